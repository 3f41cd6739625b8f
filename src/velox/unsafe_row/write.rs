//! Lays rows out as Velox does.

use std::ops::Range;

use crate::Format;
use crate::velox::rows::{EncodeRows, Measured, store};

pub(super) struct UnsafeRow;

fn null_bytes(count: usize) -> usize {
    count.div_ceil(64) * 8
}

fn padded(size: usize) -> usize {
    (size + 7) & !7
}

fn slot(offset: usize, size: usize) -> [u8; 8] {
    ((offset as u64) << 32 | size as u64).to_le_bytes()
}

impl EncodeRows for UnsafeRow {
    const FORMAT: Format = Format::UnsafeRow;
    const STRING_HAS_LENGTH: bool = false;
    const MAP_HAS_KEY_SIZE: bool = true;

    fn row_sizes(fields: &[Measured<'_>], rows: usize) -> Vec<usize> {
        let mut sizes = vec![null_bytes(fields.len()) + 8 * fields.len(); rows];
        for field in fields {
            sizes.iter_mut().zip(&field.sizes).for_each(|(total, &size)| *total += padded(size));
        }
        sizes
    }

    fn array_size(items: &Measured<'_>, range: Range<usize>) -> usize {
        let header = 8 + null_bytes(range.len());
        match items.fixed {
            Some((_, width)) => header + range.len() * width,
            None => header + items.sizes[range].iter().map(|&size| 8 + padded(size)).sum::<usize>(),
        }
    }

    fn write_rows(fields: &[Measured<'_>], starts: &[usize], out: &mut [u8]) {
        let first_slot = null_bytes(fields.len());
        let mut fixed = Vec::new();
        let mut places: Vec<usize> =
            starts.iter().map(|start| start + first_slot + 8 * fields.len()).collect();
        for (position, field) in fields.iter().enumerate() {
            let distance = first_slot + 8 * position;
            field.mark_null_fields(position, starts, out);
            if field.fixed.is_some() {
                fixed.push((field, distance));
                continue;
            }
            field.write::<Self>(&places, out);
            for ((place, &start), &size) in places.iter_mut().zip(starts).zip(&field.sizes) {
                store(out, start + distance, slot(*place - start, size));
                *place += padded(size);
            }
            field.column.for_each_null(|row| store(out, starts[row] + distance, [0; 8]));
        }
        Measured::scatter(&fixed, starts, out);
    }

    fn write_array(
        items: &Measured<'_>,
        range: Range<usize>,
        start: usize,
        item_starts: &mut Vec<usize>,
        out: &mut [u8],
    ) -> usize {
        let first_slot = start + 8 + null_bytes(range.len());
        store(out, start, (range.len() as u64).to_le_bytes());
        items.write_items(range.clone(), start + 8, first_slot, out);
        if let Some((_, width)) = items.fixed {
            return first_slot + range.len() * width;
        }
        let mut place = first_slot + 8 * range.len();
        for (position, item) in range.enumerate() {
            if items.column.is_valid(item) {
                store(out, first_slot + 8 * position, slot(place - start, items.sizes[item]));
            }
            item_starts.push(place);
            place += padded(items.sizes[item]);
        }
        place
    }
}
