//! Joins batches, so that each of many partitions gets more than a few rows at a time.

use arrow_array::RecordBatch;
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, SchemaRef};
use arrow_select::concat::concat_batches;

use super::sizes::plain_bytes;
use crate::Result;
use crate::arrays::{child_fields, keeps_entries};

const CHUNK_BYTES: u64 = 24 << 20;

pub(super) struct Chunks {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
    bytes: u64,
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
        self.bytes += plain_bytes(batch)? + 16 * batch.num_rows() as u64;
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
