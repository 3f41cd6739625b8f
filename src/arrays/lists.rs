//! Every kind of list, and maps, as offsets and items.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, UInt64Array};
use arrow_buffer::{ArrowNativeType, NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, FieldRef};

use crate::Result;
use crate::error::{invalid, out_of_range};

/// The item of any kind of list, or the entries struct of a map.
pub(crate) fn list_item(data_type: &DataType) -> Option<&FieldRef> {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) => Some(item),
        FixedSizeList(item, _) | Map(item, _) => Some(item),
        _ => None,
    }
}

/// A list or map whose offsets start at 0, whose null rows are empty, and whose items are all in use.
pub(crate) struct ListParts {
    pub(crate) offsets: OffsetBuffer<i32>,
    /// For a map, the struct of keys and values.
    pub(crate) items: ArrayRef,
    pub(crate) nulls: Option<NullBuffer>,
}

impl ListParts {
    /// Items are sliced where they lie in order, and copied otherwise.
    pub(crate) fn new(array: &ArrayRef) -> Result<Self> {
        let array = super::expand(array)?;
        let rows = array.len();
        let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0).cloned();
        match array.data_type() {
            DataType::List(_) => {
                let list = array.as_list::<i32>();
                Self::from_offsets(list.offsets(), list.values(), nulls)
            }
            DataType::Map(..) => {
                let map = array.as_map();
                Self::from_offsets(map.offsets(), &(Arc::new(map.entries().clone()) as ArrayRef), nulls)
            }
            DataType::LargeList(_) => {
                let list = array.as_list::<i64>();
                Self::from_ranges(rows, &between(list.offsets()), list.values(), nulls)
            }
            DataType::ListView(_) => {
                let list = array.as_list_view::<i32>();
                Self::from_ranges(rows, &sized(list.offsets(), list.sizes()), list.values(), nulls)
            }
            DataType::LargeListView(_) => {
                let list = array.as_list_view::<i64>();
                Self::from_ranges(rows, &sized(list.offsets(), list.sizes()), list.values(), nulls)
            }
            &DataType::FixedSizeList(_, size) => {
                let range = |row| row * size as usize..(row + 1) * size as usize;
                Self::from_ranges(rows, &range, array.as_fixed_size_list().values(), nulls)
            }
            other => Err(invalid!("{other} is not a list")),
        }
    }

    /// The row that holds an item, for an error's [`map_row`](crate::Error::map_row).
    pub(crate) fn row_of(&self, item: u64) -> u64 {
        self.offsets[1..].partition_point(|&end| end as u64 <= item) as u64
    }

    fn from_offsets(
        offsets: &OffsetBuffer<i32>,
        items: &ArrayRef,
        nulls: Option<NullBuffer>,
    ) -> Result<Self> {
        let rows = offsets.len() - 1;
        let hides_items =
            |nulls: &NullBuffer| (!nulls.inner()).set_indices().any(|row| offsets[row] != offsets[row + 1]);
        if nulls.as_ref().is_some_and(hides_items) {
            return Self::from_ranges(rows, &between(offsets), items, nulls);
        }
        let first = offsets[0];
        let items = items.slice(first as usize, (offsets[rows] - first) as usize);
        let offsets = match first {
            0 => offsets.clone(),
            _ => OffsetBuffer::new(offsets.iter().map(|offset| offset - first).collect()),
        };
        Ok(Self { offsets, items, nulls })
    }

    fn from_ranges(
        rows: usize,
        range_of: &dyn Fn(usize) -> Range<usize>,
        items: &ArrayRef,
        nulls: Option<NullBuffer>,
    ) -> Result<Self> {
        let is_valid = |row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        let mut offsets = Vec::with_capacity(rows + 1);
        let mut total = 0;
        let mut stretches: Vec<Range<usize>> = Vec::new();
        offsets.push(0);
        for range in (0..rows).map(|row| if is_valid(row) { range_of(row) } else { 0..0 }) {
            total += range.len();
            offsets.push(i32::try_from(total).map_err(|_| {
                out_of_range!("one batch holds over {} list items; write smaller batches", i32::MAX)
            })?);
            match stretches.last_mut() {
                _ if range.is_empty() => {}
                Some(last) if last.end == range.start => last.end = range.end,
                _ => stretches.push(range),
            }
        }
        let items = take_stretches(items, stretches)?;
        Ok(Self { offsets: OffsetBuffer::new(offsets.into()), items, nulls })
    }
}

/// The items in `stretches`, one after another: a slice if there is only one, and otherwise a copy.
pub(crate) fn take_stretches(items: &ArrayRef, stretches: Vec<Range<usize>>) -> Result<ArrayRef> {
    Ok(match stretches.as_slice() {
        [] => items.slice(0, 0),
        [only] => items.slice(only.start, only.len()),
        _ => {
            let positions = stretches.into_iter().flatten().map(|position| position as u64);
            arrow_select::take::take(items, &UInt64Array::from_iter_values(positions), None)?
        }
    })
}

fn between<O: ArrowNativeType>(offsets: &[O]) -> impl Fn(usize) -> Range<usize> {
    |row| offsets[row].as_usize()..offsets[row + 1].as_usize()
}

fn sized<O: ArrowNativeType>(starts: &[O], sizes: &[O]) -> impl Fn(usize) -> Range<usize> {
    |row| starts[row].as_usize()..starts[row].as_usize() + sizes[row].as_usize()
}
