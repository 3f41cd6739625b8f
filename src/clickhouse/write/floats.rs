//! Float64, Float32 and BFloat16.

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::Buffer;
use arrow_schema::DataType;

use super::sink::{Present, Sink};
use crate::Result;
use crate::arrays::fit::{Changed, first_misfit};
use crate::arrays::fixed_bytes;
use crate::error::out_of_range;

/// Every value of `array` is exact as an `f64`.
pub(super) fn encode(
    array: &ArrayRef,
    width: usize,
    present: Present<'_>,
    sink: &mut Sink<'_>,
) -> Result<Buffer> {
    if matches!((array.data_type(), width), (DataType::Float32, 4) | (DataType::Float64, 8)) {
        return fixed_bytes(array);
    }
    let wide = arrow_cast::cast(array, &DataType::Float64)?;
    if width == 8 {
        return fixed_bytes(&wide);
    }
    let values = wide.as_primitive::<Float64Type>().values();
    let pool = sink.pool();
    let kept_bits = if width == 2 { 0xffff_0000 } else { u32::MAX };
    let narrow =
        pool.collect(values.iter().map(|&value| f32::from_bits((value as f32).to_bits() & kept_bits)));
    let pairs = values.iter().copied().zip(narrow.iter().copied());
    let overflows = |(wide, narrow): (f64, f32)| narrow.is_infinite() & wide.is_finite();
    if let Some(row) = first_misfit(pairs.clone(), present.0, overflows) {
        return Err(out_of_range!("the value is too large for the column's type; write Float64").at_row(row));
    }
    let is_rounded = |(wide, narrow): (f64, f32)| (f64::from(narrow) != wide) & !wide.is_nan();
    sink.lose("rounded to a narrower float", Changed::find(pairs, present.0, is_rounded))?;
    Ok(match width {
        2 => pool.collect(narrow.iter().map(|value| (value.to_bits() >> 16) as u16)).into_buffer(),
        _ => narrow.into_buffer(),
    })
}
