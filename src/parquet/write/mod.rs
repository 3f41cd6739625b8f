//! Writing.
//!
//! `plan` lays the schema out once. Batches then pass through `tree` (levels), `physical` (values),
//! `column` (pages) and `chunk`, and `file` ends row groups and writes the `footer`.

mod annotation;
mod bounds;
mod chunk;
mod column;
mod dictionary;
mod encryption;
mod extent;
mod file;
mod footer;
mod leaf_type;
mod levels;
mod page;
mod page_index;
mod physical;
mod plan;
mod settings;
mod sizes;
mod thrift;
mod tree;
mod variants;

use arrow_schema::SchemaRef;

use self::encryption::{Encryption, EncryptionChoices};
use self::file::FileEncoder;
use self::plan::Planner;
use self::settings::{Choices, ColumnChoices, FileSettings};
use self::variants::Variants;
use super::Encoding;
use super::crypto::{AAD_PREFIX, KEY_FILE, KEY_FILE_MEANING};
use crate::codec::{Encode, Losses, OrderCheck, sort_order_method, writer_methods};
use crate::options::PerColumn;
use crate::options::settings::{Configure, Setting};
use crate::{Compression, Format, Result, WriteOptions};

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
    variants: PerColumn<bool>,
    encryption: EncryptionChoices,
}

impl WriterBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    writer_methods!(Format::Parquet);
    sort_order_method!(options);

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

    /// Stores nanosecond timestamps as microseconds, the finest unit that Spark reads (by default it does not).
    /// Finer digits are a loss. This crate still reads the column as nanoseconds.
    #[must_use]
    pub fn with_microsecond_timestamps(mut self, microseconds: bool) -> Self {
        self.all_columns.microsecond_timestamps = Some(microseconds);
        self
    }

    /// Whether text that is marked as `arrow.json` is written as VARIANT (by default it stays text).
    #[must_use]
    pub fn with_variant(mut self, variant: bool) -> Self {
        self.variants.all = Some(variant);
        self
    }

    /// Whether the text of one column, marked or not, is parsed as JSON and written as VARIANT.
    #[must_use]
    pub fn with_column_variant(mut self, path: impl Into<String>, variant: bool) -> Self {
        self.variants.named.push((path.into(), variant));
        self
    }

    /// Whether `geoarrow.wkb` is written as GEOMETRY or GEOGRAPHY, which some readers refuse. By default it is,
    /// unless the table follows GeoParquet 1.
    #[must_use]
    pub fn with_geospatial_types(mut self, geospatial_types: bool) -> Self {
        self.file.geospatial_types = Some(geospatial_types);
        self
    }

    /// Whether the bounds of floats are declared in IEEE 754's total order, which older readers do not use.
    /// By default only a conversion does so, for the columns that had it.
    #[must_use]
    pub fn with_total_order(mut self, total_order: bool) -> Self {
        self.file.total_order = Some(total_order);
        self
    }

    pub(crate) fn from_options(options: WriteOptions) -> Result<Self> {
        Self { options: options.clone(), ..Self::default() }.configure(&options.settings)
    }

    pub(crate) fn encoder(&self, schema: &SchemaRef, losses: Losses) -> Result<Box<dyn Encode>> {
        let variants = Variants::new(schema, &self.variants, &losses)?;
        let schema = variants.as_ref().map_or_else(|| schema.clone(), Variants::schema);
        let encryption = Encryption::new(&self.encryption, self.options.keys.as_ref())?;
        // Pages in CTR mode have nothing else that shows a change.
        let page_checksums =
            self.file.page_checksums || encryption.as_ref().is_some_and(Encryption::has_ctr_pages);
        let file = FileSettings { page_checksums, ..self.file };
        let order = OrderCheck::new(&self.options.sort_order, schema.fields(), losses.clone())?;
        let planner =
            Planner::new(file, self.options.compression_level, &self.by_path, encryption.as_ref(), losses);
        let plan =
            planner.plan(&schema, Choices { compression: self.options.compression, ..self.all_columns })?;
        let workers = self.options.workers.clone();
        Ok(Box::new(FileEncoder::new(&schema, plan, order, file, workers, variants, encryption)))
    }
}

impl Configure for WriterBuilder {
    const SETTINGS: &'static [Setting<Self>] = &[
        Setting::new("row_group_rows", "Rows in a row group", |builder, given| {
            Ok(builder.with_row_group_rows(given.parse()?))
        }),
        Setting::new("row_group_bytes", "Buffered bytes that end a row group", |builder, given| {
            Ok(builder.with_row_group_bytes(given.parse()?))
        }),
        Setting::new("page_rows", "Rows in a page", |builder, given| {
            Ok(builder.with_page_rows(given.parse()?))
        }),
        Setting::new("page_bytes", "Bytes of values that end a page", |builder, given| {
            Ok(builder.with_page_bytes(given.parse()?))
        }),
        Setting::new(
            "page_version",
            "1 or 2",
            |builder, given| Ok(builder.with_page_version(given.parse()?)),
        ),
        Setting::new("page_checksums", "false leaves out the CRC-32 of each page", |builder, given| {
            Ok(builder.with_page_checksums(given.parse()?))
        }),
        Setting::new("page_index", "false leaves out the page index", |builder, given| {
            Ok(builder.with_page_index(given.parse()?))
        }),
        Setting::new("statistics", "false leaves out bounds and null counts", |builder, given| {
            Ok(builder.with_statistics(given.parse()?))
        }),
        Setting::new("stored_schema", "false leaves out the Arrow schema", |builder, given| {
            Ok(builder.with_stored_schema(given.parse()?))
        }),
        Setting::new("dictionary_bytes", "The largest dictionary of a chunk", |builder, given| {
            Ok(builder.with_dictionary_bytes(given.parse()?))
        }),
        Setting::new("encoding", "Such as plain or delta_binary_packed", |builder, given| {
            Ok(builder.with_encoding(given.value.trim().parse()?))
        }),
        Setting::new("encoding.<path>", "The encoding of one column", |builder, given| {
            Ok(builder.with_column_encoding(given.path, given.value.trim().parse()?))
        }),
        Setting::new("compression.<path>", "The codec of one column", |builder, given| {
            Ok(builder.with_column_compression(given.path, given.value.trim().parse()?))
        }),
        Setting::new("bloom_filter", "true gives every column bloom filters", |builder, given| {
            Ok(builder.with_bloom_filter(given.parse()?))
        }),
        Setting::new("bloom_filter.<path>", "The same for one column", |builder, given| {
            Ok(builder.with_column_bloom_filter(given.path, given.parse()?))
        }),
        Setting::new("bloom_filter_rate", "The highest rate of false positives", |builder, given| {
            Ok(builder.with_bloom_filter_rate(given.parse()?))
        }),
        Setting::new(
            "microsecond_timestamps",
            "true stores nanoseconds as Spark's microseconds",
            |builder, given| Ok(builder.with_microsecond_timestamps(given.parse()?)),
        ),
        Setting::new("microsecond_timestamps.<path>", "The same for one column", |mut builder, given| {
            builder.by_path.entry(given.path.into()).or_default().microsecond_timestamps =
                Some(given.parse()?);
            Ok(builder)
        }),
        Setting::new("variant", "true writes JSON columns as VARIANT", |builder, given| {
            Ok(builder.with_variant(given.parse()?))
        }),
        Setting::new("variant.<path>", "The same for one column of text", |builder, given| {
            Ok(builder.with_column_variant(given.path, given.parse()?))
        }),
        Setting::new("geospatial_types", "Whether shapes are GEOMETRY and GEOGRAPHY", |builder, given| {
            Ok(builder.with_geospatial_types(given.parse()?))
        }),
        Setting::new("total_order", "true declares the IEEE 754 total order for floats", |builder, given| {
            Ok(builder.with_total_order(given.parse()?))
        }),
        Setting::new(KEY_FILE, KEY_FILE_MEANING, |mut builder, given| {
            builder.encryption.key_file = Some(given.value.into());
            Ok(builder)
        }),
        Setting::new("footer_key", "Encrypts the file with the key of this name", |builder, given| {
            Ok(builder.with_footer_key(given.value))
        }),
        Setting::new("column_key.<path>", "The name of one column's own key", |builder, given| {
            Ok(builder.with_column_key(given.path, given.value))
        }),
        Setting::new("plaintext_footer", "true only signs the footer", |builder, given| {
            Ok(builder.with_plaintext_footer(given.parse()?))
        }),
        Setting::new(
            "plaintext_columns",
            "true encrypts only the columns with a key of their own",
            |builder, given| Ok(builder.with_plaintext_columns(given.parse()?)),
        ),
        Setting::new("ctr_pages", "true uses AES_GCM_CTR_V1", |builder, given| {
            Ok(builder.with_ctr_pages(given.parse()?))
        }),
        Setting::new(AAD_PREFIX, "A name that the encrypted file is tied to", |builder, given| {
            Ok(builder.with_aad_prefix(given.value))
        }),
        Setting::new("stored_aad_prefix", "false has readers supply that name", |builder, given| {
            Ok(builder.with_stored_aad_prefix(given.parse()?))
        }),
    ];
}
