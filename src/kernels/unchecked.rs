//! Arrays made from the parts of valid ones, which Arrow would otherwise check all over again.

use arrow_array::{Array, ArrayRef, make_array};
use arrow_buffer::NullBuffer;
use arrow_schema::DataType;

/// `array`, which has a validity bitmap, with more of its rows null.
pub(crate) fn add_nulls(array: &dyn Array, nulls: &NullBuffer) -> ArrayRef {
    assert_eq!(array.len(), nulls.len());
    assert!(!matches!(array.data_type(), DataType::Null | DataType::Union(..) | DataType::RunEndEncoded(..)));
    let builder = array.to_data().into_builder().nulls(NullBuffer::union(array.nulls(), Some(nulls)));
    // SAFETY: a valid array stays valid when rows become null, and the bitmap has the array's length.
    make_array(unsafe { builder.build_unchecked() })
}
