//! The `OPTIONS (...)` of a table or `COPY`.

use std::collections::BTreeMap;

use ::object_store::path::Path;
use arrow_schema::TimeUnit;

use crate::convert::schema_file;
use crate::error::invalid;
use crate::format::by_name;
use crate::options::settings::parse_setting;
use crate::{Format, ReadOptions, Result, Strings, WriteOptions};

const KNOWN: &str = "compression, compression_level, lossy, schema, strings, timestamp_unit, dictionaries, \
                     max_depth, max_columns, max_footer_bytes, max_decoded_bytes, read.<setting> and write.<setting>";

/// A format and its options.
#[derive(Debug, Clone)]
pub(super) struct Options {
    pub(super) format: Format,
    pub(super) read: ReadOptions,
    pub(super) write: WriteOptions,
    /// For a table that names no format: each file has that of its extension, else `format`, unless it is listed here.
    pub(super) misnamed: Option<BTreeMap<String, Format>>,
    /// As given, for serialised plans.
    pub(super) text: BTreeMap<String, String>,
}

impl Options {
    pub(super) fn new(format: Format) -> Self {
        let read = ReadOptions::new().with_format(format);
        let write = WriteOptions::new().with_format(format);
        Self { format, read, write, misnamed: None, text: BTreeMap::new() }
    }

    pub(super) fn format_of(&self, file: &Path) -> Format {
        let Some(misnamed) = &self.misnamed else { return self.format };
        misnamed
            .get(file.as_ref())
            .copied()
            .or_else(|| by_name(file.as_ref().as_ref()))
            .unwrap_or(self.format)
    }

    pub(super) fn parse(format: Format, text: BTreeMap<String, String>) -> Result<Self> {
        let mut options = Self::new(format);
        // The limits come first, as they bound the schema. DataFusion reads `execution.*` itself.
        let own = text.iter().filter(|(key, _)| !key.starts_with("execution."));
        let own = own.map(|(key, value)| (key.strip_prefix("format.").unwrap_or(key), value));
        let (limits, others): (Vec<_>, Vec<_>) = own.partition(|(key, _)| key.starts_with("max_"));
        for (key, value) in limits.into_iter().chain(others) {
            options.set(key, value).map_err(|error| error.in_format(format))?;
        }
        Ok(Self { text, ..options })
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let read = &mut self.read;
        let write = &mut self.write;
        match key {
            "compression" => {
                // DataFusion's Parquet options spell a level as in `zstd(3)`.
                let with_level = value.strip_suffix(')').and_then(|value| value.split_once('('));
                write.compression = Some(with_level.map_or(value, |(name, _)| name).parse()?);
                if let Some((_, level)) = with_level {
                    write.compression_level = Some(parse_setting(key, level)?);
                }
                // The other formats name their codec in their bytes.
                if !self.format.stores_schema() {
                    read.compression = write.compression;
                }
            }
            "compression_level" => write.compression_level = Some(parse_setting(key, value)?),
            "lossy" => write.lossy = parse_setting(key, value)?,
            "schema" => read.schema = Some(schema_file::parse(value.as_bytes(), &read.limits)?),
            "strings" => {
                let choices = [("view", Strings::View), ("utf8", Strings::Utf8), ("binary", Strings::Binary)];
                read.strings.all = Some(choose(key, value, &choices)?);
            }
            "timestamp_unit" => {
                use TimeUnit::*;
                let choices = [("s", Second), ("ms", Millisecond), ("us", Microsecond), ("ns", Nanosecond)];
                read.timestamp_units.all = Some(choose(key, value, &choices)?);
            }
            "dictionaries" => read.dictionaries = parse_setting(key, value)?,
            "max_depth" => read.limits = read.limits.with_max_depth(parse_setting(key, value)?),
            "max_columns" => read.limits = read.limits.with_max_columns(parse_setting(key, value)?),
            "max_footer_bytes" => read.limits = read.limits.with_max_footer_bytes(parse_setting(key, value)?),
            "max_decoded_bytes" => {
                read.limits = read.limits.with_max_decoded_bytes(parse_setting(key, value)?)
            }
            _ => match key.split_once('.') {
                Some(("read", setting)) => read.settings.push((setting.into(), value.into())),
                Some(("write", setting)) => write.settings.push((setting.into(), value.into())),
                _ => return Err(invalid!("unknown option {key:?}; there are {KNOWN}")),
            },
        }
        Ok(())
    }
}

fn choose<T: Copy>(key: &str, value: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(value));
    found.map(|(_, choice)| *choice).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        invalid!("{value:?} is not a value for the option {key:?}; choose one of {}", names.join(", "))
    })
}
