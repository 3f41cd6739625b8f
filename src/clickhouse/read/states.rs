//! The states of an AggregateFunction part, whose size shows only as they are walked.

use arrow_buffer::Buffer;

use crate::Limits;
use crate::clickhouse::types::Aggregate;
use crate::clickhouse::wire::{Cursor, Step, Stop};
use crate::error::out_of_range;

/// Where the states that have been walked end in the unread input.
#[derive(Default)]
pub(super) struct StateRun(Vec<i32>);

impl StateRun {
    /// Returns Arrow's offsets of the `rows` states that start `bytes`, and their size.
    pub(super) fn resume(
        &mut self,
        aggregate: &Aggregate,
        rows: usize,
        bytes: &[u8],
        limits: &Limits,
    ) -> Step<(Buffer, usize)> {
        let mut cursor = Cursor::at(bytes, self.0.last().map_or(0, |&end| end as usize));
        while self.0.len() < rows {
            if let Err(stop) = aggregate.read(&mut cursor) {
                if let Stop::Short(need) = stop {
                    limits.check_decoded(need.at_least as u64, 1)?;
                }
                return Err(stop.map_error(|error| error.at_row(self.0.len())));
            }
            let end = i32::try_from(cursor.position());
            self.0.push(
                end.map_err(|_| out_of_range!("a block's states exceed 2 GiB; lower `max_block_size`"))?,
            );
        }
        let offsets = [0].into_iter().chain(std::mem::take(&mut self.0));
        Ok((offsets.collect(), cursor.position()))
    }
}
