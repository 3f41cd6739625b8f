//! Bounds as an Arrow array.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, Decimal256Array, FixedSizeBinaryArray, Float64Array, Int32Array,
    Int64Array, UInt64Array,
};
use arrow_schema::{DECIMAL256_MAX_PRECISION, DataType};

use super::Value;
use crate::Result;
use crate::arrays::null_array;

/// A value that `data_type` does not hold exactly, such as text that was cut within a character, becomes null.
pub(crate) fn to_array(values: &[Option<&Value>], data_type: &DataType) -> Result<ArrayRef> {
    use DataType::*;
    let each = || values.iter().copied();
    let integers = || each().map(|value| value?.to_integer(data_type));
    let bytes =
        || each().map(|value| if let Value::Bytes(bytes) = value? { Some(bytes.as_slice()) } else { None });
    let plain: ArrayRef = match *data_type {
        Boolean => {
            let flag = |value| if let Some(&Value::Bool(flag)) = value { Some(flag) } else { None };
            Arc::new(each().map(flag).collect::<BooleanArray>())
        }
        Float16 | Float32 | Float64 => {
            let float = |value| if let Some(&Value::Float(float)) = value { Some(float) } else { None };
            Arc::new(each().map(float).collect::<Float64Array>())
        }
        Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView => {
            Arc::new(bytes().collect::<BinaryArray>())
        }
        FixedSizeBinary(size) => {
            let whole = bytes().map(|bytes| bytes.filter(|bytes| bytes.len() == size as usize));
            Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(whole, size)?)
        }
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            let exact = each().map(|value| value?.at_scale(scale).filter(|(low, high)| low == high));
            let digits: Decimal256Array = exact.map(|digits| Some(digits?.0)).collect();
            Arc::new(digits.with_precision_and_scale(DECIMAL256_MAX_PRECISION, scale)?)
        }
        UInt64 => Arc::new(integers().map(|number| u64::try_from(number?).ok()).collect::<UInt64Array>()),
        Date32 | Time32(_) => {
            Arc::new(integers().map(|number| i32::try_from(number?).ok()).collect::<Int32Array>())
        }
        Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 | Date64 | Time64(_) | Timestamp(..)
        | Duration(_) => {
            Arc::new(integers().map(|number| i64::try_from(number?).ok()).collect::<Int64Array>())
        }
        _ => return null_array(data_type, values.len()),
    };
    Ok(arrow_cast::cast(&plain, data_type)?)
}
