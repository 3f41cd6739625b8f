//! What holds for every format: conversion, damaged input, failing I/O, and the files of past releases.

mod batch_bytes;
mod categories;
#[cfg(feature = "sql-predicates")]
mod conditions;
mod damage;
mod directories;
mod failing_io;
mod fates;
mod footers;
mod footprint;
mod left_out;
mod metadata;
mod released;
mod scale;
mod schema_files;
mod settings;
mod several_inputs;
mod shapes;
mod source_types;
mod threads;
mod timestamps;
mod whole_file;

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, Schema, SchemaRef, TimeUnit};
use colbridge::velox::Type;
use colbridge::{Format, ReadOptions, Result, WriteOptions};

use crate::support::random::map_type;
use crate::support::{Random, read_all};

fn written_formats() -> impl Iterator<Item = Format> + Clone {
    Format::ALL.iter().copied().filter(|&format| format != Format::PrestoBlock)
}

/// A file in memory, with what is needed to read it.
struct Encoded {
    bytes: Vec<u8>,
    options: ReadOptions,
}

impl Encoded {
    fn new(format: Format, batches: &[RecordBatch]) -> Result<Self> {
        Self::with_options(format, batches, WriteOptions::new())
    }

    /// Each batch becomes a row group, stripe or block of its own.
    fn with_options(format: Format, batches: &[RecordBatch], options: WriteOptions) -> Result<Self> {
        let schema = batches[0].schema();
        let mut writer = colbridge::create_stream(Vec::new(), schema.clone(), &options.with_format(format))?;
        batches.iter().try_for_each(|batch| writer.write(batch).and_then(|()| writer.flush()))?;
        Ok(Self { bytes: writer.into_inner()?, options: read_options(format, &schema)? })
    }

    fn read(&self) -> Result<Vec<RecordBatch>> {
        read_all(colbridge::open_stream(self.bytes.as_slice(), &self.options)?)
    }
}

fn read_options(format: Format, written: &SchemaRef) -> Result<ReadOptions> {
    let options = ReadOptions::new().with_format(format);
    if format.stores_schema() {
        return Ok(options);
    }
    Ok(options.with_schema(Type::from_schema(written)?.to_string().parse::<Type>()?.to_schema()?))
}

/// Values that every format can hold.
fn portable_random(seed: u64) -> Random {
    let mut random = Random::new(seed);
    random.null_containers = false;
    random.negative_zero = false;
    random.time_step = 1_000_000;
    random
}

/// A small nested table that every format gives back with the same values.
fn sample(seed: u64, rows: usize) -> RecordBatch {
    let field = |name: &str, data_type| Field::new(name, data_type, true);
    let schema = Schema::new(vec![
        Field::new("id", DataType::Int64, false),
        field("name", DataType::Utf8),
        field("price", DataType::Decimal128(12, 2)),
        field("at", DataType::Timestamp(TimeUnit::Millisecond, None)),
        field("tags", DataType::new_list(DataType::Int32, true)),
        field("flags", map_type(DataType::Utf8, field("value", DataType::Boolean))),
        field(
            "place",
            DataType::Struct(vec![field("height", DataType::Float64), field("day", DataType::Date32)].into()),
        ),
    ]);
    portable_random(seed).batch(&Arc::new(schema), rows)
}

/// Compares values where ClickHouse, which has no times without a zone, may have been on the way.
#[track_caller]
fn assert_same_values(expected: &[RecordBatch], actual: &[RecordBatch], context: &str) {
    let columns = |batches: &[RecordBatch]| batches.first().map_or(0, RecordBatch::num_columns);
    assert_eq!(columns(expected), columns(actual), "{context}");
    for column in 0..columns(expected) {
        let name = expected[0].schema().field(column).name().clone();
        assert_eq!(spelled(expected, column), spelled(actual, column), "{context}, column {name}");
    }
}

fn spelled(batches: &[RecordBatch], column: usize) -> Vec<String> {
    let unzoned = |value: String| {
        let instant = value.strip_prefix("{timestamp: ").and_then(|rest| rest.split_once(", zone_id"));
        instant.map_or(value.as_str(), |(instant, _)| instant).replace("local ", "instant ")
    };
    crate::support::column_values(batches, column).into_iter().map(unzoned).collect()
}
