//! Writing: a type is chosen for each column, then a plan from its Arrow type to that type, which each
//! block follows.

mod blocks;
mod choose;
mod columns;
mod describe;
mod dictionaries;
mod dynamic;
mod encode;
mod floats;
mod integers;
mod plan;
mod scalars;
mod sink;
mod stream;
mod strings;
mod transpose;
mod values;
mod vectors;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

pub(super) use choose::{NullTuples, parse_given};
pub(super) use plan::Plan;
pub(super) use sink::Context;

use self::blocks::Blocks;
use self::choose::NULLABLE_TUPLES;
use self::columns::GivenTypes;
use super::dialect::{
    BINARY_TYPES_MEANING, BINARY_TYPES_SETTING, Dialect, REVISION_MEANING, REVISION_SETTING,
};
use super::types::{HAS_NULLABLE_TUPLES, readable};
use crate::codec::{Encode, Losses, writer_methods};
use crate::io::{Output, saved_text};
use crate::options::settings::{Configure, Setting};
use crate::{Error, Format, Result, WriteOptions};

/// Builds a [`Writer`](crate::Writer).
///
/// Each batch becomes one block or more. [`with_compression`](Self::with_compression) puts
/// the blocks in ClickHouse's checksummed LZ4 or zstd frames; by default they are plain.
#[derive(Debug, Clone)]
pub struct WriterBuilder {
    options: WriteOptions,
    column_types: Vec<(String, String)>,
    table_types: Option<String>,
    nullable_tuples: Option<bool>,
    block_rows: usize,
    dialect: Dialect,
}

impl Default for WriterBuilder {
    fn default() -> Self {
        Self {
            options: WriteOptions::default(),
            column_types: Vec::new(),
            table_types: None,
            nullable_tuples: None,
            block_rows: 65_409,
            dialect: Dialect::default(),
        }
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
    /// when it is written. `Nested(a A, b B)` is written as a table keeps it, in the columns `n.a` and `n.b`.
    #[must_use]
    pub fn with_column_type(mut self, column: impl Into<String>, type_name: impl Into<String>) -> Self {
        self.column_types.push((column.into(), type_name.into()));
        self
    }

    /// Writes each column as the type that a table has for it. `description` is the output of
    /// `DESCRIBE TABLE`, as TSV or CSV.
    ///
    /// A column that the table lacks or computes itself is refused when the writer is built, and one that
    /// only the table has is left to its default. [`with_column_type`](Self::with_column_type) overrides it.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use arrow_schema::{DataType, Field, Schema};
    /// use colbridge::clickhouse::{ReaderBuilder, WriterBuilder};
    ///
    /// let schema = Arc::new(Schema::new(vec![Field::new("id", DataType::Utf8, true)]));
    /// let builder = WriterBuilder::new().with_table_types("id\tUUID\nseen\tDate\tDEFAULT\ttoday()\n");
    /// let native = builder.build(Vec::new(), schema)?.into_inner()?;
    /// assert_eq!(ReaderBuilder::new().build(native.as_slice())?.source_types(), ["UUID"]);
    /// # Ok::<(), colbridge::Error>(())
    /// ```
    #[must_use]
    pub fn with_table_types(mut self, description: impl Into<String>) -> Self {
        self.table_types = Some(description.into());
        self
    }

    /// Whether a struct that may be null is written as `Nullable(Tuple)`, which ClickHouse 25.8 refuses.
    /// With `false`, one that is null is a loss.
    ///
    /// By default the values decide: the writer holds back up to 32 MiB, or until it is flushed, and writes
    /// `Nullable(Tuple)` only if a struct was null by then. A first null after that is an error. A table
    /// that was read with `Nullable(Tuple)` keeps it.
    #[must_use]
    pub fn with_nullable_tuples(mut self, nullable: bool) -> Self {
        self.nullable_tuples = Some(nullable);
        self
    }

    /// The most rows in one block (default 65,409, as in ClickHouse; at least 1).
    #[must_use]
    pub fn with_block_rows(mut self, rows: usize) -> Self {
        self.block_rows = rows.max(1);
        self
    }

    /// The revision that a TCP session agreed on, up to [`PROTOCOL_REVISION`](super::PROTOCOL_REVISION). Files and
    /// the bodies of HTTP requests always have the default, 0.
    #[must_use]
    pub fn with_protocol_revision(mut self, revision: u64) -> Self {
        self.dialect.revision = revision;
        self
    }

    /// Writes types as `input_format_native_decode_types_in_binary_format` reads them (default false).
    #[must_use]
    pub fn with_binary_types(mut self, binary: bool) -> Self {
        self.dialect.has_binary_types = binary;
        self
    }

    /// Encodes `batch` as exactly one block, for a packet of the TCP protocol; see
    /// [`BlockDecoder`](super::BlockDecoder). A batch without rows and columns gives the block that ends an `INSERT`.
    ///
    /// A struct that may be null is `Nullable(Tuple)` unless you say otherwise. Permitted losses are not counted.
    pub fn encode_block(&self, batch: &RecordBatch) -> Result<Vec<u8>> {
        let encode = || {
            let settled = Self { nullable_tuples: self.nullable_tuples.or(Some(true)), ..self.clone() };
            let mut blocks = settled.blocks(batch.schema_ref(), Losses::new(self.options.lossy))?;
            let mut bytes = Vec::new();
            let mut gathered = Vec::new();
            let mut out = Output::new(&mut bytes, &mut gathered, 0);
            blocks.write_whole(batch, &mut out).and_then(|()| out.drain())?;
            Ok(bytes)
        };
        encode().map_err(|error: Error| error.in_format(Format::Native))
    }

    pub(crate) fn from_options(options: WriteOptions) -> Result<Self> {
        Self { options: options.clone(), ..Self::default() }.configure(&options.settings)
    }

    pub(crate) fn encoder(&self, schema: &SchemaRef, losses: Losses) -> Result<Box<dyn Encode>> {
        Ok(Box::new(self.blocks(schema, losses)?))
    }

    fn blocks(&self, schema: &SchemaRef, losses: Losses) -> Result<Blocks> {
        let dialect = self.dialect.checked()?;
        let given = GivenTypes::new(schema, &self.column_types, self.table_types.as_deref())?;
        let tuples = if self.nullable_tuples == Some(false) { NullTuples::Never } else { NullTuples::Always };
        let chosen = given.columns(tuples, dialect)?;
        let has_choice = self.nullable_tuples.is_none()
            && !schema.metadata().contains_key(HAS_NULLABLE_TUPLES)
            && chosen.iter().any(|it| it.plan.root.target.has_nullable_tuple());
        // Two alternatives of a Variant may differ in nothing but a Nullable.
        let hopeful = has_choice.then(|| given.columns(NullTuples::AsInSource, dialect).ok()).flatten();
        let hopeful =
            hopeful.filter(|hopeful| hopeful.iter().zip(&chosen).any(|(a, b)| a.header != b.header));
        Blocks::new(chosen, hopeful, self.block_rows, dialect, &self.options, losses)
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
        Setting::new(
            "table_types",
            "The output of DESCRIBE TABLE, or @FILE that holds it",
            |builder, given| {
                let Some(path) = given.value.strip_prefix('@') else {
                    return Ok(builder.with_table_types(given.value));
                };
                let bytes = std::fs::read(path).map_err(|error| Error::from(error).in_file(path.as_ref()))?;
                Ok(builder.with_table_types(saved_text(&bytes).unwrap_or_else(|| readable(&bytes))))
            },
        ),
        Setting::new(
            NULLABLE_TUPLES,
            "Whether structs are Nullable(Tuple); by default if one is null",
            |builder, given| Ok(builder.with_nullable_tuples(given.parse()?)),
        ),
        Setting::new(REVISION_SETTING, REVISION_MEANING, |builder, given| {
            Ok(builder.with_protocol_revision(given.parse()?))
        }),
        Setting::new(BINARY_TYPES_SETTING, BINARY_TYPES_MEANING, |builder, given| {
            Ok(builder.with_binary_types(given.parse()?))
        }),
    ];
}
