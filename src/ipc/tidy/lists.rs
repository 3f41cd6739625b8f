//! Lists of every kind, and maps, with only the items of the rows that are shown.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, FixedSizeListArray, GenericListArray, GenericListViewArray, MapArray, OffsetSizeTrait,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::FieldRef;

use super::{Rows, Tidier};
use crate::Result;
use crate::arrays::take_stretches;

impl Tidier {
    pub(super) fn list<O: OffsetSizeTrait>(
        &mut self,
        array: &GenericListArray<O>,
        item: &FieldRef,
        rows: Rows,
    ) -> Result<ArrayRef> {
        let (offsets, items) = shown_items(array.offsets(), array.values(), &rows)?;
        let items = self.array(&items, item, None)?;
        Ok(Arc::new(GenericListArray::try_new(item.clone(), offsets, items, rows.nulls)?))
    }

    pub(super) fn map(
        &mut self,
        array: &MapArray,
        entries: &FieldRef,
        sorted: bool,
        rows: Rows,
    ) -> Result<ArrayRef> {
        let pairs: ArrayRef = Arc::new(array.entries().clone());
        let (offsets, pairs) = shown_items(array.offsets(), &pairs, &rows)?;
        let pairs = self.array(&pairs, entries, None)?.as_struct().clone();
        Ok(Arc::new(MapArray::try_new(entries.clone(), offsets, pairs, rows.nulls, sorted)?))
    }

    pub(super) fn fixed_size_list(
        &mut self,
        array: &FixedSizeListArray,
        item: &FieldRef,
        rows: Rows,
    ) -> Result<ArrayRef> {
        let size = array.value_length();
        let shown = rows.shown.map(|shown| shown.expand(size as usize));
        let items =
            self.array(&array.values().slice(0, array.len() * size as usize), item, shown.as_ref())?;
        Ok(Arc::new(FixedSizeListArray::try_new_with_length(
            item.clone(),
            size,
            items,
            rows.nulls,
            array.len(),
        )?))
    }

    /// Rows that share items go on sharing them.
    pub(super) fn list_view<O: OffsetSizeTrait>(
        &mut self,
        array: &GenericListViewArray<O>,
        item: &FieldRef,
        rows: Rows,
    ) -> Result<ArrayRef> {
        let size_of = |row| if rows.is_shown(row) { array.sizes()[row] } else { O::default() };
        let sizes: Vec<O> = (0..array.len()).map(size_of).collect();
        let mut by_start: Vec<usize> = (0..array.len()).filter(|&row| sizes[row] > O::default()).collect();
        by_start.sort_unstable_by_key(|&row| array.offsets()[row].as_usize());

        let mut starts = vec![O::default(); array.len()];
        let mut stretches: Vec<Range<usize>> = Vec::new();
        let mut skipped = 0;
        for row in by_start {
            let start = array.offsets()[row].as_usize();
            let end = start + sizes[row].as_usize();
            match stretches.last_mut() {
                Some(last) if start <= last.end => last.end = last.end.max(end),
                last => {
                    skipped += start - last.map_or(0, |last| last.end);
                    stretches.push(start..end);
                }
            }
            starts[row] = O::usize_as(start - skipped);
        }
        let items = self.array(&take_stretches(array.values(), stretches)?, item, None)?;
        Ok(Arc::new(GenericListViewArray::try_new(
            item.clone(),
            starts.into(),
            sizes.into(),
            items,
            rows.nulls,
        )?))
    }
}

/// Offsets from 0 in which the rows that are not shown are empty, and their items.
fn shown_items<O: OffsetSizeTrait>(
    offsets: &OffsetBuffer<O>,
    items: &ArrayRef,
    rows: &Rows,
) -> Result<(OffsetBuffer<O>, ArrayRef)> {
    let count = offsets.len() - 1;
    if rows.any_hidden(|row| offsets[row] != offsets[row + 1]) {
        let range = |row| {
            if rows.is_shown(row) { offsets[row].as_usize()..offsets[row + 1].as_usize() } else { 0..0 }
        };
        let ranges = (0..count).map(range);
        let offsets = OffsetBuffer::from_lengths(ranges.clone().map(|range| range.len()));
        return Ok((offsets, take_stretches(items, ranges.collect())?));
    }
    let first = offsets[0];
    let items = items.slice(first.as_usize(), (offsets[count] - first).as_usize());
    Ok(match first.as_usize() {
        0 => (offsets.clone(), items),
        _ => (OffsetBuffer::new(offsets.iter().map(|&offset| offset - first).collect()), items),
    })
}
