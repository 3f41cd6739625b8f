//! Running totals: deltas to values, lengths to offsets.

use super::Word;

/// Replaces each value by `start` plus the values up to it, with wrapping, and returns the last total.
#[inline]
pub(crate) fn prefix_sum<T: Word>(values: &mut [T], start: T) -> T {
    let mut done = 0;
    let mut total = start;
    #[cfg(target_arch = "x86_64")]
    if size_of::<T>() >= 4 && values.len() >= 8 && super::simd::has_avx2() {
        // SAFETY: the processor has AVX2.
        done = unsafe { sum_vectors(values, start) };
        total = values[done - 1];
    }
    for value in &mut values[done..] {
        total = total.plus(*value);
        *value = total;
    }
    total
}

/// Sums the whole vectors of a slice of 4- or 8-byte values, and returns how many values they hold.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn sum_vectors<T: Word>(values: &mut [T], start: T) -> usize {
    use std::arch::x86_64::*;
    let lanes = 32 / size_of::<T>();
    let is_narrow = size_of::<T>() == 4;
    let add = |a, b| if is_narrow { _mm256_add_epi32(a, b) } else { _mm256_add_epi64(a, b) };
    let last_of_each_half =
        |v| if is_narrow { _mm256_shuffle_epi32::<0xff>(v) } else { _mm256_shuffle_epi32::<0xee>(v) };
    let start = start.to_bits();
    let mut total =
        if is_narrow { _mm256_set1_epi32(start as i32) } else { _mm256_set1_epi64x(start as i64) };
    for chunk in values.chunks_exact_mut(lanes) {
        // SAFETY: the chunk is 32 bytes.
        let mut sums = unsafe { _mm256_loadu_si256(chunk.as_ptr().cast()) };
        if is_narrow {
            sums = add(sums, _mm256_slli_si256::<4>(sums));
        }
        sums = add(sums, _mm256_slli_si256::<8>(sums));
        let halves = last_of_each_half(sums);
        let swapped = _mm256_permute2x128_si256::<0x01>(halves, halves);
        sums = add(sums, _mm256_blend_epi32::<0x0f>(swapped, _mm256_setzero_si256()));
        // SAFETY: the chunk is 32 bytes.
        unsafe { _mm256_storeu_si256(chunk.as_mut_ptr().cast(), add(sums, total)) };
        total = add(total, add(halves, swapped));
    }
    values.len() / lanes * lanes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::testing::{Random, at_each_level};

    fn check<T: Word>(random: &mut Random, count: usize) {
        let mut values: Vec<T> = (0..count).map(|_| T::from_bits(random.next())).collect();
        let start = T::from_bits(random.next());
        let expected: Vec<T> =
            (1..=count).map(|end| values[..end].iter().fold(start, |a, &b| a.plus(b))).collect();
        assert_eq!(prefix_sum(&mut values, start), expected.last().copied().unwrap_or(start));
        assert_eq!(values, expected);
    }

    #[test]
    fn matches_summing_each_prefix() {
        at_each_level(|random| {
            for count in 0..70 {
                check::<i16>(random, count);
                check::<i32>(random, count);
                check::<u64>(random, count);
            }
        });
    }
}
