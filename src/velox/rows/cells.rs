//! Where a column's values lie among the rows, and how they are gathered.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_buffer::{ArrowNativeType, BooleanBufferBuilder, Buffer, NullBuffer};

use super::TILE_ROWS;
use crate::error::damaged;
use crate::kernels::cast::load;
use crate::kernels::views::Views;
use crate::kernels::{Lease, bitmap};
use crate::velox::dialect::with_word;
use crate::velox::read::{Budget, Node};
use crate::{Error, ErrorKind, Result};

/// A range of the payload for each value. Those of nulls mean nothing.
#[derive(Default)]
pub(in crate::velox) struct Spans {
    pub(in crate::velox) starts: Vec<u32>,
    pub(in crate::velox) ends: Vec<u32>,
}

impl Spans {
    pub(in crate::velox) fn empty(len: usize) -> Self {
        Self { starts: vec![0; len], ends: vec![0; len] }
    }

    pub(in crate::velox) fn resize(&mut self, len: usize) {
        self.starts.resize(len, 0);
        self.ends.resize(len, 0);
    }

    pub(in crate::velox) fn len(&self) -> usize {
        self.starts.len()
    }

    #[inline(always)]
    pub(in crate::velox) fn get(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.ends[row] as usize
    }

    #[inline(always)]
    pub(in crate::velox) fn set(&mut self, row: usize, span: Range<usize>) {
        self.starts[row] = span.start as u32;
        self.ends[row] = span.end as u32;
    }

    #[inline(always)]
    pub(in crate::velox) fn push(&mut self, span: Range<usize>) {
        self.starts.push(span.start as u32);
        self.ends.push(span.end as u32);
    }

    pub(in crate::velox) fn lengths(&self) -> impl Iterator<Item = usize> + Clone {
        self.starts.iter().zip(&self.ends).map(|(start, end)| end.wrapping_sub(*start) as usize)
    }
}

/// Calls `visit` with each of `rows` that is not null, until it says that one does not suit the type.
#[inline(always)]
pub(in crate::velox) fn for_each_valid(
    rows: usize,
    nulls: Option<&NullBuffer>,
    node: &Node,
    mut visit: impl FnMut(usize) -> Option<()>,
) -> Result<()> {
    for row in 0..rows {
        if nulls.is_none_or(|nulls| nulls.is_valid(row)) && visit(row).is_none() {
            return Err(mismatch(node, row));
        }
    }
    Ok(())
}

#[cold]
fn mismatch(node: &Node, row: usize) -> Error {
    damaged!("the row's bytes are not those of the schema's {}", node.type_name()).at_row(row)
}

/// A column that has been found but not yet decoded.
pub(in crate::velox) enum Cells {
    /// At the same distance from each start.
    Fixed {
        starts: Arc<[u32]>,
        distance: usize,
    },
    /// Fixed-width values, end to end.
    Packed(Buffer),
    Spans(Spans),
    Done(ArrayRef),
}

/// A field's cells and its nulls.
pub(in crate::velox) type Field = (Cells, Option<NullBuffer>);

/// Rows to decode. Every span lies within `bytes`, which is at most 2 GiB.
pub(in crate::velox) struct Payload<'a> {
    pub(in crate::velox) bytes: &'a Buffer,
    pub(in crate::velox) budget: &'a Budget<'a>,
}

impl Payload<'_> {
    /// The value at `distance` from each start; 0 where there is none.
    pub(in crate::velox) fn gather<T: ArrowNativeType>(&self, starts: &[u32], distance: usize) -> Lease<T> {
        let bytes = self.bytes.get(distance..).unwrap_or_default();
        self.budget
            .pool
            .collect(starts.iter().map(|&start| load::<T>(bytes, start as usize).unwrap_or_default()))
    }

    /// Gathers the wanted fields of fixed width. With `IN_SLOTS`, a narrow value lies in the low bytes of
    /// eight, and anything in the others belongs to a wider type.
    pub(in crate::velox) fn pack<const IN_SLOTS: bool>(
        &self,
        nodes: &[Node],
        fields: &mut [Field],
        rows: usize,
    ) -> Result<()> {
        let mut gathered = Vec::new();
        for (node, (cells, nulls)) in nodes.iter().zip(fields) {
            if let (Cells::Fixed { starts, distance }, Some(width @ 1..), true) =
                (&*cells, node.width, node.is_wanted)
            {
                let from = (self.bytes.get(*distance..).unwrap_or_default(), starts.clone());
                gathered.push((
                    node,
                    cells,
                    &*nulls,
                    from,
                    width,
                    self.budget.pool.take::<u8>(rows * width),
                    0,
                ));
            }
        }
        for first in (0..rows).step_by(TILE_ROWS) {
            for (_, _, _, (bytes, starts), width, values, excess) in &mut gathered {
                let starts = &starts[first..rows.min(first + TILE_ROWS)];
                let values = &mut values[first * *width..];
                *excess |= with_word!(*width, Word => gather_tile::<{ size_of::<Word>() }, IN_SLOTS>(bytes, starts, values));
            }
        }
        for (node, cells, nulls, (bytes, starts), width, values, excess) in gathered {
            if excess != 0 {
                let fits = |row: usize| {
                    load::<u64>(bytes, starts[row] as usize).filter(|slot| slot >> (8 * width) == 0)
                };
                for_each_valid(rows, nulls.as_ref(), node, |row| fits(row).map(drop))
                    .map_err(|error| node.leave(error))?;
            }
            *cells = Cells::Packed(values.into_buffer());
        }
        Ok(())
    }

    /// Decodes strings, and fixed-width values that have been packed.
    pub(in crate::velox) fn decode(
        &self,
        node: &Node,
        cells: Cells,
        rows: usize,
        nulls: Option<NullBuffer>,
    ) -> Result<ArrayRef> {
        let packed = match cells {
            _ if !node.is_wanted => return node.assemble(rows, None, Vec::new(), None),
            Cells::Done(array) => return Ok(array),
            Cells::Spans(spans) => {
                let mut views = Views::new(&node.data_type, rows, self.budget.pool);
                let ranges = spans.starts.iter().zip(&spans.ends);
                views.extend_ranges(
                    self.bytes,
                    ranges.map(|(&start, &end)| (start as usize, (end - start) as usize)),
                )?;
                return views.finish(nulls);
            }
            Cells::Packed(packed) => packed,
            // Only UNKNOWN, which has no bytes, is left unpacked.
            Cells::Fixed { .. } => Buffer::default(),
        };
        node.load(packed, rows, nulls, self.budget.pool)
    }
}

/// Copies `N` bytes from each start, or zeros if they are not there. Returns the unused bits of the slots.
fn gather_tile<const N: usize, const IN_SLOTS: bool>(bytes: &[u8], starts: &[u32], out: &mut [u8]) -> u64 {
    let mut all_bits = 0;
    for (value, &start) in out.as_chunks_mut::<N>().0.iter_mut().zip(starts) {
        let start = start as usize;
        if IN_SLOTS && N < 8 {
            all_bits |= load::<u64>(bytes, start).unwrap_or(0);
        }
        *value = bytes.get(start..start + N).and_then(|value| value.try_into().ok()).unwrap_or([0; N]);
    }
    all_bits.unbounded_shr(8 * N as u32)
}

/// The null bits at the start of each row, which are gathered for eight fields at once.
pub(in crate::velox) struct FieldNulls<'a> {
    starts: &'a [u32],
    outer: Option<&'a NullBuffer>,
    bytes: Lease<u8>,
    any: u8,
}

impl<'a> FieldNulls<'a> {
    pub(in crate::velox) fn new(starts: &'a [u32], outer: Option<&'a NullBuffer>) -> Self {
        Self { starts, outer, bytes: Lease::default(), any: 0 }
    }

    /// A field's nulls, with those of the rows. Fields are asked for in order, from 0.
    pub(in crate::velox) fn next(
        &mut self,
        field: usize,
        payload: &Payload<'_>,
    ) -> Result<Option<NullBuffer>> {
        let pool = payload.budget.pool;
        let bit = 1 << (field % 8);
        payload.budget.charge(self.starts.len(), 16)?;
        if bit == 1 {
            self.bytes = payload.gather(self.starts, field / 8);
            self.any = self.bytes.iter().fold(0, |any, byte| any | byte);
        }
        if self.any & bit == 0 {
            return Ok(self.outer.cloned());
        }
        let own = bitmap::validity(bitmap::equal_to(
            &pool.collect(self.bytes.iter().map(|byte| byte & bit)),
            0,
            pool,
        ));
        Ok(NullBuffer::union(self.outer, own.as_ref()))
    }
}

/// The elements of a column of arrays, as they are found.
pub(in crate::velox) struct Items {
    counts: Vec<u32>,
    total: usize,
    /// Set for a null; as long as is needed for the last one.
    null_bits: BooleanBufferBuilder,
    pub(in crate::velox) packed: Vec<u8>,
    pub(in crate::velox) spans: Spans,
}

impl Items {
    pub(in crate::velox) fn new(rows: usize) -> Self {
        let null_bits = BooleanBufferBuilder::new(0);
        Self { counts: vec![0; rows], total: 0, null_bits, packed: Vec::new(), spans: Spans::default() }
    }

    /// Notes that `row` has `count` elements, with these null bits.
    #[inline(always)]
    pub(in crate::velox) fn add(&mut self, row: usize, count: usize, null_bits: &[u8]) {
        if null_bits.iter().any(|&byte| byte != 0) {
            self.null_bits.append_n(self.total - self.null_bits.len(), false);
            self.null_bits.append_packed_range(0..count, null_bits);
        }
        self.counts[row] = count as u32;
        self.total += count;
    }

    /// Arrow's offsets, and the elements with their nulls.
    pub(in crate::velox) fn finish(
        mut self,
        item: &Node,
        budget: &Budget<'_>,
    ) -> Result<(Vec<i32>, Cells, Option<NullBuffer>)> {
        if self.total > i32::MAX as usize {
            return Err(Error::new(ErrorKind::Limit, "a row holds over 2^31 elements"));
        }
        budget.charge(self.total, item.data_type.primitive_width().unwrap_or(16))?;
        let mut end = 0;
        let ends = self.counts.iter().map(|&count| {
            end += count as i32;
            end
        });
        let offsets = std::iter::once(0).chain(ends).collect();
        let mut nulls = None;
        if !self.null_bits.is_empty() {
            self.null_bits.append_n(self.total - self.null_bits.len(), false);
            nulls = bitmap::validity(!&self.null_bits.finish());
        }
        let cells =
            if item.width.is_some() { Cells::Packed(self.packed.into()) } else { Cells::Spans(self.spans) };
        Ok((offsets, cells, nulls))
    }
}
