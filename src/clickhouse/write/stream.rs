//! The way from blocks to the output: straight, or through compressed frames.

use crate::clickhouse::frames::{self, PLAIN_BYTES, Packer};
use crate::io::Output;
use crate::workers::Workers;
use crate::{Result, WriteOptions};

/// How many frames are compressed at once when there are threads to share them.
const PARALLEL_FRAMES: usize = 8;

pub(super) struct Stream {
    packer: Option<Packer>,
    workers: Workers,
    gathered: Vec<u8>,
}

impl Stream {
    pub(super) fn new(options: &WriteOptions) -> Result<Self> {
        let codec = options.compression.map(frames::codec).transpose()?.flatten();
        let packer = codec.map(|codec| Packer::new(codec, options.compression_level)).transpose()?;
        Ok(Self { packer, workers: options.workers.clone(), gathered: Vec::new() })
    }

    pub(super) fn write<'p>(
        &mut self,
        pieces: impl IntoIterator<Item = &'p [u8]>,
        out: &mut Output<'_>,
    ) -> Result<()> {
        match self.packer {
            None => out.write_pieces(pieces),
            Some(_) => pieces.into_iter().try_for_each(|piece| self.gather(piece, out)),
        }
    }

    fn gather(&mut self, mut bytes: &[u8], out: &mut Output<'_>) -> Result<()> {
        let portion = PLAIN_BYTES * if self.workers.is_parallel() { PARALLEL_FRAMES } else { 1 };
        while let Some(filling) = bytes.split_off(..portion - self.gathered.len()) {
            self.gathered.extend_from_slice(filling);
            self.drain(out)?;
        }
        self.gathered.extend_from_slice(bytes);
        Ok(())
    }

    pub(super) fn drain(&mut self, out: &mut Output<'_>) -> Result<()> {
        let Some(packer) = &self.packer else { return Ok(()) };
        let frames = self.workers.map(self.gathered.chunks(PLAIN_BYTES), |plain| packer.pack(plain))?;
        self.gathered.clear();
        frames.iter().try_for_each(|frame| out.write(frame))
    }

    pub(super) fn memory_size(&self) -> usize {
        self.gathered.len()
    }
}
