//! Between a byte per value and a bit per value.

use arrow_array::{Array, BooleanArray};
use arrow_buffer::{BooleanBuffer, NullBuffer};

use super::Pool;

/// A bit for each byte, set where the byte equals `wanted`.
pub(crate) fn equal_to(bytes: &[u8], wanted: u8, pool: &Pool) -> BooleanBuffer {
    compare(bytes, wanted, 0, pool)
}

/// A bit for each byte, set where the byte is not zero.
pub(crate) fn nonzero(bytes: &[u8], pool: &Pool) -> BooleanBuffer {
    compare(bytes, 0, u64::MAX, pool)
}

/// A bit for each answer, set where it is true: a filter drops a row whose answer is null.
pub(crate) fn where_true(answers: &BooleanArray) -> BooleanBuffer {
    answers.nulls().map_or_else(|| answers.values().clone(), |nulls| nulls.inner() & answers.values())
}

fn compare(bytes: &[u8], wanted: u8, flip: u64, pool: &Pool) -> BooleanBuffer {
    let mut words = pool.take::<u64>(bytes.len().div_ceil(64));
    let mut done = 0;
    #[cfg(target_arch = "x86_64")]
    if super::simd::has_avx2() {
        // SAFETY: the processor has AVX2.
        done = unsafe { compare_whole_words(bytes, wanted, flip, &mut words) };
    }
    for (word, chunk) in words[done..].iter_mut().zip(bytes[done * 64..].chunks(64)) {
        let equal =
            chunk.iter().enumerate().fold(0, |bits, (bit, &byte)| bits | u64::from(byte == wanted) << bit);
        *word = (equal ^ flip) & u64::MAX >> (64 - chunk.len());
    }
    BooleanBuffer::new(words.into_buffer(), 0, bytes.len())
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn compare_whole_words(bytes: &[u8], wanted: u8, flip: u64, words: &mut [u64]) -> usize {
    use std::arch::x86_64::*;
    let wanted = _mm256_set1_epi8(wanted as i8);
    let equal = |half: &[u8]| {
        // SAFETY: both calls below pass 32 bytes.
        let half = unsafe { _mm256_loadu_si256(half.as_ptr().cast()) };
        u64::from(_mm256_movemask_epi8(_mm256_cmpeq_epi8(half, wanted)) as u32)
    };
    for (word, chunk) in words.iter_mut().zip(bytes.as_chunks::<64>().0) {
        *word = (equal(&chunk[..32]) | equal(&chunk[32..]) << 32) ^ flip;
    }
    bytes.len() / 64
}

/// Writes a byte for each bit: `set` or `unset`. `out` is as long as `bits`.
pub(crate) fn to_bytes(bits: &BooleanBuffer, set: u8, unset: u8, out: &mut [u8]) {
    const ONES: u64 = 0x0101_0101_0101_0101;
    assert_eq!(bits.len(), out.len());
    let expand = |byte: u8| {
        let flags = (((u64::from(byte) * ONES) & 0x8040_2010_0804_0201) + 0x7f * ONES) >> 7 & ONES;
        ((flags * u64::from(set ^ unset)) ^ (u64::from(unset) * ONES)).to_le_bytes()
    };
    let chunks = bits.bit_chunks();
    let (whole, rest) = out.as_chunks_mut::<64>();
    for (word, bytes) in chunks.iter().zip(whole) {
        bytes.copy_from_slice(word.to_le_bytes().map(expand).as_flattened());
    }
    rest.copy_from_slice(&chunks.remainder_bits().to_le_bytes().map(expand).as_flattened()[..rest.len()]);
}

/// Turns highest-bit-first bytes into Arrow's lowest-bit-first ones, or back.
pub(crate) fn reverse_each_byte(bytes: &mut [u8]) {
    super::simd::vectorized(
        #[inline(always)]
        || bytes.iter_mut().for_each(|byte| *byte = byte.reverse_bits()),
    );
}

/// The validity of an array, which is left out when nothing is null.
pub(crate) fn validity(valid: BooleanBuffer) -> Option<NullBuffer> {
    // Counting the bits is several times quicker with the POPCNT instruction.
    let chunks = valid.bit_chunks();
    let len = valid.len();
    let set = super::simd::vectorized(
        #[inline(always)]
        || {
            let mut set = chunks.remainder_bits().count_ones() as usize;
            for word in chunks.iter() {
                set += word.count_ones() as usize;
            }
            set
        },
    );
    // SAFETY: `len - set` is the number of unset bits.
    (set < len).then(|| unsafe { NullBuffer::new_unchecked(valid, len - set) })
}

/// A bit for each of `values`: whether it passes `test`.
#[inline(always)]
pub(crate) fn bits_where<T: Copy>(values: &[T], test: impl Fn(T) -> bool) -> BooleanBuffer {
    let mut words = vec![0u64; values.len().div_ceil(64)];
    super::simd::vectorized(
        #[inline(always)]
        || {
            for (word, values) in words.iter_mut().zip(values.chunks(64)) {
                // Comparisons into bytes vectorise, and a multiplication gathers the low bits of eight.
                let mut flags = [0u8; 64];
                flags.iter_mut().zip(values).for_each(|(flag, &value)| *flag = test(value).into());
                let gather = |eight: &[u8; 8]| {
                    (u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
                };
                *word = u64::from_le_bytes(std::array::from_fn(|byte| gather(&flags.as_chunks().0[byte])));
            }
        },
    );
    BooleanBuffer::new(words.into(), 0, values.len())
}

/// Bit j of byte i becomes bit i of byte j.
#[inline(always)]
pub(crate) fn transpose_8x8(mut bits: u64) -> u64 {
    // Swaps the corners off the diagonal in squares of 2, 4 and 8 bits.
    for (distance, corners) in [(7, 0x00aa_00aa_00aa_00aa), (14, 0x0000_cccc_0000_cccc), (28, 0xf0f0_f0f0)] {
        let differing = (bits ^ bits >> distance) & corners;
        bits ^= differing ^ differing << distance;
    }
    bits
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::testing::at_each_level;

    #[test]
    fn bytes_and_bits_agree_at_any_length_and_offset() {
        at_each_level(|random| {
            let pool = Pool::default();
            for count in 0..260 {
                let bytes: Vec<u8> = (0..count).map(|_| [0, 0, 1, 0x80, 0xff][random.below(5)]).collect();
                assert!(equal_to(&bytes, 0x80, &pool).iter().eq(bytes.iter().map(|&byte| byte == 0x80)));
                let bits = nonzero(&bytes, &pool);
                assert!(bits.iter().eq(bytes.iter().map(|&byte| byte != 0)));

                let skip = random.below(count + 1);
                let bits = bits.slice(skip, count - skip);
                let mut out = vec![9; count - skip];
                to_bytes(&bits, 0xf3, 2, &mut out);
                assert!(out.iter().copied().eq(bits.iter().map(|bit| if bit { 0xf3 } else { 2 })));
                let zeros = bytes[skip..].iter().filter(|&&byte| byte == 0).count();
                assert_eq!(validity(bits).map(|nulls| nulls.null_count()), (zeros > 0).then_some(zeros));
            }
        });
    }
}
