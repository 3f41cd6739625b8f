//! Buffers that grow side by side, in memory and then in one temporary file.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;

use crate::error::out_of_range;
use crate::io::Output;
use crate::velox::vector::{HELD_BYTES, spool_error};
use crate::{ByteSource, Result};

/// The size of a read from the temporary file.
const COPIED_BYTES: usize = 256 << 10;

#[derive(Clone, Copy)]
pub(super) struct BufferId(usize);

#[derive(Default)]
struct Growing {
    len: usize,
    /// Where its first bytes lie in the file.
    spilled: Vec<Range<u64>>,
    held: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Spool {
    buffers: Vec<Growing>,
    held_bytes: usize,
    file: Option<File>,
    file_bytes: u64,
    copied: Vec<u8>,
}

impl Spool {
    pub(super) fn add(&mut self) -> BufferId {
        self.buffers.push(Growing::default());
        BufferId(self.buffers.len() - 1)
    }

    pub(super) fn len(&self, id: BufferId) -> usize {
        self.buffers[id.0].len
    }

    pub(super) fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    #[inline]
    pub(super) fn append(&mut self, id: BufferId, bytes: &[u8]) -> Result<()> {
        let buffer = &mut self.buffers[id.0];
        if bytes.len() > i32::MAX as usize - buffer.len {
            return Err(too_large());
        }
        buffer.len += bytes.len();
        buffer.held.extend_from_slice(bytes);
        self.held_bytes += bytes.len();
        if self.held_bytes > HELD_BYTES { self.spill().map_err(spool_error) } else { Ok(()) }
    }

    #[cold]
    fn spill(&mut self) -> std::io::Result<()> {
        let file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
        let mut file = BufWriter::new(self.file.insert(file));
        for buffer in self.buffers.iter_mut().filter(|buffer| buffer.held.capacity() > 0) {
            let (start, len) = (self.file_bytes, buffer.held.len());
            file.write_all(&buffer.held)?;
            self.file_bytes += len as u64;
            buffer.spilled.push(start..self.file_bytes);
            buffer.held.clear();
            buffer.held.shrink_to(2 * len);
        }
        self.held_bytes = 0;
        file.flush()
    }

    /// Writes the length of a buffer, and the buffer.
    pub(super) fn write(&mut self, id: BufferId, out: &mut Output<'_>) -> Result<()> {
        out.write(&(self.len(id) as i32).to_le_bytes())?;
        self.write_bare(id, out)
    }

    pub(super) fn write_bare(&mut self, id: BufferId, out: &mut Output<'_>) -> Result<()> {
        let buffer = std::mem::take(&mut self.buffers[id.0]);
        if let Some(file) = &self.file {
            self.copied.resize(COPIED_BYTES, 0);
            for range in buffer.spilled {
                for start in range.clone().step_by(COPIED_BYTES) {
                    let piece = &mut self.copied[..COPIED_BYTES.min((range.end - start) as usize)];
                    file.read_at(start, piece).map_err(spool_error)?;
                    out.write(piece)?;
                }
            }
        }
        out.write(&buffer.held)
    }
}

#[cold]
pub(super) fn too_large() -> crate::Error {
    out_of_range!(
        "a vector holds at most 2^31 rows, and 2 GiB in a buffer; write Presto pages (`.presto`) instead"
    )
}
