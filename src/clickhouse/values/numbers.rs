//! Numbers in decimal text, as integers of up to 256 bits and as floats.

use std::fmt::LowerExp;
use std::str::FromStr;

use arrow_buffer::i256;

use super::Fit;
use crate::clickhouse::types::Type;

/// No float has more significant digits.
const LONGEST_FLOAT: usize = 767;

/// A number as its significant digits, which have no zeros at either end, times a power of ten.
pub(in crate::clickhouse) struct Digits<'a> {
    is_negative: bool,
    /// The digits before the text's decimal point.
    whole: &'a str,
    decimals: &'a str,
    exponent: i64,
}

impl<'a> Digits<'a> {
    pub(in crate::clickhouse) fn parse(text: &'a str) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (mut whole, mut decimals) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let mut all = whole.bytes().chain(decimals.bytes()).peekable();
        if all.peek().is_none() || !all.all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        decimals = decimals.trim_end_matches('0');
        whole = whole.trim_start_matches('0');
        let mut exponent = i64::from(exponent.parse::<i32>().ok()?) - decimals.len() as i64;
        if decimals.is_empty() {
            let trimmed = whole.trim_end_matches('0');
            exponent = if trimmed.is_empty() { 0 } else { exponent + (whole.len() - trimmed.len()) as i64 };
            whole = trimmed;
        } else if whole.is_empty() {
            decimals = decimals.trim_start_matches('0');
        }
        Some(Self { is_negative: text.starts_with('-'), whole, decimals, exponent })
    }

    /// How many decimals the number needs.
    pub(in crate::clickhouse) fn scale(&self) -> u64 {
        self.exponent.min(0).unsigned_abs()
    }

    fn len(&self) -> usize {
        self.whole.len() + self.decimals.len()
    }

    fn each(&self) -> impl Iterator<Item = u8> {
        self.whole.bytes().chain(self.decimals.bytes()).map(|digit| digit - b'0')
    }

    fn is_as_large_as(&self, text: &str) -> bool {
        Digits::parse(text)
            .is_some_and(|other| self.exponent == other.exponent && self.each().eq(other.each()))
    }

    /// The number in steps of `scale` decimals, rounded down, as `width` little-endian bytes and their
    /// extension to 32.
    pub(in crate::clickhouse) fn integer(
        &self,
        scale: u8,
        is_signed: bool,
        width: usize,
    ) -> Option<([u8; 32], Fit)> {
        let kept = self.len() as i64 + self.exponent + i64::from(scale);
        let fit = Fit::exact_if(kept >= self.len() as i64);
        let mut limbs = [0u64; 4];
        for digit in self.each().chain(std::iter::repeat(0)).take(kept.max(0) as usize) {
            multiply_and_add(&mut limbs, 10, digit)?;
        }
        if self.is_negative && fit == Fit::Rounded {
            multiply_and_add(&mut limbs, 1, 1)?;
        }
        let magnitude = i256::from_le_bytes(limbs.map(u64::to_le_bytes).as_flattened().try_into().ok()?);
        let is_negative = self.is_negative && magnitude != i256::ZERO;
        let bytes = if is_negative { magnitude.wrapping_neg() } else { magnitude }.to_le_bytes();
        let extension = if is_negative { 0xff } else { 0 };
        let keeps_sign = if is_signed { (bytes[width - 1] >= 0x80) == is_negative } else { !is_negative };
        (keeps_sign && bytes[width..].iter().all(|&byte| byte == extension)).then_some((bytes, fit))
    }
}

/// Fails on overflow. The low limb is first.
fn multiply_and_add(limbs: &mut [u64; 4], factor: u8, addend: u8) -> Option<()> {
    let mut carry = u128::from(addend);
    for limb in limbs {
        carry += u128::from(*limb) * u128::from(factor);
        *limb = carry as u64;
        carry >>= 64;
    }
    (carry == 0).then_some(())
}

/// Appends the number as a value of a type that is stored as an integer count.
pub(super) fn integer(text: &str, target: &Type, out: &mut Vec<u8>) -> Option<Fit> {
    if let (Type::Int { signed: true, width: 8 }, Ok(plain)) = (target, text.parse::<i64>()) {
        out.extend(plain.to_le_bytes());
        return Some(Fit::Exact);
    }
    let width = target.width()?;
    let is_signed = !matches!(target, Type::Int { signed: false, .. } | Type::Ipv4 | Type::DateTime(_));
    let scale = match *target {
        Type::Decimal { scale, .. } | Type::DateTime64(scale, _) | Type::Time64(scale) => scale,
        _ => 0,
    };
    let (bytes, fit) = Digits::parse(text)?.integer(scale, is_signed, width)?;
    let value = i256::from_le_bytes(bytes);
    let is_valid = match target {
        Type::Decimal { precision, .. } => {
            value.checked_abs()? < i256::from(10).wrapping_pow((*precision).into())
        }
        Type::Bool => fit == Fit::Exact && matches!(bytes[0], 0 | 1),
        Type::Enum(members) => fit == Fit::Exact && members.position_of(value.as_i128() as i16).is_some(),
        Type::Ipv4 => fit == Fit::Exact,
        _ => true,
    };
    is_valid.then(|| out.extend_from_slice(&bytes[..width])).map(|()| fit)
}

/// The nearest float, which is exact if it prints as the same digits: 0.1 is, and 9007199254740993 is not.
pub(in crate::clickhouse) fn nearest<F>(text: &str) -> Option<(F, Fit)>
where
    F: FromStr + LowerExp + Copy + Into<f64>,
{
    let value: F = text.parse().ok()?;
    let Some(digits) = Digits::parse(text) else {
        let is_word = !text.contains(|character: char| character.is_ascii_digit());
        return is_word.then_some((value, Fit::Exact));
    };
    let sure_digits = if size_of::<F>() == 8 { f64::DIGITS } else { f32::DIGITS };
    let is_exact = digits.len() <= sure_digits as usize && digits.exponent >= -37
        || digits.is_as_large_as(&format!("{value:e}"))
        || digits.is_as_large_as(&format!("{value:.*e}", digits.len().clamp(1, LONGEST_FLOAT) - 1));
    value.into().is_finite().then_some((value, Fit::exact_if(is_exact)))
}

/// Appends the number as a float of `width` bytes, and returns that float.
pub(in crate::clickhouse) fn float(text: &str, width: usize, out: &mut Vec<u8>) -> Option<(f64, Fit)> {
    if width == 8 {
        return nearest::<f64>(text).inspect(|(value, _)| out.extend(value.to_le_bytes()));
    }
    let (value, fit) = nearest::<f32>(text)?;
    // A BFloat16 is the high half of a Float32.
    let dropped_bits = 32 - 8 * width;
    out.extend_from_slice(&value.to_le_bytes()[4 - width..]);
    let stored = f32::from_bits(value.to_bits() >> dropped_bits << dropped_bits);
    Some((stored.into(), fit.and(Fit::exact_if(stored.to_bits() == value.to_bits()))))
}
