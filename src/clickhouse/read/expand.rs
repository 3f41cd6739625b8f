//! Sparse and replicated parts, whose few values stand for many rows.

use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};

use super::parts::{Layout, Part};
use crate::Result;
use crate::clickhouse::types::Type;
use crate::clickhouse::wire::{Cursor, Step};
use crate::error::damaged;
use crate::io::Input;
use crate::kernels::Pool;

/// Marks the last number of a sparse column, which counts the defaults after its last value.
const END_OF_GRANULE: u64 = 1 << 62;

/// The progress through a sparse part's numbers, each of which counts the defaults before a value.
pub(super) struct SparseRun(BooleanBufferBuilder);

impl SparseRun {
    pub(super) fn new() -> Self {
        Self(BooleanBufferBuilder::new(0))
    }

    /// Returns which rows have a stored value.
    pub(super) fn resume(&mut self, rows: usize, input: &mut Input) -> Step<BooleanBuffer> {
        loop {
            let mut cursor = Cursor::new(input.bytes());
            let number = cursor.varint()?;
            input.skip(cursor.position());
            let defaults = number & !END_OF_GRANULE;
            let left = (rows - self.0.len()) as u64;
            let is_last = number & END_OF_GRANULE != 0;
            if if is_last { defaults != left } else { defaults >= left } {
                return Err(damaged!("a sparse column does not have the block's {rows} rows").into());
            }
            self.0.append_n(defaults as usize, false);
            if is_last {
                return Ok(self.0.finish());
            }
            self.0.append(true);
        }
    }
}

/// Moves the values of `part` to the rows that are `stored`. The others become zeros or empty.
pub(super) fn densify(part: &mut Part, stored: &BooleanBuffer, pool: &Pool) -> Result<()> {
    if let Some(width) = part.stored.width() {
        let mut bytes = pool.zeroed::<u8>(stored.len() * width);
        for (row, value) in stored.set_indices().zip(part.bytes.chunks_exact(width)) {
            bytes[row * width..][..width].copy_from_slice(value);
        }
        part.bytes = bytes.into_buffer();
    } else {
        let mut views = part.take_strings(pool)?.unwrap_or_else(|| part.new_views(0, pool));
        views.spread(stored)?;
        part.strings = Some(Box::new(views));
    }
    part.rows = stored.len();
    Ok(())
}

/// The decoded size of a part once each of its rows has been copied as often as `uses` says.
pub(super) fn replicated_bytes(parts: &[Part], index: usize, uses: &[u64]) -> u64 {
    let part = &parts[index];
    let rows = uses.iter().copied().fold(0, u64::saturating_add);
    if rows == 0 {
        return 0;
    }
    let of_children = |uses_of: &dyn Fn(usize) -> Vec<u64>| {
        let sizes = part.children.clone().enumerate();
        sizes.map(|(at, child)| replicated_bytes(parts, child, &uses_of(at))).fold(0, u64::saturating_add)
    };
    let inner = match (&part.layout, &part.stored) {
        (Layout::Replicated, _) => of_children(&|_| {
            let mut of_values = vec![0u64; parts[part.children.start].rows];
            for (&value, &count) in part.bytes.typed_data::<u32>().iter().zip(uses) {
                of_values[value as usize] = of_values[value as usize].saturating_add(count);
            }
            of_values
        }),
        (Layout::Plain, Type::Array(_) | Type::Map(_)) => of_children(&|_| {
            let lengths = part.bytes.typed_data::<i32>().windows(2).map(|pair| (pair[1] - pair[0]) as usize);
            uses.iter().zip(lengths).flat_map(|(&count, items)| std::iter::repeat_n(count, items)).collect()
        }),
        (Layout::Plain, Type::Tuple(_) | Type::Nullable(_)) => of_children(&|_| uses.to_vec()),
        (Layout::Tagged(tags), Type::Variant(_)) => of_children(&|alternative| {
            tags.each(&part.bytes)
                .zip(uses)
                .filter(|(tag, _)| *tag == alternative)
                .map(|(_, &count)| count)
                .collect()
        }),
        _ => 0,
    };
    rows.saturating_mul(part.decoded_width() as u64).saturating_add(inner)
}
