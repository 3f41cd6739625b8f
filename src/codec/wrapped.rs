//! An encoder whose whole output is compressed.

use arrow_array::RecordBatch;

use super::Encode;
use crate::Result;
use crate::compression::CompressWhole;
use crate::io::Output;

pub(crate) struct Wrapped {
    encoder: Box<dyn Encode>,
    compressor: Box<dyn CompressWhole>,
    gathered: Vec<u8>,
    plain_bytes: u64,
}

impl Wrapped {
    pub(crate) fn new(encoder: Box<dyn Encode>, compressor: Box<dyn CompressWhole>) -> Self {
        Self { encoder, compressor, gathered: Vec::new(), plain_bytes: 0 }
    }

    fn encode(&mut self, work: impl FnOnce(&mut dyn Encode, &mut Output<'_>) -> Result<()>) -> Result<()> {
        let mut plain = Output::new(&mut self.compressor, &mut self.gathered, self.plain_bytes);
        work(self.encoder.as_mut(), &mut plain)?;
        self.plain_bytes = plain.position();
        plain.drain()
    }

    fn pass_on(&mut self, out: &mut Output<'_>) -> Result<()> {
        let packed = self.compressor.packed();
        out.write(packed)?;
        packed.clear();
        Ok(())
    }
}

impl Encode for Wrapped {
    fn write(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()> {
        self.encode(|encoder, plain| encoder.write(batch, plain))?;
        self.pass_on(out)
    }

    fn flush(&mut self, out: &mut Output<'_>) -> Result<()> {
        self.encode(|encoder, plain| encoder.flush(plain))?;
        self.compressor.flush()?;
        self.pass_on(out)
    }

    fn last_flush(&mut self, _: &mut Output<'_>) -> Result<()> {
        self.encode(|encoder, plain| encoder.last_flush(plain))
    }

    fn finish(&mut self, out: &mut Output<'_>) -> Result<()> {
        self.encode(|encoder, plain| encoder.finish(plain))?;
        self.compressor.end()?;
        self.pass_on(out)
    }

    fn is_tentative(&self) -> bool {
        self.encoder.is_tentative()
    }

    fn memory_size(&self) -> usize {
        self.encoder.memory_size()
    }
}
