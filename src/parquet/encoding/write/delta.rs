//! DELTA_BINARY_PACKED, and the two byte-array encodings built on it.

use crate::kernels::bitpack::{self, BitOrder};
use crate::kernels::cast::{cast, load, unaligned};
use crate::kernels::simd::vectorized;
use crate::kernels::{Word, varint};

const BLOCK: usize = 128;
const MINIBLOCK: usize = 32;

/// `plain` holds values of the signed type `T`. Differences wrap at its width, so no miniblock is wider.
pub(crate) fn encode_integers<T: Word>(plain: &[u8], out: &mut Vec<u8>) {
    let width = size_of::<T>();
    let first = load::<T>(plain, 0).unwrap_or_default().to_bits() as i64;
    for number in
        [BLOCK as u64, (BLOCK / MINIBLOCK) as u64, (plain.len() / width) as u64, varint::zigzag(first)]
    {
        varint::write(number, out);
    }
    let following = plain.get(width..).unwrap_or_default();
    vectorized(
        #[inline(always)]
        || {
            for (block, previous) in following.chunks(BLOCK * width).zip(plain.chunks(BLOCK * width)) {
                encode_block::<T>(block, previous, out);
            }
        },
    );
}

#[inline(always)]
fn encode_block<T: Word>(block: &[u8], previous: &[u8], out: &mut Vec<u8>) {
    let minus = |a: T, b: T| T::from_bits(a.to_bits().wrapping_sub(b.to_bits()));
    let mut deltas = [T::default(); BLOCK];
    let len = block.len() / size_of::<T>();
    for ((delta, value), previous) in deltas.iter_mut().zip(unaligned(block)).zip(unaligned(previous)) {
        *delta = minus(value, previous);
    }
    let smallest = deltas[..len].iter().fold(deltas[0], |smallest, &delta| smallest.min(delta));
    deltas[..len].iter_mut().for_each(|delta| *delta = minus(*delta, smallest));

    let miniblocks = deltas.as_chunks::<MINIBLOCK>().0;
    let mut widths = [0; BLOCK / MINIBLOCK];
    for (width, miniblock) in widths.iter_mut().zip(miniblocks) {
        let bits = miniblock.iter().fold(0, |bits, delta| bits | delta.to_bits());
        *width = bitpack::width_of(bits).min(8 * size_of::<T>() as u32) as u8;
    }
    varint::write(varint::zigzag(smallest.to_bits() as i64), out);
    out.extend_from_slice(&widths);
    // Miniblocks end on a byte, so neighbours of one width are packed in one go. Unused ones have width 0.
    let mut rest = &deltas[..];
    for alike in widths.chunk_by(|a, b| a == b) {
        let (now, later) = rest.split_at(alike.len() * MINIBLOCK);
        bitpack::pack(BitOrder::LowFirst, now, alike[0].into(), out);
        rest = later;
    }
}

/// DELTA_LENGTH_BYTE_ARRAY. Each value is shorter than 2 GiB.
pub(crate) fn encode_lengths<'a>(values: impl Iterator<Item = &'a [u8]> + Clone, out: &mut Vec<u8>) {
    let lengths: Vec<i32> = values.clone().map(|value| value.len() as i32).collect();
    encode_integers::<i32>(cast(&lengths), out);
    values.for_each(|value| out.extend_from_slice(value));
}

/// DELTA_BYTE_ARRAY. Each value is shorter than 2 GiB.
pub(crate) fn encode_prefixes<'a>(values: impl Iterator<Item = &'a [u8]> + Clone, out: &mut Vec<u8>) {
    let mut previous: &[u8] = &[];
    let shared_len = |value| common_prefix(std::mem::replace(&mut previous, value), value) as i32;
    let shared: Vec<i32> = values.clone().map(shared_len).collect();
    encode_integers::<i32>(cast(&shared), out);
    encode_lengths(values.zip(&shared).map(|(value, &shared)| &value[shared as usize..]), out);
}

#[inline]
fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut len = 0;
    while let (Some(left), Some(right)) = (load::<u64>(a, len), load::<u64>(b, len)) {
        if left != right {
            return len + (left ^ right).trailing_zeros() as usize / 8;
        }
        len += 8;
    }
    len + a[len..].iter().zip(&b[len..]).take_while(|(left, right)| left == right).count()
}
