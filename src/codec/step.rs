//! How a file with a footer is decoded: a step at a time, each a request for bytes or a batch.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use crate::Result;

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

/// A format's planned read of one file.
pub(crate) trait DecodeRanges: Send {
    /// The schema after projection.
    fn schema(&self) -> SchemaRef;

    /// Each projected column's type in the format's own words.
    fn source_types(&self) -> Vec<String>;

    /// After [`Step::Need`], the next call is `supply`. Ranges are checked against the file's size for it.
    fn next(&mut self) -> Result<Step>;

    /// One buffer per range asked for, in order and of the right length.
    fn supply(&mut self, buffers: Vec<Buffer>) -> Result<()>;
}
