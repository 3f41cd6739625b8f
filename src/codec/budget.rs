//! The rules for the size of a batch in bytes, and the means to keep to them.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::kernels::Pool;
use crate::{Error, ErrorKind, Limits, ReadOptions, Result};

const BATCH_BYTES: usize = 128 << 20;
/// About what a batch should have, and what each of its arrays is worth. See [`preferred_rows`].
const CACHED_BYTES: usize = 1 << 20;
const ARRAY_BYTES: usize = 64 << 10;
/// The same for arrays that cross to another library, which costs microseconds each, and the most that this may ask for.
const EXPORTED_ARRAY_BYTES: usize = 256 << 10;
const EXPORTED_BYTES: usize = 16 << 20;
/// A footer's sizes may mislead.
const FEWEST_ROWS: usize = 64;

/// A batch gets fewer rows than were asked for where they would decode to more than this. The rest of the
/// limit is left for the row that crosses the line; a single row is bounded by the limit alone.
pub(crate) fn batch_bytes(limits: &Limits) -> u64 {
    BATCH_BYTES.min(limits.max_decoded_bytes() / 2) as u64
}

/// The rows that a batch should have, if each has `columns` leaves and about `row_bytes`.
///
/// Unless the caller chose a number, large rows come in batches that stay in the cache. But each array also has a
/// fixed cost, which a wide table must spread over enough rows.
pub(crate) fn preferred_rows(options: &ReadOptions, row_bytes: u64, columns: usize) -> usize {
    let mut bytes = CACHED_BYTES.max(columns.saturating_mul(ARRAY_BYTES));
    if options.is_exported {
        bytes = bytes.max(columns.saturating_mul(EXPORTED_ARRAY_BYTES).min(EXPORTED_BYTES));
    }
    match (bytes as u64).checked_div(row_bytes) {
        Some(rows) if !options.has_chosen_batch_size => {
            options.batch_size.min((rows as usize).next_power_of_two().max(FEWEST_ROWS))
        }
        _ => options.batch_size,
    }
}

/// Counts the memory of one batch or page, from any thread.
pub(crate) struct Budget<'a> {
    pub(crate) pool: &'a Pool,
    pub(crate) limits: &'a Limits,
    spent: AtomicU64,
    /// Whether there can be another try with fewer rows.
    may_shrink: bool,
}

impl<'a> Budget<'a> {
    /// For what cannot be made smaller, and so may take all that the limit allows.
    pub(crate) fn new(pool: &'a Pool, limits: &'a Limits) -> Self {
        Self::for_rows(1, pool, limits)
    }

    /// For a batch of `rows` rows. Several fail with [`ErrorKind::Limit`] beyond [`batch_bytes`].
    pub(crate) fn for_rows(rows: usize, pool: &'a Pool, limits: &'a Limits) -> Self {
        Self { pool, limits, spent: AtomicU64::new(0), may_shrink: rows > 1 }
    }

    /// Counts `count` values of `width` bytes, before room is made for them.
    pub(crate) fn charge(&self, count: usize, width: usize) -> Result<()> {
        self.charge_bytes((count as u64).saturating_mul(width as u64))
    }

    pub(crate) fn charge_bytes(&self, bytes: u64) -> Result<()> {
        self.limits.check_decoded(bytes, 1)?;
        let spent = self.spent.fetch_add(bytes, Ordering::Relaxed).saturating_add(bytes);
        if self.may_shrink && spent > batch_bytes(self.limits) {
            return Err(Error::new(ErrorKind::Limit, "the batch is too large"));
        }
        self.limits.check_decoded(spent, 1).map(drop)
    }
}

/// How many rows the next batch gets, where their size shows only in decoding them.
pub(crate) struct BatchRows {
    most: usize,
    next: usize,
}

impl BatchRows {
    /// `row_bytes` is what a row is expected to take, or 0 if nothing is known.
    pub(crate) fn new(batch_size: usize, row_bytes: u64, limits: &Limits) -> Self {
        let fitting = batch_bytes(limits).checked_div(row_bytes).map_or(batch_size, |rows| rows as usize);
        let most = batch_size.min(fitting).max(1);
        Self { most, next: most }
    }

    pub(crate) fn get(&self) -> usize {
        self.next
    }

    /// After a batch of `rows` rows failed: halves them if that can help, and says whether it did.
    pub(crate) fn shrink(&mut self, rows: usize, error: &Error) -> bool {
        let can_help = error.kind() == ErrorKind::Limit && rows > 1;
        if can_help {
            self.next = rows / 2;
        }
        can_help
    }

    /// After a batch was decoded: doubles the rows again if it took little.
    pub(crate) fn recover(&mut self, budget: Budget<'_>) {
        if budget.spent.into_inner() <= batch_bytes(budget.limits) / 4 {
            self.next = self.most.min(self.next.saturating_mul(2));
        }
    }
}
