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
mod leaf;
mod legacy_calendar;
mod levels;
mod nesting;
mod pages;
mod plan;
mod report;
mod row_group;
mod statistics;
mod unpack;

use std::sync::Arc;

use super::metadata::FileMetadata;
use crate::codec::{FooterFormat, Scan, footer_reader_methods};
use crate::options::settings::{Configure, Setting};
use crate::{Format, ReadOptions, Result};

pub(crate) const FOOTER_FORMAT: FooterFormat = FooterFormat {
    format: Format::Parquet,
    length: FileMetadata::length,
    parse: |tail, size, limits| Ok(Arc::new(file::File::new(FileMetadata::parse(&tail, size, limits)?)?)),
};

const VERIFY_CHECKSUMS: &str = "verify_checksums";
const REBASE_CALENDAR: &str = "rebase_calendar";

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

    footer_reader_methods!(FOOTER_FORMAT);
}

/// The options that only this format has.
pub(crate) struct ReadSettings {
    verify_checksums: bool,
    rebase_calendar: bool,
}

impl ReadSettings {
    fn parse(options: &ReadOptions) -> Result<Self> {
        Self { verify_checksums: true, rebase_calendar: true }.configure(&options.settings)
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
    ];
}
