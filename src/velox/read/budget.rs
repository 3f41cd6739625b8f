//! Keeps a batch small, however much its constants, dictionaries and nulls expand to.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::kernels::Pool;
use crate::{Error, ErrorKind, Limits, ReadOptions, Result};

/// A batch of several rows that decodes to more than this is tried again with fewer.
const BATCH_BYTES: u64 = 256 << 20;

/// The memory of one batch or page.
pub(in crate::velox) struct Budget<'a> {
    pub(in crate::velox) pool: &'a Pool,
    pub(in crate::velox) limits: &'a Limits,
    spent: AtomicU64,
    may_shrink: bool,
}

impl<'a> Budget<'a> {
    pub(in crate::velox) fn new(pool: &'a Pool, limits: &'a Limits) -> Self {
        Self { pool, limits, spent: AtomicU64::new(0), may_shrink: false }
    }

    /// Counts `count` values of `width` bytes, before room is made for them.
    pub(in crate::velox) fn charge(&self, count: usize, width: usize) -> Result<()> {
        let bytes = self.limits.check_decoded(count as u64, width)? as u64;
        let spent = self.spent.fetch_add(bytes, Ordering::Relaxed).saturating_add(bytes);
        if self.may_shrink && spent > BATCH_BYTES {
            return Err(Error::new(ErrorKind::Limit, "the batch is too large"));
        }
        self.limits.check_decoded(spent, 1).map(drop)
    }
}

/// Chooses the rows of each batch, and numbers them.
pub(in crate::velox) struct Pace {
    pub(in crate::velox) pool: Pool,
    pub(in crate::velox) limits: Limits,
    batch_size: usize,
    rows: usize,
    rows_done: u64,
}

impl Pace {
    pub(in crate::velox) fn new(options: &ReadOptions) -> Self {
        let limits = options.limits;
        let batch_size = options.batch_size;
        Self { pool: Pool::default(), limits, batch_size, rows: batch_size, rows_done: 0 }
    }

    /// Calls `decode` with the most rows that it may return, and again with half if they take too much.
    pub(in crate::velox) fn batch(
        &mut self,
        available: usize,
        mut decode: impl FnMut(usize, &Budget<'_>) -> Result<arrow_array::RecordBatch>,
    ) -> Result<arrow_array::RecordBatch> {
        loop {
            let rows = self.rows.min(available);
            let budget = Budget { may_shrink: rows > 1, ..Budget::new(&self.pool, &self.limits) };
            match decode(rows, &budget) {
                Err(error) if error.kind() == ErrorKind::Limit && rows > 1 => self.rows = rows / 2,
                Err(error) => return Err(error.map_row(|row| self.rows_done + row)),
                Ok(batch) => {
                    let spent = budget.spent.into_inner();
                    if spent < BATCH_BYTES / 4 && self.limits.check_decoded(spent, 4).is_ok() {
                        self.rows = self.batch_size.min(self.rows.saturating_mul(2));
                    }
                    self.rows_done += batch.num_rows() as u64;
                    return Ok(batch);
                }
            }
        }
    }
}
