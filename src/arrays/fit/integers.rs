//! Converts whatever is stored as an integer: decimals, dates and times too.

use arrow_buffer::{ArrowNativeType, Buffer, NullBuffer, i256};
use arrow_schema::DataType;

use super::rows::{Changed, first_misfit};
use super::target::{Bounds, Scale, Step, Target};
use crate::arrays::time::{MILLIS_PER_DAY, NANOS_PER_SECOND};
use crate::kernels::Pool;
use crate::kernels::simd::vectorized;

/// A conversion that is exact or says that it is not.
pub(crate) struct Integers {
    is_signed: bool,
    /// Of the source's values, in bytes.
    width: usize,
    target: Target,
    scale: Scale,
    /// The source's values that fit the target. Checking them first lets all arithmetic wrap.
    accepted: Bounds,
}

pub(crate) struct Fitted {
    pub(crate) values: Buffer,
    /// The values that were rounded down.
    pub(crate) rounded: Option<Changed>,
}

/// The first row whose value the target does not hold.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Misfit {
    pub(crate) row: usize,
}

impl Integers {
    /// `None` if `source` counts other things than `target` does.
    pub(crate) fn new(source: &DataType, target: Target) -> Option<Self> {
        let width = source.primitive_width()?;
        let is_signed = !source.is_unsigned_integer();
        let scale = Step::of(source)?.scale_to(target.step)?;
        let accepted = before_scaling(target.bounds, scale).within(Bounds::of_width(width, is_signed));
        Some(Self { is_signed, width, target, scale, accepted })
    }

    /// `bytes` are the values of an array of the source type. They are shared if nothing has to change.
    pub(crate) fn convert(
        &self,
        bytes: &Buffer,
        nulls: Option<&NullBuffer>,
        pool: &Pool,
    ) -> Result<Fitted, Misfit> {
        if self.keeps_bytes() && self.accepted == Bounds::of_width(self.width, self.is_signed) {
            return Ok(Fitted { values: bytes.clone(), rounded: None });
        }
        let run = Run { integers: self, bytes, nulls, pool };
        match (self.scale, self.is_signed, self.width) {
            (Scale::Divide(divisor), true, 8) if divisor <= i64::MAX.into() => {
                // Dividing by a constant is a multiplication.
                match divisor.as_i128() as i64 {
                    1_000 => run.divided(|| 1_000),
                    1_000_000 => run.divided(|| 1_000_000),
                    MILLIS_PER_DAY => run.divided(|| MILLIS_PER_DAY),
                    NANOS_PER_SECOND => run.divided(|| NANOS_PER_SECOND),
                    divisor => run.divided(|| divisor),
                }
            }
            (Scale::Divide(_), ..) => run.one_by_one(),
            (_, true, 4) => run.native::<i32>(),
            (_, true, 8) => run.native::<i64>(),
            (_, false, 8) => run.native::<u64>(),
            (_, true, 16) if self.accepted.within(Bounds::of_width(8, true)) == self.accepted => {
                run.low_halves()
            }
            (_, true, 16) => run.native::<i128>(),
            (_, true, 32) if nulls.is_none() || !self.target.clears_nulls => run.native::<i256>(),
            _ => run.one_by_one(),
        }
    }

    fn keeps_bytes(&self) -> bool {
        self.scale == Scale::Same && self.width == self.target.width
    }

    fn clears_nulls(&self) -> bool {
        self.target.clears_nulls && (self.scale != Scale::Same || self.width < self.target.width)
    }
}

/// The values that lie within `bounds` once they are scaled.
fn before_scaling(bounds: Bounds, scale: Scale) -> Bounds {
    let Bounds { lowest, highest } = bounds;
    match scale {
        Scale::Same => bounds,
        // Division rounds towards zero, which lies within any bounds.
        Scale::Multiply(factor) => {
            Bounds { lowest: lowest.wrapping_div(factor), highest: highest.wrapping_div(factor) }
        }
        Scale::Divide(divisor) => {
            let last_step = divisor.wrapping_sub(i256::ONE);
            let highest = highest.checked_mul(divisor).and_then(|first| first.checked_add(last_step));
            Bounds {
                lowest: lowest.checked_mul(divisor).unwrap_or(i256::MIN),
                highest: highest.unwrap_or(i256::MAX),
            }
        }
    }
}

/// An integer of any width. Its conversions keep the low bits.
trait Native: ArrowNativeType + Ord {
    fn wrap(value: i128) -> Self;
    fn low_bits(self) -> i128;

    fn wrap_wide(value: i256) -> Self {
        Self::wrap(value.as_i128())
    }
}

macro_rules! natives {
    ($($native:ty),*) => {$(
        impl Native for $native {
            #[inline(always)]
            fn wrap(value: i128) -> Self {
                value as Self
            }

            #[inline(always)]
            fn low_bits(self) -> i128 {
                self as i128
            }
        }
    )*};
}
natives!(i8, i16, i32, i64, u64, i128);

impl Native for i256 {
    fn wrap(value: i128) -> Self {
        i256::from_i128(value)
    }

    #[inline(always)]
    fn low_bits(self) -> i128 {
        self.as_i128()
    }

    fn wrap_wide(value: i256) -> Self {
        value
    }
}

/// The conversion of one array.
#[derive(Clone, Copy)]
struct Run<'a> {
    integers: &'a Integers,
    bytes: &'a Buffer,
    nulls: Option<&'a NullBuffer>,
    pool: &'a Pool,
}

impl Run<'_> {
    #[inline(always)]
    fn accepts<S: Native>(self) -> impl Fn(S) -> bool + Copy {
        let lowest = S::wrap_wide(self.integers.accepted.lowest);
        let highest = S::wrap_wide(self.integers.accepted.highest);
        move |value| (lowest <= value) & (value <= highest)
    }

    fn native<S: Native>(self) -> Result<Fitted, Misfit> {
        self.multiplied(self.bytes.typed_data::<S>(), self.accepts(), S::low_bits)
    }

    /// 128-bit values of which only 64 bits may be in use. This loop vectorises; one over `i128` does not.
    fn low_halves(self) -> Result<Fitted, Misfit> {
        let (pairs, _) = self.bytes.typed_data::<i64>().as_chunks::<2>();
        let accepts = self.accepts::<i64>();
        self.multiplied(pairs, move |[low, high]| (high == low >> 63) & accepts(low), |[low, _]| low.into())
    }

    #[inline(always)]
    fn multiplied<S: Copy>(
        self,
        values: &[S],
        fits: impl Fn(S) -> bool + Copy,
        widen: impl Fn(S) -> i128,
    ) -> Result<Fitted, Misfit> {
        if self.integers.keeps_bytes() {
            self.check(values, fits)?;
            return Ok(Fitted { values: self.bytes.clone(), rounded: None });
        }
        let Scale::Multiply(factor) = self.integers.scale else { return self.resized(values, fits, widen) };
        let factor = factor.as_i128();
        self.resized(values, fits, move |value| widen(value).wrapping_mul(factor))
    }

    fn divided(self, divisor: impl Fn() -> i64 + Copy) -> Result<Fitted, Misfit> {
        let values = self.bytes.typed_data::<i64>();
        let fitted = self.resized(values, self.accepts(), move |value| value.div_euclid(divisor()).into())?;
        let rounded = Changed::find(values.iter(), self.nulls, |value| value % divisor() != 0);
        Ok(Fitted { rounded, ..fitted })
    }

    fn resized<S: Copy>(
        self,
        values: &[S],
        fits: impl Fn(S) -> bool + Copy,
        scale: impl Fn(S) -> i128,
    ) -> Result<Fitted, Misfit> {
        match self.integers.target.width {
            1 => self.all_at_once::<S, i8>(values, fits, scale),
            2 => self.all_at_once::<S, i16>(values, fits, scale),
            4 => self.all_at_once::<S, i32>(values, fits, scale),
            8 => self.all_at_once::<S, i64>(values, fits, scale),
            16 => self.all_at_once::<S, i128>(values, fits, scale),
            _ => self.one_by_one(),
        }
    }

    /// Converts all values in one pass, and looks for the row only if one did not fit.
    fn all_at_once<S: Copy, T: Native>(
        self,
        values: &[S],
        fits: impl Fn(S) -> bool + Copy,
        scale: impl Fn(S) -> i128,
    ) -> Result<Fitted, Misfit> {
        let mut converted = self.pool.take::<T>(values.len());
        let slots = &mut converted[..];
        let all_fit = vectorized(
            #[inline(always)]
            move || {
                let mut all_fit = true;
                for (slot, &value) in slots.iter_mut().zip(values) {
                    *slot = T::wrap(scale(value));
                    all_fit &= fits(value);
                }
                all_fit
            },
        );
        if !all_fit {
            self.check(values, fits)?;
        }
        if let Some(nulls) = self.nulls.filter(|_| self.integers.clears_nulls()) {
            (!nulls.inner()).set_indices().for_each(|row| converted[row] = T::default());
        }
        Ok(Fitted { values: converted.into_buffer(), rounded: None })
    }

    fn check<S: Copy>(self, values: &[S], fits: impl Fn(S) -> bool) -> Result<(), Misfit> {
        first_misfit(values.iter(), self.nulls, |&value| !fits(value))
            .map_or(Ok(()), |row| Err(Misfit { row }))
    }

    /// The rare cases, in 256 bits.
    fn one_by_one(self) -> Result<Fitted, Misfit> {
        let Integers { is_signed, width, target, scale, accepted } = *self.integers;
        let mut converted = self.pool.zeroed::<u8>(self.bytes.len() / width * target.width);
        let mut rounded = Vec::new();
        let pairs = converted.chunks_exact_mut(target.width).zip(self.bytes.chunks_exact(width));
        for (row, (slot, source)) in pairs.enumerate() {
            if self.nulls.is_some_and(|nulls| nulls.is_null(row)) {
                continue;
            }
            let mut extended = [if is_signed && source[width - 1] >= 0x80 { 0xff } else { 0 }; 32];
            extended[..width].copy_from_slice(source);
            let value = i256::from_le_bytes(extended);
            if !accepted.contains(value) {
                return Err(Misfit { row });
            }
            let scaled = match scale {
                Scale::Same => value,
                Scale::Multiply(factor) => value.wrapping_mul(factor),
                Scale::Divide(divisor) => {
                    let (quotient, is_exact) = divide(value, divisor);
                    rounded.extend((!is_exact).then_some(row));
                    quotient
                }
            };
            slot.copy_from_slice(&scaled.to_le_bytes()[..target.width]);
        }
        Ok(Fitted { values: converted.into_buffer(), rounded: Changed::count(rounded.into_iter()) })
    }
}

/// The quotient, rounded down, and whether that is exact.
fn divide(value: i256, divisor: i256) -> (i256, bool) {
    let narrow = |wide: i256| i64::try_from(wide.to_i128()?).ok();
    if let (Some(value), Some(divisor)) = (narrow(value), narrow(divisor)) {
        return (value.div_euclid(divisor).into(), value % divisor == 0);
    }
    let remainder = value.wrapping_rem(divisor);
    let borrow = i256::from(i32::from(remainder.is_negative()));
    (value.wrapping_div(divisor).wrapping_sub(borrow), remainder == i256::ZERO)
}
