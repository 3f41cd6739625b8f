//! The constants in a predicate.

use arrow_array::Datum;
use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal256Type, Float64Type, Int64Type, UInt64Type};
use arrow_buffer::i256;
use arrow_cast::cast;
use arrow_schema::DataType;

use super::Value;
use super::value::{decimal_scale, plain_type};
use crate::Result;
use crate::error::{invalid, unsupported};

/// A constant in a [`Predicate`](crate::Predicate).
///
/// Booleans, numbers, text and bytes convert with [`From`], and so does `None`, which is null. Dates, times,
/// durations and decimals come from [`from_scalar`](Self::from_scalar).
#[derive(Debug, Clone, PartialEq)]
pub struct Literal(pub(super) Option<Value>);

impl Literal {
    /// The value of an Arrow scalar, or of an array of one row. Its unit or scale need not be the column's.
    /// Intervals and nested types have no order, and are refused.
    pub fn from_scalar(scalar: &dyn Datum) -> Result<Self> {
        use DataType::*;
        let array = scalar.get().0;
        if array.len() != 1 {
            return Err(invalid!("a literal is one value, not {}", array.len()));
        }
        if array.logical_null_count() > 0 {
            return Ok(Self(None));
        }
        let data_type = plain_type(array.data_type());
        let array = cast(array, data_type)?;
        let value = match data_type {
            Boolean => Some(Value::Bool(array.as_boolean().value(0))),
            UInt64 => Some(Value::Int(array.as_primitive::<UInt64Type>().value(0).into())),
            Float16 | Float32 | Float64 => {
                Some(Value::Float(cast(&array, &Float64)?.as_primitive::<Float64Type>().value(0)))
            }
            Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
                Some(Value::Bytes(cast(&array, &BinaryView)?.as_binary_view().value(0).to_vec()))
            }
            Interval(_) => None,
            _ if data_type.is_integer() || data_type.is_temporal() => {
                let stored = cast(&array, &Int64)?.as_primitive::<Int64Type>().value(0);
                Value::from_integer(stored.into(), data_type)
            }
            _ => match decimal_scale(data_type) {
                Some(scale) => {
                    let wide = cast(&array, &Decimal256(76, scale))?;
                    let digits: i256 = wide.as_primitive::<Decimal256Type>().value(0);
                    Some(Value::Decimal(digits, scale))
                }
                None => None,
            },
        };
        value.map(|value| Self(Some(value))).ok_or_else(|| unsupported!("a literal cannot be {data_type}"))
    }
}

impl Literal {
    /// A whole number or decimal plus so many ones, or a date or time plus so many nanoseconds.
    pub(crate) fn plus(&self, step: i128) -> Option<Self> {
        Some(Self(Some(match self.0.as_ref()? {
            same if step == 0 => same.clone(),
            Value::Int(value) => Value::Int(value.checked_add(step)?),
            &Value::Decimal(digits, scale) => {
                let (step, _) = Value::Int(step).at_scale(scale).filter(|_| scale >= 0)?;
                Value::Decimal(digits.checked_add(step)?, scale)
            }
            other => Value::Nanos(other.nanos()?.checked_add(step)?),
        })))
    }
}

macro_rules! literals {
    ($variant:ident: $($rust:ty),*) => {$(
        impl From<$rust> for Literal {
            fn from(value: $rust) -> Self {
                Self(Some(Value::$variant(value.into())))
            }
        }
    )*};
}
literals!(Bool: bool);
literals!(Int: i8, i16, i32, i64, i128, u8, u16, u32, u64);
literals!(Float: f32, f64);
literals!(Bytes: &str, String, &[u8], Vec<u8>);

impl<T: Into<Literal>> From<Option<T>> for Literal {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self(None), Into::into)
    }
}
