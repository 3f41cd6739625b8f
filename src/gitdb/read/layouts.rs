//! Gives decoded values the layout that the schema names.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{DurationNanosecondType, Int32Type};
use arrow_array::{
    Array, ArrayRef, FixedSizeListArray, Int64Array, IntervalDayTimeArray, IntervalMonthDayNanoArray,
    IntervalYearMonthArray, LargeListArray, LargeListViewArray, ListArray, ListViewArray, MapArray,
    StructArray, make_array,
};
use arrow_buffer::{IntervalDayTime, IntervalMonthDayNano, NullBuffer, OffsetBuffer};
use arrow_data::ArrayData;
use arrow_schema::{DataType, FieldRef, IntervalUnit};

use crate::Result;
use crate::arrays::{child_fields, value_type};
use crate::error::out_of_range;

pub(super) fn list(
    data_type: &DataType,
    item: FieldRef,
    offsets: OffsetBuffer<i32>,
    items: ArrayRef,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    let large = || OffsetBuffer::new(offsets.iter().map(|&offset| i64::from(offset)).collect());
    Ok(match *data_type {
        DataType::Map(ref entries, sorted) => {
            let parts = child_fields(entries.data_type()).into_iter().cloned().collect();
            let items =
                StructArray::try_new(parts, items.as_struct().columns().to_vec(), items.nulls().cloned())?;
            Arc::new(MapArray::try_new(entries.clone(), offsets, items, nulls, sorted)?)
        }
        DataType::FixedSizeList(_, size) => {
            Arc::new(FixedSizeListArray::try_new_with_length(item, size, items, nulls, offsets.len() - 1)?)
        }
        DataType::LargeList(_) => Arc::new(LargeListArray::try_new(item, large(), items, nulls)?),
        DataType::LargeListView(_) => {
            Arc::new(LargeListViewArray::from(LargeListArray::try_new(item, large(), items, nulls)?))
        }
        DataType::ListView(_) => {
            Arc::new(ListViewArray::from(ListArray::try_new(item, offsets, items, nulls)?))
        }
        _ => Arc::new(ListArray::try_new(item, offsets, items, nulls)?),
    })
}

/// Intervals from a struct of months, days and nanoseconds, in which a null part counts as 0.
pub(super) fn intervals(parts: &ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
    let nulls = parts.nulls().cloned();
    let parts = parts.as_struct();
    let [months, days] = [0, 1].map(|index| parts.column(index).as_primitive::<Int32Type>().values());
    let nanos = parts.column(2).as_primitive::<DurationNanosecondType>().values();
    let rows = 0..parts.len();
    let refusal = |row| out_of_range!("the interval cannot be read exactly as {data_type}").at_row(row);
    Ok(match data_type {
        DataType::Interval(IntervalUnit::YearMonth) => {
            match rows.into_iter().find(|&row| days[row] != 0 || nanos[row] != 0) {
                Some(row) => return Err(refusal(row)),
                None => Arc::new(IntervalYearMonthArray::new(months.clone(), nulls)),
            }
        }
        DataType::Interval(IntervalUnit::DayTime) => {
            let value = |row: usize| match i32::try_from(nanos[row] / 1_000_000) {
                Ok(millis) if months[row] == 0 && nanos[row] % 1_000_000 == 0 => {
                    Ok(IntervalDayTime::new(days[row], millis))
                }
                _ => Err(refusal(row)),
            };
            Arc::new(IntervalDayTimeArray::new(rows.map(value).collect::<Result<_>>()?, nulls))
        }
        _ => {
            let values = rows.map(|row| IntervalMonthDayNano::new(months[row], days[row], nanos[row]));
            Arc::new(IntervalMonthDayNanoArray::new(values.collect(), nulls))
        }
    })
}

/// `values` as a dictionary or as runs. Only dictionaries of plain values are searched for repeats.
pub(super) fn encoded(values: ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
    let options = arrow_cast::CastOptions { safe: false, ..Default::default() };
    let counting = |positions: Int64Array, to: &DataType| {
        arrow_cast::cast_with_options(&positions, to, &options).map(|positions| positions.to_data()).map_err(
            |_| out_of_range!("a batch has too many values for {to} keys or run ends; read smaller batches"),
        )
    };
    let len = values.len() as i64;
    let data = match data_type {
        DataType::Dictionary(key, entry) => {
            let is_plain = !entry.is_nested() && !entry.is_null() && value_type(entry) == &**entry;
            if is_plain && let Ok(dictionary) = arrow_cast::cast_with_options(&values, data_type, &options) {
                return Ok(dictionary);
            }
            let keys = counting(Int64Array::new((0..len).collect(), values.logical_nulls()), key)?;
            keys.into_builder().data_type(data_type.clone()).add_child_data(values.to_data())
        }
        DataType::RunEndEncoded(ends, _) => {
            let ends = counting(Int64Array::from_iter_values(1..=len), ends.data_type())?;
            ArrayData::builder(data_type.clone()).len(values.len()).child_data(vec![ends, values.to_data()])
        }
        _ => return Ok(values),
    };
    Ok(make_array(data.build()?))
}
