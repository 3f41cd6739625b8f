//! Decodes rows. A field starts where the last one ended, so each span's start moves on as it is read.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_buffer::NullBuffer;

use crate::arrays::fit::first_misfit;
use crate::error::damaged;
use crate::kernels::cast::load;
use crate::velox::PhysicalType;
use crate::velox::read::{Node, row_of};
use crate::velox::rows::{Cells, Field, FieldNulls, Items, Payload, Spans, for_each_valid};
use crate::workers::Workers;
use crate::{Error, Result};

pub(super) fn decode(
    payload: &Payload<'_>,
    nodes: &[Node],
    mut rows: Spans,
    workers: &Workers,
) -> Result<Vec<ArrayRef>> {
    let fields = locate_fields(payload, nodes, &mut rows, None)?;
    check_used_up(&rows)
        .map_err(|error| nodes.last().into_iter().fold(error, |error, node| node.leave(error)))?;
    workers.map(nodes.iter().zip(fields), |(node, (cells, nulls))| {
        payload.decode(node, cells, rows.len(), nulls).map_err(|error| node.leave(error))
    })
}

fn check_used_up(spans: &Spans) -> Result<()> {
    match first_misfit(spans.lengths(), None, |len| len > 0) {
        Some(row) => Err(damaged!("bytes are left after this last field; check the schema").at_row(row)),
        None => Ok(()),
    }
}

fn locate_fields(
    payload: &Payload<'_>,
    nodes: &[Node],
    rows: &mut Spans,
    outer: Option<&NullBuffer>,
) -> Result<Vec<Field>> {
    let row_starts: Arc<[u32]> = rows.starts.as_slice().into();
    let mut null_bits = FieldNulls::new(&row_starts, outer);
    let mut fields = Vec::with_capacity(nodes.len());
    // A run of fixed-width fields shares its starts, and one look at how much room the shortest row has.
    let mut run = None;
    let mut distance = nodes.len().div_ceil(8);
    for (field, node) in nodes.iter().enumerate() {
        let nulls = null_bits.next(field, payload)?;
        let cells = if let Some(width) = node.width {
            let (starts, room) =
                run.get_or_insert_with(|| (Arc::<[u32]>::from(&*rows.starts), shortest(rows, outer)));
            if distance + width > *room {
                return Err(node.leave(too_short(rows, outer, distance + width)));
            }
            distance += width;
            Cells::Fixed { starts: starts.clone(), distance: distance - width }
        } else {
            run = None;
            let located = advance(rows, outer, std::mem::take(&mut distance))
                .and_then(|()| locate_variable(payload, node, rows, nulls.as_ref()));
            located.map_err(|error| node.leave(error))?
        };
        fields.push((cells, nulls));
    }
    advance(rows, outer, distance)?;
    payload.pack::<false>(nodes, &mut fields, rows.len()).map(|()| fields)
}

fn shortest(rows: &Spans, nulls: Option<&NullBuffer>) -> usize {
    let shortest = match nulls {
        None => {
            rows.starts.iter().zip(&rows.ends).map(|(start, end)| end - start).min().map(|len| len as usize)
        }
        Some(nulls) => nulls.valid_indices().map(|row| rows.get(row).len()).min(),
    };
    shortest.unwrap_or(usize::MAX)
}

#[cold]
fn too_short(rows: &Spans, nulls: Option<&NullBuffer>, wanted: usize) -> Error {
    let row = first_misfit(rows.lengths(), nulls, |len| len < wanted);
    damaged!("the row ends before this field does; check the schema").at_row(row.unwrap_or(0))
}

fn advance(rows: &mut Spans, nulls: Option<&NullBuffer>, distance: usize) -> Result<()> {
    match nulls {
        _ if distance == 0 => {}
        _ if shortest(rows, nulls) < distance => return Err(too_short(rows, nulls, distance)),
        None => rows.starts.iter_mut().for_each(|start| *start += distance as u32),
        Some(nulls) => nulls.valid_indices().for_each(|row| rows.starts[row] += distance as u32),
    }
    Ok(())
}

/// Takes a value of variable width from each span but those of nulls. Complex ones are decoded at once.
fn locate_variable(
    payload: &Payload<'_>,
    node: &Node,
    rows: &mut Spans,
    nulls: Option<&NullBuffer>,
) -> Result<Cells> {
    let len = rows.len();
    let mut children = Vec::new();
    let mut offsets = None::<Vec<i32>>;
    match node.physical {
        PhysicalType::Row => {
            for (child, (cells, nulls)) in
                node.children.iter().zip(locate_fields(payload, &node.children, rows, nulls)?)
            {
                children.push(payload.decode(child, cells, len, nulls).map_err(|error| child.leave(error))?);
            }
        }
        PhysicalType::Array | PhysicalType::Map => {
            for item in &node.children {
                let (own, items) = arrays(payload, node, item, rows, nulls)?;
                if let Some(keys) = &offsets {
                    for_each_valid(len, None, node, |row| (keys[row + 1] == own[row + 1]).then_some(()))?;
                }
                children.push(items);
                offsets = Some(own);
            }
        }
        _ => return locate_strings(payload.bytes, node, rows, nulls),
    }
    node.assemble(len, offsets, children, nulls.cloned()).map(Cells::Done)
}

fn locate_strings(bytes: &[u8], node: &Node, rows: &mut Spans, nulls: Option<&NullBuffer>) -> Result<Cells> {
    let mut strings = Spans::empty(rows.len());
    for_each_valid(rows.len(), nulls, node, |row| {
        let mut rest = rows.get(row);
        strings.set(row, take_sized(bytes, &mut rest)?);
        rows.starts[row] = rest.start as u32;
        Some(())
    })?;
    Ok(Cells::Spans(strings))
}

fn arrays(
    payload: &Payload<'_>,
    node: &Node,
    item: &Node,
    rows: &mut Spans,
    nulls: Option<&NullBuffer>,
) -> Result<(Vec<i32>, ArrayRef)> {
    let mut items = Items::new(rows.len());
    let bytes = payload.bytes.as_slice();
    for_each_valid(rows.len(), nulls, node, |row| {
        rows.starts[row] = locate_items(bytes, rows.get(row), item, row, &mut items)? as u32;
        Some(())
    })?;
    let (offsets, cells, nulls) = items.finish(item, payload.budget)?;
    let array = match cells {
        Cells::Spans(mut spans) if item.scalar.is_none() => {
            locate_variable(payload, item, &mut spans, nulls.as_ref())
                .and_then(|cells| check_used_up(&spans).map(|()| cells))
        }
        cells => Ok(cells),
    }
    .and_then(|cells| payload.decode(item, cells, offsets[rows.len()] as usize, nulls));
    let array = array.map_err(|error| item.leave(error).map_row(|position| row_of(&offsets, position)))?;
    Ok((offsets, array))
}

/// Finds the items of the array at the start of `rest`, and returns its end.
#[inline(always)]
fn locate_items(
    bytes: &[u8],
    mut rest: Range<usize>,
    item: &Node,
    row: usize,
    items: &mut Items,
) -> Option<usize> {
    let count = take_count(bytes, &mut rest)?;
    let null_bits = &bytes[take(&mut rest, count.div_ceil(8))?];
    let is_null = |position: usize| null_bits[position / 8] >> (position % 8) & 1 == 1;
    if let Some(width) = item.width {
        items.packed.extend_from_slice(&bytes[take(&mut rest, count.checked_mul(width)?)?]);
    } else if item.scalar.is_some() {
        for position in 0..count {
            items.spans.push(if is_null(position) { 0..0 } else { take_sized(bytes, &mut rest)? });
        }
    } else if count > 0 {
        let mut body = take_sized(bytes, &mut rest)?;
        let origin = body.start;
        let offsets = &bytes[take(&mut body, count.checked_mul(4)?)?];
        let first = items.spans.len();
        items.spans.resize(first + count);
        // Each item ends where the next one starts.
        for position in (0..count).rev().filter(|&position| !is_null(position)) {
            let start = origin.checked_add(load::<u32>(offsets, 4 * position)? as usize)?;
            (body.start..=body.end).contains(&start).then_some(())?;
            items.spans.set(first + position, start..body.end);
            body.end = start;
        }
    }
    items.add(row, count, null_bits);
    Some(rest.start)
}

#[inline(always)]
fn take(rest: &mut Range<usize>, len: usize) -> Option<Range<usize>> {
    (len <= rest.end - rest.start).then(|| {
        rest.start += len;
        rest.start - len..rest.start
    })
}

#[inline(always)]
fn take_count(bytes: &[u8], rest: &mut Range<usize>) -> Option<usize> {
    usize::try_from(load::<i32>(bytes, take(rest, 4)?.start)?).ok()
}

#[inline(always)]
fn take_sized(bytes: &[u8], rest: &mut Range<usize>) -> Option<Range<usize>> {
    let len = take_count(bytes, rest)?;
    take(rest, len)
}
