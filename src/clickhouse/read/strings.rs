//! String data, whose size shows only as its lengths are walked.

use super::parts::{Part, Target};
use super::take::{SHARED_BYTES, take};
use crate::Limits;
use crate::clickhouse::wire::{Cursor, Step, Stop};
use crate::error::out_of_range;
use crate::io::{Input, Need};
use crate::kernels::Pool;

/// The most that is read before views are made of it, so that it is still in the cache.
const STRETCH_BYTES: usize = 256 << 10;
/// The most views that get room on the word of a row count alone.
const UNPROVEN_ROWS: usize = 1 << 18;
/// Fewer strings are measured first, in case they are small enough to copy.
const SHARED_ROWS: usize = 256;

/// The progress through one part's strings. They are taken in stretches: views point into the input's
/// buffer, so sharing it for each small chunk that arrives would hold on to far more than the strings.
#[derive(Default)]
pub(super) struct StringRun {
    rows_taken: usize,
    bytes_taken: u64,
    /// The whole strings that are known to start the unread input, and their bytes.
    measured: (usize, usize),
}

impl StringRun {
    /// Returns the size of all the strings, which with `spent` is within the limit.
    pub(super) fn resume(
        &mut self,
        part: &mut Part,
        spent: u64,
        limits: Limits,
        input: &mut Input,
        pool: &Pool,
    ) -> Step<u64> {
        if part.strings.is_none() && !matches!(part.target, Target::None) {
            part.strings = Some(Box::new(part.new_views(part.rows.min(UNPROVEN_ROWS), pool)));
        }
        while self.rows_taken < part.rows {
            let left = part.rows - self.rows_taken;
            let wanted = self.stretch(left);
            let mut rows = 0;
            let mut size = 0;
            if let Some(views) = &mut part.strings
                && left >= SHARED_ROWS
                && input.bytes().len() >= wanted
                && Cursor::new(input.bytes()).string().is_ok()
            {
                size = views.extend_varint_prefixed(&input.share(), left);
                rows = views.len() - self.rows_taken;
                self.measured = (0, 0);
                input.skip(size);
            }
            if rows == 0 {
                (rows, size) = self.measure(input.bytes(), left, wanted, spent + self.bytes_taken, limits)?;
                match &mut part.strings {
                    Some(views) => {
                        if views.extend_varint_prefixed(&take(input, size, pool)?, rows) < size {
                            return Err(
                                out_of_range!("a string exceeds the 2 GiB that Arrow's views hold").into()
                            );
                        }
                    }
                    None => input.skip(size),
                }
            }
            self.rows_taken += rows;
            self.bytes_taken += size as u64;
            limits.check_decoded(spent.saturating_add(self.bytes_taken), 1)?;
        }
        Ok(std::mem::take(self).bytes_taken)
    }

    /// About the size of `left` more strings, within bounds.
    fn stretch(&self, left: usize) -> usize {
        let average = self.bytes_taken.checked_div(self.rows_taken as u64).unwrap_or(4) as usize;
        left.saturating_mul(average + 1).clamp(SHARED_BYTES, STRETCH_BYTES)
    }

    /// The rows and bytes of the strings up to the last, or up to `wanted` bytes.
    fn measure(
        &mut self,
        bytes: &[u8],
        left: usize,
        wanted: usize,
        spent: u64,
        limits: Limits,
    ) -> Step<(usize, usize)> {
        let (mut rows, mut size) = self.measured;
        while rows < left && size < wanted {
            let mut cursor = Cursor::at(bytes, size);
            match cursor.string() {
                Ok(_) => {
                    rows += 1;
                    size = cursor.position();
                }
                Err(Stop::Short(Need { at_least, .. })) => {
                    limits.check_decoded(spent.saturating_add(at_least as u64), 1)?;
                    self.measured = (rows, size);
                    return Err(Stop::Short(Need { at_least, expected: at_least.max(wanted) }));
                }
                Err(failed) => return Err(failed),
            }
        }
        self.measured = (0, 0);
        Ok((rows, size))
    }
}
