//! What a decoder knows of its column.

use arrow_schema::DataType;

use super::conversion::Conversion;
use crate::Limits;
use crate::kernels::Pool;
use crate::parquet::metadata::PhysicalType;

/// How a column's values are stored, and what they become.
#[derive(Debug, Clone)]
pub(crate) struct ValueType {
    pub(crate) physical: PhysicalType,
    /// The bytes of a PLAIN value; 0 for booleans and byte arrays.
    pub(crate) stored_width: usize,
    pub(crate) conversion: Conversion,
    pub(crate) data_type: DataType,
}

impl ValueType {
    /// Makes plain INT32 and FLOAT values twice as wide, and leaves all others as they are.
    pub(crate) fn widen_to_64_bits(&mut self) {
        (self.conversion, self.data_type) = match (self.conversion, &self.data_type) {
            (Conversion::Copy, DataType::Int32) => {
                (Conversion::Integer { big_endian: false, dropped_digits: 0 }, DataType::Int64)
            }
            (Conversion::Copy, DataType::Float32) => (Conversion::FloatToDouble, DataType::Float64),
            _ => return,
        };
    }

    /// The bytes of an Arrow value or view; 1 for a boolean.
    pub(crate) fn width(&self) -> usize {
        match self.data_type {
            DataType::FixedSizeBinary(width) => width as usize,
            DataType::Boolean | DataType::Null => 1,
            ref other => other.primitive_width().unwrap_or(size_of::<u128>()),
        }
    }
}

/// What the decoders of one column chunk share.
pub(super) struct Context {
    pub(super) value_type: ValueType,
    pub(super) limits: Limits,
    pub(super) pool: Pool,
}
