//! Joins batches, so that each of many partitions gets more than a few rows at a time.

use arrow_array::{ArrayRef, RecordBatch};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, SchemaRef};
use arrow_select::concat::concat_batches;

use crate::Result;
use crate::arrays::{child_fields, keeps_entries};

const CHUNK_BYTES: usize = 24 << 20;

pub(super) struct Chunks {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
    bytes: usize,
}

impl Chunks {
    pub(super) fn new(schema: &SchemaRef) -> Self {
        Self { schema: schema.clone(), batches: Vec::new(), bytes: 0 }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.batches.is_empty()
    }

    /// Returns the earlier batches as one, if they are enough or cannot be joined to this one.
    pub(super) fn push(&mut self, batch: &RecordBatch) -> Result<Option<RecordBatch>> {
        let can_join = |last: &RecordBatch| {
            let pairs = last.columns().iter().zip(batch.columns());
            self.schema
                .fields()
                .iter()
                .zip(pairs)
                .all(|(field, (a, b))| can_join(field, &a.to_data(), &b.to_data()))
        };
        let full = if self.bytes >= CHUNK_BYTES || !self.batches.last().is_none_or(can_join) {
            self.take()?
        } else {
            None
        };
        // Each row also takes a place in the list of its partition.
        self.bytes += (row_bytes(batch) + 16) * batch.num_rows();
        self.batches.push(batch.clone());
        Ok(full)
    }

    pub(super) fn take(&mut self) -> Result<Option<RecordBatch>> {
        self.bytes = 0;
        let batches = std::mem::take(&mut self.batches);
        Ok((!batches.is_empty()).then(|| concat_batches(&self.schema, &batches)).transpose()?)
    }
}

/// Joining different dictionaries drops and moves their entries, and may need more keys than a narrow type has.
fn can_join(field: &Field, a: &ArrayData, b: &ArrayData) -> bool {
    if let DataType::Dictionary(keys, _) = field.data_type() {
        let is_delicate = keeps_entries(field) || keys.primitive_width() < Some(4);
        return !is_delicate || a.child_data()[0].ptr_eq(&b.child_data()[0]);
    }
    let children = a.child_data().iter().zip(b.child_data()).rev();
    child_fields(field.data_type())
        .into_iter()
        .rev()
        .zip(children)
        .all(|(field, (a, b))| can_join(field, a, b))
}

/// About how large a row is on average, without encoding or sharing.
pub(super) fn row_bytes(batch: &RecordBatch) -> usize {
    let size = |column: &ArrayRef| plain_bytes(&column.to_data());
    batch.columns().iter().map(size).sum::<usize>().div_ceil(batch.num_rows().max(1)).max(1)
}

fn plain_bytes(data: &ArrayData) -> usize {
    let share = |child: &ArrayData, count: usize| {
        (plain_bytes(child) as u64 * count as u64 / child.len().max(1) as u64) as usize
    };
    let rows = data.len();
    let own = match data.data_type() {
        DataType::Utf8View | DataType::BinaryView => {
            data.buffer::<u128>(0)[..rows].iter().map(|&view| 16 + view as u32 as usize).sum()
        }
        DataType::Dictionary(..) => 4 * rows + share(&data.child_data()[0], rows),
        DataType::List(_) | DataType::Map(..) => {
            let offsets = data.buffer::<i32>(0);
            4 * rows + share(&data.child_data()[0], (offsets[rows] - offsets[0]) as usize)
        }
        _ if data.child_data().is_empty() => data.get_slice_memory_size().unwrap_or(0),
        _ => rows + data.child_data().iter().map(plain_bytes).sum::<usize>(),
    };
    own + rows / 8
}
