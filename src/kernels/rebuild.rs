//! Arrays whose checks are quicker here than in Arrow's constructors.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, DictionaryArray, Int32Array, make_array};
use arrow_buffer::{NullBuffer, ScalarBuffer};
use arrow_schema::DataType;

use super::gather::check_indices;
use crate::Result;

/// A dictionary with `Int32` keys. Every key, null or not, must be a position in `values`.
pub(crate) fn dictionary_array(
    keys: ScalarBuffer<u32>,
    nulls: Option<NullBuffer>,
    values: ArrayRef,
) -> Result<ArrayRef> {
    check_indices(&keys, values.len().min(i32::MAX as usize))?;
    let keys = Int32Array::try_new(keys.into_inner().into(), nulls)?;
    // SAFETY: every key was just found to be a position in `values` that is not negative as an `i32`.
    Ok(Arc::new(unsafe { DictionaryArray::new_unchecked(keys, values) }))
}

/// Text or bytes with `nulls` in place of their own.
pub(crate) fn with_string_nulls(array: &dyn Array, nulls: Option<NullBuffer>) -> ArrayRef {
    use DataType::*;
    assert!(matches!(array.data_type(), Utf8View | BinaryView | Utf8 | Binary | LargeUtf8 | LargeBinary));
    assert!(nulls.as_ref().is_none_or(|nulls| nulls.len() == array.len()));
    // SAFETY: in these layouts Arrow requires a valid value beneath a null too, and the bitmap has the
    // array's length.
    make_array(unsafe { array.to_data().into_builder().nulls(nulls).build_unchecked() })
}

#[cfg(test)]
mod tests {
    use arrow_array::StringViewArray;

    use super::*;

    #[test]
    fn results_are_valid_and_a_bad_key_is_refused() {
        let values = with_string_nulls(&StringViewArray::from(vec![None, Some("a")]), None);
        let array = dictionary_array(vec![1, 0].into(), None, values.clone()).unwrap();
        array.to_data().validate_full().unwrap();
        assert_eq!(array.logical_null_count(), 0);
        assert!(dictionary_array(vec![2].into(), None, values).is_err());
    }
}
