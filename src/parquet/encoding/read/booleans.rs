//! BOOLEAN values, which stay bits throughout.

use arrow_buffer::{BooleanBuffer, Buffer};

use super::cursor::{Cursor, Indices, no_dictionary, split_off, too_few, visit_indices};
use super::queue::PageQueue;
use super::value_type::Context;
use crate::Result;
use crate::kernels::bits::Bits;
use crate::kernels::gather::check_indices;

pub(super) fn dictionary(mut data: Buffer, count: usize) -> Result<BooleanBuffer> {
    Ok(BooleanBuffer::new(split_off(&mut data, count.div_ceil(8), 1)?, 0, count))
}

/// The next `count` values, spread over the set bits of `valid`.
pub(super) fn decode(
    pages: &mut PageQueue,
    dictionary: Option<&BooleanBuffer>,
    count: usize,
    valid: Option<&BooleanBuffer>,
    context: &Context,
) -> Result<BooleanBuffer> {
    let mut bits = Bits::default();
    pages.drain(count, &context.value_type, &mut |cursor, count| match cursor {
        Cursor::Booleans(runs) => runs.read_bits(count, &mut bits),
        Cursor::Indices(runs) => {
            let entries = dictionary.ok_or_else(no_dictionary)?;
            let mut push = |index: u32, count| {
                check_indices(&[index], entries.len())
                    .map(|()| bits.extend_with(entries.value(index as usize), count))
            };
            visit_indices(runs, count, |indices| match indices {
                Indices::Repeated { index, count } => push(index, count),
                Indices::Listed(indices) => indices.iter().try_for_each(|&index| push(index, 1)),
            })
        }
        _ => Err(too_few()),
    })?;
    Ok(match valid {
        Some(valid) => bits.expand(valid).into_buffer(),
        None => bits.into_buffer(),
    })
}
