//! The rows that have passed a filter, while they wait for their other columns.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use arrow_schema::DataType;
use arrow_select::concat::concat;

use crate::Result;

/// Some rows of the other columns.
pub(super) struct Stretch {
    /// Which of them passed.
    pub(super) mask: BooleanBuffer,
    /// For those that did, the filter's columns that the caller wants too.
    pub(super) kept: Vec<ArrayRef>,
}

#[derive(Default)]
pub(super) struct Survivors {
    stretches: VecDeque<Stretch>,
    rows: usize,
}

impl Survivors {
    /// How many rows of the other columns the stretches stand for.
    pub(super) fn rows(&self) -> usize {
        self.rows
    }

    pub(super) fn push(&mut self, stretch: Stretch) {
        self.rows += stretch.mask.len();
        self.stretches.push_back(stretch);
    }

    /// The first `rows` rows as one stretch.
    pub(super) fn take(&mut self, mut rows: usize) -> Result<Stretch> {
        self.rows -= rows;
        let mut taken = Vec::new();
        while rows > 0
            && let Some(mut stretch) = self.stretches.pop_front()
        {
            if stretch.mask.len() > rows {
                self.stretches.push_front(stretch.split_off(rows));
            }
            rows -= stretch.mask.len();
            taken.push(stretch);
        }
        if taken.len() == 1 {
            return Ok(taken.remove(0));
        }
        let mut mask = BooleanBufferBuilder::new(0);
        taken.iter().for_each(|stretch| mask.append_buffer(&stretch.mask));
        let join = |column: usize| {
            concat(&taken.iter().map(|stretch| stretch.kept[column].as_ref()).collect::<Vec<_>>())
        };
        let columns = taken.first().map_or(0, |first| first.kept.len());
        Ok(Stretch { mask: mask.finish(), kept: (0..columns).map(join).collect::<Result<_, _>>()? })
    }
}

impl Stretch {
    fn split_off(&mut self, rows: usize) -> Self {
        let later_mask = self.mask.slice(rows, self.mask.len() - rows);
        self.mask = self.mask.slice(0, rows);
        let passed = self.mask.count_set_bits();
        let later = self.kept.iter().map(|array| array.slice(passed, array.len() - passed)).collect();
        self.kept.iter_mut().for_each(|array| *array = array.slice(0, passed));
        Self { mask: later_mask, kept: later }
    }

    /// Leaves out the gaps of at least `shortest_skip` rows, and returns the ranges that remain.
    pub(super) fn drop_gaps(&mut self, shortest_skip: usize) -> Vec<Range<usize>> {
        let mut ranges = Vec::<Range<usize>>::new();
        for (start, word) in
            (0..).step_by(64).zip(self.mask.bit_chunks().iter_padded()).filter(|&(_, word)| word != 0)
        {
            let first = start + word.trailing_zeros() as usize;
            let end = start + 64 - word.leading_zeros() as usize;
            match ranges.last_mut() {
                Some(last) if first - last.end < shortest_skip => last.end = end,
                _ => ranges.push(first..end),
            }
        }
        // Whole batches keep the two decoders in step, so that neither's has to be cut and joined.
        if matches!(&ranges[..], [only] if self.mask.len() - only.len() < shortest_skip.min(only.len())) {
            return std::iter::once(0..self.mask.len()).collect();
        }
        let mut mask = BooleanBufferBuilder::new(0);
        ranges.iter().for_each(|range| mask.append_buffer(&self.mask.slice(range.start, range.len())));
        self.mask = mask.finish();
        ranges
    }

    /// Copies the kept strings, so that a few of them do not hold on to whole pages.
    pub(super) fn let_go_of_pages(&mut self) {
        for array in &mut self.kept {
            match array.data_type() {
                DataType::Utf8View => *array = Arc::new(array.as_string_view().gc()),
                DataType::BinaryView => *array = Arc::new(array.as_binary_view().gc()),
                _ => {}
            }
        }
    }
}

/// The rows of a part that its decoder has yet to return.
#[derive(Default)]
pub(super) struct RowCursor(pub(super) VecDeque<Range<u64>>);

impl RowCursor {
    /// Moves over `count` rows, and shows them to `visit`.
    pub(super) fn advance(&mut self, count: usize, mut visit: impl FnMut(Range<u64>)) {
        let mut left = count as u64;
        while left > 0
            && let Some(range) = self.0.front_mut()
        {
            let end = range.end.min(range.start + left);
            visit(range.start..end);
            left -= end - range.start;
            range.start = end;
            self.0.pop_front_if(|range| range.is_empty());
        }
    }
}
