//! The four numeric codes as exact integers, floats, fractions and text.
//!
//! Each conversion tries machine words first, and falls back on arithmetic of any width.

mod big;
mod float;

use arrow_buffer::i256;

use self::big::Big;
pub(super) use self::float::{FloatFormat, Rounded, float_parts};
use super::cell::{Cell, tag};
use super::varint::{self, Varint};
use crate::Error;
use crate::error::{damaged, unsupported};

/// Exponents are held at this size, which is far beyond every column's range.
const FARTHEST_EXPONENT: i64 = 1 << 40;

static POWERS_OF_TEN: [i128; 39] = {
    let mut powers = [1; 39];
    let mut index = 1;
    while index < powers.len() {
        powers[index] = powers[index - 1] * 10;
        index += 1;
    }
    powers
};

/// Why a cell is not the number that a column needs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Misfit {
    NotANumber,
    NotFinite,
    Inexact,
    Overflow,
    ZeroDenominator,
    TooWide,
}

impl Misfit {
    /// The error, where no other column type would help.
    pub(super) fn in_any_type(self) -> Option<Error> {
        match self {
            Self::ZeroDenominator => Some(zero_denominator()),
            Self::TooWide => Some(unsupported!("a number has over {} significant bytes", big::WIDEST)),
            _ => None,
        }
    }
}

pub(super) fn zero_denominator() -> Error {
    damaged!("a rational has the denominator 0")
}

/// The two varints of the float, decimal or rational in `cell`.
pub(super) fn parts(cell: Cell, bytes: &[u8]) -> Option<(Varint<'_>, Varint<'_>)> {
    let body = &bytes[cell.slot as usize..];
    let first = Varint::signed(body)?;
    let rest = &body[first.as_bytes().len()..];
    Some((first, if cell.tag == tag::RATIONAL { Varint::unsigned(rest)? } else { Varint::signed(rest)? }))
}

/// The exponent and mantissa of the float or decimal in `cell`, if both fit 64 bits.
#[inline(always)]
pub(super) fn short_parts(cell: Cell, bytes: &[u8]) -> Option<(i64, i64)> {
    let (exponent, end) = varint::read_signed(bytes, cell.slot as usize)?;
    Some((exponent?, varint::read_signed(bytes, end)?.0?))
}

/// The number times 10^`scale`, where 128-bit arithmetic shows that to be whole. Otherwise ask [`to_exact`].
#[inline(always)]
pub(super) fn to_short_exact(cell: Cell, bytes: &[u8], scale: i64) -> Option<i128> {
    let (exponent, mantissa) = match cell.tag {
        tag::INTEGER => (0, i128::from(cell.slot as i64)),
        tag::WIDE => (0, Varint::signed(&bytes[cell.slot as usize..])?.to_i128()?),
        tag::DECIMAL => match short_parts(cell, bytes) {
            Some((exponent, mantissa)) => (exponent, mantissa.into()),
            None => parts(cell, bytes)
                .and_then(|(exponent, mantissa)| exponent.to_i64().zip(mantissa.to_i128()))?,
        },
        _ => return None,
    };
    let zeros = exponent.checked_add(scale)?;
    let factor = *POWERS_OF_TEN.get(usize::try_from(zeros.unsigned_abs()).ok()?)?;
    match i64::try_from(mantissa) {
        Ok(mantissa) if (0..=18).contains(&zeros) => Some(i128::from(mantissa) * i128::from(factor as i64)),
        _ if zeros >= 0 => mantissa.checked_mul(factor),
        _ => (mantissa % factor == 0).then(|| mantissa / factor),
    }
}

/// The number times 10^`scale`, which must be whole.
pub(super) fn to_exact(cell: Cell, bytes: &[u8], scale: i64) -> Result<i256, Misfit> {
    let mut number = Number::new(cell, bytes)?.finite()?;
    number.tens += scale;
    match number.log2() {
        _ if number.numerator.is_zero() => return Ok(i256::ZERO),
        260.0.. => return Err(Misfit::Overflow),
        ..-4.0 => return Err(Misfit::Inexact),
        _ => {}
    }
    let negative = number.negative;
    let (numerator, denominator) = number.expanded();
    match numerator.divide(denominator) {
        (quotient, false) => signed(negative, &quotient),
        (_, true) => Err(Misfit::Inexact),
    }
}

/// The number rounded once, to nearest even.
#[inline(always)]
pub(super) fn to_float(cell: Cell, bytes: &[u8], format: FloatFormat) -> Result<Rounded, Misfit> {
    let short = match cell.tag {
        tag::INTEGER => Some((0, cell.slot as i64)),
        tag::FLOAT | tag::DECIMAL => short_parts(cell, bytes),
        _ => None,
    };
    let Some((exponent, mantissa)) = short else { return wide_to_float(cell, bytes, format) };
    let negative = mantissa < 0;
    let magnitude = u128::from(mantissa.unsigned_abs());
    let power = || POWERS_OF_TEN[exponent.unsigned_abs() as usize] as u128;
    let rounded = match (cell.tag, exponent) {
        (tag::FLOAT, _) if mantissa == 0 => Some(format.special(exponent)),
        (tag::DECIMAL, 0..=19) => format.round(negative, magnitude * power(), false, 0),
        (tag::DECIMAL, -19..0) => {
            let shift = magnitude.leading_zeros().min(127);
            let dividend = magnitude << shift;
            format.round(negative, dividend / power(), dividend % power() != 0, -i64::from(shift))
        }
        (tag::DECIMAL, _) => return wide_to_float(cell, bytes, format),
        _ => format.round(negative, magnitude, false, exponent),
    };
    rounded.ok_or(Misfit::Overflow)
}

#[inline(never)]
fn wide_to_float(cell: Cell, bytes: &[u8], format: FloatFormat) -> Result<Rounded, Misfit> {
    let mut number = Number::new(cell, bytes)?;
    let negative = number.negative;
    let log2 = number.log2();
    match log2 {
        _ if number.numerator.is_zero() => return Ok(format.special(number.twos)),
        1030.0.. => return Err(Misfit::Overflow),
        ..-1080.0 => return Ok(Rounded { bits: format.sign(negative), is_exact: false }),
        _ => {}
    }
    let exponent = log2 as i64 - 64;
    number.twos -= exponent;
    let (numerator, denominator) = number.expanded();
    let (quotient, is_more) = numerator.divide(denominator);
    format.round(negative, quotient.halves()[0], is_more, exponent).ok_or(Misfit::Overflow)
}

/// The numerator and denominator as they were written, or as an exponent implies them.
pub(super) fn to_fraction(cell: Cell, bytes: &[u8]) -> Result<[i256; 2], Misfit> {
    if cell.tag == tag::RATIONAL
        && let Some((numerator, denominator)) = parts(cell, bytes)
        && let (Some(numerator), Some(denominator @ 1..)) = (numerator.to_i128(), denominator.to_i128())
    {
        return Ok([numerator, denominator].map(i256::from_i128));
    }
    let number = Number::new(cell, bytes)?.finite()?;
    if number.twos.abs().max(number.tens.abs()) > 256 {
        return Err(Misfit::Overflow);
    }
    let negative = number.negative;
    let (numerator, denominator) = number.expanded();
    Ok([signed(negative, &numerator)?, signed(false, &denominator)?])
}

/// The number exactly: `42`, `42e-20`, `3p-2000` (times a power of two), `22/7`, `inf`, `-inf` or `NaN`.
pub(super) fn to_text(cell: Cell, bytes: &[u8]) -> Result<String, Misfit> {
    let text = |number: Varint<'_>| {
        let magnitude = Big::magnitude(number).ok_or(Misfit::TooWide)?;
        Ok(format!("{}{magnitude}", if number.is_negative() { "-" } else { "" }))
    };
    let number = Number::new(cell, bytes)?;
    let both = || parts(cell, bytes).ok_or(Misfit::NotANumber);
    Ok(match cell.tag {
        _ if number.numerator.is_zero() => {
            f64::from_bits(FloatFormat::DOUBLE.special(number.twos).bits).to_string()
        }
        tag::FLOAT => format!("{}p{}", text(both()?.1)?, text(both()?.0)?),
        tag::DECIMAL => format!("{}e{}", text(both()?.1)?, text(both()?.0)?),
        tag::RATIONAL => format!("{}/{}", text(both()?.0)?, number.denominator),
        _ => format!("{}{}", if number.negative { "-" } else { "" }, number.numerator),
    })
}

fn signed(negative: bool, magnitude: &Big) -> Result<i256, Misfit> {
    let [low, high] = magnitude.halves();
    let value = i256::from_parts(low, high as i128);
    let value = if negative { value.wrapping_neg() } else { value };
    if magnitude.bits() <= 256 && value.is_negative() == negative { Ok(value) } else { Err(Misfit::Overflow) }
}

/// `numerator` / `denominator` x 2^`twos` x 10^`tens`. With a numerator of 0, `twos` names a float's special value.
struct Number {
    negative: bool,
    numerator: Big,
    denominator: Big,
    twos: i64,
    tens: i64,
}

impl Number {
    fn new(cell: Cell, bytes: &[u8]) -> Result<Self, Misfit> {
        let magnitude = |number| Big::magnitude(number).ok_or(Misfit::TooWide);
        let whole =
            |negative, numerator| Self { negative, numerator, denominator: Big::new(1), twos: 0, tens: 0 };
        let wide = |number: Varint<'_>| {
            Ok(whole(number.is_negative(), Big::magnitude(number).ok_or(Misfit::TooWide)?))
        };
        match cell.tag {
            tag::INTEGER => Ok(whole((cell.slot as i64) < 0, Big::new((cell.slot as i64).unsigned_abs()))),
            tag::WIDE => wide(Varint::signed(&bytes[cell.slot as usize..]).ok_or(Misfit::NotANumber)?),
            tag::RATIONAL => {
                let (numerator, denominator) = parts(cell, bytes).ok_or(Misfit::NotANumber)?;
                let number = Self { denominator: magnitude(denominator)?, ..wide(numerator)? };
                if number.denominator.is_zero() { Err(Misfit::ZeroDenominator) } else { Ok(number) }
            }
            tag::FLOAT | tag::DECIMAL => {
                let (exponent, mantissa) = parts(cell, bytes).ok_or(Misfit::NotANumber)?;
                let beyond = if exponent.is_negative() { i64::MIN } else { i64::MAX };
                let exponent =
                    exponent.to_i64().unwrap_or(beyond).clamp(-FARTHEST_EXPONENT, FARTHEST_EXPONENT);
                let number: Self = wide(mantissa)?;
                Ok(match cell.tag {
                    tag::FLOAT => Self { twos: exponent, ..number },
                    _ if number.numerator.is_zero() => number,
                    _ => Self { tens: exponent, ..number },
                })
            }
            _ => Err(Misfit::NotANumber),
        }
    }

    fn finite(self) -> Result<Self, Misfit> {
        if self.numerator.is_zero() && self.twos != 0 { Err(Misfit::NotFinite) } else { Ok(self) }
    }

    /// The logarithm of the magnitude, to within 1.
    fn log2(&self) -> f64 {
        let bits = self.numerator.bits() - self.denominator.bits() + self.twos;
        bits as f64 + self.tens as f64 * std::f64::consts::LOG2_10
    }

    /// The magnitude as one fraction. The caller has bounded the exponents.
    fn expanded(self) -> (Big, Big) {
        (self.numerator.scaled(self.twos, self.tens), self.denominator.scaled(-self.twos, -self.tens))
    }
}
