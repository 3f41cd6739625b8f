//! Git-DB's integers: 7-bit groups, most significant first, in two's complement where they have a sign.

use std::fmt;

use arrow_buffer::i256;

use crate::kernels::cast::load;

/// Bit 7 of each byte, which is set on all but a number's last.
pub(super) const MORE: u64 = 0x8080_8080_8080_8080;

/// An integer as it lies in a page. It may have any width.
#[derive(Clone, Copy)]
pub struct Varint<'a> {
    groups: &'a [u8],
    negative: bool,
}

impl<'a> Varint<'a> {
    /// The signed number that `bytes` start with, if it is all there.
    #[inline]
    pub(super) fn signed(bytes: &'a [u8]) -> Option<Self> {
        Some(Self { groups: &bytes[..end(bytes, 0)?], negative: bytes[0] & 0x40 != 0 })
    }

    #[inline]
    pub(super) fn unsigned(bytes: &'a [u8]) -> Option<Self> {
        Some(Self { groups: &bytes[..end(bytes, 0)?], negative: false })
    }

    /// The bytes that encode it.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.groups
    }

    /// Whether it is below zero.
    pub fn is_negative(&self) -> bool {
        self.negative
    }

    /// The value, if it fits.
    #[inline]
    pub fn to_i64(&self) -> Option<i64> {
        self.to_i128()?.try_into().ok()
    }

    /// The value, if it fits.
    #[inline]
    pub fn to_i128(&self) -> Option<i128> {
        self.groups.iter().try_fold(-i128::from(self.negative), |value, group| {
            (value << 7 >> 7 == value).then(|| value << 7 | i128::from(group & 0x7f))
        })
    }

    /// The value, if it fits.
    pub fn to_i256(&self) -> Option<i256> {
        self.groups.iter().try_fold(i256::from_i128(-i128::from(self.negative)), |value, group| {
            (value << 7u8 >> 7u8 == value).then(|| value << 7u8 | i256::from_i128(i128::from(group & 0x7f)))
        })
    }

    /// The groups without the padding that only repeats the sign.
    pub(super) fn significant(&self) -> &'a [u8] {
        let padding = if self.negative { 0x7f } else { 0 };
        &self.groups[self.groups.iter().take_while(|&group| group & 0x7f == padding).count()..]
    }
}

impl fmt::Debug for Varint<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.to_i256() {
            Some(value) => write!(f, "{value}"),
            None => write!(f, "<{} bytes>", self.groups.len()),
        }
    }
}

/// Where the number that starts at `at` ends, if it does.
#[inline(always)]
pub(super) fn end(bytes: &[u8], at: usize) -> Option<usize> {
    if let Some(word) = load::<u64>(bytes, at)
        && !word & MORE != 0
    {
        return Some(at + length(word));
    }
    Some(at + bytes.get(at..)?.iter().position(|&byte| byte < 0x80)? + 1)
}

/// The length of the number at the low end of `word`; 9 if it does not end there.
#[inline(always)]
pub(super) fn length(word: u64) -> usize {
    (!word & MORE).trailing_zeros() as usize / 8 + 1
}

/// The signed number of `length` bytes, at most 8, at the low end of `word`.
#[inline(always)]
pub(super) fn from_word(word: u64, length: usize) -> i64 {
    let bits = word.swap_bytes();
    let bits = bits & 0x007f_007f_007f_007f | (bits & 0x7f00_7f00_7f00_7f00) >> 1;
    let bits = bits & 0x0000_3fff_0000_3fff | (bits & 0x3fff_0000_3fff_0000) >> 2;
    let bits = (bits & 0x0fff_ffff) << 8 | (bits & 0x0fff_ffff_0000_0000) << 4;
    bits as i64 >> (64 - 7 * length)
}

/// The signed number at `at`, where it fits 64 bits, and its end. `None` if it is cut off.
#[inline(always)]
pub(super) fn read_signed(bytes: &[u8], at: usize) -> Option<(Option<i64>, usize)> {
    if let Some(word) = load::<u64>(bytes, at)
        && !word & MORE != 0
    {
        return Some((Some(from_word(word, length(word))), at + length(word)));
    }
    let number = Varint::signed(bytes.get(at..)?)?;
    Some((number.to_i64(), at + number.groups.len()))
}

/// The unsigned number at `at`, held at `u64::MAX`, and its end. `None` if it is cut off.
#[inline(always)]
pub(super) fn read_unsigned(bytes: &[u8], at: usize) -> Option<(u64, usize)> {
    let mut value = 0u64;
    for (index, &group) in bytes.get(at..)?.iter().enumerate() {
        value = if value >> 57 == 0 { value << 7 | u64::from(group & 0x7f) } else { u64::MAX };
        if group < 0x80 {
            return Some((value, at + index + 1));
        }
    }
    None
}

/// The shortest form of `value` at the low end of a word, and its length, if that is at most 8.
#[inline(always)]
pub(super) fn to_word(value: i64) -> Option<(u64, usize)> {
    let length = ((value ^ value << 1) as u64 | 1).ilog2() as usize / 7 + 1;
    if length > 8 {
        return None;
    }
    let bits = (value as u64) << (64 - 7 * length);
    let bits = bits >> 8 & 0x0fff_ffff | bits >> 4 & 0x0fff_ffff_0000_0000;
    let bits = bits & 0x0000_3fff_0000_3fff | bits << 2 & 0x3fff_0000_3fff_0000;
    let bits = bits & 0x007f_007f_007f_007f | bits << 1 & 0x7f00_7f00_7f00_7f00;
    Some((bits.swap_bytes() | MORE >> 8 >> (64 - 8 * length), length))
}

#[inline(always)]
pub(super) fn write_signed(value: i64, out: &mut Vec<u8>) {
    let Some((word, length)) = to_word(value) else { return write_i128(value.into(), out) };
    let end = out.len() + length;
    out.extend_from_slice(&word.to_le_bytes());
    out.truncate(end);
}

pub(super) fn write_i128(value: i128, out: &mut Vec<u8>) {
    let bits = ((value ^ value << 1) as u128 | 1).ilog2() + 1;
    write_groups(bits, |shift| (value >> shift) as u8, out);
}

/// `signed` is false only for a value that is not negative.
pub(super) fn write_i256(value: i256, signed: bool, out: &mut Vec<u8>) {
    let magnitude = if value.is_negative() { i256::MINUS_ONE.wrapping_sub(value) } else { value };
    let bits = 256 - magnitude.leading_zeros() + u32::from(signed);
    write_groups(bits.max(1), |shift| (value >> shift as u8).as_i128() as u8, out);
}

#[inline(always)]
pub(super) fn write_unsigned(value: u64, out: &mut Vec<u8>) {
    match value {
        0..0x80 => out.push(value as u8),
        _ => write_groups(value.ilog2() + 1, |shift| (value >> shift) as u8, out),
    }
}

fn write_groups(bits: u32, shifted: impl Fn(u32) -> u8, out: &mut Vec<u8>) {
    out.extend((1..bits.div_ceil(7)).rev().map(|group| shifted(7 * group) | 0x80));
    out.push(shifted(0) & 0x7f);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_word_and_the_loop_agree_at_every_length() {
        let edges = (0..64).flat_map(|bit| [1i64 << bit, (1i64 << bit).wrapping_sub(1)]);
        for value in edges.flat_map(|value| [value, !value]) {
            let mut word = Vec::new();
            let mut groups = Vec::new();
            let mut wide = Vec::new();
            write_signed(value, &mut word);
            write_i128(value.into(), &mut groups);
            write_i256(value.into(), true, &mut wide);
            assert_eq!((&word, &word), (&groups, &wide));
            assert_eq!(read_signed(&word, 0), Some((Some(value), groups.len())));
            assert_eq!(read_signed(&word[..word.len() - 1], 0), None);
            word.extend([0xff; 8]);
            assert_eq!(read_signed(&word, 0), Some((Some(value), groups.len())));

            let mut unsigned = Vec::new();
            write_unsigned(value as u64, &mut unsigned);
            assert_eq!(read_unsigned(&unsigned, 0), Some((value as u64, unsigned.len())));
        }
    }
}
