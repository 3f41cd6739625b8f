//! Writing: each batch is reduced to plain buffers, and rows are then encoded straight from those.

mod column;
mod encoder;
mod plan;
mod rows;
mod staged;

use std::path::PathBuf;
use std::sync::Arc;

use arrow_schema::SchemaRef;

use super::fields::ColumnNumbers;
use super::lob::{DirectoryStore, LobStore, SharedStore};
use crate::codec::{Encode, Losses, writer_methods};
use crate::options::settings::{Configure, Setting};
use crate::{Format, Result, WriteOptions};

/// Builds a [`Writer`](crate::Writer) of a page or stream of rows.
#[derive(Debug, Clone)]
pub struct WriterBuilder {
    options: WriteOptions,
    numbers: ColumnNumbers,
    key_columns: Vec<String>,
    explicit_nulls: bool,
    store: Option<SharedStore>,
    lob_threshold: usize,
}

impl Default for WriterBuilder {
    fn default() -> Self {
        let (options, numbers, key_columns) = Default::default();
        Self { options, numbers, key_columns, explicit_nulls: false, store: None, lob_threshold: 64 << 10 }
    }
}

impl WriterBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The column number of the field at `path`, in place of its [`COLUMN_NUMBER_KEY`](super::COLUMN_NUMBER_KEY).
    /// The fields after it count on from there.
    #[must_use]
    pub fn with_column_number(mut self, path: impl Into<String>, number: u32) -> Self {
        self.numbers.set(path.into(), number);
        self
    }

    /// Writes these top-level columns first in each row, and then a rowleft, by which a
    /// [lookup](super::ReaderBuilder::with_key) skips the rest. Rows are neither sorted nor checked for duplicates.
    #[must_use]
    pub fn with_key_columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.key_columns = names.into_iter().map(Into::into).collect();
        self
    }

    /// Writes a top-level null as an explicit one, which erases the column when the row is
    /// [merged](super::merge_rows) onto another. The format allows this in streams only, not in stored pages.
    #[must_use]
    pub fn with_explicit_nulls(mut self, explicit: bool) -> Self {
        self.explicit_nulls = explicit;
        self
    }

    /// Puts text and bytes above the [threshold](Self::with_lob_threshold) into `store`, and only their names
    /// into the page. Keys always stay in the page.
    #[must_use]
    pub fn with_lob_store(mut self, store: Arc<dyn LobStore>) -> Self {
        self.store = Some(SharedStore(store));
        self
    }

    /// Puts large values into a [`DirectoryStore`].
    #[must_use]
    pub fn with_lob_directory(self, directory: impl Into<PathBuf>) -> Self {
        self.with_lob_store(Arc::new(DirectoryStore::new(directory)))
    }

    /// The longest value, in bytes, that stays in the page when there is a store (default 64 KiB).
    #[must_use]
    pub fn with_lob_threshold(mut self, bytes: usize) -> Self {
        self.lob_threshold = bytes;
        self
    }

    writer_methods!(Format::GitDb);

    pub(crate) fn from_options(options: WriteOptions) -> Result<Self> {
        Self { options: options.clone(), ..Self::default() }.configure(&options.settings)
    }

    pub(crate) fn encoder(&self, schema: &SchemaRef, losses: Losses) -> Result<Box<dyn Encode>> {
        super::refuse_compression(self.options.compression)?;
        Ok(Box::new(encoder::Encoder::new(self, schema, losses)?))
    }
}

impl Configure for WriterBuilder {
    const SETTINGS: &'static [Setting<Self>] = &[
        Setting::new("column_number.<path>", "A field's column number", |builder, given| {
            Ok(builder.with_column_number(given.path, given.parse()?))
        }),
        Setting::new("explicit_nulls", "true writes nulls that erase on merging", |builder, given| {
            Ok(builder.with_explicit_nulls(given.parse()?))
        }),
        Setting::new("key_columns", "Columns to put first, as a,b", |builder, given| {
            Ok(builder.with_key_columns(given.value.split(',')))
        }),
        Setting::new("lob_directory", "Where large objects are put", |builder, given| {
            Ok(builder.with_lob_directory(given.value))
        }),
        Setting::new("lob_threshold", "The longest value that stays in the page", |builder, given| {
            Ok(builder.with_lob_threshold(given.parse()?))
        }),
    ];
}
