//! Writing.
//!
//! `plan` lays the schema out once. Batches then pass through `tree` (levels), `physical` (values),
//! `column` (pages) and `chunk`, and `file` ends row groups and writes the `footer`.

mod annotation;
mod bounds;
mod chunk;
mod column;
mod dictionary;
mod file;
mod footer;
mod leaf_type;
mod levels;
mod page_index;
mod physical;
mod plan;
mod settings;
mod thrift;
mod tree;

use arrow_schema::SchemaRef;

use self::file::FileEncoder;
use self::plan::Planner;
use self::settings::{Choices, ColumnChoices, FileSettings};
use super::Encoding;
use crate::codec::{Encode, Losses, writer_methods};
use crate::options::{parse_setting, unknown_setting};
use crate::{Compression, Format, Result, WriteOptions};

const SETTINGS: &[&str] = &[
    "row_group_rows",
    "row_group_bytes",
    "page_rows",
    "page_bytes",
    "page_version",
    "page_checksums",
    "page_index",
    "statistics",
    "stored_schema",
    "dictionary_bytes",
    "encoding",
    "encoding.<path>",
    "compression.<path>",
    "bloom_filter",
    "bloom_filter.<path>",
    "bloom_filter_rate",
];

/// Builds a [`Writer`](crate::Writer) of Parquet.
///
/// By default it writes version 1 pages with Snappy and checksums, dictionaries where they make a chunk
/// smaller, statistics and a page index.
///
/// A column's path is its struct fields joined by dots, with `key` and `value` for a map's parts and
/// nothing for a list's items. A choice for a struct or map holds for all the columns in it.
///
/// ```
/// use std::sync::Arc;
///
/// use arrow_array::{ArrayRef, Int64Array, RecordBatch};
/// use colbridge::parquet::{Encoding, WriterBuilder};
///
/// let ids: ArrayRef = Arc::new(Int64Array::from_iter_values(0..1000));
/// let batch = RecordBatch::try_from_iter([("id", ids)])?;
/// let mut writer = WriterBuilder::new()
///     .with_column_encoding("id", Encoding::DeltaBinaryPacked)
///     .with_column_bloom_filter("id", true)
///     .build(Vec::new(), batch.schema())?;
/// writer.write(&batch)?;
/// assert!(writer.into_inner()?.ends_with(b"PAR1"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct WriterBuilder {
    options: WriteOptions,
    file: FileSettings,
    all_columns: Choices,
    by_path: ColumnChoices,
}

impl WriterBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    writer_methods!(Format::Parquet);

    /// Ends a row group at this many rows (default 1,048,576).
    #[must_use]
    pub fn with_row_group_rows(mut self, rows: usize) -> Self {
        self.file.row_group_rows = rows;
        self
    }

    /// Ends a row group once the writer holds about this many bytes for it (default 64 MiB).
    #[must_use]
    pub fn with_row_group_bytes(mut self, bytes: usize) -> Self {
        self.file.row_group_bytes = bytes;
        self
    }

    /// Ends a page at this many rows (default 8,192).
    #[must_use]
    pub fn with_page_rows(mut self, rows: usize) -> Self {
        self.file.page_rows = rows;
        self
    }

    /// Ends a page with the row that brings its values to this size before compression (default 128 KiB).
    #[must_use]
    pub fn with_page_bytes(mut self, bytes: usize) -> Self {
        self.file.page_bytes = bytes;
        self
    }

    /// Writes data pages of version 1 (the default) or 2, whose levels are not compressed.
    #[must_use]
    pub fn with_page_version(mut self, version: u8) -> Self {
        self.file.page_version = version;
        self
    }

    /// Whether each page has a CRC-32 (by default it has).
    #[must_use]
    pub fn with_page_checksums(mut self, checksums: bool) -> Self {
        self.file.page_checksums = checksums;
        self
    }

    /// Whether the file lists where each page lies and, given statistics, its bounds (by default it does).
    #[must_use]
    pub fn with_page_index(mut self, page_index: bool) -> Self {
        self.file.page_index = page_index;
        self
    }

    /// Whether bounds and null counts are written (by default they are).
    #[must_use]
    pub fn with_statistics(mut self, statistics: bool) -> Self {
        self.file.statistics = statistics;
        self
    }

    /// Whether the Arrow schema is stored (by default it is). Without it, zones, field metadata and types
    /// that Parquet lacks are not restored on reading.
    #[must_use]
    pub fn with_stored_schema(mut self, stored_schema: bool) -> Self {
        self.file.stored_schema = stored_schema;
        self
    }

    /// Goes on with PLAIN once a chunk's dictionary is larger than this (default 1 MiB).
    #[must_use]
    pub fn with_dictionary_bytes(mut self, bytes: usize) -> Self {
        self.file.dictionary_bytes = bytes;
        self
    }

    /// Uses `encoding` for all columns whose physical type has it. [`Encoding::Plain`] turns dictionaries
    /// off, and [`Encoding::RleDictionary`] writes them even where they do not save space.
    #[must_use]
    pub fn with_encoding(mut self, encoding: Encoding) -> Self {
        self.all_columns.encoding = Some(encoding);
        self
    }

    /// Uses `encoding` for one column. It is refused if the column's physical type does not have it.
    #[must_use]
    pub fn with_column_encoding(mut self, path: impl Into<String>, encoding: Encoding) -> Self {
        self.by_path.entry(path.into()).or_default().encoding = Some(encoding);
        self
    }

    /// Uses another codec for one column.
    #[must_use]
    pub fn with_column_compression(mut self, path: impl Into<String>, compression: Compression) -> Self {
        self.by_path.entry(path.into()).or_default().compression = Some(compression);
        self
    }

    /// Whether all columns have bloom filters (by default none has).
    #[must_use]
    pub fn with_bloom_filter(mut self, bloom_filter: bool) -> Self {
        self.all_columns.bloom_filter = Some(bloom_filter);
        self
    }

    /// Whether one column has bloom filters. Each is sized for the distinct values of its row group.
    #[must_use]
    pub fn with_column_bloom_filter(mut self, path: impl Into<String>, bloom_filter: bool) -> Self {
        self.by_path.entry(path.into()).or_default().bloom_filter = Some(bloom_filter);
        self
    }

    /// The share of absent values that a bloom filter may fail to rule out (default 0.01).
    #[must_use]
    pub fn with_bloom_filter_rate(mut self, false_positive_rate: f64) -> Self {
        self.file.bloom_filter_rate = false_positive_rate;
        self
    }

    pub(crate) fn from_options(mut options: WriteOptions) -> Result<Self> {
        let settings = std::mem::take(&mut options.settings);
        settings.iter().try_fold(Self { options, ..Self::default() }, |builder, (key, value)| {
            builder.with_setting(key, value)
        })
    }

    fn with_setting(self, key: &str, value: &str) -> Result<Self> {
        let size = || parse_setting(key, value);
        let flag = || parse_setting(key, value);
        Ok(match key.split_once('.').map_or((key, None), |(name, path)| (name, Some(path))) {
            ("row_group_rows", None) => self.with_row_group_rows(size()?),
            ("row_group_bytes", None) => self.with_row_group_bytes(size()?),
            ("page_rows", None) => self.with_page_rows(size()?),
            ("page_bytes", None) => self.with_page_bytes(size()?),
            ("page_version", None) => self.with_page_version(parse_setting(key, value)?),
            ("page_checksums", None) => self.with_page_checksums(flag()?),
            ("page_index", None) => self.with_page_index(flag()?),
            ("statistics", None) => self.with_statistics(flag()?),
            ("stored_schema", None) => self.with_stored_schema(flag()?),
            ("dictionary_bytes", None) => self.with_dictionary_bytes(size()?),
            ("encoding", None) => self.with_encoding(value.trim().parse()?),
            ("encoding", Some(path)) => self.with_column_encoding(path, value.trim().parse()?),
            ("compression", Some(path)) => self.with_column_compression(path, value.trim().parse()?),
            ("bloom_filter", None) => self.with_bloom_filter(flag()?),
            ("bloom_filter", Some(path)) => self.with_column_bloom_filter(path, flag()?),
            ("bloom_filter_rate", None) => self.with_bloom_filter_rate(parse_setting(key, value)?),
            _ => return Err(unknown_setting(key, SETTINGS)),
        })
    }

    fn encoder(&self, schema: &SchemaRef, losses: Losses) -> Result<Box<dyn Encode>> {
        let planner = Planner::new(self.file, self.options.compression_level, &self.by_path, losses);
        let plan = planner
            .plan(schema.fields(), Choices { compression: self.options.compression, ..self.all_columns })?;
        Ok(Box::new(FileEncoder::new(schema, plan, self.file, self.options.workers.clone())))
    }
}
