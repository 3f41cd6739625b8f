//! Repetition and definition levels as strings of bits, so that nesting is rebuilt 64 levels at a time.

use arrow_buffer::{NullBuffer, ScalarBuffer};

use super::plan::Place;
use crate::Result;
use crate::error::{damaged, unsupported};
use crate::kernels::bits::Bits;
use crate::kernels::simd::vectorized;
use crate::kernels::{Pool, bitmap};
use crate::parquet::encoding::read::Hybrid;

/// How many levels are unpacked at once, to be compared while they are in the first-level cache.
const STRETCH: usize = 2048;

/// Levels of one kind: for each level above zero, which of them reach it.
pub(super) struct Planes(Vec<Bits>);

impl Planes {
    pub(super) fn new(highest: u16) -> Self {
        Self(vec![Bits::default(); highest.into()])
    }

    /// Which levels are at least `level`; `None` for 0, which all are, and above the highest, which none is.
    pub(super) fn at_least(&self, level: u16) -> Option<&Bits> {
        self.0.get(usize::from(level).checked_sub(1)?)
    }

    /// How many of the `count` levels from `start` to the end are the highest.
    pub(super) fn count_highest(&self, start: usize, count: usize) -> usize {
        self.0.last().map_or(count, |plane| plane.count_from(start))
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.0.iter_mut().for_each(|plane| plane.truncate(len));
    }

    pub(super) fn take_front(&mut self, count: usize) -> Self {
        Self(self.0.iter_mut().map(|plane| plane.take_front(count)).collect())
    }

    pub(super) fn extend_from(&mut self, other: &Self, range: std::ops::Range<usize>) {
        self.0.iter_mut().zip(&other.0).for_each(|(plane, other)| plane.extend_from(other, range.clone()));
    }

    /// Appends the next `count` levels of `runs`.
    pub(super) fn decode(&mut self, runs: &mut Hybrid, mut count: usize) -> Result<()> {
        if let ([plane], true) = (self.0.as_mut_slice(), runs.holds_bits()) {
            return runs.read_bits(count, plane);
        }
        let highest = self.0.len();
        let mut narrow = [0u8; STRETCH];
        while count > 0 {
            let stretch = count.min(STRETCH);
            let (largest, taken) = if let Some((level, repeats)) = runs.take_long_run(count)? {
                (1..)
                    .zip(&mut self.0)
                    .for_each(|(threshold, plane)| plane.extend_with(level >= threshold, repeats));
                (level as usize, repeats)
            } else if highest <= usize::from(u8::MAX) {
                let levels = &mut narrow[..stretch];
                runs.read(levels)?;
                (1..=u8::MAX)
                    .zip(&mut self.0)
                    .for_each(|(threshold, plane)| plane.extend_at_least(levels, threshold));
                let largest = vectorized(
                    #[inline(always)]
                    || levels.iter().fold(0, |largest, &level| largest.max(level)),
                );
                (largest.into(), stretch)
            } else {
                let mut levels = vec![0u16; stretch];
                runs.read(&mut levels)?;
                for (threshold, plane) in (1..=u16::MAX).zip(&mut self.0) {
                    narrow
                        .iter_mut()
                        .zip(&levels)
                        .for_each(|(flag, &level)| *flag = u8::from(level >= threshold));
                    plane.extend_at_least(&narrow[..stretch], 1);
                }
                (levels.into_iter().max().unwrap_or(0).into(), stretch)
            };
            if largest > highest {
                return Err(damaged!("level {largest} exceeds the column's highest, {highest}"));
            }
            count -= taken;
        }
        Ok(())
    }
}

/// The levels of some whole rows of one leaf.
pub(super) struct Levels {
    pub(super) len: usize,
    pub(super) repetition: Planes,
    pub(super) definition: Planes,
}

impl Levels {
    pub(super) fn new(leaf: Place) -> Self {
        Self { len: 0, repetition: Planes::new(leaf.repetition), definition: Planes::new(leaf.valid) }
    }

    /// Removes the levels of the first `rows` rows and returns them.
    pub(super) fn take_rows(&mut self, rows: usize) -> Self {
        let len = self.repetition.at_least(1).map_or(rows, |repeats| repeats.pass_zeros(0..self.len, rows).0);
        self.len -= len;
        Self { len, repetition: self.repetition.take_front(len), definition: self.definition.take_front(len) }
    }

    /// The levels that start a value of the node at `place`; `None` if all do.
    fn slots(&self, place: Place) -> Option<Bits> {
        let deeper = self.repetition.at_least(place.repetition + 1);
        let present = self.definition.at_least(place.slot);
        Some(match (deeper, present) {
            (None, present) => present?.clone(),
            (Some(deeper), None) => Bits::from_words(deeper.words().iter().map(|deeper| !deeper), self.len),
            (Some(deeper), Some(present)) => {
                let words = deeper.words().iter().zip(present.words());
                Bits::from_words(words.map(|(deeper, present)| !deeper & present), self.len)
            }
        })
    }

    /// How many values the node at `place` has, and which are null themselves or through a parent.
    pub(super) fn validity(&self, place: Place) -> (usize, Option<NullBuffer>) {
        let slots = self.slots(place);
        let len = slots.as_ref().map_or(self.len, |slots| slots.count_from(0));
        let valid = self.definition.at_least(place.valid);
        let valid =
            valid.filter(|valid| place.valid > place.slot && (slots.is_some() || valid.count_from(0) < len));
        let valid = valid.map(|valid| slots.map_or_else(|| valid.clone(), |slots| valid.compress(&slots)));
        (len, valid.and_then(|valid| bitmap::validity(valid.into_buffer())))
    }

    /// Where each list at `place` starts among its items, and where the last ends.
    pub(super) fn offsets(&self, place: Place, pool: &Pool) -> Result<ScalarBuffer<i32>> {
        let inner = place.of_items();
        let planes = (self.repetition.at_least(inner.repetition), self.definition.at_least(inner.slot));
        let ((Some(repeats), Some(present)), Some(lists), Some(items)) =
            (planes, self.slots(place), self.slots(inner))
        else {
            return Err(damaged!("a list has no levels"));
        };
        // A level that continues a list needs an item of its own, and one before it.
        let mut strays = 0;
        let mut carry = 0;
        for (repeats, present) in repeats.words().iter().zip(present.words()) {
            strays |= repeats & !(present & (present << 1 | carry));
            carry = present >> 63;
        }
        if strays != 0 {
            return Err(damaged!("the levels continue a list that is null or empty"));
        }
        if self.len > i32::MAX as usize {
            return Err(unsupported!("a row has more than {} list items", i32::MAX));
        }
        let mut offsets = pool.take(lists.count_from(0) + 1);
        lists.ranks_in(&items, &mut offsets);
        Ok(offsets.into_scalars())
    }

    /// The row that holds a value of the node at `place`, for an error.
    pub(super) fn row_of(&self, place: Place, value: u64) -> u64 {
        let (Some(repeats), Some(slots)) = (self.repetition.at_least(1), self.slots(place)) else {
            return value;
        };
        let level = (0..self.len).filter(|&level| slots.get(level)).nth(value as usize).unwrap_or(0);
        repeats.pass_zeros(0..self.len.min(level + 1), usize::MAX).1.saturating_sub(1) as u64
    }
}
