//! Reading.
//!
//! `plan` turns the wanted part of the schema into a tree of columns over a list of leaves. For each row
//! group `choose` settles which rows to read, and each `leaf` stages their levels and pages. A batch is
//! the leaves' values, which `assemble` nests again.

mod assemble;
mod choose;
mod context;
mod decoder;
mod fields;
mod file;
mod footer;
mod hints;
mod large_page;
mod leaf;
mod leaf_column;
mod legacy_calendar;
mod levels;
mod nesting;
mod pages;
mod pieces;
mod plan;
mod report;
mod row_group;
mod sealed;
mod statistics;
mod unpack;
mod writers;

use std::path::PathBuf;
use std::sync::Arc;

use super::crypto::{AAD_PREFIX, KEY_FILE, KEY_FILE_MEANING};
use super::metadata::{Credentials, FileMetadata};
use crate::arrays::decimals::{self, Precision};
use crate::codec::{FooterFormat, Scan, footer_reader_methods};
use crate::options::PerColumn;
use crate::options::settings::{Configure, Setting};
use crate::{Format, Keys, ReadOptions, Result};

pub(crate) const FOOTER_FORMAT: FooterFormat = FooterFormat {
    format: Format::Parquet,
    length: FileMetadata::length,
    parse: |tail, size, options| {
        let ReadSettings { key_file, aad_prefix, .. } = ReadSettings::parse(options)?;
        let keys = key_file.map(|path| Keys::from_file(&path)).transpose()?.or_else(|| options.keys.clone());
        let given = Credentials { keys, aad_prefix: aad_prefix.map(String::into_bytes) };
        Ok(Arc::new(file::File::new(FileMetadata::parse(&tail, size, &options.limits, &given)?)))
    },
};

const VERIFY_CHECKSUMS: &str = "verify_checksums";
const REBASE_CALENDAR: &str = "rebase_calendar";
const TIMES_AS_DURATIONS: &str = "times_as_durations";

/// Builds a [`Reader`](crate::Reader) or a [`RangeDecoder`](crate::RangeDecoder).
#[derive(Debug, Clone, Default)]
pub struct ReaderBuilder {
    options: ReadOptions,
    scan: Scan,
}

impl ReaderBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether pages that have a checksum are held to it (default true).
    #[must_use]
    pub fn with_verify_checksums(mut self, verify: bool) -> Self {
        self.options = self.options.with_setting(VERIFY_CHECKSUMS, verify.to_string());
        self
    }

    /// Whether dates and times in Spark's legacy calendar are read as Spark was given them (default true), or as
    /// the numbers that are stored.
    #[must_use]
    pub fn with_rebase_calendar(mut self, rebase: bool) -> Self {
        self.options = self.options.with_setting(REBASE_CALENDAR, rebase.to_string());
        self
    }

    /// Reads decimals with at least this many digits, up to 76, for files whose values outgrow their precision.
    #[must_use]
    pub fn with_decimal_precision(mut self, digits: u8) -> Self {
        self.options = self.options.with_setting(decimals::PRECISION, digits.to_string());
        self
    }

    /// Whether TIME is read as `Duration` (default false), which also holds times outside the day.
    #[must_use]
    pub fn with_times_as_durations(mut self, as_durations: bool) -> Self {
        self.options = self.options.with_setting(TIMES_AS_DURATIONS, as_durations.to_string());
        self
    }

    /// The keys of an encrypted file. Without any, only the plain columns behind a plain footer can be read.
    #[must_use]
    pub fn with_keys(mut self, keys: Keys) -> Self {
        self.options.keys = Some(keys);
        self
    }

    /// Reads the file only if it was encrypted with this AAD prefix. One that does not store its prefix needs it.
    #[must_use]
    pub fn with_aad_prefix(mut self, prefix: impl Into<String>) -> Self {
        self.options = self.options.with_setting(AAD_PREFIX, prefix);
        self
    }

    footer_reader_methods!(FOOTER_FORMAT);
}

/// The options that only this format has.
pub(crate) struct ReadSettings {
    verify_checksums: bool,
    rebase_calendar: bool,
    decimal_precisions: PerColumn<Precision>,
    times_as_durations: PerColumn<bool>,
    key_file: Option<PathBuf>,
    aad_prefix: Option<String>,
}

impl ReadSettings {
    fn parse(options: &ReadOptions) -> Result<Self> {
        let defaults = Self {
            verify_checksums: true,
            rebase_calendar: true,
            decimal_precisions: PerColumn::new(),
            times_as_durations: PerColumn::new(),
            key_file: None,
            aad_prefix: None,
        };
        defaults.configure(&options.settings)
    }
}

impl Configure for ReadSettings {
    const SETTINGS: &'static [Setting<Self>] = &[
        Setting::new(VERIFY_CHECKSUMS, "false skips the CRC-32 of pages", |settings, given| {
            Ok(Self { verify_checksums: given.parse()?, ..settings })
        }),
        Setting::new(REBASE_CALENDAR, "false gives Spark's legacy dates as stored", |settings, given| {
            Ok(Self { rebase_calendar: given.parse()?, ..settings })
        }),
        Setting::new(decimals::PRECISION, decimals::PRECISION_MEANING, |mut settings, given| {
            settings.decimal_precisions.all = Some(given.parse()?);
            Ok(settings)
        }),
        Setting::new(
            decimals::COLUMN_PRECISION,
            decimals::COLUMN_PRECISION_MEANING,
            |mut settings, given| {
                settings.decimal_precisions.named.push((given.path.to_owned(), given.parse()?));
                Ok(settings)
            },
        ),
        Setting::new(TIMES_AS_DURATIONS, "true also reads times outside the day", |mut settings, given| {
            settings.times_as_durations.all = Some(given.parse()?);
            Ok(settings)
        }),
        Setting::new("times_as_durations.<path>", "the same for one column", |mut settings, given| {
            settings.times_as_durations.named.push((given.path.to_owned(), given.parse()?));
            Ok(settings)
        }),
        Setting::new(KEY_FILE, KEY_FILE_MEANING, |settings, given| {
            Ok(Self { key_file: Some(given.value.into()), ..settings })
        }),
        Setting::new(AAD_PREFIX, "The name that an encrypted file must have", |settings, given| {
            Ok(Self { aad_prefix: Some(given.value.to_owned()), ..settings })
        }),
    ];
}
