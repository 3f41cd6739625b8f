//! Git-DB's schema file has Velox's types, so its values have to be in those types too.

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use crate::codec::{Encode, Losses};
use crate::io::Output;
use crate::velox::Fit;
use crate::{Result, WriteOptions, gitdb};

pub(super) fn gitdb_encoder(
    options: WriteOptions,
    schema: &SchemaRef,
    losses: Losses,
) -> Result<Box<dyn Encode>> {
    let fit = Fit::new(schema, losses.clone())?;
    let encoder = gitdb::WriterBuilder::from_options(options)?.encoder(&fit.schema(), losses)?;
    Ok(Box::new(Fitted { fit, encoder }))
}

struct Fitted {
    fit: Fit,
    encoder: Box<dyn Encode>,
}

impl Encode for Fitted {
    fn write(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()> {
        self.encoder.write(&self.fit.batch(batch)?, out)
    }

    fn flush(&mut self, out: &mut Output<'_>) -> Result<()> {
        self.encoder.flush(out)
    }

    fn finish(&mut self, out: &mut Output<'_>) -> Result<()> {
        self.encoder.finish(out)
    }

    fn memory_size(&self) -> usize {
        self.encoder.memory_size()
    }
}
