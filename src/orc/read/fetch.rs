//! Decides which bytes of a stream to ask for, and when.
//!
//! From an object store, everything that a stripe needs is asked for at once. From a file, long streams
//! come a window at a time, so that they are still in cache when they are decoded.

use std::ops::Range;

use super::fetched::Fetched;
use super::layout::StreamPlan;
use crate::kernels::Pool;
use crate::orc::stream::{CHUNK_HEADER, Chunking, LONGEST_RUN, Stream};

/// The least that is asked for when a stream runs low.
pub(super) const WINDOW: u64 = 64 << 10;
/// No more than this is kept in hand for a chunk until a larger one has been met.
const USUAL_CHUNK: u64 = 256 << 10;

/// The bytes that some row groups are likely to need. If their last run reaches further, the stream
/// starves and more is fetched.
pub(super) fn bytes_of_groups(
    plan: &StreamPlan,
    groups: &Range<usize>,
    chunking: Option<Chunking>,
) -> Range<u64> {
    let start = plan.positions.get(groups.start).map_or(0, |position| position.stored);
    let end = plan.positions.get(groups.end).map_or(u64::MAX, |next| match chunking {
        _ if next.plain == 0 && next.passed == 0 => next.stored,
        None => next.stored + LONGEST_RUN as u64,
        Some(Chunking { block_bytes, .. }) => {
            let later = &plan.positions[groups.end..];
            let next_chunk = later.get(later.partition_point(|later| later.stored <= next.stored));
            let largest_end = next.stored + (CHUNK_HEADER + block_bytes) as u64;
            next_chunk.map_or(largest_end, |chunk| chunk.stored.min(largest_end))
        }
    });
    plan.bytes.start + start..plan.bytes.start.saturating_add(end.max(start)).min(plan.bytes.end)
}

/// Keeps one stream supplied.
pub(super) struct Feed {
    /// Where the stream ends in the file, and where the wanted rows probably do.
    end: u64,
    likely_end: u64,
    /// The bytes that a batch is expected to use.
    per_batch: u64,
    /// Room for a run or chunk that reaches past them.
    margin: u64,
}

impl Feed {
    /// Opens a stream at the first of `groups`, whose rows make about `batches` batches.
    pub(super) fn open(
        plan: &StreamPlan,
        groups: &Range<usize>,
        batches: u64,
        chunking: Option<Chunking>,
        (fetched, pool): (&Fetched, &Pool),
    ) -> (Self, Stream) {
        let likely = bytes_of_groups(plan, groups, chunking);
        let position = plan.positions.get(groups.start).copied().unwrap_or_default();
        let mut stream = Stream::new(plan.bytes.end - likely.start, position.plain, chunking, pool);
        stream.passed = position.passed;
        stream.supply(fetched.get(likely.start..plan.bytes.end));
        let per_batch = (likely.end - likely.start) / batches.max(1);
        let unit = chunking.map_or(LONGEST_RUN, |chunking| CHUNK_HEADER + chunking.block_bytes);
        let margin = (unit as u64).min(USUAL_CHUNK);
        (Self { end: plan.bytes.end, likely_end: likely.end, per_batch, margin }, stream)
    }

    /// What to fetch before the next batch, if the stream is running low.
    pub(super) fn wanted(&self, stream: &Stream) -> Option<Range<u64>> {
        let start = self.end - stream.missing();
        let enough = self.per_batch + self.per_batch / 4 + self.margin;
        let end = start.saturating_add(enough.max(WINDOW)).min(self.likely_end);
        (stream.buffered() < enough && start < end).then_some(start..end)
    }

    /// Learns from a batch that used `bytes`.
    pub(super) fn record_use(&mut self, bytes: u64) {
        self.per_batch = bytes.max(self.per_batch - self.per_batch / 8);
    }

    /// Asks for twice as much next time, after a batch that could not be finished.
    pub(super) fn record_shortage(&mut self, stream: &Stream, is_starved: bool) {
        let start = self.end - stream.missing();
        self.per_batch = self.per_batch.max(stream.buffered()).saturating_mul(2).min(self.end);
        if is_starved && self.likely_end <= start {
            self.likely_end = start.saturating_add(stream.buffered().max(self.margin)).min(self.end);
        }
    }
}
