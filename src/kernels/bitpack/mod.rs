//! Integers of 0 to 64 bits, packed end to end.

#[cfg(target_arch = "x86_64")]
mod avx2;

use super::Word;
use super::cast::load;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum BitOrder {
    /// A value's lowest bit comes first, in the byte's lowest free bit (Parquet).
    LowFirst,
    /// A value's highest bit comes first, in the byte's highest free bit (ORC).
    HighFirst,
}

/// The bytes that `count` values of `width` bits take.
#[inline]
pub(crate) fn packed_len(count: usize, width: u32) -> usize {
    count.saturating_mul(width as usize).div_ceil(8)
}

/// The bits needed for `value`.
#[inline]
pub(crate) fn width_of(value: u64) -> u32 {
    64 - value.leading_zeros()
}

/// Fills `out` with values of `width` (at most 64) bits, cut to `T`.
///
/// Bits past the end of `input` read as zero, so the caller checks [`packed_len`]. Pass all the input
/// that follows too: the fast path loads ahead, and only the last 32 bytes of `input` go slowly.
#[inline]
pub(crate) fn unpack<T: Word>(order: BitOrder, input: &[u8], width: u32, out: &mut [T]) {
    unpack_plus(order, input, width, T::default(), out);
}

/// [`unpack`], adding `base` to each value with wrapping.
#[inline]
pub(crate) fn unpack_plus<T: Word>(order: BitOrder, input: &[u8], width: u32, base: T, out: &mut [T]) {
    assert!(width <= 64, "bit width {width} was not checked");
    if width == 0 {
        return out.fill(base);
    }
    let mut done = 0;
    #[cfg(target_arch = "x86_64")]
    if super::simd::has_avx2() {
        // SAFETY: the processor has AVX2.
        done = unsafe { avx2::unpack_groups(order, input, width, base, out) };
    }
    if done < out.len() {
        unpack_portable(order, input, done * width as usize, width, base, &mut out[done..]);
    }
}

fn unpack_portable<T: Word>(
    order: BitOrder,
    input: &[u8],
    first_bit: usize,
    width: u32,
    base: T,
    out: &mut [T],
) {
    let mask = u64::MAX >> (64 - width);
    // Up to 57 bits lie within one 8-byte load wherever they start.
    let loadable_bits = if width <= 57 || width == 64 { input.len().saturating_sub(7) * 8 } else { 0 };
    let quick = loadable_bits.saturating_sub(first_bit).div_ceil(width as usize).min(out.len());
    let (head, tail) = out.split_at_mut(quick);
    let mut bit = first_bit;
    for slot in head {
        let word = load::<u64>(input, bit / 8).unwrap_or(0);
        let shift = bit % 8;
        let value = match order {
            BitOrder::LowFirst => (word >> shift) & mask,
            BitOrder::HighFirst => (word.swap_bytes() << shift) >> (64 - width),
        };
        *slot = T::from_bits(value).plus(base);
        bit += width as usize;
    }
    for slot in tail {
        let word = load_padded(input, bit / 8);
        let shift = bit % 8;
        let value = match order {
            BitOrder::LowFirst => (word >> shift) as u64 & mask,
            BitOrder::HighFirst => ((word.swap_bytes() << shift) >> (128 - width)) as u64,
        };
        *slot = T::from_bits(value).plus(base);
        bit += width as usize;
    }
}

/// The 16 bytes at `at`, with zeros past the end of `input`.
#[inline(always)]
pub(crate) fn load_padded(input: &[u8], at: usize) -> u128 {
    #[cold]
    #[inline(never)]
    fn at_end(input: &[u8], at: usize) -> u128 {
        let rest = input.get(at..).unwrap_or_default();
        rest.iter().rev().fold(0, |word, &byte| word << 8 | u128::from(byte))
    }
    load(input, at).unwrap_or_else(|| at_end(input, at))
}

/// Appends the low `width` (at most 64) bits of each value, and zeros up to the next byte.
pub(crate) fn pack<T: Word>(order: BitOrder, values: &[T], width: u32, out: &mut Vec<u8>) {
    assert!(width <= 64, "bit width {width} was not checked");
    if width == 0 {
        return;
    }
    let start = out.len();
    let length = packed_len(values.len(), width);
    out.resize(start + length + 16, 0);
    let room = &mut out[start..];
    // Narrow values are joined into one wide one first, so that there are fewer stores.
    super::simd::vectorized(
        #[inline(always)]
        || match width {
            1..=8 => pack_joined::<T, 8>(order, values, width, room),
            9..=16 => pack_joined::<T, 4>(order, values, width, room),
            17..=32 => pack_joined::<T, 2>(order, values, width, room),
            _ => pack_joined::<T, 1>(order, values, width, room),
        },
    );
    out.truncate(start + length);
}

#[inline(always)]
fn pack_joined<T: Word, const JOINED: usize>(order: BitOrder, values: &[T], width: u32, room: &mut [u8]) {
    let (groups, rest) = values.as_chunks::<JOINED>();
    let mut last = [T::default(); JOINED];
    last[..rest.len()].copy_from_slice(rest);
    let mask = u64::MAX >> (64 - width);
    let joined_width = width * JOINED as u32;
    // `pending` holds the `filled` bits of the 8-byte word at `at`, which is stored again until it is full.
    let mut pending = 0u64;
    let mut filled = 0u32;
    let mut at = 0;
    for index in 0..=groups.len() {
        let group = groups.get(index).unwrap_or(&last);
        let join = |joined: u64, value: &T| joined.wrapping_shl(width) | value.to_bits() & mask;
        let (word, overflow) = match order {
            BitOrder::LowFirst => {
                let joined = group.iter().rev().fold(0, join);
                pending |= joined << filled;
                (pending.to_le_bytes(), joined >> 1 >> (63 - filled))
            }
            BitOrder::HighFirst => {
                let joined = group.iter().fold(0, join) << (64 - joined_width);
                pending |= joined >> filled;
                (pending.to_be_bytes(), joined << 1 << (63 - filled))
            }
        };
        room[at..at + 8].copy_from_slice(&word);
        filled += joined_width;
        pending = std::hint::select_unpredictable(filled >= 64, overflow, pending);
        at += filled as usize / 64 * 8;
        filled %= 64;
    }
    let word = if order == BitOrder::LowFirst { pending.to_le_bytes() } else { pending.to_be_bytes() };
    room[at..at + 8].copy_from_slice(&word);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::testing::{Random, at_each_level};

    fn pack_bit_by_bit(order: BitOrder, values: &[u64], width: u32) -> Vec<u8> {
        let mut bytes = vec![0; packed_len(values.len(), width)];
        let bits = values.iter().flat_map(|value| (0..width).map(move |bit| (value, bit)));
        for (at, (value, bit)) in bits.enumerate() {
            bytes[at / 8] |= match order {
                BitOrder::LowFirst => ((value >> bit & 1) as u8) << (at % 8),
                BitOrder::HighFirst => ((value >> (width - 1 - bit) & 1) as u8) << (7 - at % 8),
            };
        }
        bytes
    }

    fn check<T: Word>(random: &mut Random, order: BitOrder, width: u32) {
        let mask = u64::MAX.checked_shr(64 - width).unwrap_or(0);
        let values: Vec<u64> = (0..random.below(300)).map(|_| random.next()).collect();
        let expected = pack_bit_by_bit(order, &values, width);
        let mut packed = vec![0xff];
        pack(order, &values, width, &mut packed);
        assert_eq!(packed[1..], expected, "{order:?} {width}");

        let base = T::from_bits(random.next());
        let mut out = vec![T::default(); values.len()];
        unpack_plus(order, &expected, width, base, &mut out);
        let wanted: Vec<T> = values.iter().map(|value| T::from_bits(value & mask).plus(base)).collect();
        assert_eq!(out, wanted, "{order:?} {width}");
    }

    #[test]
    fn every_width_and_order_matches_a_loop_over_bits() {
        at_each_level(|random| {
            for order in [BitOrder::LowFirst, BitOrder::HighFirst] {
                for width in (0..=64).chain(0..=64) {
                    check::<u8>(random, order, width);
                    check::<i16>(random, order, width);
                    check::<u32>(random, order, width);
                    check::<i64>(random, order, width);
                }
            }
        });
    }

    #[test]
    fn missing_input_reads_as_zero() {
        at_each_level(|_| {
            let mut out = [9u32; 64];
            unpack(BitOrder::LowFirst, &[0x88, 0xc6, 0xfa], 3, &mut out);
            assert_eq!(out[..8], [0, 1, 2, 3, 4, 5, 6, 7]);
            assert_eq!(out[8..], [0; 56]);
        });
    }
}
