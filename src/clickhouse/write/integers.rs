//! Everything that is stored as an integer: decimals, dates and times too.

use arrow_array::{Array, ArrayRef};
use arrow_buffer::{ArrowNativeType, Buffer, i256};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};

use super::choose::decimal_digits;
use super::sink::{Present, Sink};
use crate::arrays::fixed_bytes;
use crate::arrays::time::{NANOS_PER_SECOND, ticks_per_second};
use crate::clickhouse::types::{Type, interval_unit};
use crate::error::out_of_range;
use crate::kernels::cast::unaligned;
use crate::kernels::simd::vectorized;
use crate::kernels::{Pool, Word};
use crate::{Error, Result};

const NANOS_PER_DAY: i64 = 86_400 * NANOS_PER_SECOND;

/// What one step of a stored integer stands for. Only like kinds convert.
#[derive(Clone, Copy)]
enum Step {
    /// With this many decimals.
    Number(i32),
    /// Nanoseconds since 1970.
    Instant(i64),
    Nanoseconds(i64),
    Months(i64),
}

#[derive(Clone, Copy, PartialEq)]
struct Storage {
    signed: bool,
    width: usize,
}

impl Storage {
    /// The lowest and highest value, as far as they fit `i256`.
    fn range(self) -> (i256, i256) {
        let highest = i256::MAX >> (256 - 8 * self.width).saturating_sub(usize::from(!self.signed)) as u8;
        (if self.signed { highest.wrapping_neg().wrapping_sub(i256::ONE) } else { i256::ZERO }, highest)
    }

    fn read(self, bytes: &[u8]) -> i256 {
        let mut extended = [if self.signed && bytes[self.width - 1] >= 0x80 { 0xff } else { 0 }; 32];
        extended[..self.width].copy_from_slice(bytes);
        i256::from_le_bytes(extended)
    }
}

/// A conversion that is exact or says that it is not.
pub(super) struct Integers {
    target: Type,
    from: Storage,
    width: usize,
    range: (i256, i256),
    /// One of the two is 1.
    multiplier: i256,
    divisor: i256,
}

impl Integers {
    pub(super) fn new(target: &Type, source: &DataType) -> Option<Self> {
        let from = Storage { signed: !source.is_unsigned_integer(), width: source.primitive_width()? };
        let is_unsigned =
            matches!(target, Type::Int { signed: false, .. } | Type::Ipv4 | Type::Date | Type::DateTime(_));
        let to = Storage { signed: !is_unsigned, width: target.width()? };
        let power = |digits: i32| i256::from(10).checked_pow(digits.max(0) as u32);
        let (multiplier, divisor) = match (source_step(source)?, target_step(target, source)?) {
            (Step::Number(from), Step::Number(to)) => (power(to - from)?, power(from - to)?),
            (Step::Instant(from), Step::Instant(to))
            | (Step::Nanoseconds(from), Step::Nanoseconds(to))
            | (Step::Months(from), Step::Months(to)) => {
                ((from / to).max(1).into(), (to / from).max(1).into())
            }
            _ => return None,
        };
        let range = match target {
            Type::Bool => (i256::ZERO, i256::ONE),
            Type::Decimal { precision, .. } => {
                let highest = power((*precision).into())?.wrapping_sub(i256::ONE);
                (highest.wrapping_neg(), highest)
            }
            _ => to.range(),
        };
        Some(Self { target: target.clone(), from, width: to.width, range, multiplier, divisor })
    }

    pub(super) fn encode(
        &self,
        array: &ArrayRef,
        present: Present<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Buffer> {
        let bytes = fixed_bytes(array)?;
        let is_unscaled = self.multiplier == self.divisor && !matches!(self.target, Type::Enum(_));
        match is_unscaled.then(|| self.all_at_once(&bytes, present, sink.pool())).flatten() {
            Some(converted) => Ok(converted),
            None => self.one_by_one(&bytes, array.len(), present, sink),
        }
    }

    /// The common cases, when every value fits.
    fn all_at_once(&self, bytes: &Buffer, present: Present<'_>, pool: &Pool) -> Option<Buffer> {
        let (lowest, highest) = self.from.range();
        if self.from.width == self.width && self.range.0 <= lowest && highest <= self.range.1 {
            return Some(bytes.clone());
        }
        let range = (self.range.0.max(lowest).to_i128()?, self.range.1.min(highest).to_i128()?);
        match (self.from.signed, self.from.width) {
            (true, 4) => self.resized::<i32>(bytes, range, present, pool),
            (true, 8) => self.resized::<i64>(bytes, range, present, pool),
            (true, 16) => match (i64::try_from(range.1), low_halves(bytes, self.width, pool)) {
                (Ok(highest), Some(low)) => {
                    self.resized::<i64>(&low, (range.0.max(i64::MIN.into()), highest.into()), present, pool)
                }
                _ => self.resized::<i128>(bytes, range, present, pool),
            },
            _ => None,
        }
    }

    fn resized<S>(
        &self,
        bytes: &Buffer,
        range: (i128, i128),
        present: Present<'_>,
        pool: &Pool,
    ) -> Option<Buffer>
    where
        S: ArrowNativeType + Into<i128> + TryFrom<i128>,
    {
        let lowest = S::try_from(range.0).ok()?;
        let highest = S::try_from(range.1).ok()?;
        let values = unaligned::<S>(bytes);
        let fits = |value: S| (lowest <= value) & (value <= highest);
        let all_fit = vectorized(
            #[inline(always)]
            || values.clone().fold(true, |all, value| all & fits(value)),
        );
        if !all_fit && values.enumerate().any(|(row, value)| !fits(value) && present.has(row)) {
            return None;
        }
        match self.width {
            same if same == size_of::<S>() => Some(bytes.clone()),
            1 => Some(low_bits::<S, u8>(bytes, pool)),
            2 => Some(low_bits::<S, u16>(bytes, pool)),
            4 => Some(low_bits::<S, u32>(bytes, pool)),
            8 => Some(low_bits::<S, u64>(bytes, pool)),
            _ => None,
        }
    }

    fn one_by_one(
        &self,
        bytes: &[u8],
        rows: usize,
        present: Present<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Buffer> {
        let mut out = sink.pool().zeroed::<u8>(rows * self.width);
        let mut rounded = Vec::new();
        let slots = out.chunks_exact_mut(self.width).zip(bytes.chunks_exact(self.from.width));
        for (row, (slot, source)) in slots.enumerate().filter(|(row, _)| present.has(*row)) {
            let (value, is_exact) = self.scaled(self.from.read(source)).ok_or_else(|| self.misfit(row))?;
            let is_member = match &self.target {
                Type::Enum(members) => members.position_of(value.as_i128() as i16).is_some(),
                _ => true,
            };
            if value < self.range.0 || value > self.range.1 || !is_member {
                return Err(self.misfit(row));
            }
            rounded.extend((!is_exact).then_some(row));
            slot.copy_from_slice(&value.to_le_bytes()[..self.width]);
        }
        sink.lose("rounded down to the column type's precision", rounded.into_iter())?;
        Ok(out.into_buffer())
    }

    /// The value in the target's steps, rounded down, and whether that is exact.
    fn scaled(&self, value: i256) -> Option<(i256, bool)> {
        if self.divisor == i256::ONE {
            let product =
                if self.multiplier == i256::ONE { value } else { value.checked_mul(self.multiplier)? };
            return Some((product, true));
        }
        let narrow = |wide: i256| i64::try_from(wide.to_i128()?).ok();
        if let (Some(value), Some(divisor)) = (narrow(value), narrow(self.divisor)) {
            return Some((value.div_euclid(divisor).into(), value % divisor == 0));
        }
        let quotient = value.checked_div(self.divisor)?;
        let remainder = value.checked_rem(self.divisor)?;
        Some((quotient.wrapping_sub(i256::from(i32::from(remainder.is_negative()))), remainder == i256::ZERO))
    }

    #[cold]
    fn misfit(&self, row: usize) -> Error {
        out_of_range!(
            "the value does not fit {}; write another type with `--set column_type.<column>=...` or `with_column_type`",
            self.target.brief()
        )
        .at_row(row)
    }
}

/// 128-bit values in 64 bits, if all fit and `width` is no more. This loop vectorises; one over `i128` does not.
fn low_halves(bytes: &Buffer, width: usize, pool: &Pool) -> Option<Buffer> {
    let pairs = (width <= 8).then(|| bytes.typed_data::<i64>().as_chunks::<2>().0)?;
    let mut halves = pool.take::<i64>(pairs.len());
    let out = &mut halves[..];
    let lost_bits = vectorized(
        #[inline(always)]
        move || {
            let mut lost_bits = 0;
            for (slot, &[low, high]) in out.iter_mut().zip(pairs) {
                *slot = low;
                lost_bits |= high ^ low >> 63;
            }
            lost_bits
        },
    );
    (lost_bits == 0).then(|| halves.into_buffer())
}

fn low_bits<S: ArrowNativeType + Into<i128>, T: Word>(bytes: &[u8], pool: &Pool) -> Buffer {
    vectorized(
        #[inline(always)]
        || pool.collect(unaligned::<S>(bytes).map(|value| T::from_bits(value.into() as u64))).into_buffer(),
    )
}

fn nanos(unit: TimeUnit) -> i64 {
    NANOS_PER_SECOND / ticks_per_second(unit)
}

fn source_step(source: &DataType) -> Option<Step> {
    Some(match source {
        DataType::Date32 => Step::Instant(NANOS_PER_DAY),
        DataType::Date64 => Step::Instant(nanos(TimeUnit::Millisecond)),
        DataType::Timestamp(unit, _) => Step::Instant(nanos(*unit)),
        DataType::Duration(unit) | DataType::Time32(unit) | DataType::Time64(unit) => {
            Step::Nanoseconds(nanos(*unit))
        }
        DataType::Interval(IntervalUnit::YearMonth) => Step::Months(1),
        _ if source.is_integer() => Step::Number(0),
        _ => Step::Number(decimal_digits(source)?.1),
    })
}

fn target_step(target: &Type, source: &DataType) -> Option<Step> {
    let tick = |digits: &u8| NANOS_PER_SECOND / 10i64.pow((*digits).into());
    Some(match target {
        Type::Int { .. } => Step::Number(0),
        Type::Bool | Type::Ipv4 | Type::Enum(_) | Type::Interval(_) if source.is_integer() => Step::Number(0),
        Type::Decimal { scale, .. } => Step::Number((*scale).into()),
        Type::Date | Type::Date32 => Step::Instant(NANOS_PER_DAY),
        Type::DateTime(_) => Step::Instant(NANOS_PER_SECOND),
        Type::DateTime64(digits, _) => Step::Instant(tick(digits)),
        Type::Time => Step::Nanoseconds(NANOS_PER_SECOND),
        Type::Time64(digits) => Step::Nanoseconds(tick(digits)),
        Type::Interval("Minute") => Step::Nanoseconds(60 * NANOS_PER_SECOND),
        Type::Interval("Hour") => Step::Nanoseconds(3600 * NANOS_PER_SECOND),
        Type::Interval("Month") => Step::Months(1),
        Type::Interval("Quarter") => Step::Months(3),
        Type::Interval("Year") => Step::Months(12),
        Type::Interval(unit) => Step::Nanoseconds(nanos(interval_unit(unit)?)),
        _ => return None,
    })
}
