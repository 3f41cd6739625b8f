//! Cuts decoded batches to the batch size and the row limit, each reporting its own share of memory.

use arrow_array::RecordBatch;

use crate::arrays::footprint::tighten;
use crate::kernels::neighbours::Neighbours;
use crate::{ReadOptions, Result};

pub(super) struct Portions {
    batch_size: usize,
    rows_left: u64,
    /// A conversion writes each batch and drops it, so what it reports matters to no one.
    is_converting: bool,
    pub(super) rest: Option<RecordBatch>,
}

impl Portions {
    pub(super) fn new(options: &ReadOptions) -> Self {
        Self {
            batch_size: options.batch_size,
            rows_left: options.limit.unwrap_or(u64::MAX),
            is_converting: options.target.is_some(),
            rest: None,
        }
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.rows_left == 0
    }

    /// `neighbours` are the other bytes in the allocations of `batch`.
    pub(super) fn put(&mut self, mut batch: RecordBatch, mut neighbours: Neighbours) -> Result<()> {
        if batch.num_rows() as u64 > self.rows_left {
            batch = batch.slice(0, self.rows_left as usize);
            neighbours = Neighbours::Dropped;
        }
        self.rest = match neighbours {
            _ if batch.num_rows() == 0 => None,
            Neighbours::Dropped => Some(self.tightened(batch, neighbours)?),
            Neighbours::Returned => Some(batch),
        };
        Ok(())
    }

    pub(super) fn next(&mut self) -> Result<Option<RecordBatch>> {
        let Some(mut batch) = self.rest.take() else { return Ok(None) };
        if batch.num_rows() > self.batch_size {
            self.rest = Some(batch.slice(self.batch_size, batch.num_rows() - self.batch_size));
            batch = batch.slice(0, self.batch_size);
        }
        self.rows_left -= batch.num_rows() as u64;
        self.tightened(batch, Neighbours::Returned).map(Some)
    }

    fn tightened(&self, batch: RecordBatch, neighbours: Neighbours) -> Result<RecordBatch> {
        if self.is_converting { Ok(batch) } else { tighten(batch, neighbours) }
    }
}
