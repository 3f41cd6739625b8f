//! Lists of one length as QBit.

use arrow_array::{Array, ArrayRef};
use arrow_buffer::Buffer;

use super::scalars::Scalar;
use super::sink::{Present, Sink};
use crate::Result;
use crate::arrays::{ListParts, with_nulls};
use crate::clickhouse::types::QBit;
use crate::error::out_of_range;

/// Rows that are not present are written as zeros.
pub(super) fn encode(
    qbit: &QBit,
    item: &Scalar,
    array: &ArrayRef,
    present: Present<'_>,
    sink: &mut Sink<'_>,
) -> Result<Buffer> {
    let size = array.len().saturating_mul(qbit.stored_bytes());
    sink.check_room(size)?;
    let lists = ListParts::new(&with_nulls(array, present.0)?)?;
    let mut lengths = lists.offsets.lengths().enumerate();
    if let Some((row, length)) = lengths.find(|&(row, length)| length != qbit.dimension && present.has(row)) {
        return Err(out_of_range!("the list has {length} items, and the QBit {}", qbit.dimension).at_row(row));
    }
    let items =
        match lists.items.logical_nulls().and_then(|nulls| nulls.iter().position(|is_valid| !is_valid)) {
            Some(position) => Err(out_of_range!("a QBit cannot hold a null item").at_row(position)),
            None => item.encode(&lists.items, Present(None), sink),
        };
    let mut items = items.map_err(|error| error.map_row(|position| lists.row_of(position)))?;
    if let Some(present) = present.0 {
        let mut all = sink.pool().zeroed::<u8>(array.len() * qbit.row_bytes());
        for (row, vector) in present.valid_indices().zip(items.chunks_exact(qbit.row_bytes())) {
            all[row * vector.len()..][..vector.len()].copy_from_slice(vector);
        }
        items = all.into_buffer();
    }
    let mut planes = sink.pool().take(size);
    qbit.scatter(&items, &mut planes);
    Ok(planes.into_buffer())
}
