//! Between integers as both versions of RLE store them and as their column's type holds them.

use crate::error::damaged;
use crate::kernels::{Word, varint};
use crate::{Error, Result};

#[inline(always)]
pub(super) fn is_signed<T: Word>() -> bool {
    T::from_bits(u64::MAX) < T::default()
}

/// The 64 bits of a value as a stream of `T` stores it.
#[inline(always)]
pub(super) fn from_stored<T: Word>(stored: u64) -> u64 {
    if is_signed::<T>() { varint::unzigzag(stored) as u64 } else { stored }
}

#[inline(always)]
pub(super) fn to_stored(value: i64, signed: bool) -> u64 {
    if signed { varint::zigzag(value) } else { value as u64 }
}

#[inline(always)]
pub(super) fn narrow<T: Word>(bits: u64) -> Result<T> {
    let value = T::from_bits(bits);
    if value.to_bits() == bits { Ok(value) } else { Err(too_wide()) }
}

/// Fills `out` with `first`, `first + step` and so on, of which `count` have to fit `T`.
#[inline(always)]
pub(super) fn fill_steps<T: Word>(first: u64, step: i64, count: usize, out: &mut [T]) -> Result<()> {
    let mut value = narrow::<T>(first)?;
    if size_of::<T>() < 8 {
        let last = step.checked_mul(count as i64 - 1).and_then(|rise| rise.checked_add(first as i64));
        narrow::<T>(last.ok_or_else(too_wide)? as u64)?;
    }
    for slot in out {
        *slot = value;
        value = value.plus(T::from_bits(step as u64));
    }
    Ok(())
}

#[cold]
pub(super) fn too_wide() -> Error {
    damaged!("an integer is too large for its column's type")
}
