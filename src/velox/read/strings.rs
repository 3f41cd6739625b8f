//! The two ways in which a column of strings is stored.

use std::ops::Range;
use std::sync::OnceLock;

use arrow_array::ArrayRef;
use arrow_buffer::{Buffer, NullBuffer};
use arrow_schema::DataType;

use super::region::Rows;
use super::{Budget, Region};
use crate::Result;
use crate::error::damaged;
use crate::kernels::cast::{load, unaligned};
use crate::kernels::views::{View, ViewDictionary, Views};

/// The most bytes that Arrow's views can point into.
const BUFFER_BYTES: usize = i32::MAX as usize;

/// Presto's: the end of each value, and the values.
pub(in crate::velox) struct EndToEnd {
    ends: Buffer,
    bytes: Buffer,
    /// Every value, made and checked once if they are a dictionary's.
    entries: OnceLock<ViewDictionary>,
}

impl EndToEnd {
    pub(in crate::velox) fn new(ends: Buffer, bytes: Buffer) -> Result<Self> {
        let last = load::<u32>(&ends, ends.len().saturating_sub(4)).unwrap_or(0);
        if last as usize != bytes.len() {
            return Err(damaged!("the strings end at {last} of their {} bytes", bytes.len()));
        }
        Ok(Self { ends, bytes, entries: OnceLock::new() })
    }

    pub(super) fn read(
        &self,
        rows: &Rows,
        nulls: Option<NullBuffer>,
        data_type: &DataType,
        budget: &Budget<'_>,
    ) -> Result<ArrayRef> {
        let indices = match rows {
            Rows::Range(range) => return self.views(range.clone(), data_type, budget)?.finish(nulls),
            Rows::Picked(indices, _) => indices,
        };
        let entries = match self.entries.get() {
            Some(entries) => entries,
            None => {
                budget.limits.check_decoded(self.ends.len() as u64 / 4, 16)?;
                let all = self.views(0..self.ends.len() / 4, data_type, budget)?;
                self.entries.get_or_init(|| all.into_dictionary())
            }
        };
        // Only `Utf8` copies the bytes, once for each time that they are picked.
        if data_type == &DataType::Utf8 {
            let len = |&index: &u32| self.start(index as usize + 1) - self.start(index as usize);
            budget.charge(indices.iter().map(len).sum(), 1)?;
        }
        let mut views = Views::new(data_type, indices.len(), budget.pool);
        views.extend_gathered(entries, indices)?;
        views.finish(nulls)
    }

    fn start(&self, row: usize) -> usize {
        row.checked_sub(1).and_then(|before| load::<u32>(&self.ends, before * 4)).unwrap_or(0) as usize
    }

    fn views(&self, range: Range<usize>, data_type: &DataType, budget: &Budget<'_>) -> Result<Views> {
        let start = self.start(range.start);
        let ends = &self.ends[range.start * 4..range.end * 4];
        if start > self.bytes.len() {
            return Err(damaged!("a string starts past the end of its data"));
        }
        // An end that goes back wraps to a length that no data has.
        let mut lengths = budget.pool.collect(unaligned::<u32>(ends));
        let starts = unaligned::<u32>(ends);
        if let Some((first, rest)) = lengths.split_first_mut() {
            *first = first.wrapping_sub(start as u32);
            rest.iter_mut().zip(starts).for_each(|(end, start)| *end = end.wrapping_sub(start));
        }
        let mut views = Views::new(data_type, lengths.len(), budget.pool);
        views.extend_lengths(&self.bytes.slice(start), &lengths)?;
        Ok(views)
    }
}

/// Velox's: 16-byte views, of which the long ones hold an offset into the buffers laid end to end.
pub(in crate::velox) struct StringViews {
    pub(in crate::velox) views: Region,
    /// The buffers, and whatever lies between them.
    pub(in crate::velox) bytes: Region,
    /// For each buffer, the offset of its first byte and where it lies in `bytes`.
    pub(in crate::velox) buffers: Vec<(u64, Range<usize>)>,
}

impl StringViews {
    pub(super) fn read(
        &self,
        rows: &Rows,
        nulls: Option<NullBuffer>,
        data_type: &DataType,
        budget: &Budget<'_>,
    ) -> Result<ArrayRef> {
        let mut stored = budget.pool.collect(unaligned::<u128>(&self.views.fixed(rows, 16, budget)?));
        if let Some(nulls) = &nulls {
            (!nulls.inner()).set_indices().for_each(|row| stored[row] = 0);
        }
        let (span, total) = self.locate(&mut stored)?;
        budget.charge(total, 1)?;
        let mut views = Views::new(data_type, 0, budget.pool);
        if self.bytes.len() <= BUFFER_BYTES || span.len() <= BUFFER_BYTES.min(total.saturating_mul(4)) {
            views.take_over(stored, &self.bytes.window(span.clone(), total, budget)?, span.start as u64)?;
        } else {
            let bytes = self.collect(&mut stored, total, budget)?;
            views.take_over(stored, &bytes, 0)?;
        }
        views.finish(nulls)
    }

    /// Turns the offsets of long views into positions in `bytes`. Returns the range that holds those
    /// strings, and their total length.
    fn locate(&self, views: &mut [u128]) -> Result<(Range<usize>, usize)> {
        let mut low = usize::MAX;
        let mut high = 0;
        let mut total = 0usize;
        let mut first_offset = 0;
        let mut buffer = 0..0;
        for (row, view) in views.iter_mut().enumerate().filter(|(_, view)| !View(**view).is_inline()) {
            let len = View(*view).len();
            let offset = View(*view).position();
            if offset.wrapping_sub(first_offset) >= buffer.len() as u64 {
                let after = self.buffers.partition_point(|(first, _)| *first <= offset);
                (first_offset, buffer) = self.buffers[..after].last().cloned().unwrap_or_default();
            }
            if (offset - first_offset).saturating_add(len as u64) > buffer.len() as u64 {
                return Err(damaged!("a string lies outside its buffer").at_row(row));
            }
            let start = buffer.start + (offset - first_offset) as usize;
            *view = View::at_position(len, start).0;
            low = low.min(start);
            high = high.max(start + len);
            total = total.saturating_add(len);
        }
        Ok((low.min(high)..high, total))
    }

    /// Copies together strings that lie too far apart for one Arrow buffer.
    fn collect(&self, views: &mut [u128], total: usize, budget: &Budget<'_>) -> Result<Buffer> {
        let mut bytes = Vec::with_capacity(total);
        for view in views.iter_mut().filter(|view| !View(**view).is_inline()) {
            let len = View(*view).len();
            let start = View(*view).position() as usize;
            *view = View::at_position(len, bytes.len()).0;
            bytes.extend_from_slice(&self.bytes.read(start..start + len, budget.pool)?);
        }
        Ok(bytes.into())
    }
}
