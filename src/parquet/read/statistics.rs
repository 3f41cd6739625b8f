//! Turns statistics into values that predicates can be compared with, leaving out those not to be trusted.

use arrow_buffer::i256;
use arrow_schema::DataType;
use half::f16;

use super::file::File;
use super::legacy_calendar::may_move;
use super::plan::LeafColumn;
use crate::parquet::encoding::read::{ValueType, wide_integer};
use crate::parquet::metadata::{
    ColumnChunk, ColumnIndex, IEEE_754_TOTAL_ORDER, PageLocation, PhysicalType, TYPE_ORDER,
};
use crate::prune::{ColumnSummary, Value, Zone};

/// The chunk's minimum and maximum as stored, where they can be trusted.
pub(super) fn stored_bounds<'a>(
    file: &File,
    leaf: &LeafColumn,
    chunk: &ColumnChunk<'a>,
) -> [Option<&'a [u8]>; 2] {
    use PhysicalType::*;
    let statistics = &chunk.statistics;
    let is_signed = matches!(leaf.value_type.physical, Boolean | Int32 | Int64 | Float | Double)
        && !leaf.stored_type.is_unsigned_integer();
    if file.has_misjudged(leaf, chunk) {
        [None; 2]
    } else if statistics.bounds != [None; 2] && has_known_order(file, leaf) {
        statistics.bounds
    } else if is_signed && leaf.is_ordered {
        statistics.signed_bounds
    } else {
        [None; 2]
    }
}

/// The chunk's null count as stored, where it can be trusted.
pub(super) fn stored_null_count(file: &File, leaf: &LeafColumn, chunk: &ColumnChunk) -> Option<u64> {
    chunk.statistics.null_count.filter(|_| !file.has_misjudged(leaf, chunk))
}

pub(super) fn of_chunk(file: &File, leaf: &LeafColumn, chunk: &ColumnChunk) -> ColumnSummary {
    let statistics = &chunk.statistics;
    let mut summary = summarize(leaf, stored_bounds(file, leaf, chunk), statistics.nan_count);
    let is_exact = |bound: &Option<Value>, claim: Option<bool>| match bound {
        None => false,
        // Only the writer can say that it did not truncate.
        Some(Value::Bytes(_)) => claim == Some(true),
        // A zero stands for either zero, and NaN is not among the bounds.
        Some(Value::Float(value)) => claim != Some(false) && *value != 0.0 && summary.nan_free,
        Some(_) => claim != Some(false),
    };
    summary.min_exact = is_exact(&summary.min, statistics.exact[0]);
    summary.max_exact = is_exact(&summary.max, statistics.exact[1]);
    ColumnSummary {
        null_count: null_count(leaf, stored_null_count(file, leaf, chunk), chunk.levels),
        ..summary
    }
}

pub(super) fn of_pages(
    file: &File,
    leaf: &LeafColumn,
    index: &ColumnIndex,
    pages: &[PageLocation],
) -> Vec<Zone> {
    let is_ordered = has_known_order(file, leaf);
    let may_be_cut = file.faults.cuts_page_bounds && is_bytes(leaf);
    // The start of a string is still a lower bound, but that of a decimal is another number.
    let is_sound = [is_ordered && !(may_be_cut && leaf.stored_type.is_decimal()), is_ordered && !may_be_cut];
    let zone = |(page, location): (usize, &PageLocation)| {
        let count = |counts: &[i64]| u64::try_from(*counts.get(page)?).ok();
        let rows = location.rows.end - location.rows.start;
        let nulls = count(&index.null_counts);
        let summary = if index.null_pages[page] {
            // With statistics switched off, parquet-mr marked every page as null and counted -1 nulls.
            let is_credible = nulls == Some(rows) || index.null_counts.is_empty();
            ColumnSummary {
                null_count: null_count(leaf, is_credible.then_some(rows), rows),
                ..Default::default()
            }
        } else {
            let bounds = [0, 1].map(|side| is_sound[side].then_some(index.bounds[side][page]));
            let nulls = nulls.filter(|&nulls| nulls < rows);
            ColumnSummary {
                null_count: null_count(leaf, nulls, rows),
                ..summarize(leaf, bounds, count(&index.nan_counts))
            }
        };
        Zone { rows: location.rows.clone(), summary }
    };
    pages.iter().enumerate().map(zone).collect()
}

fn null_count(leaf: &LeafColumn, stored: Option<u64>, levels: u64) -> Option<u64> {
    match leaf.place.valid {
        _ if leaf.stored_type == DataType::Null => Some(levels),
        0 => Some(0),
        _ => stored.filter(|&nulls| nulls <= levels),
    }
}

/// Whether the newer pair of bounds, and those of the page index, follow the order of the column's type.
fn has_known_order(file: &File, leaf: &LeafColumn) -> bool {
    let faults = &file.faults;
    let may_be_wrong = faults.overwrites_bounds || faults.misorders_decimals && leaf.stored_type.is_decimal();
    let is_known = match file.metadata.column_orders.get(leaf.index) {
        Some(&TYPE_ORDER) => true,
        Some(&IEEE_754_TOTAL_ORDER) => leaf.stored_type.is_floating(),
        _ => false,
    };
    is_known && leaf.is_ordered && !(is_bytes(leaf) && may_be_wrong)
}

fn is_bytes(leaf: &LeafColumn) -> bool {
    matches!(leaf.value_type.physical, PhysicalType::ByteArray | PhysicalType::FixedLenByteArray)
}

/// Whether a stored number is a value of its type. A decimal may not be, nor a time, and a planner that took
/// such a bound for the minimum or maximum would pass it on unchecked.
fn is_valid(leaf: &LeafColumn, number: i256) -> bool {
    let stored = ValueType { data_type: leaf.stored_type.clone(), ..leaf.value_type };
    stored.valid_range().is_none_or(|(least, greatest)| least <= number && number <= greatest)
}

fn is_as_read(leaf: &LeafColumn, value: &Value) -> bool {
    !(leaf.has_legacy_calendar && may_move(value))
}

fn summarize(leaf: &LeafColumn, bounds: [Option<&[u8]>; 2], nan_count: Option<u64>) -> ColumnSummary {
    let [min, max] = bounds.map(|bound| from_plain(leaf, bound?).filter(|bound| is_as_read(leaf, bound)));
    // A writer that let NaN into one bound may have derailed the other as well.
    if [&min, &max].iter().any(|bound| matches!(bound, Some(Value::Float(value)) if value.is_nan())) {
        return ColumnSummary::default();
    }
    ColumnSummary { min, max, nan_free: nan_count == Some(0), ..Default::default() }
}

/// `None` for a type without an order, such as INT96 and INTERVAL, and for a bound of the wrong length.
fn from_plain(leaf: &LeafColumn, bytes: &[u8]) -> Option<Value> {
    use PhysicalType::*;
    let data_type = &leaf.stored_type;
    let is_unsigned = leaf.stored_type.is_unsigned_integer();
    let is_whole = !bytes.is_empty() && [0, bytes.len()].contains(&leaf.value_type.stored_width);
    let integer = match (leaf.value_type.physical, data_type) {
        (_, DataType::Null | DataType::Interval(_)) | (Int96, _) => return None,
        (Boolean, _) => return Some(Value::Bool(*bytes.first()? != 0)),
        (Int32, _) if is_unsigned => u32::from_le_bytes(bytes.try_into().ok()?).into(),
        (Int32, _) => i32::from_le_bytes(bytes.try_into().ok()?).into(),
        (Int64, _) if is_unsigned => u64::from_le_bytes(bytes.try_into().ok()?).into(),
        (Int64, _) => i64::from_le_bytes(bytes.try_into().ok()?).into(),
        (Float, _) => return Some(Value::Float(f32::from_le_bytes(bytes.try_into().ok()?).into())),
        (Double, _) => return Some(Value::Float(f64::from_le_bytes(bytes.try_into().ok()?))),
        (_, DataType::Float16) => {
            return Some(Value::Float(f16::from_le_bytes(bytes.try_into().ok()?).into()));
        }
        (_, DataType::Decimal128(_, scale) | DataType::Decimal256(_, scale)) => {
            let number = wide_integer(bytes, true).filter(|&number| is_whole && is_valid(leaf, number))?;
            return Some(Value::Decimal(number, *scale));
        }
        (ByteArray | FixedLenByteArray, _) => return Some(Value::Bytes(bytes.to_vec())),
    };
    // A writer that extends the sign of narrow unsigned values gives bounds that no row is read as.
    let largest = match data_type {
        DataType::UInt8 => u8::MAX.into(),
        DataType::UInt16 => u16::MAX.into(),
        _ => i128::MAX,
    };
    Value::from_integer(integer, data_type)
        .filter(|_| integer <= largest && is_valid(leaf, i256::from_i128(integer)))
}

/// The bytes that a writer hashed for `value`, if they are certain.
pub(super) fn to_plain(leaf: &LeafColumn, value: &Value) -> Option<Vec<u8>> {
    use PhysicalType::*;
    let data_type = &leaf.stored_type;
    let width = leaf.value_type.stored_width;
    Some(match (leaf.value_type.physical, value) {
        _ if !is_as_read(leaf, value) => return None,
        // Some writers extend the sign of narrow unsigned values.
        (Int32, Value::Int(0x80..)) if *data_type == DataType::UInt8 => return None,
        (Int32, Value::Int(0x8000..)) if *data_type == DataType::UInt16 => return None,
        (Int32 | Int64, _) => value.to_integer(data_type)?.to_le_bytes()[..width].to_vec(),
        (Float, Value::Float(value)) => (*value as f32).to_le_bytes().to_vec(),
        (Double, Value::Float(value)) => value.to_le_bytes().to_vec(),
        (FixedLenByteArray, Value::Float(value)) => f16::from_f64(*value).to_le_bytes().to_vec(),
        (ByteArray | FixedLenByteArray, Value::Bytes(bytes)) => bytes.clone(),
        (FixedLenByteArray, _) if data_type.is_decimal() => {
            value.to_integer(data_type)?.to_be_bytes().get(size_of::<i128>().checked_sub(width)?..)?.to_vec()
        }
        _ => return None,
    })
}
