//! Buffers that are reused once their consumer drops them.
//!
//! Fresh memory costs a page fault and a zero fill per 4 KiB, which is more than most decoding does.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use arrow_buffer::{ArrowNativeType, Buffer, ScalarBuffer};

use super::cast::{cast, cast_mut};

const CACHE_LINE: usize = 64;
/// Below this size the allocator is as quick as the pool.
const SMALLEST_POOLED: usize = 2 << 10;
/// How many idle bytes may stay when none of them fits a request.
const IDLE_BYTES: usize = 16 << 20;

/// The memory of one reader or writer. Clones share it; it is freed with the last of them.
#[derive(Clone, Default)]
pub(crate) struct Pool(Arc<Mutex<Idle>>);

#[derive(Default)]
struct Idle {
    by_words: BTreeMap<usize, Vec<Vec<u128>>>,
    bytes: usize,
}

impl Idle {
    /// The smallest block of `words` to twice as many; among equals the latest, which is the warmest.
    fn take(&mut self, words: usize) -> Option<Vec<u128>> {
        let (&size, _) = self.by_words.range(words..=words.saturating_mul(2)).next()?;
        self.remove(size)
    }

    fn remove(&mut self, words: usize) -> Option<Vec<u128>> {
        let blocks = self.by_words.get_mut(&words)?;
        let block = blocks.pop()?;
        if blocks.is_empty() {
            self.by_words.remove(&words);
        }
        self.bytes -= size_of_val(block.as_slice());
        Some(block)
    }

    fn trim(&mut self) {
        while self.bytes > IDLE_BYTES
            && let Some((&largest, _)) = self.by_words.last_key_value()
        {
            self.remove(largest);
        }
    }
}

impl Pool {
    /// Room for `len` values, **holding whatever this pool last used it for**: overwrite all of it.
    pub(crate) fn take<T: ArrowNativeType>(&self, len: usize) -> Lease<T> {
        let bytes = len.saturating_mul(size_of::<T>());
        if bytes < SMALLEST_POOLED {
            let block = Block { words: vec![0; bytes.div_ceil(16)], home: Weak::new() };
            return Lease { block, skip: 0, len, values: PhantomData };
        }
        // Eight sizes per doubling let requests that differ a little share blocks.
        let words = bytes.div_ceil(16);
        let words = words.next_multiple_of(1 << (words.ilog2() - 3)) + CACHE_LINE / 16;
        let mut idle = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let words = idle.take(words).unwrap_or_else(|| {
            idle.trim();
            vec![0; words]
        });
        let skip = words.as_ptr().addr().wrapping_neg() % CACHE_LINE / 16;
        Lease { block: Block { words, home: Arc::downgrade(&self.0) }, skip, len, values: PhantomData }
    }

    pub(crate) fn zeroed<T: ArrowNativeType>(&self, len: usize) -> Lease<T> {
        let mut values = self.take(len);
        values.fill(T::default());
        values
    }

    /// The items of `values`, in pooled memory.
    #[inline(always)]
    pub(crate) fn collect<T: ArrowNativeType>(&self, values: impl ExactSizeIterator<Item = T>) -> Lease<T> {
        let mut out = self.take(values.len());
        out.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
        out
    }

    /// Sets the length of `values`, keeping its contents. Room that is added holds anything.
    #[inline]
    pub(crate) fn resize<T: ArrowNativeType>(&self, values: &mut Lease<T>, len: usize) {
        if len > values.capacity() {
            let mut larger = self.take(len.max(values.len * 2));
            larger[..values.len].copy_from_slice(values);
            *values = larger;
        }
        values.len = len;
    }
}

struct Block {
    words: Vec<u128>,
    home: Weak<Mutex<Idle>>,
}

impl Drop for Block {
    fn drop(&mut self) {
        if let Some(home) = self.home.upgrade() {
            let mut idle = home.lock().unwrap_or_else(PoisonError::into_inner);
            idle.bytes += size_of_val(self.words.as_slice());
            idle.by_words.entry(self.words.len()).or_default().push(std::mem::take(&mut self.words));
        }
    }
}

/// A slice of values from a [`Pool`], which can become an Arrow buffer without a copy.
pub(crate) struct Lease<T> {
    block: Block,
    /// The words before the first cache line boundary.
    skip: usize,
    len: usize,
    values: PhantomData<T>,
}

impl<T: ArrowNativeType> Lease<T> {
    fn capacity(&self) -> usize {
        (self.block.words.len() - self.skip) * 16 / size_of::<T>()
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    pub(crate) fn into_buffer(self) -> Buffer {
        let bytes = size_of_val::<[T]>(&self);
        let owner = Arc::new(self.block);
        let start = NonNull::from(&owner.words[self.skip..]).cast::<u8>();
        // SAFETY: `bytes` initialised bytes follow `start`, and `owner` keeps them alive and unchanged.
        unsafe { Buffer::from_custom_allocation(start, bytes, owner) }
    }

    pub(crate) fn into_scalars(self) -> ScalarBuffer<T> {
        self.into_buffer().into()
    }
}

impl<T> Default for Lease<T> {
    fn default() -> Self {
        Self { block: Block { words: Vec::new(), home: Weak::new() }, skip: 0, len: 0, values: PhantomData }
    }
}

impl<T: ArrowNativeType> Deref for Lease<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &cast(&self.block.words[self.skip..])[..self.len]
    }
}

impl<T: ArrowNativeType> DerefMut for Lease<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut cast_mut(&mut self.block.words[self.skip..])[..self.len]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_returns_only_when_the_last_slice_is_dropped() {
        let pool = Pool::default();
        let buffer = pool.collect(0..10_000u32).into_buffer();
        let address = buffer.as_ptr();
        let slice = buffer.slice(400);
        assert_eq!(address.addr() % CACHE_LINE, 0);
        drop(buffer);
        let other = pool.zeroed::<u32>(10_000);
        assert_eq!(slice.typed_data::<u32>()[0], 100);
        drop(slice);
        assert_eq!(pool.take::<u8>(39_000).as_ptr(), address);
        assert!(other.iter().all(|&value| value == 0));
    }

    #[test]
    fn growing_keeps_the_contents_and_buffers_outlive_the_pool() {
        let pool = Pool::default();
        let mut values = Lease::<u64>::default();
        for index in 0..5000 {
            pool.resize(&mut values, index + 1);
            values[index] = index as u64;
        }
        drop(pool);
        assert!(values.into_scalars().iter().copied().eq(0..5000));
    }
}
