//! What unit tests need: seeded input, each instruction set, and a count of memory.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    pub(super) static PORTABLE: Cell<bool> = const { Cell::new(false) };
    static ALLOCATED: Cell<usize> = const { Cell::new(0) };
    static FREED: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: the system's allocator does all the work, and the counters allocate nothing.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get().wrapping_add(layout.size()));
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        FREED.set(FREED.get().wrapping_add(layout.size()));
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// All the bytes that this thread has ever allocated.
pub(crate) fn allocated_bytes() -> usize {
    ALLOCATED.get()
}

/// The bytes that this thread has allocated, less those that it has freed.
pub(crate) fn held_bytes() -> isize {
    ALLOCATED.get().wrapping_sub(FREED.get()) as isize
}

/// Runs `test` on the portable path and on the best one that the machine has, with the same numbers.
pub(crate) fn at_each_level(test: impl Fn(&mut Random)) {
    for portable in [true, false] {
        PORTABLE.set(portable);
        test(&mut Random(1));
    }
}

/// SplitMix64.
pub(crate) struct Random(pub(crate) u64);

impl Random {
    pub(crate) fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    pub(crate) fn below(&mut self, bound: usize) -> usize {
        (self.next() % bound as u64) as usize
    }

    /// Flags of a density that is itself random, all-true and all-false included.
    pub(crate) fn flags(&mut self, count: usize) -> Vec<bool> {
        let percent = [0, 3, 50, 97, 100][self.below(5)];
        (0..count).map(|_| self.below(100) < percent).collect()
    }
}
