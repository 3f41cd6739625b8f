//! Text and bytes, with their lengths or offsets, or all of one width.

use arrow_array::{Array, ArrayRef, BinaryViewArray};
use arrow_buffer::Buffer;
use arrow_schema::DataType;

use super::sink::{Present, Sink};
use crate::Result;
use crate::arrays::{as_views, expand, fixed_bytes, value_type};
use crate::clickhouse::types::Aggregate;
use crate::clickhouse::wire::Cursor;
use crate::error::out_of_range;
use crate::kernels::Lease;
use crate::kernels::views::{CONCAT_SLACK, Lengths, View, concat, view_bytes};

/// A String column. Rows that are not present are written as empty.
pub(super) fn column(strings: &BinaryViewArray, present: Present<'_>, sink: &Sink<'_>) -> Result<Buffer> {
    let encode = if sink.dialect().has_string_offsets() { with_offsets } else { prefixed_views };
    if present.0.is_none() {
        return encode(strings.views(), strings.data_buffers(), sink);
    }
    let mut views: Lease<u128> = sink.pool().collect(strings.views().iter().copied());
    present.for_each_missing(|row| views[row] = 0);
    encode(&views, strings.data_buffers(), sink)
}

pub(super) fn prefixed_views(views: &[u128], buffers: &[Buffer], sink: &Sink<'_>) -> Result<Buffer> {
    joined(views, buffers, Lengths::Varint, 0, sink).map(Lease::into_buffer)
}

fn with_offsets(views: &[u128], buffers: &[Buffer], sink: &Sink<'_>) -> Result<Buffer> {
    let mut bytes = joined(views, buffers, Lengths::Absent, size_of::<u64>() * views.len(), sink)?;
    let mut end = 0;
    for (slot, &view) in bytes.as_chunks_mut::<8>().0.iter_mut().zip(views) {
        end += View(view).len() as u64;
        *slot = end.to_le_bytes();
    }
    Ok(bytes.into_buffer())
}

/// The values end to end, after `room` bytes for the caller to fill.
fn joined(
    views: &[u128],
    buffers: &[Buffer],
    lengths: Lengths,
    room: usize,
    sink: &Sink<'_>,
) -> Result<Lease<u8>> {
    let len = room + lengths.concatenated_len(views);
    sink.check_room(len)?;
    let mut bytes = sink.pool().take::<u8>(len + CONCAT_SLACK);
    concat(views, buffers, lengths, &mut bytes[room..]);
    bytes.truncate(len);
    Ok(bytes)
}

/// Nothing marks where a state ends, so one of the wrong length would shift all that follows it.
pub(super) fn states(
    aggregate: &Aggregate,
    array: &ArrayRef,
    present: Present<'_>,
    sink: &Sink<'_>,
) -> Result<Buffer> {
    let states = as_views(array)?;
    let is_whole =
        |state: &[u8]| aggregate.read(&mut Cursor::new(state)).is_ok_and(|read| read.len() == state.len());
    if let Some(row) = (0..states.len()).find(|&row| !present.has(row) || !is_whole(states.value(row))) {
        return Err(out_of_range!("the value is not one whole state of the column's function").at_row(row));
    }
    joined(states.views(), states.data_buffers(), Lengths::Absent, 0, sink).map(Lease::into_buffer)
}

/// With `pads`, a shorter value is filled up with zeros, as ClickHouse does.
pub(super) fn fixed(
    array: &ArrayRef,
    width: usize,
    pads: bool,
    present: Present<'_>,
    sink: &Sink<'_>,
) -> Result<Buffer> {
    sink.check_room(array.len().saturating_mul(width))?;
    if *value_type(array.data_type()) == DataType::FixedSizeBinary(width as i32) {
        return fixed_bytes(&expand(array)?);
    }
    let strings = as_views(array)?;
    let mut bytes = sink.pool().zeroed::<u8>(array.len() * width);
    for (row, (view, slot)) in strings.views().iter().zip(bytes.chunks_exact_mut(width)).enumerate() {
        match view_bytes(view, strings.data_buffers()) {
            _ if !present.has(row) => {}
            value if value.len() == width || pads && value.len() < width => {
                slot[..value.len()].copy_from_slice(value)
            }
            value => {
                return Err(
                    out_of_range!("the value has {} bytes, the type {width}", value.len()).at_row(row)
                );
            }
        }
    }
    Ok(bytes.into_buffer())
}
