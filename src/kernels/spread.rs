//! Between values with gaps for nulls, as Arrow has them, and values without.

use arrow_buffer::{ArrowNativeType, BooleanBuffer};

use super::simd::vectorized;

/// Moves the values at the front of `values`, one per set bit, to the positions of those bits, and
/// zeroes the other positions. `values` is as long as `valid`.
pub(crate) fn spread<T: ArrowNativeType>(values: &mut [T], valid: &BooleanBuffer) {
    assert_eq!(values.len(), valid.len());
    let words: Vec<u64> = valid.bit_chunks().iter_padded().collect();
    vectorized(
        #[inline(always)]
        || {
            // Working from the back, a value never lands on one that has yet to move.
            let mut unmoved: usize = words.iter().map(|word| word.count_ones() as usize).sum();
            for (index, &word) in words.iter().enumerate().rev() {
                let start = index * 64;
                let end = values.len().min(index * 64 + 64);
                if unmoved == end {
                    break;
                }
                unmoved -= word.count_ones() as usize;
                match word {
                    0 => values[start..end].fill(T::default()),
                    u64::MAX => values.copy_within(unmoved..unmoved + 64, start),
                    _ => spread_word(&mut values[unmoved..end], end - start, word),
                }
            }
        },
    );
}

/// Spreads the values at the front of `window` over its last `count` (at most 64) positions.
#[inline(always)]
fn spread_word<T: ArrowNativeType>(window: &mut [T], count: usize, word: u64) {
    #[cfg(target_arch = "x86_64")]
    if count == 64 && matches!(size_of::<T>(), 4 | 8) && super::simd::has_avx2() {
        // SAFETY: the processor has AVX2 and POPCNT.
        return unsafe { avx2::spread_word(window, word) };
    }
    let start = window.len() - count;
    let mut from = word.count_ones() as usize;
    for bit in (0..count).rev() {
        let is_valid = word >> bit & 1 == 1;
        from -= usize::from(is_valid);
        window[start + bit] = window[from];
    }
    let mut nulls = !word & u64::MAX >> (64 - count);
    while nulls != 0 {
        window[start + nulls.trailing_zeros() as usize] = T::default();
        nulls &= nulls - 1;
    }
}

/// Appends the values whose bit is set. `values` is as long as `valid`.
pub(crate) fn compact<T: Copy + Default>(values: &[T], valid: &BooleanBuffer, out: &mut Vec<T>) {
    assert_eq!(values.len(), valid.len());
    out.reserve(values.len());
    let mut kept = [T::default(); 64];
    for (chunk, word) in values.chunks(64).zip(valid.bit_chunks().iter_padded()) {
        if word == u64::MAX {
            out.extend_from_slice(chunk);
        } else if word != 0 {
            let mut count = 0;
            for (bit, &value) in chunk.iter().enumerate() {
                kept[count % 64] = value;
                count += (word >> bit & 1) as usize;
            }
            out.extend_from_slice(&kept[..count]);
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    /// Per mask, the 4-byte lane that each lane takes its value from; -1 for a null.
    static NARROW: [[i8; 8]; 256] = sources(1);
    static WIDE: [[i8; 8]; 256] = sources(2);

    const fn sources(lanes_per_value: usize) -> [[i8; 8]; 256] {
        let mut table = [[-1; 8]; 256];
        let mut entry = 0;
        while entry < 256 * 8 {
            let mask = entry / 8;
            let lane = entry % 8;
            let value = lane / lanes_per_value;
            if mask >> value & 1 == 1 {
                let earlier = (mask & ((1 << value) - 1)).count_ones() as usize;
                table[mask][lane] = (earlier * lanes_per_value + lane % lanes_per_value) as i8;
            }
            entry += 1;
        }
        table
    }

    #[target_feature(enable = "avx2,popcnt")]
    #[inline]
    pub(super) fn spread_word<T: Copy>(window: &mut [T], word: u64) {
        assert!(window.len() >= 64 && matches!(size_of::<T>(), 4 | 8));
        let (lanes, table) = if size_of::<T>() == 4 { (8, &NARROW) } else { (4, &WIDE) };
        let start = window.len() - 64;
        let mut from = word.count_ones() as usize;
        for vector in (0..64 / lanes).rev() {
            let mask = (word >> (vector * lanes)) as usize & ((1 << lanes) - 1);
            from -= mask.count_ones() as usize;
            // SAFETY: `from` counts the set bits below this vector, so it is at most `vector * lanes`, and a
            // vector at `start + vector * lanes` ends within the window. A table entry is eight bytes.
            unsafe {
                let sources = _mm256_cvtepi8_epi32(_mm_loadu_si64(table[mask].as_ptr().cast()));
                let moved = _mm256_permutevar8x32_epi32(
                    _mm256_loadu_si256(window.as_ptr().add(from).cast()),
                    sources,
                );
                let zeroed = _mm256_andnot_si256(_mm256_srai_epi32::<31>(sources), moved);
                _mm256_storeu_si256(window.as_mut_ptr().add(start + vector * lanes).cast(), zeroed);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::testing::{Random, at_each_level};

    fn check<T: ArrowNativeType>(random: &mut Random, count: usize) {
        let skip = random.below(9);
        let valid = BooleanBuffer::from(random.flags(count + skip)).slice(skip, count);
        let value = |(row, is_valid)| T::usize_as(if is_valid { row % 200 + 1 } else { 0 });
        let expected: Vec<T> = valid.iter().enumerate().map(value).collect();
        let mut dense = Vec::new();
        compact(&expected, &valid, &mut dense);
        assert!(dense.iter().eq(expected.iter().filter(|&&value| value != T::default())));
        dense.resize(count, T::usize_as(255));
        spread(&mut dense, &valid);
        assert_eq!(dense, expected);
    }

    #[test]
    fn spreading_undoes_compacting_at_every_width() {
        at_each_level(|random| {
            for count in 0..300 {
                check::<u8>(random, count);
                check::<u32>(random, count);
                check::<u64>(random, count);
                check::<i128>(random, count);
            }
        });
    }
}
