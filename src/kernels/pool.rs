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
use super::slab::{Supply, Words};

const CACHE_LINE: usize = 64;
/// Below this size the allocator is as quick as the pool.
const SMALLEST_POOLED: usize = 2 << 10;
/// How many idle bytes may stay when none of them fits a request.
const IDLE_AFTER_MISS: usize = 16 << 20;
/// The range of the cap on idle bytes.
const LOWEST_CAP: usize = 64 << 20;
const HIGHEST_CAP: usize = 1 << 30;
/// What a debug build fills each lease with, so that tests see any byte that was not overwritten.
const STALE_BYTE: u8 = 0xa5;

/// The memory of one reader or writer. Clones share it; it is freed with the last of them.
#[derive(Clone, Default)]
pub(crate) struct Pool(Arc<Mutex<Idle>>);

/// The blocks that wait for reuse.
///
/// A fixed cap would make every batch that is larger fault in fresh memory. So the cap rises by what had to
/// be allocated again after it was turned away, and falls by what has lain unused for a while. A steady scan
/// gets the room that it needs, and memory that comes back once, all together, is freed.
#[derive(Default)]
struct Idle {
    by_words: BTreeMap<usize, Vec<Words>>,
    bytes: usize,
    /// How far the cap lies above [`LOWEST_CAP`].
    raised_by: usize,
    /// The bytes that were freed for lack of room, and have not been allocated again.
    turned_away: usize,
    /// Since the cap was last reviewed: the bytes asked for, and the fewest that were idle.
    requested: usize,
    fewest_bytes: usize,
    supply: Supply,
}

impl Idle {
    fn cap(&self) -> usize {
        LOWEST_CAP + self.raised_by
    }

    /// The smallest block of `words` to twice as many; among equals the latest, which is the warmest.
    /// Else a fresh one, unless that is best left to the allocator.
    fn take(&mut self, words: usize) -> Option<Words> {
        let bytes = words.saturating_mul(16);
        let size = self.by_words.range(words..=words.saturating_mul(2)).next().map(|(&size, _)| size);
        let block = size.and_then(|size| self.remove(size));
        if block.is_none() {
            let missed = bytes.min(self.turned_away);
            self.turned_away -= missed;
            self.raised_by = (self.raised_by + missed).min(HIGHEST_CAP - LOWEST_CAP);
            self.trim(IDLE_AFTER_MISS);
        }
        self.review_cap(bytes);
        block.or_else(|| self.supply.huge(words))
    }

    /// Lowers the cap by what stayed idle while several times as much as it allows was asked for.
    fn review_cap(&mut self, requested: usize) {
        self.requested = self.requested.saturating_add(requested);
        self.fewest_bytes = self.fewest_bytes.min(self.bytes);
        if self.requested / 3 > self.cap() {
            self.raised_by = self.raised_by.saturating_sub(self.fewest_bytes);
            self.trim(self.cap());
            self.requested = 0;
            self.fewest_bytes = self.bytes;
        }
    }

    /// Takes the block out of `words`, unless there is no room for it.
    fn put(&mut self, words: &mut Words) {
        let bytes = size_of_val::<[u128]>(words);
        if self.bytes + bytes > self.cap() {
            self.turned_away = (self.turned_away + bytes).min(HIGHEST_CAP);
            return;
        }
        self.bytes += bytes;
        self.by_words.entry(words.len()).or_default().push(std::mem::take(words));
    }

    fn remove(&mut self, words: usize) -> Option<Words> {
        let blocks = self.by_words.get_mut(&words)?;
        let block = blocks.pop()?;
        if blocks.is_empty() {
            self.by_words.remove(&words);
        }
        self.bytes -= size_of_val::<[u128]>(&block);
        Some(block)
    }

    fn trim(&mut self, most_bytes: usize) {
        while self.bytes > most_bytes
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
        // A sanitizer sees a step past the end, or a use after the drop, only in a block of its own.
        if bytes < SMALLEST_POOLED || cfg!(fuzzing) {
            let block = Block::new(Words::allocate(bytes.div_ceil(16)), Weak::new());
            return Lease { block, skip: 0, len, values: PhantomData };
        }
        // Eight sizes per doubling let requests that differ a little share blocks.
        let words = bytes.div_ceil(16);
        let words = words.next_multiple_of(1 << (words.ilog2() - 3)) + CACHE_LINE / 16;
        let idle = self.0.lock().unwrap_or_else(PoisonError::into_inner).take(words);
        let words = idle.unwrap_or_else(|| Words::allocate(words));
        let skip = words.as_ptr().addr().wrapping_neg() % CACHE_LINE / 16;
        Lease { block: Block::new(words, Arc::downgrade(&self.0)), skip, len, values: PhantomData }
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
    words: Words,
    home: Weak<Mutex<Idle>>,
}

impl Block {
    #[inline(always)]
    fn new(mut words: Words, home: Weak<Mutex<Idle>>) -> Self {
        if cfg!(debug_assertions) {
            cast_mut::<_, u8>(&mut words).fill(STALE_BYTE);
        }
        Self { words, home }
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if let Some(home) = self.home.upgrade() {
            home.lock().unwrap_or_else(PoisonError::into_inner).put(&mut self.words);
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
        Self {
            block: Block { words: Words::default(), home: Weak::new() },
            skip: 0,
            len: 0,
            values: PhantomData,
        }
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
    use crate::kernels::testing::{allocated_bytes, held_bytes};

    const MIB: usize = 1 << 20;

    /// Takes blocks of a mebibyte, drops them together, and returns the mebibytes that had to be allocated.
    fn batch(pool: &Pool, blocks: usize) -> usize {
        let before = allocated_bytes();
        drop((0..blocks).map(|_| pool.take::<u8>(MIB)).collect::<Vec<_>>());
        (allocated_bytes() - before) / MIB
    }

    #[test]
    fn memory_that_returns_all_at_once_is_freed_beyond_the_cap() {
        let pool = Pool::default();
        let before = held_bytes();
        assert_eq!(batch(&pool, 150), 150);
        assert!((60..=64).contains(&((held_bytes() - before) as usize / MIB)));
    }

    #[test]
    fn the_cap_follows_a_steady_scan_up_and_down() {
        let pool = Pool::default();
        let before = held_bytes();
        let fresh: Vec<_> = (0..10).map(|_| batch(&pool, 150)).collect();
        assert_eq!(fresh[2..], [0; 8], "{fresh:?}");
        assert!((0..1000).all(|_| batch(&pool, 1) == 0));
        assert!(held_bytes() - before < (LOWEST_CAP + 2 * MIB) as isize);
    }

    #[test]
    fn a_block_larger_than_the_cap_is_kept_once_it_is_wanted_again() {
        let pool = Pool::default();
        (0..2).for_each(|_| drop(pool.take::<u8>(100 * MIB)));
        let before = allocated_bytes();
        (0..10).for_each(|_| drop(pool.take::<u8>(100 * MIB)));
        assert!(allocated_bytes() - before < MIB);
    }

    #[test]
    #[cfg(debug_assertions)]
    fn a_debug_build_hands_out_no_zeros_whether_fresh_or_reused() {
        let pool = Pool::default();
        for len in [1, 100, 10_000, 10_000] {
            let mut lease = pool.take::<u8>(len);
            assert_eq!(*lease, vec![STALE_BYTE; len]);
            lease.fill(0);
        }
    }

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
