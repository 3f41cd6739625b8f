//! Bytes of the file that are in hand.

use std::ops::Range;

use arrow_buffer::Buffer;

use crate::RowSelection;

/// Parts of the file that were asked for together.
#[derive(Default)]
pub(super) struct Fetched {
    ranges: Vec<Range<u64>>,
    buffers: Vec<Buffer>,
}

impl Fetched {
    /// Bytes that have yet to come. Ranges that touch are joined.
    pub(super) fn expecting(ranges: impl IntoIterator<Item = Range<u64>>) -> Self {
        Self { ranges: RowSelection::from_iter(ranges).ranges().to_vec(), buffers: Vec::new() }
    }

    pub(super) fn ranges(&self) -> Vec<Range<u64>> {
        self.ranges.clone()
    }

    pub(super) fn supply(&mut self, buffers: Vec<Buffer>) {
        self.buffers = buffers;
    }

    /// As much from the start of `bytes` as is here.
    pub(super) fn get(&self, bytes: Range<u64>) -> Buffer {
        let position = self.ranges.partition_point(|range| range.end <= bytes.start);
        match self.ranges.get(position).zip(self.buffers.get(position)) {
            Some((range, buffer)) if range.start <= bytes.start => {
                let length = bytes.end.min(range.end) - bytes.start;
                buffer.slice_with_length((bytes.start - range.start) as usize, length as usize)
            }
            _ => Buffer::default(),
        }
    }
}
