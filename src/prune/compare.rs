//! Compares a column's values with a predicate's constants, exactly.

use std::cmp::Ordering;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, i256};
use arrow_cast::cast;
use arrow_schema::DataType;

use super::Value;
use super::bind::mismatch;
use super::predicate::{Check, Operator};
use super::value::{decimal_scale, nanos_per_tick};
use crate::Result;
use crate::arrays::{as_views, fixed_bytes};
use crate::kernels::bitmap::bits_where;

/// Beyond any stored number, and far enough from the ends of `i256` to count on from.
const HUGE: i256 = i256::from_parts(0, i128::MAX - 1);

/// A check of values of one type that are not null.
pub(super) enum Comparison {
    Never,
    /// Of any type whose values have the order of the integers that stand for them.
    Integers(Integers),
    /// Of their [`float_order`].
    Floats(Integers),
    Booleans {
        when_false: bool,
        when_true: bool,
    },
    Bytes(Operator, Vec<u8>),
    /// In ascending order.
    BytesIn(Vec<Vec<u8>>),
}

pub(super) enum Integers {
    /// From the first to the second.
    Within(i256, i256),
    Outside(i256, i256),
    /// In ascending order.
    In(Vec<i256>),
}

impl Comparison {
    pub(super) fn new(check: &Check, data_type: &DataType) -> Result<Self> {
        use DataType::*;
        let (operator, literals) = match check {
            Check::Compare(operator, literal) => (Some(*operator), std::slice::from_ref(literal)),
            Check::In(literals) => (None, literals.as_slice()),
            _ => return Ok(Self::Never),
        };
        let values: Vec<_> = literals.iter().filter_map(|literal| literal.0.as_ref()).collect();
        let integers = |bracket: &dyn Fn(&Value) -> Option<(i256, i256)>| {
            let brackets =
                values.iter().map(|value| bracket(value).ok_or_else(|| mismatch(value, data_type)));
            Ok::<_, crate::Error>(Integers::new(operator, &brackets.collect::<Result<Vec<_>>>()?))
        };
        Ok(match data_type {
            _ if values.is_empty() => Self::Never,
            Null => Self::Never,
            Float16 | Float32 | Float64 => Self::Floats(integers(&|value| {
                let (wide, narrow) = value.to_floats(data_type)?;
                let order = float_order(if narrow.is_finite() { narrow } else { wide }).into();
                Some((order, order))
            })?),
            Boolean => {
                let integers = integers(&|value| match *value {
                    Value::Bool(value) => Some((i8::from(value).into(), i8::from(value).into())),
                    _ => None,
                })?;
                let passing = integers.passing(&[0u8, 1]);
                Self::Booleans { when_false: passing.value(0), when_true: passing.value(1) }
            }
            _ if data_type.is_string()
                || data_type.is_binary()
                || matches!(data_type, FixedSizeBinary(_)) =>
            {
                let bytes = |value: &&Value| match value {
                    Value::Bytes(bytes) => Ok(bytes.clone()),
                    other => Err(mismatch(other, data_type)),
                };
                let mut all: Vec<_> = values.iter().map(bytes).collect::<Result<_>>()?;
                all.sort_unstable();
                match operator {
                    Some(operator) => Self::Bytes(operator, all.remove(0)),
                    None => Self::BytesIn(all),
                }
            }
            _ => Self::Integers(integers(&|value| stored_bracket(value, data_type))?),
        })
    }

    /// `array` has the type that this was made for. The bit of a null is anything.
    pub(super) fn passing(&self, array: &ArrayRef) -> Result<BooleanBuffer> {
        let rows = array.len();
        Ok(match self {
            Self::Never | Self::Booleans { when_false: false, when_true: false } => {
                BooleanBuffer::new_unset(rows)
            }
            Self::Booleans { when_false: true, when_true: true } => BooleanBuffer::new_set(rows),
            Self::Booleans { when_true: true, .. } => array.as_boolean().values().clone(),
            Self::Booleans { .. } => !array.as_boolean().values(),
            Self::Floats(integers) => {
                let floats = cast(array, &DataType::Float64)?;
                let floats = floats.as_primitive::<Float64Type>().values();
                integers.passing_as(floats, float_order)
            }
            Self::Integers(integers) => {
                let bytes = fixed_bytes(array)?;
                match (array.data_type().is_unsigned_integer(), array.data_type().primitive_width()) {
                    (true, Some(1)) => integers.passing::<u8>(bytes.typed_data()),
                    (true, Some(2)) => integers.passing::<u16>(bytes.typed_data()),
                    (true, Some(4)) => integers.passing::<u32>(bytes.typed_data()),
                    (true, _) => integers.passing::<u64>(bytes.typed_data()),
                    (_, Some(1)) => integers.passing::<i8>(bytes.typed_data()),
                    (_, Some(2)) => integers.passing::<i16>(bytes.typed_data()),
                    (_, Some(4)) => integers.passing::<i32>(bytes.typed_data()),
                    (_, Some(8)) => integers.passing::<i64>(bytes.typed_data()),
                    (_, Some(16)) => integers.passing::<i128>(bytes.typed_data()),
                    _ => integers.passing::<i256>(bytes.typed_data()),
                }
            }
            Self::Bytes(operator, constant) => {
                let views = as_views(array)?;
                let passes = match operator {
                    Operator::NotEq => Ordering::is_ne,
                    Operator::Lt => Ordering::is_lt,
                    Operator::LtEq => Ordering::is_le,
                    Operator::Gt => Ordering::is_gt,
                    Operator::GtEq => Ordering::is_ge,
                };
                BooleanBuffer::collect_bool(rows, |row| passes(views.value(row).cmp(constant)))
            }
            Self::BytesIn(constants) => {
                let views = as_views(array)?;
                BooleanBuffer::collect_bool(rows, |row| match constants.as_slice() {
                    [only] => views.value(row) == only,
                    all => all.binary_search_by(|constant| constant.as_slice().cmp(views.value(row))).is_ok(),
                })
            }
        })
    }
}

impl Integers {
    /// Each constant is given rounded down and rounded up. Without an operator, a value has to equal one.
    fn new(operator: Option<Operator>, constants: &[(i256, i256)]) -> Self {
        match (operator, constants) {
            (Some(Operator::NotEq), &[(floor, ceiling)]) => Self::Outside(ceiling, floor),
            (Some(Operator::Lt), &[(_, ceiling)]) => Self::Within(i256::MIN, ceiling - i256::ONE),
            (Some(Operator::LtEq), &[(floor, _)]) => Self::Within(i256::MIN, floor),
            (Some(Operator::Gt), &[(floor, _)]) => Self::Within(floor + i256::ONE, i256::MAX),
            (Some(Operator::GtEq), &[(_, ceiling)]) => Self::Within(ceiling, i256::MAX),
            (None, &[(floor, ceiling)]) => Self::Within(ceiling, floor),
            _ => {
                let whole = constants.iter().filter(|(floor, ceiling)| floor == ceiling);
                let mut points: Vec<_> = whole.map(|&(point, _)| point).collect();
                points.sort_unstable();
                Self::In(points)
            }
        }
    }

    fn passing<T: Stored>(&self, values: &[T]) -> BooleanBuffer {
        self.passing_as(values, |value| value)
    }

    fn passing_as<V: Copy, T: Stored>(&self, values: &[V], stored: impl Fn(V) -> T) -> BooleanBuffer {
        let within = |low: i256, high: i256| match T::narrow(low.max(T::LEAST))
            .zip(T::narrow(high.min(T::GREATEST)))
        {
            Some((low, high)) => bits_where(values, |value| (low <= stored(value)) & (stored(value) <= high)),
            None => BooleanBuffer::new_unset(values.len()),
        };
        match self {
            &Self::Within(low, high) => within(low, high),
            &Self::Outside(low, high) => !&within(low, high),
            Self::In(points) => {
                let points: Vec<T> = points.iter().copied().filter_map(T::narrow).collect();
                bits_where(values, |value| points.binary_search(&stored(value)).is_ok())
            }
        }
    }
}

/// An integer type that arrays hold.
trait Stored: ArrowNativeType + Ord {
    const LEAST: i256;
    const GREATEST: i256;

    fn narrow(wide: i256) -> Option<Self>;
}

macro_rules! stored {
    ($($integer:ty),*) => {$(
        impl Stored for $integer {
            const LEAST: i256 = i256::from_i128(Self::MIN as i128);
            const GREATEST: i256 = i256::from_i128(Self::MAX as i128);

            fn narrow(wide: i256) -> Option<Self> {
                wide.to_i128()?.try_into().ok()
            }
        }
    )*};
}
stored!(u8, u16, u32, u64, i8, i16, i32, i64, i128);

impl Stored for i256 {
    const LEAST: i256 = Self::MIN;
    const GREATEST: i256 = Self::MAX;

    fn narrow(wide: i256) -> Option<Self> {
        Some(wide)
    }
}

/// An integer in the order that SQL engines give floats: both zeros are one, and every NaN is the greatest.
#[inline(always)]
fn float_order(value: f64) -> i64 {
    let bits = (value + 0.0).to_bits() as i64;
    if value.is_nan() { i64::MAX } else { bits ^ (bits >> 63 & i64::MAX) }
}

/// A constant in the unit or scale of a column of numbers or times, rounded down and up.
fn stored_bracket(value: &Value, data_type: &DataType) -> Option<(i256, i256)> {
    if let Some(tick) = nanos_per_tick(data_type) {
        let nanos = value.nanos()?;
        let floor = nanos.div_euclid(tick);
        return Some((i256::from_i128(floor), i256::from_i128(floor + i128::from(nanos % tick != 0))));
    }
    let scale = decimal_scale(data_type).or(data_type.is_integer().then_some(0))?;
    let (digits, own_scale) = match *value {
        Value::Int(value) => (i256::from_i128(value), 0),
        Value::Decimal(digits, scale) => (digits, i32::from(scale)),
        Value::Float(value) => shortest_decimal(value)?,
        _ => return None,
    };
    // What overflows is beyond every value, or else between zero and the nearest one.
    let shift = i32::from(scale) - own_scale;
    let exact = i8::try_from(shift).ok().and_then(|shift| Value::Decimal(digits, 0).at_scale(shift));
    Some(exact.unwrap_or_else(|| match digits.signum() {
        sign if shift > 0 => (sign * HUGE, sign * HUGE),
        sign => (sign.min(i256::ZERO), sign.max(i256::ZERO)),
    }))
}

/// The digits and the scale that a float is written with, so that 0.1 equals the decimal 0.1.
fn shortest_decimal(value: f64) -> Option<(i256, i32)> {
    let text = format!("{:e}", if value.is_nan() { f64::MAX } else { value.clamp(f64::MIN, f64::MAX) });
    let (mantissa, exponent) = text.split_once('e')?;
    let decimals = mantissa.split_once('.').map_or(0, |(_, decimals)| decimals.len() as i32);
    Some((i256::from_i128(mantissa.replace('.', "").parse().ok()?), decimals - exponent.parse::<i32>().ok()?))
}
