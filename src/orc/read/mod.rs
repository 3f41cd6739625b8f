//! Reading.

mod column;
mod context;
mod decoder;
mod fetch;
mod fetched;
mod footer;
mod layout;
mod leaf;
mod plan;
mod prune;
mod refusals;
mod report;
mod restore;
mod stripe;
mod trust;

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use arrow_schema::Schema;

use super::metadata::Tail;
use crate::arrays::stored_schema;
use crate::codec::{FooterFormat, Scan, footer_reader_methods};
use crate::error::invalid;
use crate::options::settings::{Configure, Setting};
use crate::table::ACID_EVENTS;
use crate::{Format, ReadOptions, Result};

pub(crate) const FOOTER_FORMAT: FooterFormat = FooterFormat {
    format: Format::Orc,
    length: Tail::length,
    parse: |end, file_size, options| {
        Ok(Arc::new(File {
            tail: Tail::parse(&end, file_size, &options.limits)?,
            stored_schema: OnceLock::new(),
        }))
    },
};

const HIVE11_DECIMAL_SCALE: &str = "hive11_decimal_scale";
const ZONEINFO_DIRECTORY: &str = "zoneinfo_directory";

/// Builds a [`Reader`](crate::Reader) or a [`RangeDecoder`](crate::RangeDecoder) for an ORC file.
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

    footer_reader_methods!(FOOTER_FORMAT);

    /// The scale, up to 38, for the decimals of Hive 0.11, whose type declares none (default 10, as in Java).
    #[must_use]
    pub fn with_hive11_decimal_scale(mut self, scale: u8) -> Self {
        self.options = self.options.with_setting(HIVE11_DECIMAL_SCALE, scale.to_string());
        self
    }

    /// Takes the rules of writers' time zones from the TZif files in this directory, such as `/usr/share/zoneinfo`,
    /// in place of those that are built in.
    #[must_use]
    pub fn with_zoneinfo_directory(mut self, directory: impl AsRef<Path>) -> Self {
        self.options = self.options.with_setting(ZONEINFO_DIRECTORY, directory.as_ref().to_string_lossy());
        self
    }

    /// Whether a file of a Hive ACID table is read as the events that it holds. By default it is refused.
    #[must_use]
    pub fn with_acid_events(mut self, acid_events: bool) -> Self {
        self.options = self.options.with_setting(ACID_EVENTS, acid_events.to_string());
        self
    }
}

/// The options that only this format has.
pub(crate) struct ReadSettings {
    hive11_decimal_scale: u8,
    zoneinfo_directory: Option<PathBuf>,
    acid_events: bool,
}

impl ReadSettings {
    fn parse(options: &ReadOptions) -> Result<Self> {
        let defaults = Self { hive11_decimal_scale: 10, zoneinfo_directory: None, acid_events: false };
        let settings = defaults.configure(&options.settings)?;
        if settings.hive11_decimal_scale > 38 {
            return Err(invalid!("{HIVE11_DECIMAL_SCALE} can be at most 38"));
        }
        if let Some(directory) = settings.zoneinfo_directory.as_ref().filter(|path| !path.is_dir()) {
            return Err(invalid!("{ZONEINFO_DIRECTORY} names {directory:?}, which is no directory"));
        }
        Ok(settings)
    }
}

impl Configure for ReadSettings {
    const SETTINGS: &'static [Setting<Self>] = &[
        Setting::new(HIVE11_DECIMAL_SCALE, "The scale of Hive 0.11's decimals", |settings, given| {
            Ok(Self { hive11_decimal_scale: given.parse()?, ..settings })
        }),
        Setting::new(ZONEINFO_DIRECTORY, "The TZif files with the writer's zone rules", |settings, given| {
            Ok(Self { zoneinfo_directory: Some(given.value.into()), ..settings })
        }),
        Setting::new(ACID_EVENTS, "true reads a Hive ACID table's raw events", |settings, given| {
            Ok(Self { acid_events: given.parse()?, ..settings })
        }),
    ];
}

/// What all readers of one file share.
struct File {
    tail: Tail,
    stored_schema: OnceLock<Option<Schema>>,
}

impl File {
    /// Other writers copy the item from file to file while they change the columns, so only ours is believed.
    fn stored_schema(&self) -> Option<&Schema> {
        let stored = self.tail.arrow_schema.as_ref().filter(|_| self.tail.is_ours())?;
        self.stored_schema.get_or_init(|| stored_schema::decode(stored)).as_ref()
    }
}
