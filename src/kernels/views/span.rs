//! Cuts a view array's buffers down to the stretch in which its values lie.

use std::hint::select_unpredictable;
use std::ops::Range;

use arrow_array::GenericByteViewArray;
use arrow_array::types::ByteViewType;
use arrow_buffer::Buffer;

use super::View;
use crate::kernels::neighbours::Neighbours;

/// A stretch of an array's buffers that has all its long values. A place has the buffer's index in its upper half
/// and the offset in its lower.
pub(crate) struct Span<'a, T: ByteViewType> {
    array: &'a GenericByteViewArray<T>,
    places: Range<u64>,
}

impl<'a, T: ByteViewType> Span<'a, T> {
    pub(crate) fn whole(array: &'a GenericByteViewArray<T>) -> Self {
        Self { array, places: 0..u64::MAX }
    }

    /// From the first value to the last, and the sum of their lengths.
    pub(crate) fn of_values(array: &'a GenericByteViewArray<T>) -> (Self, usize) {
        let mut start = u64::MAX;
        let mut end = 0;
        let mut used = 0;
        for view in array.views().iter().map(|&view| View(view)) {
            let place = view.position().rotate_left(32);
            let len = select_unpredictable(view.is_inline(), 0, view.len());
            start = start.min(select_unpredictable(view.is_inline(), u64::MAX, place));
            end = end.max(select_unpredictable(view.is_inline(), 0, place.saturating_add(len as u64)));
            used += len;
        }
        (Self { array, places: start.min(end)..end }, used)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.pieces().map(|(_, range)| range.len()).sum()
    }

    /// The bytes before it in its first buffer. To cut them off, the views have to be rewritten.
    pub(crate) fn lead_bytes(&self) -> usize {
        self.places.start as u32 as usize
    }

    pub(crate) fn keep_lead(&mut self) {
        self.places.start -= self.lead_bytes() as u64;
    }

    /// The array with only these bytes. A buffer outside of them is left empty, so that the others keep their index.
    pub(crate) fn cut(&self, neighbours: Neighbours) -> GenericByteViewArray<T> {
        let cut = |(buffer, range): (&Buffer, Range<usize>)| match range.len() {
            0 => Buffer::default(),
            len => neighbours.buffer(&buffer.slice_with_length(range.start, len)),
        };
        let first_buffer = (self.places.start >> 32) as usize;
        let lead = self.lead_bytes() as u128;
        let moved = |&view: &u128| {
            let is_in_first = !View(view).is_inline() & (View(view).buffer_index() == first_buffer);
            view - (select_unpredictable(is_in_first, lead, 0) << 96)
        };
        let views = match lead {
            0 => neighbours.buffer(self.array.views().inner()).into(),
            _ => self.array.views().iter().map(moved).collect(),
        };
        let buffers = self.pieces().map(cut).collect();
        // SAFETY: every long value of the valid array lies in the span, and its view has moved with its buffer.
        unsafe { GenericByteViewArray::new_unchecked(views, buffers, neighbours.nulls(self.array)) }
    }

    /// Each buffer, and what the span has of it.
    fn pieces(&self) -> impl Iterator<Item = (&'a Buffer, Range<usize>)> {
        (0u64..).zip(self.array.data_buffers().iter()).map(|(index, buffer)| {
            let within = |place: u64| place.saturating_sub(index << 32).min(buffer.len() as u64) as usize;
            (buffer, within(self.places.start)..within(self.places.end))
        })
    }
}
