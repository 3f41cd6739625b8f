//! Buffers that grow side by side, in memory and then in one temporary file.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;

use arrow_buffer::Buffer;

use crate::error::out_of_range;
use crate::io::Output;
use crate::velox::vector::{HELD_BYTES, spool_error};
use crate::velox::write::Pieces;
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
    held: Pieces,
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
        self.buffers[id.0].held.extend(bytes);
        self.count(id, bytes.len(), bytes.len())
    }

    /// Holds on to `bytes` uncopied, unless they are a small part of the memory that they keep alive.
    pub(super) fn share(&mut self, id: BufferId, bytes: Buffer) -> Result<()> {
        let len = bytes.len();
        let memory = bytes.capacity();
        if memory / 2 > len {
            return self.append(id, &bytes);
        }
        self.buffers[id.0].held.push(bytes);
        self.count(id, len, memory.max(len))
    }

    #[inline]
    fn count(&mut self, id: BufferId, len: usize, memory: usize) -> Result<()> {
        self.buffers[id.0].len += len;
        self.held_bytes += memory;
        if self.len(id) > i32::MAX as usize {
            return Err(too_large());
        }
        if self.held_bytes > HELD_BYTES { self.spill().map_err(spool_error) } else { Ok(()) }
    }

    #[cold]
    fn spill(&mut self) -> std::io::Result<()> {
        let file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
        let mut file = BufWriter::new(self.file.insert(file));
        for buffer in &mut self.buffers {
            let start = self.file_bytes;
            let len = buffer.held.len() as u64;
            buffer.held.iter().try_for_each(|piece| file.write_all(piece))?;
            buffer.held.clear();
            buffer.spilled.extend((len > 0).then_some(start..start + len));
            self.file_bytes += len;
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
        buffer.held.iter().try_for_each(|piece| out.write(piece))
    }
}

#[cold]
pub(super) fn too_large() -> crate::Error {
    out_of_range!(
        "a vector holds at most 2^31 rows, and 2 GiB in a buffer; write Presto pages (`.presto`) instead"
    )
}
