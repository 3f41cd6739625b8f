//! The scale and range of each column type that holds numbers exactly.

use std::ops::RangeInclusive;

use arrow_buffer::i256;
use arrow_schema::DataType;

use crate::arrays::time;
use crate::gitdb::fields::decimal_places;

/// A column that holds each number times 10^`scale` as an integer.
pub(super) struct Exact {
    pub(super) scale: i64,
    pub(super) range: RangeInclusive<i256>,
    /// What that integer is multiplied by: the milliseconds of a day in `Date64`, otherwise 1.
    pub(super) factor: i64,
    is_decimal: bool,
}

impl Exact {
    pub(super) fn of(data_type: &DataType) -> Option<Self> {
        use DataType::*;
        let between = |low: i128, high: i128| i256::from_i128(low)..=i256::from_i128(high);
        let signed = |bits: usize| between(i128::MIN >> (128 - bits), i128::MAX >> (128 - bits));
        let whole = |range| Self { scale: 0, range, factor: 1, is_decimal: false };
        let decimal = |scale, range| Self { scale, range, factor: 1, is_decimal: true };
        let bits = data_type.primitive_width().unwrap_or(16) * 8;
        Some(match *data_type {
            Int8 | Int16 | Int32 | Int64 | Date32 | FixedSizeBinary(16) => whole(signed(bits)),
            UInt8 | UInt16 | UInt32 | UInt64 => whole(between(0, (1 << bits) - 1)),
            Date64 => {
                let days = i128::from(i64::MAX / time::MILLIS_PER_DAY);
                Self { factor: time::MILLIS_PER_DAY, ..whole(between(-days, days)) }
            }
            Timestamp(unit, _) | Duration(unit) => decimal(decimal_places(unit), signed(64)),
            Time32(unit) | Time64(unit) if (decimal_places(unit) <= 3) == (bits == 32) => decimal(
                decimal_places(unit),
                between(0, i128::from(86_400 * time::ticks_per_second(unit)) - 1),
            ),
            Decimal32(digits @ 1..=9, scale)
            | Decimal64(digits @ 1..=18, scale)
            | Decimal128(digits @ 1..=38, scale)
            | Decimal256(digits @ 1..=76, scale) => {
                let largest = i256::from_i128(10).wrapping_pow(digits.into()) - i256::ONE;
                decimal(scale.into(), -largest..=largest)
            }
            _ => return None,
        })
    }

    pub(super) fn is_decimal(&self) -> bool {
        self.is_decimal
    }

    /// The range, as far as it lies within that of `i128`.
    pub(super) fn short_range(&self) -> RangeInclusive<i128> {
        self.range.start().to_i128().unwrap_or(i128::MIN)..=self.range.end().to_i128().unwrap_or(i128::MAX)
    }
}
