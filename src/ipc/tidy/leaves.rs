//! Arrays without children.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::ByteArrayType;
use arrow_array::{Array, ArrayRef, BooleanArray, GenericByteArray};
use arrow_buffer::{ArrowNativeType, OffsetBuffer};
use arrow_schema::DataType;

use super::Rows;
use crate::Result;
use crate::arrays::{blank_bits, blank_slots, fixed_bytes, fixed_width};
use crate::kernels::Pool;
use crate::kernels::rebuild::with_string_nulls;
use crate::kernels::views::compact;

#[inline(never)]
pub(super) fn tidy(array: &ArrayRef, rows: Rows, pool: &Pool) -> Result<ArrayRef> {
    let shown = rows.shown.as_ref();
    Ok(match array.data_type() {
        DataType::Null => array.clone(),
        DataType::Boolean => {
            Arc::new(BooleanArray::new(blank_bits(array.as_boolean().values(), shown), rows.nulls))
        }
        DataType::Utf8View => Arc::new(compact(array.as_string_view(), shown, rows.nulls, pool)),
        DataType::BinaryView => Arc::new(compact(array.as_binary_view(), shown, rows.nulls, pool)),
        DataType::Utf8 => strings(array.as_string::<i32>(), rows)?,
        DataType::LargeUtf8 => strings(array.as_string::<i64>(), rows)?,
        DataType::Binary => strings(array.as_binary::<i32>(), rows)?,
        DataType::LargeBinary => strings(array.as_binary::<i64>(), rows)?,
        _ if shown.is_none() => array.clone(),
        data_type => {
            let slots = fixed_bytes(array)?;
            let slots = blank_slots(&slots, slots.len() / array.len(), shown, pool);
            fixed_width(data_type, array.len(), slots, rows.nulls)?
        }
    })
}

/// `arrow-ipc` itself leaves out the bytes before the first row and after the last.
fn strings<T: ByteArrayType>(array: &GenericByteArray<T>, rows: Rows) -> Result<ArrayRef> {
    let offsets = array.offsets();
    if !rows.any_hidden(|row| offsets[row] != offsets[row + 1]) {
        return Ok(with_string_nulls(array, rows.nulls));
    }
    let mut bytes = Vec::new();
    let copy = |row: usize| {
        let range =
            if rows.is_shown(row) { offsets[row].as_usize()..offsets[row + 1].as_usize() } else { 0..0 };
        bytes.extend_from_slice(&array.values()[range.clone()]);
        range.len()
    };
    let offsets = OffsetBuffer::from_lengths((0..array.len()).map(copy));
    Ok(Arc::new(GenericByteArray::<T>::try_new(offsets, bytes.into(), rows.nulls)?))
}
