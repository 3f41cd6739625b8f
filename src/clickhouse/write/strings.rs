//! Text and bytes, with a length before each value or all of one width.

use arrow_array::{Array, ArrayRef, BinaryViewArray};
use arrow_buffer::Buffer;
use arrow_schema::DataType;

use super::sink::{Present, Sink};
use crate::Result;
use crate::arrays::{as_views, expand, fixed_bytes, value_type};
use crate::error::out_of_range;
use crate::kernels::views::{INLINE_BYTES, view_bytes};
use crate::kernels::{Lease, varint};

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
    /// Short values are copied as whole words, which may run this far past their end.
    const WORDS: usize = 64;
    let lengths = views.iter().map(|&view| view as u32);
    let (total, longest) = lengths.clone().fold((0, 0), |(sum, any), len| (sum + len as usize, any | len));
    let prefixes =
        if longest < 0x80 { views.len() } else { lengths.map(|len| varint::encoded_len(len.into())).sum() };
    sink.check_room(total + prefixes)?;
    let mut bytes = sink.pool().take::<u8>(total + prefixes + WORDS + 1);
    let (out, mut at) = (&mut bytes[..], 0);
    for view in views {
        let len = *view as u32 as usize;
        if len <= INLINE_BYTES {
            out[at..at + 16].copy_from_slice(&(*view >> 32 << 8 | len as u128).to_le_bytes());
            at += 1 + len;
            continue;
        }
        let mut rest = len;
        while rest >= 0x80 {
            out[at] = rest as u8 | 0x80;
            (at, rest) = (at + 1, rest >> 7);
        }
        out[at] = rest as u8;
        let value = &buffers[(*view >> 64) as u32 as usize][(*view >> 96) as usize..];
        match value.first_chunk::<WORDS>() {
            Some(words) if len <= WORDS => out[at + 1..][..WORDS].copy_from_slice(words),
            _ => out[at + 1..][..len].copy_from_slice(&value[..len]),
        }
        at += 1 + len;
    }
    bytes.truncate(at);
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
    let (strings, mut bytes) = (as_views(array)?, sink.pool().zeroed::<u8>(array.len() * width));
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
