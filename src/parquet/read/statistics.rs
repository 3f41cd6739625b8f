//! Turns statistics into values that predicates can be compared with, leaving out those not to be trusted.

use arrow_schema::DataType;
use half::f16;

use super::legacy_calendar::may_move;
use super::plan::LeafColumn;
use crate::parquet::encoding::read::wide_integer;
use crate::parquet::metadata::{ColumnChunk, ColumnIndex, FileMetadata, PageLocation, PhysicalType};
use crate::prune::{ColumnSummary, Value, Zone};

/// Members of the `ColumnOrder` union.
const TYPE_ORDER: i16 = 1;
const IEEE_754_TOTAL_ORDER: i16 = 2;

/// The chunk's minimum and maximum as stored, where they can be trusted.
pub(super) fn stored_bounds<'a>(
    file: &FileMetadata,
    leaf: &LeafColumn,
    chunk: &ColumnChunk<'a>,
) -> [Option<&'a [u8]>; 2] {
    use PhysicalType::*;
    let statistics = &chunk.statistics;
    let is_signed = matches!(leaf.value_type.physical, Boolean | Int32 | Int64 | Float | Double)
        && !leaf.stored_type.is_unsigned_integer();
    if statistics.bounds != [None; 2] && has_known_order(file, leaf) {
        statistics.bounds
    } else if is_signed && leaf.is_ordered {
        statistics.signed_bounds
    } else {
        [None; 2]
    }
}

pub(super) fn of_chunk(file: &FileMetadata, leaf: &LeafColumn, chunk: &ColumnChunk) -> ColumnSummary {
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
    ColumnSummary { null_count: null_count(leaf, statistics.null_count, chunk.levels), ..summary }
}

pub(super) fn of_pages(
    file: &FileMetadata,
    leaf: &LeafColumn,
    index: &ColumnIndex,
    pages: &[PageLocation],
) -> Vec<Zone> {
    let is_ordered = has_known_order(file, leaf);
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
            let bounds = [0, 1].map(|side| is_ordered.then_some(index.bounds[side][page]));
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
fn has_known_order(file: &FileMetadata, leaf: &LeafColumn) -> bool {
    let is_bytes =
        matches!(leaf.value_type.physical, PhysicalType::ByteArray | PhysicalType::FixedLenByteArray);
    // Before 1.8.0 parquet-mr kept bounds in buffers that it went on to overwrite.
    let may_be_overwritten = || file.created_by.is_none() || file.is_written_before("parquet-mr", [1, 8, 0]);
    // Parquet C++ compared decimals of several bytes wrongly until it took Arrow's version numbers, at 4.0.
    let may_be_misordered =
        || leaf.stored_type.is_decimal() && file.is_written_before("parquet-cpp", [4, 0, 0]);
    let is_known = match file.column_orders.get(leaf.index) {
        Some(&TYPE_ORDER) => true,
        Some(&IEEE_754_TOTAL_ORDER) => leaf.stored_type.is_floating(),
        _ => false,
    };
    is_known && leaf.is_ordered && !(is_bytes && (may_be_overwritten() || may_be_misordered()))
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
            return Some(Value::Decimal(wide_integer(bytes, true).filter(|_| is_whole)?, *scale));
        }
        (ByteArray | FixedLenByteArray, _) => return Some(Value::Bytes(bytes.to_vec())),
    };
    // A writer that extends the sign of narrow unsigned values gives bounds that no row is read as.
    let largest = match data_type {
        DataType::UInt8 => u8::MAX.into(),
        DataType::UInt16 => u16::MAX.into(),
        _ => i128::MAX,
    };
    Value::from_integer(integer, data_type).filter(|_| integer <= largest)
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
