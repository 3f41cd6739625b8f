//! Comparison by logical value: layout, width, time unit and decimal scale do not matter.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, RecordBatch, downcast_dictionary_array, downcast_run_array};
use arrow_buffer::{ArrowNativeType, i256};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};

/// Panics at the first column name or value that differs. Batch boundaries do not matter.
#[track_caller]
pub(crate) fn assert_same_rows(expected: &[RecordBatch], actual: &[RecordBatch]) {
    let rows = |batches: &[RecordBatch]| batches.iter().map(RecordBatch::num_rows).sum::<usize>();
    assert_eq!(rows(expected), rows(actual), "row count");
    let (Some(want), Some(got)) = (expected.first(), actual.first()) else { return };
    let names = |batch: &RecordBatch| {
        batch.schema().fields().iter().map(|field| field.name().clone()).collect::<Vec<_>>()
    };
    assert_eq!(names(want), names(got), "column names");
    for (column, field) in want.schema().fields().iter().enumerate() {
        let pairs = column_values(expected, column).into_iter().zip(column_values(actual, column));
        for (row, (want, got)) in pairs.enumerate() {
            assert_eq!(want, got, "column {:?} of type {}, row {row}", field.name(), field.data_type());
        }
    }
}

/// One column of all batches, as [`value`] spells it.
pub(crate) fn column_values(batches: &[RecordBatch], column: usize) -> Vec<String> {
    batches
        .iter()
        .flat_map(|batch| (0..batch.num_rows()).map(move |row| value(batch.column(column), row)))
        .collect()
}

/// A spelling that equal values share: `null`, `12`, `1.5`, `1.5f`, `"text"`, `x[01, ff]`, `[1, 2]`, `{a: 1}`.
pub(crate) fn value(array: &dyn Array, row: usize) -> String {
    use DataType::*;
    if array.is_null(row) {
        return "null".into();
    }
    let list =
        |items: &dyn Array| (0..items.len()).map(|item| value(items, item)).collect::<Vec<_>>().join(", ");
    let nanos = |unit: &TimeUnit| stored_integer(array, row).as_i128() * nanos_per_tick(unit);
    match array.data_type() {
        Null => "null".into(),
        Boolean => array.as_boolean().value(row).to_string(),
        Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 | UInt64 => {
            stored_integer(array, row).to_string()
        }
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            decimal(stored_integer(array, row), *scale)
        }
        Float16 => format!("{:?}f", array.as_primitive::<Float16Type>().value(row).to_f64()),
        Float32 => format!("{:?}f", f64::from(array.as_primitive::<Float32Type>().value(row))),
        Float64 => format!("{:?}f", array.as_primitive::<Float64Type>().value(row)),
        Date32 => format!("date {}ms", stored_integer(array, row).as_i128() * 86_400_000),
        Date64 => format!("date {}ms", stored_integer(array, row)),
        Timestamp(unit, None) => format!("local {}ns", nanos(unit)),
        Timestamp(unit, Some(_)) => format!("instant {}ns", nanos(unit)),
        Time32(unit) | Time64(unit) | Duration(unit) => format!("{}ns", nanos(unit)),
        Interval(IntervalUnit::YearMonth) => format!("{}mo 0d 0ns", stored_integer(array, row)),
        Interval(IntervalUnit::DayTime) => {
            let interval = array.as_primitive::<IntervalDayTimeType>().value(row);
            format!("0mo {}d {}ns", interval.days, i64::from(interval.milliseconds) * 1_000_000)
        }
        Interval(IntervalUnit::MonthDayNano) => {
            let interval = array.as_primitive::<IntervalMonthDayNanoType>().value(row);
            format!("{}mo {}d {}ns", interval.months, interval.days, interval.nanoseconds)
        }
        Utf8 => format!("{:?}", array.as_string::<i32>().value(row)),
        LargeUtf8 => format!("{:?}", array.as_string::<i64>().value(row)),
        Utf8View => format!("{:?}", array.as_string_view().value(row)),
        Binary => format!("x{:02x?}", array.as_binary::<i32>().value(row)),
        LargeBinary => format!("x{:02x?}", array.as_binary::<i64>().value(row)),
        BinaryView => format!("x{:02x?}", array.as_binary_view().value(row)),
        FixedSizeBinary(_) => format!("x{:02x?}", array.as_fixed_size_binary().value(row)),
        List(_) => format!("[{}]", list(&array.as_list::<i32>().value(row))),
        LargeList(_) => format!("[{}]", list(&array.as_list::<i64>().value(row))),
        ListView(_) => format!("[{}]", list(&array.as_list_view::<i32>().value(row))),
        LargeListView(_) => format!("[{}]", list(&array.as_list_view::<i64>().value(row))),
        FixedSizeList(..) => format!("[{}]", list(&array.as_fixed_size_list().value(row))),
        Map(..) => {
            let entries = array.as_map().value(row);
            let entry = |at| format!("{} => {}", value(entries.column(0), at), value(entries.column(1), at));
            format!("map[{}]", (0..entries.len()).map(entry).collect::<Vec<_>>().join(", "))
        }
        Struct(fields) => {
            let columns = fields.iter().zip(array.as_struct().columns());
            let fields: Vec<_> =
                columns.map(|(field, column)| format!("{}: {}", field.name(), value(column, row))).collect();
            format!("{{{}}}", fields.join(", "))
        }
        Union(..) => value(&array.as_union().value(row), 0),
        Dictionary(..) => downcast_dictionary_array!(
            array => value(array.values(), array.keys().value(row).as_usize()),
            _ => unreachable!()
        ),
        RunEndEncoded(..) => downcast_run_array!(
            array => value(array.values(), array.get_physical_index(row)),
            _ => unreachable!()
        ),
    }
}

fn nanos_per_tick(unit: &TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

fn stored_integer(array: &dyn Array, row: usize) -> i256 {
    let data = array.to_data();
    let width = array.data_type().primitive_width().unwrap();
    let bytes = &data.buffers()[0][(data.offset() + row) * width..][..width];
    let is_negative = !array.data_type().is_unsigned_integer() && bytes[width - 1] >= 0x80;
    let mut wide = [if is_negative { 0xff } else { 0 }; 32];
    wide[..width].copy_from_slice(bytes);
    i256::from_le_bytes(wide)
}

fn decimal(unscaled: i256, scale: i8) -> String {
    let digits = unscaled.wrapping_abs().to_string();
    let sign = if unscaled.is_negative() { "-" } else { "" };
    match usize::try_from(scale) {
        _ if unscaled == i256::ZERO => digits,
        Err(_) => format!("{sign}{digits}{}", "0".repeat(scale.unsigned_abs().into())),
        Ok(scale) => {
            let padded = format!("{digits:0>width$}", width = scale + 1);
            let (whole, fraction) = padded.split_at(padded.len() - scale);
            format!("{sign}{whole}.{}", fraction.trim_end_matches('0')).trim_end_matches('.').to_owned()
        }
    }
}
