//! The RLE/bit-packed hybrid.

use crate::kernels::bitpack::{self, BitOrder};
use crate::kernels::simd::vectorized;
use crate::kernels::{Word, varint};

/// Run lengths have to fit 31 bits.
const LONGEST_STRETCH: usize = 1 << 30;

/// Appends the runs, without a length prefix. Every value fits `width` bits.
pub(crate) fn encode<T: Word>(values: &[T], width: u32, out: &mut Vec<u8>) {
    for stretch in values.chunks(LONGEST_STRETCH) {
        // A repeat pays for its header, and for that of the packed run after it, from about 32 bits.
        let packed_from = match width {
            0..=1 => encode_repeats::<T, 32>(stretch, width, out),
            2..=3 => encode_repeats::<T, 16>(stretch, width, out),
            _ => encode_repeats::<T, 8>(stretch, width, out),
        };
        // Only the very last packed run may be padded.
        let rest = &stretch[packed_from..];
        let whole = if stretch.len() == LONGEST_STRETCH { rest.len() / 8 * 8 } else { rest.len() };
        match rest {
            [first, ..] if repeat_len(rest, *first) == rest.len() => {
                put_repeat(*first, rest.len(), width, out)
            }
            _ => {
                put_packed(&rest[..whole], width, out);
                rest[whole..].iter().for_each(|&value| put_repeat(value, 1, width, out));
            }
        }
    }
}

/// [`encode`] after four bytes of length, as levels in version 1 pages and booleans have it.
pub(crate) fn encode_with_length<T: Word>(values: &[T], width: u32, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend_from_slice(&[0; 4]);
    encode(values, width, out);
    let length = (out.len() - start - 4) as u32;
    out[start..start + 4].copy_from_slice(&length.to_le_bytes());
}

/// Dictionary indices: one byte of width, then the runs.
pub(crate) fn encode_indices(indices: &[u32], out: &mut Vec<u8>) {
    let bits = vectorized(
        #[inline(always)]
        || indices.iter().fold(1, |bits, index| bits | index),
    );
    let width = bitpack::width_of(bits.into());
    out.push(width as u8);
    encode(indices, width, out);
}

/// Encodes up to the end of the last repeat of at least `SHORTEST` values, and returns that position.
fn encode_repeats<T: Word, const SHORTEST: usize>(values: &[T], width: u32, out: &mut Vec<u8>) -> usize {
    vectorized(
        #[inline(always)]
        || {
            let (mut done, mut at) = (0, 0);
            while let Some(window) = values[at..].first_chunk::<SHORTEST>() {
                if !all_equal(window, window[0]) {
                    at += 8;
                    continue;
                }
                let len = SHORTEST + repeat_len(&values[at + SHORTEST..], window[0]);
                put_packed(&values[done..at], width, out);
                put_repeat(window[0], len, width, out);
                at += len;
                done = at;
            }
            done
        },
    )
}

/// Has no early exit, which on few distinct values would be mispredicted.
#[inline(always)]
fn all_equal<T: Word, const N: usize>(window: &[T; N], value: T) -> bool {
    let differences = window
        .iter()
        .fold(T::default(), |bits, other| T::from_bits(bits.to_bits() | (other.to_bits() ^ value.to_bits())));
    differences == T::default()
}

#[inline(always)]
fn repeat_len<T: Word>(values: &[T], value: T) -> usize {
    let mut len = 0;
    while values[len..].first_chunk::<32>().is_some_and(|window| all_equal(window, value)) {
        len += 32;
    }
    len + values[len..].iter().take_while(|&&other| other == value).count()
}

fn put_repeat<T: Word>(value: T, len: usize, width: u32, out: &mut Vec<u8>) {
    varint::write((len as u64) << 1, out);
    out.extend_from_slice(&value.to_bits().to_le_bytes()[..width.div_ceil(8) as usize]);
}

fn put_packed<T: Word>(values: &[T], width: u32, out: &mut Vec<u8>) {
    let groups = values.len().div_ceil(8);
    if groups > 0 {
        varint::write((groups as u64) << 1 | 1, out);
        let end = out.len() + groups * width as usize;
        bitpack::pack(BitOrder::LowFirst, values, width, out);
        out.resize(end, 0);
    }
}
