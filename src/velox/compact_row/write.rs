//! Lays rows out.

use std::ops::Range;

use crate::Format;
use crate::velox::rows::{EncodeRows, Measured, store};
use crate::velox::write::Data;

pub(super) struct CompactRow;

/// The bytes of the size and the offsets that precede `count` complex items.
fn index_bytes(items: &Measured<'_>, count: usize) -> usize {
    if count > 0 && matches!(items.column.data, Data::List { .. } | Data::Row(_)) { 4 + 4 * count } else { 0 }
}

impl EncodeRows for CompactRow {
    const FORMAT: Format = Format::CompactRow;
    const STRING_HAS_LENGTH: bool = true;
    const MAP_HAS_KEY_SIZE: bool = false;

    fn row_sizes(fields: &[Measured<'_>], rows: usize) -> Vec<usize> {
        let fixed_bytes: usize = fields.iter().filter_map(|field| field.fixed).map(|(_, width)| width).sum();
        let mut sizes = vec![fields.len().div_ceil(8) + fixed_bytes; rows];
        for field in fields {
            sizes.iter_mut().zip(&field.sizes).for_each(|(total, size)| *total += size);
        }
        sizes
    }

    fn array_size(items: &Measured<'_>, range: Range<usize>) -> usize {
        let header = 4 + range.len().div_ceil(8);
        match items.fixed {
            Some((_, width)) => header + range.len() * width,
            None => header + index_bytes(items, range.len()) + items.sizes[range].iter().sum::<usize>(),
        }
    }

    fn write_rows(fields: &[Measured<'_>], starts: &[usize], out: &mut [u8]) {
        // A run of fixed-width fields lies at constant distances from the same places.
        let mut run = Vec::new();
        let mut places = starts.to_vec();
        let mut distance = fields.len().div_ceil(8);
        for (position, field) in fields.iter().enumerate() {
            field.mark_null_fields(position, starts, out);
            if let Some((_, width)) = field.fixed {
                run.push((field, distance));
                distance += width;
            } else {
                Measured::scatter(&std::mem::take(&mut run), &places, out);
                places.iter_mut().for_each(|place| *place += distance);
                field.write::<Self>(&places, out);
                places.iter_mut().zip(&field.sizes).for_each(|(place, size)| *place += size);
                distance = 0;
            }
        }
        Measured::scatter(&run, &places, out);
    }

    fn write_array(
        items: &Measured<'_>,
        range: Range<usize>,
        start: usize,
        item_starts: &mut Vec<usize>,
        out: &mut [u8],
    ) -> usize {
        let first = start + 4 + range.len().div_ceil(8);
        store(out, start, (range.len() as u32).to_le_bytes());
        items.write_items(range.clone(), start + 4, first, out);
        if let Some((_, width)) = items.fixed {
            return first + range.len() * width;
        }
        let mut place = first + index_bytes(items, range.len());
        let has_index = place > first;
        let origin = first + 4;
        for (position, item) in range.enumerate() {
            if has_index && items.column.is_valid(item) {
                store(out, origin + 4 * position, ((place - origin) as u32).to_le_bytes());
            }
            item_starts.push(place);
            place += items.sizes[item];
        }
        if has_index {
            store(out, first, ((place - origin) as u32).to_le_bytes());
        }
        place
    }
}
