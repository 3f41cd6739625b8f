//! The values that statistics and predicates are compared as.

use std::cmp::Ordering;

use arrow_buffer::i256;
use arrow_schema::{DataType, TimeUnit};

const NANOS_PER_DAY: i128 = 86_400_000_000_000;

/// A bound or literal, as the reader would return it: after any change of time zone or calendar.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Value {
    Bool(bool),
    /// Signed or unsigned.
    Int(i128),
    /// The unscaled digits and the scale, which need not be the column's.
    Decimal(i256, i8),
    Float(f64),
    /// Text too. Ordered as unsigned bytes.
    Bytes(Vec<u8>),
    /// Since 1970-01-01.
    Days(i64),
    /// A timestamp since 1970-01-01, a time since midnight, or a duration.
    Nanos(i128),
}

impl Value {
    /// What `stored` means in an Arrow array of an integer, decimal, date, time, timestamp or duration type.
    pub(crate) fn from_integer(stored: i128, data_type: &DataType) -> Option<Self> {
        match plain_type(data_type) {
            integer if integer.is_integer() => Some(Self::Int(stored)),
            DataType::Date32 => Some(Self::Days(stored.try_into().ok()?)),
            other => match decimal_scale(other) {
                Some(scale) => Some(Self::Decimal(i256::from_i128(stored), scale)),
                None => Some(Self::Nanos(stored.checked_mul(nanos_per_tick(other)?)?)),
            },
        }
    }

    /// The inverse of [`from_integer`](Self::from_integer), if it is exact. The type's width is not checked.
    pub(crate) fn to_integer(&self, data_type: &DataType) -> Option<i128> {
        let data_type = plain_type(data_type);
        if data_type.is_integer() || data_type.is_decimal() {
            let (low, high) = self.at_scale(decimal_scale(data_type).unwrap_or(0))?;
            return low.to_i128().filter(|_| low == high);
        }
        let nanos = self.nanos()?;
        let tick = nanos_per_tick(data_type)?;
        (nanos % tick == 0).then_some(nanos / tick)
    }

    /// `None` if the two cannot be compared. Floats are in their total order, with -0 before 0.
    pub(crate) fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Bool(a), Self::Bool(b)) => Some(a.cmp(b)),
            (Self::Int(a), Self::Int(b)) => Some(a.cmp(b)),
            (Self::Float(a), Self::Float(b)) => Some(a.total_cmp(b)),
            (Self::Bytes(a), Self::Bytes(b)) => Some(a.cmp(b)),
            (Self::Days(_) | Self::Nanos(_), _) => Some(self.nanos()?.cmp(&other.nanos()?)),
            _ => {
                let scale = self.decimal()?.1.max(other.decimal()?.1);
                Some(self.at_scale(scale)?.0.cmp(&other.at_scale(scale)?.0))
            }
        }
    }

    pub(super) fn is_nan(&self) -> bool {
        matches!(self, Self::Float(value) if value.is_nan())
    }

    /// An integer's or decimal's digits at `scale`, rounded down and up.
    pub(crate) fn at_scale(&self, scale: i8) -> Option<(i256, i256)> {
        let (digits, own_scale) = self.decimal()?;
        let factor = i256::from_i128(10).checked_pow(scale.abs_diff(own_scale).into())?;
        if scale >= own_scale {
            return digits.checked_mul(factor).map(|digits| (digits, digits));
        }
        let quotient = digits.checked_div(factor)?;
        Some(match digits.checked_rem(factor)?.cmp(&i256::ZERO) {
            Ordering::Less => (quotient - i256::ONE, quotient),
            Ordering::Equal => (quotient, quotient),
            Ordering::Greater => (quotient, quotient + i256::ONE),
        })
    }

    /// A number as the nearest `f64`, and as the nearest value of a floating-point type.
    pub(super) fn to_floats(&self, data_type: &DataType) -> Option<(f64, f64)> {
        let wide = match *self {
            Self::Float(value) => value,
            Self::Int(value) => value as f64,
            Self::Decimal(digits, scale) => format!("{digits}e{}", -i32::from(scale)).parse().ok()?,
            _ => return None,
        };
        let narrow = match data_type {
            DataType::Float16 => half::f16::from_f64(wide).to_f64(),
            DataType::Float32 => f64::from(wide as f32),
            _ => wide,
        };
        Some((wide, narrow))
    }

    fn decimal(&self) -> Option<(i256, i8)> {
        match *self {
            Self::Int(value) => Some((i256::from_i128(value), 0)),
            Self::Decimal(digits, scale) => Some((digits, scale)),
            _ => None,
        }
    }

    pub(crate) fn nanos(&self) -> Option<i128> {
        match *self {
            Self::Days(days) => Some(i128::from(days) * NANOS_PER_DAY),
            Self::Nanos(nanos) => Some(nanos),
            _ => None,
        }
    }
}

/// The type of the values, whatever their layout.
pub(super) fn plain_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => plain_type(values),
        DataType::RunEndEncoded(_, values) => plain_type(values.data_type()),
        _ => data_type,
    }
}

pub(super) fn decimal_scale(data_type: &DataType) -> Option<i8> {
    use DataType::*;
    match *data_type {
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            Some(scale)
        }
        _ => None,
    }
}

pub(crate) fn nanos_per_tick(data_type: &DataType) -> Option<i128> {
    use DataType::*;
    match data_type {
        Date32 => Some(NANOS_PER_DAY),
        Date64 => Some(1_000_000),
        Timestamp(unit, _) | Time32(unit) | Time64(unit) | Duration(unit) => Some(match unit {
            TimeUnit::Second => 1_000_000_000,
            TimeUnit::Millisecond => 1_000_000,
            TimeUnit::Microsecond => 1_000,
            TimeUnit::Nanosecond => 1,
        }),
        _ => None,
    }
}
