//! Bare rows of one batch after another.

use std::fmt;

use arrow_array::{BinaryArray, RecordBatch};
use arrow_buffer::{Buffer, OffsetBuffer};
use arrow_schema::SchemaRef;

use super::write::{EncodeRows, encode};
use crate::codec::{Losses, check_batch};
use crate::kernels::Pool;
use crate::velox::dialect::Dialect;
use crate::velox::write::{Column, Splitter};
use crate::workers::Workers;
use crate::{Format, Loss, Result, WriteOptions};

type EncodeFn = fn(usize, &[Column], bool, &Pool) -> Result<(Buffer, Vec<usize>)>;

/// Encodes batches of one schema as bare UnsafeRows or CompactRows. It maps the types once and reuses the memory of
/// rows that were dropped, which suits many small batches. An error concerns only its own batch.
///
/// ```
/// let batch = arrow_array::record_batch!(("n", Int32, [7, 9]))?;
/// let encoder = colbridge::velox::compact_row::WriterBuilder::new().build_encoder(batch.schema())?;
/// assert_eq!(encoder.encode(&batch.slice(0, 1))?.value(0), [0, 7, 0, 0, 0]);
/// assert_eq!(encoder.encode(&batch.slice(1, 1))?.value(0), [0, 9, 0, 0, 0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct RowEncoder {
    format: Format,
    schema: SchemaRef,
    splitter: Splitter,
    losses: Losses,
    workers: Workers,
    encode: EncodeFn,
}

impl RowEncoder {
    pub(in crate::velox) fn new<F: EncodeRows>(schema: SchemaRef, options: &WriteOptions) -> Result<Self> {
        let losses = Losses::new(options.lossy);
        let splitter = Splitter::new(&schema, Dialect::new(F::FORMAT), losses.clone());
        Ok(Self {
            format: F::FORMAT,
            splitter: splitter.map_err(|error| error.in_format(F::FORMAT))?,
            schema,
            losses,
            workers: options.workers.clone(),
            encode: encode::<F>,
        })
    }

    /// The rows of a batch that has the schema's types. They may take 2 GiB together.
    pub fn encode(&self, batch: &RecordBatch) -> Result<BinaryArray> {
        self.rows(batch).map_err(|error| error.in_format(self.format))
    }

    /// What a lossy encoder has changed so far, by column.
    pub fn losses(&self) -> Vec<Loss> {
        self.losses.list()
    }

    fn rows(&self, batch: &RecordBatch) -> Result<BinaryArray> {
        check_batch(&self.schema, batch)?;
        let columns = self.splitter.columns(batch, &self.workers)?;
        let (bytes, starts) = (self.encode)(batch.num_rows(), &columns, false, &self.splitter.pool)?;
        let offsets = starts.into_iter().chain([bytes.len()]).map(|offset| offset as i32).collect();
        Ok(BinaryArray::try_new(OffsetBuffer::new(offsets), bytes, None)?)
    }
}

impl fmt::Debug for RowEncoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowEncoder").field("format", &self.format).finish_non_exhaustive()
    }
}
