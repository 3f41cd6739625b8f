//! Writing.

mod column;
mod file;
mod leaf;
mod plan;
mod stream;
mod strings;

use std::fmt;
use std::str::FromStr;

use arrow_schema::SchemaRef;

use crate::codec::{Encode, Losses, sort_order_method, writer_methods};
use crate::error::invalid;
use crate::options::settings::{Configure, Setting};
use crate::{Error, Format, Result, WriteOptions};

/// The version of the file format to write.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileVersion {
    /// Hive 0.11's, with integer RLE version 1.
    V0_11,
    /// Today's, with integer RLE version 2.
    #[default]
    V0_12,
}

impl fmt::Display for FileVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::V0_11 { "0.11" } else { "0.12" })
    }
}

impl FromStr for FileVersion {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim() {
            "0.11" => Ok(Self::V0_11),
            "0.12" => Ok(Self::V0_12),
            _ => Err(invalid!("unknown file version {text:?}; choose 0.11 or 0.12")),
        }
    }
}

/// Builds a [`Writer`](crate::Writer) of an ORC file. The default codec is zstd, if the build has it.
#[derive(Debug, Clone)]
pub struct WriterBuilder {
    options: WriteOptions,
    version: FileVersion,
    stripe_bytes: usize,
    row_index_stride: usize,
    block_bytes: usize,
    dictionary_threshold: f64,
    bloom_filter: bool,
    bloom_filters: Vec<(String, bool)>,
    bloom_filter_rate: f64,
    geospatial_types: Option<bool>,
}

impl Default for WriterBuilder {
    fn default() -> Self {
        Self {
            options: WriteOptions::default(),
            version: FileVersion::default(),
            stripe_bytes: 64 << 20,
            row_index_stride: 10_000,
            block_bytes: 256 << 10,
            dictionary_threshold: 0.8,
            bloom_filter: false,
            bloom_filters: Vec::new(),
            bloom_filter_rate: 0.01,
            geospatial_types: None,
        }
    }
}

impl WriterBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    writer_methods!(Format::Orc);
    sort_order_method!(options);

    /// The file version (default 0.12).
    #[must_use]
    pub fn with_version(self, version: FileVersion) -> Self {
        Self { version, ..self }
    }

    /// Ends a stripe when it takes this much memory, which is about its size in the file (default 64 MiB).
    #[must_use]
    pub fn with_stripe_bytes(self, stripe_bytes: usize) -> Self {
        Self { stripe_bytes, ..self }
    }

    /// The rows per entry of the row index (default 10,000). With 0 there is no index.
    #[must_use]
    pub fn with_row_index_stride(self, row_index_stride: usize) -> Self {
        Self { row_index_stride, ..self }
    }

    /// The most bytes that are compressed as one chunk (default 256 KiB; under 8 MiB).
    #[must_use]
    pub fn with_block_bytes(self, block_bytes: usize) -> Self {
        Self { block_bytes, ..self }
    }

    /// Text gets a dictionary in a stripe if at most this share of its first 10,000 values is distinct
    /// (default 0.8). With 0 it never does, and with 1 always.
    #[must_use]
    pub fn with_dictionary_threshold(self, dictionary_threshold: f64) -> Self {
        Self { dictionary_threshold, ..self }
    }

    /// Whether every column that can have one gets a bloom filter per row group (default no).
    #[must_use]
    pub fn with_bloom_filter(self, bloom_filter: bool) -> Self {
        Self { bloom_filter, ..self }
    }

    /// The same for the columns at and beneath a path.
    #[must_use]
    pub fn with_column_bloom_filter(mut self, path: impl Into<String>, enabled: bool) -> Self {
        self.bloom_filters.push((path.into(), enabled));
        self
    }

    /// How often a bloom filter admits a value that is not there (default 0.01).
    #[must_use]
    pub fn with_bloom_filter_rate(self, bloom_filter_rate: f64) -> Self {
        Self { bloom_filter_rate, ..self }
    }

    /// Whether `geoarrow.wkb` is written as `geometry` or `geography`, which pyarrow and ClickHouse refuse.
    /// By default only the columns that were read from those types are.
    #[must_use]
    pub fn with_geospatial_types(self, geospatial_types: bool) -> Self {
        Self { geospatial_types: Some(geospatial_types), ..self }
    }

    pub(crate) fn from_options(options: WriteOptions) -> Result<Self> {
        Self { options: options.clone(), ..Self::default() }.configure(&options.settings)
    }

    pub(crate) fn encoder(&self, schema: &SchemaRef, losses: Losses) -> Result<Box<dyn Encode>> {
        let has_filters = self.bloom_filter || self.bloom_filters.iter().any(|(_, enabled)| *enabled);
        let rules = [
            (self.stripe_bytes > 0, "stripe_bytes must be positive"),
            (self.row_index_stride <= i32::MAX as usize, "row_index_stride must be under 2^31"),
            ((1..1 << 23).contains(&self.block_bytes), "block_bytes must be positive and under 8 MiB"),
            ((0.0..=1.0).contains(&self.dictionary_threshold), "dictionary_threshold must be from 0 to 1"),
            (
                self.bloom_filter_rate > 0.0 && self.bloom_filter_rate < 1.0,
                "bloom_filter_rate must lie between 0 and 1",
            ),
            (!has_filters || self.row_index_stride > 0, "bloom filters need a row index"),
        ];
        match rules.iter().find(|(holds, _)| !holds) {
            Some((_, rule)) => Err(invalid!("{rule}")),
            None => Ok(Box::new(file::FileEncoder::new(self, schema, losses)?)),
        }
    }
}

impl Configure for WriterBuilder {
    const SETTINGS: &'static [Setting<Self>] = &[
        Setting::new("version", "0.11 or 0.12", |builder, given| {
            Ok(builder.with_version(given.value.parse()?))
        }),
        Setting::new("stripe_bytes", "Buffered bytes that end a stripe", |builder, given| {
            Ok(builder.with_stripe_bytes(given.parse()?))
        }),
        Setting::new("row_index_stride", "Rows per entry of the index; 0 for none", |builder, given| {
            Ok(builder.with_row_index_stride(given.parse()?))
        }),
        Setting::new("block_bytes", "Bytes compressed as one chunk", |builder, given| {
            Ok(builder.with_block_bytes(given.parse()?))
        }),
        Setting::new("dictionary_threshold", "The highest share of distinct text", |builder, given| {
            Ok(builder.with_dictionary_threshold(given.parse()?))
        }),
        Setting::new("bloom_filter", "true gives every column bloom filters", |builder, given| {
            Ok(builder.with_bloom_filter(given.parse()?))
        }),
        Setting::new("bloom_filter.<path>", "The same for one column", |builder, given| {
            Ok(builder.with_column_bloom_filter(given.path, given.parse()?))
        }),
        Setting::new("bloom_filter_rate", "The rate of false positives", |builder, given| {
            Ok(builder.with_bloom_filter_rate(given.parse()?))
        }),
        Setting::new("geospatial_types", "Whether shapes are geometry and geography", |builder, given| {
            Ok(builder.with_geospatial_types(given.parse()?))
        }),
    ];
}
