//! Text and bytes, with a length before each value or all of one width.

use arrow_array::{Array, ArrayRef, BinaryViewArray};
use arrow_buffer::Buffer;
use arrow_schema::DataType;

use super::sink::{Present, Sink};
use crate::Result;
use crate::arrays::{as_views, expand, fixed_bytes, value_type};
use crate::error::out_of_range;
use crate::kernels::Lease;
use crate::kernels::views::{CONCAT_SLACK, Lengths, concat, view_bytes};

/// Rows that are not present are written as empty.
pub(super) fn prefixed(strings: &BinaryViewArray, present: Present<'_>, sink: &Sink<'_>) -> Result<Buffer> {
    if present.0.is_none() {
        return prefixed_views(strings.views(), strings.data_buffers(), sink);
    }
    let mut views: Lease<u128> = sink.pool().collect(strings.views().iter().copied());
    present.for_each_missing(|row| views[row] = 0);
    prefixed_views(&views, strings.data_buffers(), sink)
}

pub(super) fn prefixed_views(views: &[u128], buffers: &[Buffer], sink: &Sink<'_>) -> Result<Buffer> {
    let len = Lengths::Varint.concatenated_len(views);
    sink.check_room(len)?;
    let mut bytes = sink.pool().take::<u8>(len + CONCAT_SLACK);
    concat(views, buffers, Lengths::Varint, &mut bytes);
    bytes.truncate(len);
    Ok(bytes.into_buffer())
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
