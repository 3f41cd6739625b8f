//! How a file with a footer is decoded: a step at a time, each a request for bytes or a batch.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use crate::{Predicate, Result, RowSelection};

/// What a [`RangeDecoder`](crate::RangeDecoder) has for its caller.
#[derive(Debug)]
#[non_exhaustive]
pub enum Step {
    /// It needs these bytes of the file, given to [`supply`](crate::RangeDecoder::supply) in this order.
    Need(Vec<Range<u64>>),
    /// The next rows.
    Batch(RecordBatch),
    /// There are no more rows.
    End,
}

/// A format's planned read of some columns of a file, which goes through one part at a time.
pub(crate) trait DecodePart: Send {
    /// The schema after projection.
    fn schema(&self) -> SchemaRef;

    /// Each projected column's type in the format's own words.
    fn source_types(&self) -> Vec<String>;

    /// Fails if one of the columns is known to be unreadable. Opening a file does not, but its first batch does.
    fn check_readable(&self) -> Result<()> {
        Ok(())
    }

    /// Has the parts that are begun from now on pruned by `predicate`.
    fn prune_by(&mut self, predicate: &Predicate) -> Result<()>;

    /// Leaves the current part for the first `limit` of those `rows` of another that are not pruned.
    /// Rows are counted from the start of their part.
    fn begin(&mut self, part: usize, rows: RowSelection, limit: u64);

    /// The rows that the part's batches have, which are known from its first batch or its end on.
    fn chosen(&self) -> &RowSelection;

    /// Fewer rows than this are quicker to decode and drop than to step over.
    fn shortest_skip(&self) -> usize;

    /// [`Step::End`] is that of the part. After [`Step::Need`], the next call is `supply`, and the ranges have
    /// been checked against the file's size.
    fn next(&mut self) -> Result<Step>;

    /// One buffer per range asked for, in order and of the right length.
    fn supply(&mut self, buffers: Vec<Buffer>) -> Result<()>;
}
