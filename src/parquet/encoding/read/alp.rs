//! ALP: floats as integers scaled by powers of ten, with exceptions for those that do not come back exactly.

use std::ops::Mul;

use arrow_buffer::{ArrowNativeType, Buffer};

use crate::error::{damaged, unsupported};
use crate::kernels::bitpack::{BitOrder, packed_len, unpack_plus};
use crate::kernels::cast::{load, unaligned};
use crate::kernels::simd::vectorized;
use crate::kernels::{Pool, Word};
use crate::{Limits, Result};

const HEADER_BYTES: usize = 7;

/// The powers are literals, because every reader must round them alike.
pub(super) trait Float: ArrowNativeType + Mul<Output = Self> {
    type Digits: Word;
    const POWERS: &[Self];
    const INVERSE_POWERS: &[Self];
    fn from_digits(digits: Self::Digits) -> Self;
}

impl Float for f32 {
    type Digits = i32;
    const POWERS: &[Self] = &[1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10];
    const INVERSE_POWERS: &[Self] = &[1e0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10];

    #[inline(always)]
    fn from_digits(digits: i32) -> Self {
        digits as Self
    }
}

impl Float for f64 {
    type Digits = i64;
    const POWERS: &[Self] = &[
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17,
        1e18,
    ];
    const INVERSE_POWERS: &[Self] = &[
        1e0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14, 1e-15,
        1e-16, 1e-17, 1e-18,
    ];

    #[inline(always)]
    fn from_digits(digits: i64) -> Self {
        digits as Self
    }
}

/// A page of at most `most` values, as PLAIN.
pub(super) fn decode<F: Float>(data: &[u8], most: usize, limits: &Limits, pool: &Pool) -> Result<Buffer> {
    let malformed = || damaged!("the ALP data is cut off or malformed");
    if data.is_empty() {
        return Ok(Buffer::default());
    }
    let (&[compression_mode, integer_encoding, log_vector_size, num_elements @ ..], body) =
        data.split_first_chunk::<HEADER_BYTES>().ok_or_else(malformed)?;
    if compression_mode != 0 || integer_encoding != 0 {
        return Err(unsupported!(
            "ALP mode {compression_mode} with integer encoding {integer_encoding} is not known"
        ));
    }
    let count = u32::from_le_bytes(num_elements) as usize;
    // Each vector takes an offset and a header, 13 bytes at least.
    if !(3..=15).contains(&log_vector_size)
        || count > most
        || count.div_ceil(1 << log_vector_size) > body.len() / 13
    {
        return Err(malformed());
    }
    limits.check_decoded(count as u64, size_of::<F>())?;
    let mut values = pool.take::<F>(count);
    let mut digits = pool.take::<F::Digits>(count.min(1 << log_vector_size));
    let mut end = 0;
    for (out, offset) in values.chunks_mut(1 << log_vector_size).zip(unaligned::<u32>(body)) {
        // Vectors that overlapped could repeat one long list of exceptions for ever.
        let vector = body.get(offset as usize..).filter(|_| offset as usize >= end).ok_or_else(malformed)?;
        end = offset as usize + decode_vector(vector, &mut digits[..out.len()], out).ok_or_else(malformed)?;
    }
    Ok(values.into_buffer())
}

/// Returns the bytes that the vector takes.
fn decode_vector<F: Float>(vector: &[u8], digits: &mut [F::Digits], out: &mut [F]) -> Option<usize> {
    let (&[exponent, factor, num_exceptions @ ..], rest) = vector.split_first_chunk::<4>()?;
    let up = *F::POWERS.get(usize::from(factor))?;
    let down = *F::INVERSE_POWERS.get(usize::from(exponent))?;
    let frame_of_reference = load::<F::Digits>(rest, 0)?;
    let (&width, packed) = rest[size_of::<F>()..]
        .split_first()
        .filter(|&(&width, _)| usize::from(width) <= size_of::<F>() * 8)?;
    let exceptions = usize::from(u16::from_le_bytes(num_exceptions));
    let (positions, rest) =
        packed.get(packed_len(out.len(), width.into())..)?.split_at_checked(exceptions * 2)?;
    let (originals, rest) = rest.split_at_checked(exceptions * size_of::<F>())?;

    unpack_plus(BitOrder::LowFirst, packed, width.into(), frame_of_reference, digits);
    vectorized(
        #[inline(always)]
        || {
            for (value, &digits) in out.iter_mut().zip(&*digits) {
                *value = F::from_digits(digits) * up * down;
            }
        },
    );
    for (position, original) in unaligned::<u16>(positions).zip(unaligned::<F>(originals)) {
        *out.get_mut(usize::from(position))? = original;
    }
    Some(vector.len() - rest.len())
}
