//! How large rows are without encoding or sharing.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_schema::DataType;

use crate::Result;
use crate::arrays::wider::is_text_or_bytes;
use crate::arrays::{ListParts, UnionParts, as_views, expand, list_item, value_type};

/// The most that a format adds to a value, as a null flag, a tag or padding. A row's header takes two of these.
const VALUE_OVERHEAD: u64 = 9;

/// What the rows would take in Arrow's plain layouts.
pub(super) fn plain_bytes(batch: &RecordBatch) -> Result<u64> {
    total(batch.columns(), 0)
}

/// How many of the first rows surely fit into `room` bytes of any format, and the most that they take.
/// It is one row even if that does not fit.
pub(super) fn fitting_rows(batch: &RecordBatch, room: u64) -> Result<(usize, u64)> {
    let header_bytes = 2 * VALUE_OVERHEAD;
    let least_row_bytes = header_bytes + VALUE_OVERHEAD * batch.num_columns() as u64;
    let mut rows = (room / least_row_bytes).clamp(1, batch.num_rows() as u64);
    loop {
        let bytes = rows * header_bytes + total(batch.slice(0, rows as usize).columns(), VALUE_OVERHEAD)?;
        if bytes <= room || rows == 1 {
            return Ok((rows as usize, bytes));
        }
        // Rows differ in size, so their average is only a guess. Each try drops at least an eighth.
        let by_average = room / bytes.div_ceil(rows);
        rows = by_average.clamp(1, rows - rows.div_ceil(8));
    }
}

fn total(arrays: &[ArrayRef], value_overhead: u64) -> Result<u64> {
    arrays.iter().map(|array| array_bytes(array, value_overhead)).sum()
}

/// Counts only what the array's own rows hold, which for a slice is less than its buffers do.
fn array_bytes(array: &ArrayRef, value_overhead: u64) -> Result<u64> {
    const OFFSET_BYTES: u64 = 4;
    const VIEW_BYTES: u64 = 16;
    let rows = array.len() as u64;
    let values = match value_type(array.data_type()) {
        &DataType::FixedSizeBinary(width) => rows * width as u64,
        DataType::Struct(_) => total(expand(array)?.as_struct().columns(), value_overhead)?,
        DataType::Union(..) => {
            rows * OFFSET_BYTES + total(&UnionParts::new(array, None)?.children, value_overhead)?
        }
        text if is_text_or_bytes(text) => {
            rows * VIEW_BYTES + as_views(array)?.lengths().map(u64::from).sum::<u64>()
        }
        list if list_item(list).is_some() => {
            rows * OFFSET_BYTES + array_bytes(&ListParts::new(array)?.items, value_overhead)?
        }
        other => rows * other.primitive_width().unwrap_or(1) as u64,
    };
    Ok(values + rows * value_overhead)
}
