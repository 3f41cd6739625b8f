//! Keeps a batch small, however much its constants, dictionaries and nulls expand to.

use arrow_array::RecordBatch;

use crate::codec::{BatchRows, Budget};
use crate::kernels::Pool;
use crate::{Limits, ReadOptions, Result};

/// Chooses the rows of each batch, and numbers them.
pub(in crate::velox) struct Pace {
    pub(in crate::velox) pool: Pool,
    pub(in crate::velox) limits: Limits,
    rows: BatchRows,
    rows_done: u64,
}

impl Pace {
    pub(in crate::velox) fn new(options: &ReadOptions) -> Self {
        let limits = options.limits;
        let rows = BatchRows::new(options.batch_size, 0, &limits);
        Self { pool: Pool::default(), limits, rows, rows_done: 0 }
    }

    /// Calls `decode` with the most rows that it may return, and again with half if they take too much.
    pub(in crate::velox) fn batch(
        &mut self,
        available: usize,
        mut decode: impl FnMut(usize, &Budget<'_>) -> Result<RecordBatch>,
    ) -> Result<RecordBatch> {
        loop {
            let rows = self.rows.get().min(available);
            let budget = Budget::for_rows(rows, &self.pool, &self.limits);
            match decode(rows, &budget) {
                Err(error) if self.rows.shrink(rows, &error) => {}
                Err(error) => return Err(error.map_row(|row| self.rows_done + row)),
                Ok(batch) => {
                    self.rows.recover(budget);
                    self.rows_done += batch.num_rows() as u64;
                    return Ok(batch);
                }
            }
        }
    }
}
