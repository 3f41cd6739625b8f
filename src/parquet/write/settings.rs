//! What a `WriterBuilder` was told, and what follows from it for one column.

use std::collections::BTreeMap;

use crate::compression::Compressor;
use crate::error::{invalid, unsupported};
use crate::parquet::encoding::write::suits;
use crate::parquet::metadata::{CodecId, Encoding, PhysicalType};
use crate::{Compression, Result};

/// The settings that hold for the whole file.
#[derive(Debug, Clone, Copy)]
pub(super) struct FileSettings {
    pub(super) row_group_rows: usize,
    pub(super) row_group_bytes: usize,
    pub(super) page_rows: usize,
    pub(super) page_bytes: usize,
    pub(super) dictionary_bytes: usize,
    pub(super) page_version: u8,
    pub(super) page_checksums: bool,
    pub(super) statistics: bool,
    pub(super) page_index: bool,
    pub(super) stored_schema: bool,
    pub(super) bloom_filter_rate: f64,
    pub(super) total_order: Option<bool>,
    pub(super) geospatial_types: Option<bool>,
}

impl Default for FileSettings {
    fn default() -> Self {
        Self {
            row_group_rows: 1 << 20,
            row_group_bytes: 64 << 20,
            page_rows: 8192,
            page_bytes: 128 << 10,
            dictionary_bytes: 1 << 20,
            page_version: 1,
            page_checksums: true,
            statistics: true,
            page_index: true,
            stored_schema: true,
            bloom_filter_rate: 0.01,
            total_order: None,
            geospatial_types: None,
        }
    }
}

impl FileSettings {
    pub(super) fn check(&self) -> Result<()> {
        const LARGEST_PAGE: usize = 256 << 20;
        for (name, value, largest) in [
            ("row_group_rows", self.row_group_rows, usize::MAX),
            ("row_group_bytes", self.row_group_bytes, usize::MAX),
            ("page_rows", self.page_rows, usize::MAX),
            ("page_bytes", self.page_bytes, LARGEST_PAGE),
            ("dictionary_bytes", self.dictionary_bytes, LARGEST_PAGE),
            ("page_version", self.page_version.into(), 2),
        ] {
            if value == 0 {
                return Err(invalid!("`{name}` must be at least 1"));
            } else if value > largest {
                return Err(invalid!("`{name}` must be at most {largest}, not {value}"));
            }
        }
        match self.bloom_filter_rate {
            rate if rate > 0.0 && rate < 1.0 => Ok(()),
            rate => Err(invalid!("`bloom_filter_rate` must lie between 0 and 1, not {rate}")),
        }
    }
}

/// The choices made for a column and everything inside it.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Choices {
    pub(super) encoding: Option<Encoding>,
    pub(super) compression: Option<Compression>,
    pub(super) bloom_filter: Option<bool>,
    pub(super) microsecond_timestamps: Option<bool>,
    /// A position among the column keys.
    pub(super) key: Option<usize>,
}

/// By column path.
pub(super) type ColumnChoices = BTreeMap<String, Choices>;

impl Choices {
    /// These choices, with those of the enclosing column where none was made.
    pub(super) fn within(self, outer: Self) -> Self {
        Self {
            encoding: self.encoding.or(outer.encoding),
            compression: self.compression.or(outer.compression),
            bloom_filter: self.bloom_filter.or(outer.bloom_filter),
            microsecond_timestamps: self.microsecond_timestamps.or(outer.microsecond_timestamps),
            key: self.key.or(outer.key),
        }
    }

    pub(super) fn check(self, level: Option<i32>) -> Result<()> {
        self.codec(level)?;
        match self.encoding {
            Some(Encoding::Alp) => Err(unsupported!("ALP is read but not written; choose another encoding")),
            Some(Encoding::BitPacked) => {
                Err(invalid!("BIT_PACKED is for levels only; choose another encoding"))
            }
            _ => Ok(()),
        }
    }

    /// `None` if the chosen encoding is not defined for the type.
    pub(super) fn scheme(self, physical: PhysicalType) -> Option<Scheme> {
        // Few readers take a dictionary of booleans.
        let has_dictionary = physical != PhysicalType::Boolean;
        match self.encoding {
            None if has_dictionary => Some(Scheme::DictionaryIfSmaller),
            None => Some(Scheme::Direct(Encoding::Plain)),
            Some(Encoding::RleDictionary | Encoding::PlainDictionary) => {
                has_dictionary.then_some(Scheme::Dictionary)
            }
            Some(encoding) => suits(encoding, physical).then_some(Scheme::Direct(encoding)),
        }
    }

    pub(super) fn codec(self, level: Option<i32>) -> Result<(CodecId, Option<Compressor>)> {
        let default = if cfg!(feature = "snappy") { Compression::Snappy } else { Compression::None };
        let (id, compression) = match self.compression.unwrap_or(default) {
            Compression::Gzip | Compression::Zlib => (CodecId::Gzip, Compression::Gzip),
            same @ Compression::None => (CodecId::Uncompressed, same),
            same @ Compression::Snappy => (CodecId::Snappy, same),
            same @ Compression::Lz4 => (CodecId::Lz4Raw, same),
            same @ Compression::Zstd => (CodecId::Zstd, same),
            same @ Compression::Brotli => (CodecId::Brotli, same),
            same @ Compression::Lzo => (CodecId::Lzo, same),
        };
        Ok((id, compression.codec().map(|codec| Compressor::new(codec, level)).transpose()?))
    }
}

/// How a column's values are encoded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scheme {
    Direct(Encoding),
    /// PLAIN follows once the dictionary is full.
    Dictionary,
    /// The same, but a chunk that is smaller as PLAIN gets no dictionary at all.
    DictionaryIfSmaller,
}
