//! Big-endian integers of any width to Arrow's 128-bit ones.

use super::bitpack::load_padded;

/// Fills `out` with the signed values of `width` (1 to 16) bytes in `input`, as 16 little-endian bytes each.
pub(crate) fn widen_big_endian(input: &[u8], width: usize, out: &mut [u8]) {
    assert!((1..=16).contains(&width));
    let mut done = 0;
    #[cfg(target_arch = "x86_64")]
    if super::simd::has_avx2() {
        // SAFETY: the processor has AVX2.
        done = unsafe { widen_pairs(input, width, out) };
    }
    for (index, slot) in out.as_chunks_mut::<16>().0.iter_mut().enumerate().skip(done) {
        *slot = (load_padded(input, index * width).swap_bytes() as i128 >> (128 - width * 8)).to_le_bytes();
    }
}

/// Widens the pairs of values that can be loaded without leaving `input`, and returns how many values that is.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn widen_pairs(input: &[u8], width: usize, out: &mut [u8]) -> usize {
    use std::arch::x86_64::*;
    // The bytes above the value are given its first byte, which has the sign.
    let sources: [u8; 32] = std::array::from_fn(|byte| (width - 1).saturating_sub(byte % 16) as u8);
    let above: [u8; 32] = std::array::from_fn(|byte| if byte % 16 < width { 0 } else { 0xff });
    let pairs = (out.len() / 32).min(input.len().saturating_sub(16) / (2 * width));
    // SAFETY: both arrays are one vector. A pair reads less than `2 * width + 16` bytes from its start and
    // writes 32; `pairs` keeps both inside their slices.
    unsafe {
        let sources = _mm256_loadu_si256(sources.as_ptr().cast());
        let above = _mm256_loadu_si256(above.as_ptr().cast());
        for pair in 0..pairs {
            let from = input.as_ptr().add(pair * 2 * width);
            let bytes =
                _mm256_shuffle_epi8(_mm256_loadu2_m128i(from.add(width).cast(), from.cast()), sources);
            let values = _mm256_blendv_epi8(bytes, _mm256_cmpgt_epi8(_mm256_setzero_si256(), bytes), above);
            _mm256_storeu_si256(out.as_mut_ptr().add(pair * 32).cast(), values);
        }
    }
    pairs * 2
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::testing::at_each_level;

    #[test]
    fn every_width_keeps_value_and_sign() {
        at_each_level(|random| {
            for (width, count) in (1..=16).flat_map(|width| (0..40).map(move |count| (width, count))) {
                let value =
                    |_| (i128::from(random.next()) << 64 | i128::from(random.next())) >> (128 - width * 8);
                let values: Vec<i128> = (0..count).map(value).collect();
                let input: Vec<u8> =
                    values.iter().flat_map(|value| value.to_be_bytes()[16 - width..].to_vec()).collect();
                let mut out = vec![7; count * 16];
                widen_big_endian(&input, width, &mut out);
                assert!(out.into_iter().eq(values.iter().flat_map(|value| value.to_le_bytes())));
            }
        });
    }
}
