//! Seeded input for the kernels' tests.

use std::cell::Cell;

thread_local! {
    pub(super) static PORTABLE: Cell<bool> = const { Cell::new(false) };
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
