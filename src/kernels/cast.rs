//! Views of plain numbers as bytes and as each other.

use arrow_buffer::{ArrowNativeType, Buffer, ScalarBuffer};

use super::Pool;

/// An integer of up to 64 bits, with wrapping arithmetic.
pub(crate) trait Word: ArrowNativeType + Ord {
    /// Keeps the low bits.
    fn from_bits(bits: u64) -> Self;
    /// Extends the sign, if the type has one.
    fn to_bits(self) -> u64;

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self::from_bits(self.to_bits().wrapping_add(other.to_bits()))
    }
}

macro_rules! words {
    ($($word:ty),*) => {$(
        impl Word for $word {
            #[inline(always)]
            fn from_bits(bits: u64) -> Self {
                bits as Self
            }

            #[inline(always)]
            fn to_bits(self) -> u64 {
                self as u64
            }
        }
    )*};
}
words!(u8, u16, u32, u64, i8, i16, i32, i64);

/// The same memory as values of a type that is no more strictly aligned, such as bytes.
#[inline(always)]
pub(crate) fn cast<T: ArrowNativeType, U: ArrowNativeType>(values: &[T]) -> &[U] {
    const { assert!(align_of::<U>() <= align_of::<T>()) };
    // SAFETY: Arrow's native types have no padding and no invalid bit patterns, the alignment suffices,
    // and the length is rounded down.
    unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), size_of_val(values) / size_of::<U>()) }
}

/// [`cast`] for writing.
#[inline(always)]
pub(crate) fn cast_mut<T: ArrowNativeType, U: ArrowNativeType>(values: &mut [T]) -> &mut [U] {
    const { assert!(align_of::<U>() <= align_of::<T>()) };
    // SAFETY: as in `cast`, and the borrow is exclusive.
    unsafe {
        std::slice::from_raw_parts_mut(values.as_mut_ptr().cast(), size_of_val(values) / size_of::<U>())
    }
}

/// The little-endian values in `bytes`, which need no alignment. A partial last value is ignored.
#[inline(always)]
pub(crate) fn unaligned<T: ArrowNativeType>(bytes: &[u8]) -> impl ExactSizeIterator<Item = T> + Clone {
    // SAFETY: each chunk has the size of a `T`, and any bits are a valid `T`.
    bytes.chunks_exact(size_of::<T>()).map(|chunk| unsafe { chunk.as_ptr().cast::<T>().read_unaligned() })
}

/// The little-endian value at byte `at`, if all of it is there.
#[inline(always)]
pub(crate) fn load<T: ArrowNativeType>(bytes: &[u8], at: usize) -> Option<T> {
    unaligned(bytes.get(at..at.checked_add(size_of::<T>())?)?).next()
}

/// `bytes` as values: the same memory if it is aligned, otherwise a copy.
pub(crate) fn aligned<T: ArrowNativeType>(bytes: Buffer, pool: &Pool) -> ScalarBuffer<T> {
    let count = bytes.len() / size_of::<T>();
    if bytes.as_ptr().cast::<T>().is_aligned() {
        return ScalarBuffer::new(bytes, 0, count);
    }
    let mut values = pool.take::<T>(count);
    cast_mut(&mut values).copy_from_slice(&bytes[..count * size_of::<T>()]);
    values.into_scalars()
}
