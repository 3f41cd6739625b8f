//! From a physical type's PLAIN bytes to the bytes of an Arrow value.

use arrow_buffer::i256;
use arrow_schema::{IntervalUnit, TimeUnit};

use crate::arrays::time::{self, NANOS_PER_SECOND};
use crate::error::out_of_range;
use crate::kernels::cast::{load, unaligned};
use crate::kernels::simd::vectorized;
use crate::kernels::widen::widen_big_endian;
use crate::{Error, Result};

const JULIAN_DAY_OF_1970: i64 = 2_440_588;
const SECONDS_PER_DAY: i64 = 86_400;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Conversion {
    Copy,
    /// INT32 to 8 or 16 bits.
    Narrow {
        signed: bool,
    },
    /// A signed integer to one of any width, divided by ten to the power given, which must be exact.
    Integer {
        big_endian: bool,
        dropped_digits: u8,
    },
    FloatToDouble,
    DaysToMillis,
    MicrosToNanos,
    Int96(time::Resolution),
    Interval(IntervalUnit),
}

impl Conversion {
    /// Converts values of `from` bytes to values of `to` bytes. An error's row is the value's position.
    pub(crate) fn apply(self, (plain, from): (&[u8], usize), (out, to): (&mut [u8], usize)) -> Result<()> {
        match (self, from, to) {
            (Self::Copy, ..) => out.copy_from_slice(plain),
            (Self::Narrow { signed }, _, 1) => return narrow::<1>(plain, signed, out),
            (Self::Narrow { signed }, ..) => return narrow::<2>(plain, signed, out),
            (Self::FloatToDouble, ..) => {
                fill(unaligned::<f32>(plain), out, |value| f64::from(value).to_le_bytes())
            }
            (Self::Integer { big_endian: false, dropped_digits: 0 }, 4, 8) => {
                fill(unaligned::<i32>(plain), out, |value| i64::from(value).to_le_bytes());
            }
            (Self::Integer { big_endian: false, dropped_digits: 0 }, 4, 16) => {
                fill(unaligned::<i32>(plain), out, |value| i128::from(value).to_le_bytes());
            }
            (Self::Integer { big_endian: false, dropped_digits: 0 }, 8, 16) => {
                fill(unaligned::<i64>(plain), out, |value| i128::from(value).to_le_bytes());
            }
            (Self::Integer { big_endian: true, dropped_digits: 0 }, 1..=16, 16) => {
                widen_big_endian(plain, from, out)
            }
            (Self::Integer { big_endian: false, dropped_digits: 3 }, 8, 8) => {
                return try_fill(unaligned::<i64>(plain), out, |value| {
                    if value % 1000 == 0 { Ok((value / 1000).to_le_bytes()) } else { Err(misfit()) }
                });
            }
            (Self::Integer { .. }, ..) => {
                for (row, (value, slot)) in plain.chunks_exact(from).zip(out.chunks_exact_mut(to)).enumerate()
                {
                    self.apply_to_integer(value, slot).map_err(|error| error.at_row(row))?;
                }
            }
            (Self::DaysToMillis, ..) => {
                fill(unaligned::<i32>(plain), out, |days| {
                    (i64::from(days) * SECONDS_PER_DAY * 1000).to_le_bytes()
                });
            }
            (Self::MicrosToNanos, ..) => {
                return try_fill(unaligned::<i64>(plain), out, |micros| {
                    micros
                        .checked_mul(1000)
                        .map(i64::to_le_bytes)
                        .ok_or_else(|| time::overflow(TimeUnit::Nanosecond))
                });
            }
            (Self::Int96(unit), ..) => {
                return try_fill(plain.as_chunks().0.iter(), out, |value| {
                    int96(value, unit).map(i64::to_le_bytes)
                });
            }
            (Self::Interval(unit), ..) => return intervals(plain, unit, out),
        }
        Ok(())
    }

    /// [`Self::Integer`] for one value of any length.
    pub(crate) fn apply_to_integer(self, stored: &[u8], out: &mut [u8]) -> Result<()> {
        let Self::Integer { big_endian, dropped_digits } = self else { return Err(misfit()) };
        let mut value = wide_integer(stored, big_endian).ok_or_else(misfit)?;
        if dropped_digits > 0 {
            let divisor = i256::from_i128(10).checked_pow(dropped_digits.into()).ok_or_else(misfit)?;
            let is_exact = value.checked_rem(divisor) == Some(i256::ZERO);
            value = value.checked_div(divisor).filter(|_| is_exact).ok_or_else(misfit)?;
        }
        out.copy_from_slice(&value.to_le_bytes()[..out.len()]);
        if wide_integer(out, false) == Some(value) { Ok(()) } else { Err(misfit()) }
    }
}

/// A two's complement integer of any length, if it fits 256 bits.
pub(crate) fn wide_integer(bytes: &[u8], big_endian: bool) -> Option<i256> {
    let (excess, kept) = bytes.split_at(if big_endian { bytes.len().saturating_sub(32) } else { 0 });
    let top = if big_endian { kept.first() } else { kept.last() };
    let sign = top.map_or(0, |&top| (top as i8 >> 7) as u8);
    let mut little = [sign; 32];
    little.get_mut(..kept.len())?.copy_from_slice(kept);
    if big_endian {
        little[..kept.len()].reverse();
    }
    excess.iter().all(|&byte| byte == sign).then(|| i256::from_le_bytes(little))
}

#[inline(always)]
fn fill<T, const N: usize>(values: impl Iterator<Item = T>, out: &mut [u8], convert: impl Fn(T) -> [u8; N]) {
    vectorized(
        #[inline(always)]
        || {
            for (slot, value) in out.as_chunks_mut().0.iter_mut().zip(values) {
                *slot = convert(value);
            }
        },
    );
}

#[inline(always)]
fn try_fill<T, const N: usize>(
    values: impl Iterator<Item = T>,
    out: &mut [u8],
    convert: impl Fn(T) -> Result<[u8; N]>,
) -> Result<()> {
    for (row, (slot, value)) in out.as_chunks_mut().0.iter_mut().zip(values).enumerate() {
        *slot = convert(value).map_err(|error| error.at_row(row))?;
    }
    Ok(())
}

fn narrow<const N: usize>(plain: &[u8], signed: bool, out: &mut [u8]) -> Result<()> {
    fill(unaligned::<i32>(plain), out, |value| {
        std::array::from_fn::<u8, N, _>(|byte| (value >> (byte * 8)) as u8)
    });
    // Some Java writers extend the sign of unsigned values, so negative ones are taken for their bits.
    let half = 1 << (N * 8 - 1);
    let misfits =
        |value: i32| value.wrapping_add(half) as u32 >= (if signed { 2 * half } else { 3 * half }) as u32;
    let any = vectorized(
        #[inline(always)]
        || unaligned(plain).fold(false, |any, value| any | misfits(value)),
    );
    if any { Err(misfit().at_row(unaligned(plain).position(misfits).unwrap_or(0))) } else { Ok(()) }
}

#[inline(always)]
fn int96(value: &[u8; 12], unit: time::Resolution) -> Result<i64> {
    let nanos = load::<i64>(value, 0).unwrap_or(0);
    let day = i64::from(load::<i32>(value, 8).unwrap_or(0));
    if day < 0 && nanos <= 0 && nanos % 1000 == 0 {
        // Spark adds the Julian epoch to its microseconds with wrapping, so the far future comes out negative.
        const MICROS_PER_DAY: i64 = SECONDS_PER_DAY * 1_000_000;
        if let Some(julian) =
            day.checked_mul(MICROS_PER_DAY).and_then(|micros| micros.checked_add(nanos / 1000))
        {
            let micros = julian.wrapping_sub(JULIAN_DAY_OF_1970 * MICROS_PER_DAY);
            return time::from_parts(
                micros / 1_000_000,
                micros % 1_000_000 * (NANOS_PER_SECOND / 1_000_000),
                unit,
            );
        }
    }
    time::from_parts((day - JULIAN_DAY_OF_1970) * SECONDS_PER_DAY, nanos, unit)
}

/// Months and days are signed, as the writers that allow negative intervals have them.
fn intervals(plain: &[u8], unit: IntervalUnit, out: &mut [u8]) -> Result<()> {
    let parts =
        plain.as_chunks::<12>().0.iter().map(|value| [0, 4, 8].map(|at| load::<u32>(value, at).unwrap_or(0)));
    match unit {
        IntervalUnit::YearMonth => try_fill(parts, out, |parts| match parts {
            [months, 0, 0] => Ok(months.to_le_bytes()),
            _ => Err(misfit()),
        }),
        IntervalUnit::DayTime => try_fill(parts, out, |parts| match parts {
            [0, days, millis] => Ok((u64::from(millis) << 32 | u64::from(days)).to_le_bytes()),
            _ => Err(misfit()),
        }),
        IntervalUnit::MonthDayNano => try_fill(parts, out, |[months, days, millis]| {
            Ok(((u128::from(millis) * 1_000_000) << 64 | u128::from(days) << 32 | u128::from(months))
                .to_le_bytes())
        }),
    }
}

#[cold]
fn misfit() -> Error {
    out_of_range!("a stored value does not fit the column's declared type")
}
