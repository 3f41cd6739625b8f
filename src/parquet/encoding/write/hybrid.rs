//! The RLE/bit-packed hybrid.

use crate::kernels::bitpack;
use crate::kernels::simd::vectorized;
use crate::kernels::{Word, varint};

/// Run lengths have to fit 31 bits.
const LONGEST_STRETCH: usize = 1 << 30;

/// Appends the runs, without a length prefix. Every value fits `width` bits, which are at most 32.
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
            let mut done = 0;
            let mut at = 0;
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
    const SPARE: usize = 32;
    let (groups, rest) = values.as_chunks::<8>();
    let count = groups.len() + usize::from(!rest.is_empty());
    if count == 0 {
        return;
    }
    varint::write((count as u64) << 1 | 1, out);
    let start = out.len();
    let step = width as usize;
    out.resize(start + count * step + SPARE, 0);
    let room = &mut out[start..];
    vectorized(
        #[inline(always)]
        || {
            for (index, group) in groups.iter().enumerate() {
                pack_group(group, width, &mut room[index * step..][..SPARE]);
            }
        },
    );
    if !rest.is_empty() {
        let padded = std::array::from_fn(|index| rest.get(index).copied().unwrap_or_default());
        pack_group(&padded, width, &mut room[groups.len() * step..]);
    }
    out.truncate(start + count * step);
}

/// Eight values end on a byte and need no mask, which makes this several times quicker than the general
/// [`bitpack::pack`]. It may overwrite up to 32 bytes of `room`.
#[inline(always)]
fn pack_group<T: Word>(group: &[T; 8], width: u32, room: &mut [u8]) {
    let pair = |at: usize| group[at].to_bits() | group[at + 1].to_bits() << width;
    if width <= 16 {
        let quad = |at| pair(at) | pair(at + 2) << (2 * width);
        let joined = u128::from(quad(0)) | u128::from(quad(4)) << (4 * width);
        room[..16].copy_from_slice(&joined.to_le_bytes());
    } else {
        let quad = |at| u128::from(pair(at)) | u128::from(pair(at + 2)) << (2 * width);
        // At an odd width, the two halves share a byte.
        let first = quad(0);
        let middle = width as usize / 2;
        let shift = width % 2 * 4;
        let shared = first.checked_shr(8 * middle as u32).unwrap_or(0);
        room[..16].copy_from_slice(&first.to_le_bytes());
        room[middle..middle + 16].copy_from_slice(&(quad(4) << shift | shared).to_le_bytes());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::testing::at_each_level;

    #[test]
    fn groups_are_packed_as_the_general_kernel_packs_them() {
        at_each_level(|random| {
            for width in 0..=32 {
                let values: Vec<u32> =
                    (0..8 + width).map(|_| (random.next() >> 32 >> (32 - width)) as u32).collect();
                let groups = values.len().div_ceil(8);
                let mut packed = Vec::new();
                let mut expected = vec![(groups << 1 | 1) as u8];
                put_packed(&values, width, &mut packed);
                bitpack::pack(bitpack::BitOrder::LowFirst, &values, width, &mut expected);
                expected.resize(1 + groups * width as usize, 0);
                assert_eq!(packed, expected, "width {width}");
            }
        });
    }
}
