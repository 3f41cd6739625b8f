//! Numbers the values that rows use, which cuts a dictionary down to the entries in use.

use arrow_buffer::{ArrowNativeType, NullBuffer};

use crate::kernels::dictionary::FixedDictionary;
use crate::kernels::simd::vectorized;
use crate::kernels::{Lease, Pool};

/// The distinct values of the rows that are not null, numbered from 1. A null row has key 0.
pub(crate) struct Numbering {
    pub(crate) keys: Lease<u32>,
    /// Where each value lies among the source's values.
    pub(crate) positions: Vec<usize>,
}

impl Numbering {
    /// `number_of` numbers a row's value, counting up from 0 as new ones appear.
    #[inline(always)]
    pub(crate) fn by_row(
        rows: usize,
        nulls: Option<&NullBuffer>,
        pool: &Pool,
        mut number_of: impl FnMut(usize) -> u32,
    ) -> Self {
        let mut positions = Vec::new();
        let keys = pool.collect((0..rows).map(|row| {
            let key = if nulls.is_none_or(|nulls| nulls.is_valid(row)) { number_of(row) + 1 } else { 0 };
            if key as usize > positions.len() {
                positions.push(row);
            }
            key
        }));
        Self { keys, positions }
    }

    /// Renumbers the keys of a dictionary of `entries` entries, without looking at their values.
    ///
    /// Up to `largest_table` entries keep their order. For more, a table of them all would cost more than
    /// the rows do, so they come in the order of their first use.
    pub(crate) fn by_key<K: ArrowNativeType>(
        source: &[K],
        nulls: Option<&NullBuffer>,
        entries: usize,
        largest_table: usize,
        pool: &Pool,
    ) -> Self {
        if entries > largest_table.min(u32::MAX as usize - 1) {
            let mut seen = FixedDictionary::default();
            let mut numbering =
                Self::by_row(source.len(), nulls, pool, |row| seen.intern(source[row].as_usize() as u64));
            numbering.positions.iter_mut().for_each(|row| *row = source[*row].as_usize());
            return numbering;
        }
        let mut keys = vectorized(
            #[inline(always)]
            || pool.collect(source.iter().map(|key| (key.as_usize() as u32).wrapping_add(1))),
        );
        // The keys of null rows may be anything.
        if let Some(nulls) = nulls {
            (!nulls.inner()).set_indices().for_each(|row| keys[row] = 0);
        }
        let mut numbers = pool.zeroed::<u32>(entries + 1);
        let numbers = &mut numbers[..];
        keys.iter().for_each(|&key| numbers[key as usize] = 1);
        let positions: Vec<usize> = (0..entries).filter(|entry| numbers[entry + 1] != 0).collect();
        if positions.len() < entries {
            numbers[0] = 0;
            positions.iter().zip(1..).for_each(|(entry, number)| numbers[entry + 1] = number);
            keys.iter_mut().for_each(|key| *key = numbers[*key as usize]);
        }
        Self { keys, positions }
    }

    /// The keys counted from 0. Null rows get `null_key`, which is that of the last value or a later one.
    pub(crate) fn keys_from_zero(&self, null_key: u32) -> impl ExactSizeIterator<Item = u32> {
        self.keys.iter().map(move |key| key.wrapping_sub(1).min(null_key))
    }
}
