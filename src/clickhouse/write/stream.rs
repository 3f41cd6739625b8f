//! Gathers the pieces of blocks into large writes, or into compressed frames.

use crate::clickhouse::frames::{self, PLAIN_BYTES, Packer};
use crate::io::Output;
use crate::workers::Workers;
use crate::{Result, WriteOptions};

/// A file system takes writes of this size twice as fast as single columns, which pays for the copy.
const WRITE_BYTES: usize = 256 << 10;
/// How many frames are compressed at once when there are threads to share them.
const PARALLEL_FRAMES: usize = 8;

pub(super) struct Stream {
    packer: Option<Packer>,
    workers: Workers,
    gathered: Vec<u8>,
    /// How much is passed on at a time.
    portion: usize,
}

impl Stream {
    pub(super) fn new(options: &WriteOptions) -> Result<Self> {
        let codec = options.compression.map(frames::codec).transpose()?.flatten();
        let packer = codec.map(|codec| Packer::new(codec, options.compression_level)).transpose()?;
        let portion = match packer {
            None => WRITE_BYTES,
            Some(_) if options.workers.is_parallel() => PARALLEL_FRAMES * PLAIN_BYTES,
            Some(_) => PLAIN_BYTES,
        };
        Ok(Self { packer, workers: options.workers.clone(), gathered: Vec::new(), portion })
    }

    pub(super) fn write(&mut self, mut bytes: &[u8], out: &mut Output<'_>) -> Result<()> {
        while let Some(filling) = bytes.split_off(..self.portion - self.gathered.len()) {
            if self.gathered.is_empty() {
                self.pass_on(filling, out)?;
            } else {
                self.gathered.extend_from_slice(filling);
                self.drain(out)?;
            }
        }
        self.gathered.extend_from_slice(bytes);
        Ok(())
    }

    pub(super) fn drain(&mut self, out: &mut Output<'_>) -> Result<()> {
        self.pass_on(&self.gathered, out)?;
        self.gathered.clear();
        Ok(())
    }

    pub(super) fn memory_size(&self) -> usize {
        self.gathered.len()
    }

    fn pass_on(&self, bytes: &[u8], out: &mut Output<'_>) -> Result<()> {
        let Some(packer) = &self.packer else { return out.write(bytes) };
        let frames = self.workers.map(bytes.chunks(PLAIN_BYTES), |plain| packer.pack(plain))?;
        frames.iter().try_for_each(|frame| out.write(frame))
    }
}
