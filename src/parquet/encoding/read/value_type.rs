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
