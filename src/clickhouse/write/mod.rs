//! Writing: a type is chosen for each column, then a plan from its Arrow type to that type, which each
//! block follows.

mod blocks;
mod choose;
mod dictionaries;
mod dynamic;
mod encode;
mod floats;
mod integers;
mod plan;
mod sink;
mod stream;
mod strings;

use arrow_schema::SchemaRef;

pub(super) use choose::{choose_type, parse_given};
pub(super) use plan::Plan;
pub(super) use sink::Context;

use crate::codec::{Encode, Losses, writer_methods};
use crate::options::settings::{Configure, Setting};
use crate::{Format, Result, WriteOptions};

/// Builds a [`Writer`](crate::Writer).
///
/// Each batch becomes one block or more. [`with_compression`](Self::with_compression) puts
/// the blocks in ClickHouse's checksummed LZ4 or zstd frames; by default they are plain.
#[derive(Debug, Clone)]
pub struct WriterBuilder {
    options: WriteOptions,
    column_types: Vec<(String, String)>,
    block_rows: usize,
}

impl Default for WriterBuilder {
    fn default() -> Self {
        Self { options: WriteOptions::default(), column_types: Vec::new(), block_rows: 65_409 }
    }
}

impl WriterBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    writer_methods!(Format::Native);

    /// Writes a top-level column as this type, such as the one that `DESCRIBE TABLE` gives for it. A type
    /// that the Arrow type cannot become is refused when the writer is built, and a value that does not fit
    /// when it is written.
    #[must_use]
    pub fn with_column_type(mut self, column: impl Into<String>, type_name: impl Into<String>) -> Self {
        self.column_types.push((column.into(), type_name.into()));
        self
    }

    /// The most rows in one block (default 65,409, as in ClickHouse; at least 1).
    #[must_use]
    pub fn with_block_rows(mut self, rows: usize) -> Self {
        self.block_rows = rows.max(1);
        self
    }

    pub(crate) fn from_options(options: WriteOptions) -> Result<Self> {
        Self { options: options.clone(), ..Self::default() }.configure(&options.settings)
    }

    pub(crate) fn encoder(&self, schema: &SchemaRef, losses: Losses) -> Result<Box<dyn Encode>> {
        Ok(Box::new(blocks::Blocks::new(self, schema, losses)?))
    }
}

impl Configure for WriterBuilder {
    const SETTINGS: &'static [Setting<Self>] = &[
        Setting::new("block_rows", "The most rows in a block", |builder, given| {
            Ok(builder.with_block_rows(given.parse()?))
        }),
        Setting::new("column_type.<column>", "A column's ClickHouse type", |builder, given| {
            Ok(builder.with_column_type(given.path, given.value))
        }),
    ];
}
