//! Strips the layouts that do not change a value: dictionaries, run ends, kinds of string.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int16Type, Int32Type, Int64Type, RunEndIndexType};
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, BinaryViewArray, PrimitiveArray, UInt64Array,
    downcast_integer_array, downcast_primitive_array,
};
use arrow_buffer::Buffer;
use arrow_schema::DataType;
use arrow_select::take::take;

use crate::Result;
use crate::error::invalid;

/// The type of the values behind any dictionaries and run ends: the type of [`expand`]'s result.
pub(crate) fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => value_type(values),
        DataType::RunEndEncoded(_, values) => value_type(values.data_type()),
        plain => plain,
    }
}

/// `array` without a dictionary or run ends at the top.
pub(crate) fn expand(array: &ArrayRef) -> Result<ArrayRef> {
    match array.data_type() {
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            if dictionary.keys().null_count() == array.len() {
                return Ok(arrow_array::new_null_array(value_type(array.data_type()), array.len()));
            }
            let values = expand(dictionary.values())?;
            let keys = dictionary.keys();
            downcast_integer_array!(
                keys => Ok(take(&values, &with_used_keys(keys), None)?),
                other => Err(invalid!("{other} cannot be the key of a dictionary")),
            )
        }
        DataType::RunEndEncoded(ends, _) => match ends.data_type() {
            DataType::Int16 => expand_runs::<Int16Type>(array),
            DataType::Int32 => expand_runs::<Int32Type>(array),
            _ => expand_runs::<Int64Type>(array),
        },
        _ => Ok(array.clone()),
    }
}

/// `keys` with one that is in use under each null. Otherwise an entry that no row has would come to lie there.
fn with_used_keys<K: ArrowPrimitiveType>(keys: &PrimitiveArray<K>) -> PrimitiveArray<K> {
    let Some(nulls) = keys.nulls().filter(|nulls| nulls.null_count() > 0) else { return keys.clone() };
    let used = keys.iter().flatten().next().unwrap_or_default();
    let mut values = keys.values().to_vec();
    (!nulls.inner()).set_indices().for_each(|row| values[row] = used);
    PrimitiveArray::new(values.into(), Some(nulls.clone()))
}

fn expand_runs<E: RunEndIndexType>(array: &ArrayRef) -> Result<ArrayRef> {
    use arrow_buffer::ArrowNativeType;
    let runs = array.as_run::<E>();
    let ends = runs.run_ends().values();
    let first_row = runs.run_ends().offset();
    let mut run = if runs.is_empty() { 0 } else { runs.get_start_physical_index() };
    let positions = UInt64Array::from_iter_values((first_row..first_row + runs.len()).map(|row| {
        run += usize::from(ends[run].as_usize() <= row);
        run as u64
    }));
    expand(&take(runs.values(), &positions, None)?)
}

/// Text or bytes in any layout as views, without copying the bytes. Views under nulls are valid but arbitrary.
pub(crate) fn as_views(array: &ArrayRef) -> Result<BinaryViewArray> {
    Ok(match array.data_type() {
        DataType::BinaryView => array.as_binary_view().clone(),
        DataType::Utf8View => array.as_string_view().clone().to_binary_view(),
        DataType::Utf8 => arrow_array::StringViewArray::from(array.as_string::<i32>()).to_binary_view(),
        DataType::LargeUtf8 => arrow_array::StringViewArray::from(array.as_string::<i64>()).to_binary_view(),
        DataType::Binary => array.as_binary::<i32>().into(),
        DataType::LargeBinary => array.as_binary::<i64>().into(),
        DataType::FixedSizeBinary(_) => as_views(&arrow_cast::cast(array, &DataType::LargeBinary)?)?,
        // Gathering views moves no string bytes, whatever layout the entries had.
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            as_views(&expand(&dictionary.with_values(Arc::new(as_views(dictionary.values())?)))?)?
        }
        DataType::RunEndEncoded(..) => as_views(&expand(array)?)?,
        other => return Err(invalid!("{other} is neither text nor bytes")),
    })
}

/// The value bytes of a primitive or `FixedSizeBinary` array, cut to its rows.
pub(crate) fn fixed_bytes(array: &dyn Array) -> Result<Buffer> {
    downcast_primitive_array!(
        array => Ok(array.values().inner().clone()),
        DataType::FixedSizeBinary(width) => {
            Ok(array.as_fixed_size_binary().values().slice_with_length(0, array.len() * *width as usize))
        }
        other => Err(invalid!("{other} has no fixed width"))
    )
}
