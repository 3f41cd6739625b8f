//! Unpacks eight values at a time: a byte shuffle puts each in its own lane, and a shift aligns it.

use std::arch::x86_64::*;

use super::BitOrder;
use crate::kernels::Word;

/// The widest value that lies within four bytes wherever it starts.
const WIDEST: usize = 25;

#[derive(Clone, Copy)]
#[repr(C, align(32))]
struct Layout {
    shuffle: [u8; 32],
    shifts: [u32; 8],
}

static LOW_FIRST: [Layout; WIDEST + 1] = layouts(false);
static HIGH_FIRST: [Layout; WIDEST + 1] = layouts(true);

/// The upper half of the vector is loaded from the byte in which the fifth value starts.
const fn layouts(high_first: bool) -> [Layout; WIDEST + 1] {
    let mut all = [Layout { shuffle: [0; 32], shifts: [0; 8] }; WIDEST + 1];
    let mut entry = 0;
    while entry < (WIDEST + 1) * 32 {
        let width = entry / 32;
        let lane = entry % 32 / 4;
        let byte = entry % 4;
        let bit = lane * width - if lane < 4 { 0 } else { width / 2 * 8 };
        all[width].shuffle[lane * 4 + byte] = (bit / 8 + if high_first { 3 - byte } else { byte }) as u8;
        all[width].shifts[lane] = (if high_first { 32 - width - bit % 8 } else { bit % 8 }) as u32;
        entry += 1;
    }
    all
}

/// Unpacks the groups of eight that can be loaded without leaving `input`, and returns how many values that is.
#[target_feature(enable = "avx2")]
pub(super) fn unpack_groups<T: Word>(
    order: BitOrder,
    input: &[u8],
    width: u32,
    base: T,
    out: &mut [T],
) -> usize {
    let width = width as usize;
    let reach = width / 2 + 16;
    if width == 0 || width > WIDEST || input.len() < reach {
        return 0;
    }
    let mut groups = out.len() / 8;
    if groups * width + reach > input.len() {
        groups = groups.min((input.len() - reach) / width + 1);
    }
    let layout = if order == BitOrder::LowFirst { &LOW_FIRST[width] } else { &HIGH_FIRST[width] };
    let mask = _mm256_set1_epi32((1 << width) - 1);
    let base32 = _mm256_set1_epi32(base.to_bits() as i32);
    let base64 = _mm256_set1_epi64x(base.to_bits() as i64);
    // SAFETY: a group reads `reach` bytes from `group * width` and writes eight values from `group * 8`;
    // `groups` keeps both inside their slices. The layout's arrays are one vector each.
    unsafe {
        let shuffle = _mm256_loadu_si256(layout.shuffle.as_ptr().cast());
        let shifts = _mm256_loadu_si256(layout.shifts.as_ptr().cast());
        for group in 0..groups {
            let from = input.as_ptr().add(group * width);
            let to = out.as_mut_ptr().add(group * 8);
            let bytes = _mm256_loadu2_m128i(from.add(width / 2).cast(), from.cast());
            let values =
                _mm256_and_si256(_mm256_srlv_epi32(_mm256_shuffle_epi8(bytes, shuffle), shifts), mask);
            match size_of::<T>() {
                8 => {
                    let low = _mm256_cvtepu32_epi64(_mm256_castsi256_si128(values));
                    let high = _mm256_cvtepu32_epi64(_mm256_extracti128_si256::<1>(values));
                    _mm256_storeu_si256(to.cast(), _mm256_add_epi64(low, base64));
                    _mm256_storeu_si256(to.add(4).cast(), _mm256_add_epi64(high, base64));
                }
                4 => _mm256_storeu_si256(to.cast(), _mm256_add_epi32(values, base32)),
                narrow => {
                    let keep = _mm256_set1_epi32((1 << (narrow * 8)) - 1);
                    let values = _mm256_and_si256(_mm256_add_epi32(values, base32), keep);
                    let shorts = _mm_packus_epi32(
                        _mm256_castsi256_si128(values),
                        _mm256_extracti128_si256::<1>(values),
                    );
                    if narrow == 2 {
                        _mm_storeu_si128(to.cast(), shorts);
                    } else {
                        _mm_storeu_si64(to.cast(), _mm_packus_epi16(shorts, shorts));
                    }
                }
            }
        }
    }
    groups * 8
}
