//! Describes the integers that a format stores: their width, their range and what they count.

use std::fmt;

use arrow_buffer::i256;
use arrow_schema::{DataType, IntervalUnit, TimeUnit};

use crate::Error;
use crate::arrays::time::{NANOS_PER_DAY, NANOS_PER_SECOND, nanos_per_tick};
use crate::error::out_of_range;

/// The precision and scale of any kind of decimal.
pub(crate) fn decimal_digits(data_type: &DataType) -> Option<(i32, i32)> {
    use DataType::*;
    match *data_type {
        Decimal32(precision, scale)
        | Decimal64(precision, scale)
        | Decimal128(precision, scale)
        | Decimal256(precision, scale) => Some((precision.into(), scale.into())),
        _ => None,
    }
}

/// The digits that an integer or decimal can have before the point, and after it.
pub(crate) fn digits_around_point(data_type: &DataType) -> Option<(i32, i32)> {
    use DataType::*;
    match data_type {
        Int8 | UInt8 => Some((3, 0)),
        Int16 | UInt16 => Some((5, 0)),
        Int32 | UInt32 => Some((10, 0)),
        Int64 | UInt64 => Some((20, 0)),
        other => decimal_digits(other).map(|(precision, scale)| (precision - scale, scale)),
    }
}

/// What one step of an integer stands for. Only like kinds convert.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Step {
    /// With this many decimals.
    Number(i32),
    /// This many nanoseconds, counted from 1970.
    Instant(i64),
    Nanoseconds(i64),
    Months(i64),
}

impl Step {
    pub(crate) const DAY: Self = Self::Instant(NANOS_PER_DAY);

    pub(crate) const fn instant(unit: TimeUnit) -> Self {
        Self::Instant(nanos_per_tick(unit))
    }

    pub(crate) const fn duration(unit: TimeUnit) -> Self {
        Self::Nanoseconds(nanos_per_tick(unit))
    }

    pub(super) fn of(data_type: &DataType) -> Option<Self> {
        Some(match *data_type {
            DataType::Date32 => Self::DAY,
            DataType::Date64 => Self::instant(TimeUnit::Millisecond),
            DataType::Timestamp(unit, _) => Self::instant(unit),
            DataType::Duration(unit) | DataType::Time32(unit) | DataType::Time64(unit) => {
                Self::duration(unit)
            }
            DataType::Interval(IntervalUnit::YearMonth) => Self::Months(1),
            _ if data_type.is_integer() => Self::Number(0),
            _ => Self::Number(decimal_digits(data_type)?.1),
        })
    }

    /// How a count of these steps becomes one of `other`.
    pub(super) fn scale_to(self, other: Self) -> Option<Scale> {
        let (is_finer, factor) = match (self, other) {
            (Self::Number(from), Self::Number(to)) => (to > from, power_of_ten(from.abs_diff(to))?),
            (Self::Instant(from), Self::Instant(to))
            | (Self::Nanoseconds(from), Self::Nanoseconds(to))
            | (Self::Months(from), Self::Months(to)) => (to < from, (from.max(to) / from.min(to)).into()),
            _ => return None,
        };
        Some(match is_finer {
            _ if factor == i256::ONE => Scale::Same,
            true => Scale::Multiply(factor),
            false => Scale::Divide(factor),
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scale {
    Same,
    Multiply(i256),
    /// Rounding down.
    Divide(i256),
}

fn power_of_ten(digits: u32) -> Option<i256> {
    10i128.checked_pow(digits).map(i256::from_i128).or_else(|| i256::from(10).checked_pow(digits))
}

/// The values from `lowest` to `highest`, both included.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Bounds {
    pub(super) lowest: i256,
    pub(super) highest: i256,
}

impl Bounds {
    /// What `width` bytes hold, as far as it fits `i256`.
    pub(super) fn of_width(width: usize, signed: bool) -> Self {
        let highest = i256::MAX >> (256 - 8 * width).saturating_sub(usize::from(!signed)) as u8;
        let lowest = if signed { highest.wrapping_neg().wrapping_sub(i256::ONE) } else { i256::ZERO };
        Self { lowest, highest }
    }

    pub(super) fn contains(self, value: i256) -> bool {
        (self.lowest <= value) & (value <= self.highest)
    }

    pub(super) fn within(self, other: Self) -> Self {
        Self { lowest: self.lowest.max(other.lowest), highest: self.highest.min(other.highest) }
    }
}

/// The little-endian integers that values are stored as. Zero is always one of them.
#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub(super) step: Step,
    /// In bytes: 1, 2, 4, 8, 16 or 32.
    pub(super) width: usize,
    pub(super) bounds: Bounds,
    /// Of a decimal.
    precision: Option<u8>,
    pub(super) clears_nulls: bool,
}

impl Target {
    pub(crate) fn new(step: Step, width: usize, signed: bool) -> Self {
        Self { step, width, bounds: Bounds::of_width(width, signed), precision: None, clears_nulls: false }
    }

    /// Every value of the signed integer `T`.
    pub(crate) fn of<T>(step: Step) -> Self {
        Self::new(step, size_of::<T>(), true)
    }

    pub(crate) fn decimal(precision: u8, scale: u8, width: usize) -> Self {
        let highest = power_of_ten(precision.into()).map_or(i256::MAX, |limit| limit.wrapping_sub(i256::ONE));
        let whole = Self::new(Step::Number(scale.into()), width, true);
        let bounds = Bounds { lowest: highest.wrapping_neg(), highest }.within(whole.bounds);
        Self { bounds, precision: Some(precision), ..whole }
    }

    /// The same values, in more bytes than they need.
    pub(crate) fn held_in<T>(self) -> Self {
        Self { width: size_of::<T>(), ..self }
    }

    pub(crate) fn at_most(self, highest: i64) -> Self {
        Self { bounds: Bounds { highest: highest.into(), ..self.bounds }, ..self }
    }

    /// For a format that stores a slot for each null: where values are scaled or widened, that slot becomes 0.
    pub(crate) fn clearing_nulls(self) -> Self {
        Self { clears_nulls: true, ..self }
    }

    pub(crate) fn holds(&self, value: i128) -> bool {
        self.bounds.contains(i256::from_i128(value))
    }

    /// What happens to a value that lies between two steps, as a loss words it.
    pub(crate) fn rounding(&self) -> &'static str {
        match self.step {
            Step::Instant(nanos) | Step::Nanoseconds(nanos) => match nanos {
                NANOS_PER_DAY => "rounded down to days",
                NANOS_PER_SECOND => "rounded down to seconds",
                1_000_000 => "rounded down to milliseconds",
                1_000 => "rounded down to microseconds",
                _ => OWN_PRECISION,
            },
            Step::Number(_) | Step::Months(_) => OWN_PRECISION,
        }
    }

    /// The error for a value that it does not hold.
    #[cold]
    pub(crate) fn refusal(&self, format: &str) -> Error {
        match self.precision {
            Some(_) => out_of_range!(
                "the value has too many digits for {format}'s {self}; cast the column to a type that holds it"
            ),
            None => out_of_range!("the value overflows {format}'s {self}"),
        }
    }
}

const OWN_PRECISION: &str = "rounded down to the column type's precision";

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counted = match (self.step, self.precision) {
            (Step::Number(scale), Some(precision)) => return write!(f, "decimal({precision},{scale})"),
            (Step::Instant(nanos) | Step::Nanoseconds(nanos), _) => match nanos {
                NANOS_PER_DAY => "days",
                NANOS_PER_SECOND => "seconds",
                1_000_000 => "milliseconds",
                1_000 => "microseconds",
                1 => "nanoseconds",
                _ => "ticks",
            },
            _ => "integers",
        };
        let span = self.bounds.highest.wrapping_sub(self.bounds.lowest);
        write!(f, "{}-bit {counted}", 256 - span.leading_zeros())
    }
}
