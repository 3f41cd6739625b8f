//! The sink as an encoder sees it.

use std::io::Write;

use crate::Result;

/// Writes of this size or more go to the sink directly; smaller ones are gathered. File systems take twice
/// as long over the same bytes in writes of 64 KiB.
const DIRECT_WRITE: usize = 256 << 10;

/// A sink that knows its position and gathers small writes.
pub(crate) struct Output<'a> {
    sink: &'a mut dyn Write,
    gathered: &'a mut Vec<u8>,
    position: u64,
}

impl<'a> Output<'a> {
    pub(crate) fn new(sink: &'a mut dyn Write, gathered: &'a mut Vec<u8>, position: u64) -> Self {
        Self { sink, gathered, position }
    }

    /// The number of bytes written since the start of the file.
    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if self.gathered.len() + bytes.len() >= 2 * DIRECT_WRITE || bytes.len() >= DIRECT_WRITE {
            self.drain()?;
        }
        if bytes.len() >= DIRECT_WRITE {
            self.sink.write_all(bytes)?;
        } else {
            self.gathered.extend_from_slice(bytes);
        }
        self.position += bytes.len() as u64;
        Ok(())
    }

    /// Hands the gathered bytes to the sink.
    pub(crate) fn drain(&mut self) -> Result<()> {
        self.sink.write_all(self.gathered)?;
        self.gathered.clear();
        Ok(())
    }
}
