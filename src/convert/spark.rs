//! Keeps output within the types that Spark has where that changes no value, and says so where it cannot.

use std::collections::{BTreeMap, BTreeSet};

use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_buffer::ScalarBuffer;
use arrow_schema::{DataType, FieldRef, Fields, Schema, TimeUnit};

use super::Input;
use super::several::open_listed;
use crate::arrays::paths::{all_fields, leaf_arrays};
use crate::arrays::time::ticks_per_second;
use crate::arrays::{self, value_type};
use crate::io::ByteCount;
use crate::options::projection::Projection;
use crate::table::Listed;
use crate::{Format, ReadOptions, Result, WriteOptions};

/// The Parquet writer's setting.
const MICROSECONDS: &str = "microsecond_timestamps";
/// A note names this many columns at most.
const NAMED_COLUMNS: usize = 5;

const NANOSECONDS: &str = "Parquet's nanosecond timestamps; `--set microsecond_timestamps=true` writes microseconds, \
                           with `--lossy` if digits are lost";
const NO_SUCH_TYPE: &str = "Parquet's UUID, FLOAT16, INTERVAL or TIME; write ORC, which stores them as plainer \
                            types, or leave them out with `--columns`";
const WIDE_DECIMALS: &str = "decimals of over 38 digits; leave them out with `--columns`";
const UNIONS: &str = "ORC's unions; write Parquet, which stores them as structs";
const END_OF_1969: &str = "times in the last second of 1969 from ORC; write Parquet instead";

fn is_in_nanoseconds(field: &FieldRef) -> bool {
    matches!(value_type(field.data_type()), DataType::Timestamp(TimeUnit::Nanosecond, _))
}

/// The positions of the columns that have a leaf of interest.
fn columns_with(fields: &Fields, is_wanted: impl Fn(&FieldRef) -> bool) -> Vec<usize> {
    let has_one =
        |field: &FieldRef| all_fields(&[field.clone()].into()).iter().any(|(_, leaf)| is_wanted(leaf));
    (0..fields.len()).filter(|&position| has_one(&fields[position])).collect()
}

/// Whether `test` holds for any timestamp that is not null.
fn any_tick(array: &ArrayRef, test: impl Fn(i64) -> bool) -> Result<bool> {
    let ticks = ScalarBuffer::<i64>::from(arrays::fixed_bytes(array)?);
    let under_nulls_too = ticks.iter().fold(false, |any, &tick| any | test(tick));
    Ok(under_nulls_too && ticks.iter().enumerate().any(|(row, &tick)| test(tick) && array.is_valid(row)))
}

/// Has Parquet store INT96 and ORC timestamps in microseconds where those hold them exactly. The type is fixed
/// before the first row is written, so this reads such columns beforehand, which a pipe does not allow.
pub(super) fn choose_microseconds(
    files: &[Listed<Input>],
    schema: &Schema,
    read: &ReadOptions,
    write: &mut WriteOptions,
) {
    let candidates = microsecond_candidates(files, schema, read, write);
    set_microseconds(&whole_microseconds(candidates, files, schema, read), write);
}

pub(super) fn set_microseconds(paths: &BTreeSet<String>, write: &mut WriteOptions) {
    write.settings.extend(paths.iter().map(|path| (format!("{MICROSECONDS}.{path}"), "true".to_owned())));
}

/// The timestamps whose unit nobody has chosen. The conversion itself meets any failure again, and reports it.
pub(super) fn microsecond_candidates(
    files: &[Listed<Input>],
    schema: &Schema,
    read: &ReadOptions,
    write: &WriteOptions,
) -> BTreeSet<String> {
    let is_open =
        |(path, field): &(String, &FieldRef)| is_in_nanoseconds(field) && read.timestamp_unit(path).is_none();
    let mut paths: BTreeSet<_> =
        all_fields(schema.fields()).into_iter().filter(is_open).map(|(path, _)| path).collect();
    if paths.is_empty() || write.settings.iter().any(|(key, _)| key.starts_with(MICROSECONDS)) {
        return BTreeSet::new();
    }
    // A column whose type says nanoseconds stays so, whatever unit is asked for.
    let coarser = read.clone().with_timestamp_unit(TimeUnit::Microsecond);
    let Ok(coarser) = open_listed(files, &coarser, ByteCount::default()) else { return BTreeSet::new() };
    for (path, _) in
        all_fields(coarser.schema().fields()).iter().filter(|(_, field)| is_in_nanoseconds(field))
    {
        paths.remove(path);
    }
    paths
}

/// Those of the candidates that have no finer digits.
pub(super) fn whole_microseconds(
    paths: BTreeSet<String>,
    files: &[Listed<Input>],
    schema: &Schema,
    read: &ReadOptions,
) -> BTreeSet<String> {
    if paths.is_empty() {
        paths
    } else {
        without_finer_digits(paths, files, schema, read).unwrap_or_default()
    }
}

fn without_finer_digits(
    mut paths: BTreeSet<String>,
    files: &[Listed<Input>],
    schema: &Schema,
    read: &ReadOptions,
) -> Result<BTreeSet<String>> {
    let names = columns_with(schema.fields(), is_in_nanoseconds)
        .into_iter()
        .map(|at| schema.field(at).name().clone());
    let options = ReadOptions { projection: Projection::Names(names.collect()), ..read.clone() };
    let mut reader = open_listed(files, &options, ByteCount::default())?;
    while !paths.is_empty()
        && let Some(batch) = reader.next_batch()?
    {
        for position in 0..batch.num_columns() {
            for (path, array) in leaf_arrays(&batch, position)? {
                let is_timestamp = matches!(array.data_type(), DataType::Timestamp(..));
                if paths.contains(&path) && (!is_timestamp || any_tick(&array, |nanos| nanos % 1000 != 0)?) {
                    paths.remove(&path);
                }
            }
        }
    }
    Ok(paths)
}

/// The columns of an output that Spark cannot read, by the reason.
pub(super) struct Unreadable {
    found: BTreeMap<&'static str, BTreeSet<String>>,
    /// The columns whose values decide.
    watched: Vec<usize>,
}

impl Unreadable {
    pub(super) fn new(format: Format, schema: &Schema, write: &WriteOptions) -> Self {
        let mut found = BTreeMap::<_, BTreeSet<_>>::new();
        for (path, field) in all_fields(schema.fields()) {
            let reason = match format {
                Format::Parquet => lacks_in_parquet(field, || is_stored_in_microseconds(&path, write)),
                Format::Orc => matches!(value_type(field.data_type()), DataType::Union(..)).then_some(UNIONS),
                _ => None,
            };
            if let Some(reason) = reason {
                found.entry(reason).or_default().insert(path);
            }
        }
        let is_timestamp =
            |field: &FieldRef| matches!(value_type(field.data_type()), DataType::Timestamp(..));
        let watched =
            if format == Format::Orc { columns_with(schema.fields(), is_timestamp) } else { Vec::new() };
        Self { found, watched }
    }

    pub(super) fn watch(&mut self, batch: &RecordBatch) -> Result<()> {
        for &position in &self.watched {
            for (path, array) in leaf_arrays(batch, position)? {
                let DataType::Timestamp(unit, _) = *array.data_type() else { continue };
                // ORC cannot tell these from the first second of 1970, unless they are in the first millisecond.
                let per_second = ticks_per_second(unit);
                let ambiguous = -per_second + (per_second / 1000).max(1)..0;
                if any_tick(&array, |tick| ambiguous.contains(&tick))? {
                    self.found.entry(END_OF_1969).or_default().insert(path);
                }
            }
        }
        Ok(())
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let note = |(reason, paths): (&&str, &BTreeSet<String>)| {
            let mut names: Vec<_> =
                paths.iter().take(NAMED_COLUMNS).map(|path| format!("{path:?}")).collect();
            if paths.len() > NAMED_COLUMNS {
                names.push(format!("{} more", paths.len() - NAMED_COLUMNS));
            }
            let columns = if paths.len() == 1 { "column" } else { "columns" };
            format!("{columns} {}: Spark cannot read {reason}", names.join(", "))
        };
        self.found.iter().map(note).collect()
    }
}

fn lacks_in_parquet(field: &FieldRef, is_in_microseconds: impl Fn() -> bool) -> Option<&'static str> {
    use DataType::*;
    match value_type(field.data_type()) {
        Timestamp(TimeUnit::Nanosecond, _) => (!is_in_microseconds()).then_some(NANOSECONDS),
        FixedSizeBinary(16) if field.extension_type_name() == Some(arrays::UUID) => Some(NO_SUCH_TYPE),
        &Decimal256(precision, scale) if i16::from(precision) - i16::from(scale.min(0)) > 38 => {
            Some(WIDE_DECIMALS)
        }
        Float16 | Interval(_) | Time32(_) | Time64(_) => Some(NO_SUCH_TYPE),
        _ => None,
    }
}

/// The setting for the longest path around the column holds, and the last among equals.
fn is_stored_in_microseconds(path: &str, write: &WriteOptions) -> bool {
    let own_key = format!("{MICROSECONDS}.{path}.");
    let around = write.settings.iter().filter(|(key, _)| own_key.starts_with(&format!("{key}.")));
    around
        .max_by_key(|(key, _)| key.len())
        .is_some_and(|(_, value)| value.trim().eq_ignore_ascii_case("true"))
}
