//! Writing.

mod sink;
mod spool;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use crate::codec::{Encode, Losses, writer_methods};
use crate::error::unsupported;
use crate::io::Output;
use crate::options::settings::{Configure, Setting};
use crate::velox::PhysicalType;
use crate::velox::dialect::Dialect;
use crate::velox::write::{Column, Data, Splitter, empty_batch};
use crate::workers::Workers;
use crate::{Compression, Format, Result, WriteOptions};
use sink::Sink;
use spool::Spool;

/// A large batch is taken in parts of this many rows, so that it is not copied whole.
const PART_ROWS: usize = 8192;

/// Builds a [`Writer`](crate::Writer).
///
/// Velox reads one vector from a file, so all batches become one, and nothing reaches the sink before
/// [`finish`](crate::Writer::finish). Beyond 32 MiB, the rows wait in a temporary file.
#[derive(Debug, Clone, Default)]
pub struct WriterBuilder {
    options: WriteOptions,
}

impl WriterBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    writer_methods!(Format::VeloxVector);

    pub(crate) fn from_options(options: WriteOptions) -> Result<Self> {
        Self { options: options.clone() }.configure(&options.settings)
    }

    pub(crate) fn encoder(&self, schema: &SchemaRef, losses: Losses) -> Result<Box<dyn Encode>> {
        if self.options.compression.is_some_and(|compression| compression != Compression::None) {
            return Err(unsupported!("the format has no compression; Presto pages (`.presto`) do"));
        }
        let splitter = Splitter::new(schema, Dialect::new(Format::VeloxVector), losses)?;
        let mut spool = Spool::default();
        let workers = self.options.workers.clone();
        let sink = Sink::new(&as_row(&splitter, &empty_batch(schema)?, &workers)?, &mut spool);
        Ok(Box::new(VectorEncoder { splitter, workers, sink, spool }))
    }
}

impl Configure for WriterBuilder {
    const SETTINGS: &'static [Setting<Self>] = &[];
}

fn as_row(splitter: &Splitter, batch: &RecordBatch, workers: &Workers) -> Result<Column> {
    let data = Data::Row(splitter.columns(batch, workers)?);
    Ok(Column { physical: PhysicalType::Row, len: batch.num_rows(), nulls: None, data })
}

struct VectorEncoder {
    splitter: Splitter,
    workers: Workers,
    sink: Sink,
    spool: Spool,
}

impl Encode for VectorEncoder {
    fn write(&mut self, batch: &RecordBatch, _: &mut Output<'_>) -> Result<()> {
        for start in (0..batch.num_rows()).step_by(PART_ROWS) {
            let part = batch.slice(start, PART_ROWS.min(batch.num_rows() - start));
            let row = as_row(&self.splitter, &part, &self.workers)
                .map_err(|e| e.map_row(|row| row + start as u64))?;
            self.sink.append(&self.splitter.row, &row, &mut self.spool, &self.splitter.pool)?;
        }
        Ok(())
    }

    fn flush(&mut self, _: &mut Output<'_>) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self, out: &mut Output<'_>) -> Result<()> {
        self.sink.write(&self.splitter.row, &mut self.spool, out)?;
        self.spool = Spool::default();
        Ok(())
    }

    fn memory_size(&self) -> usize {
        self.spool.held_bytes()
    }
}
