//! Copies a stream aside, for a format that has to be read from its end.

use std::io::{self, Read};

use arrow_buffer::Buffer;

use super::{ByteCount, ByteSource};
use crate::{Limits, Result};

/// A file is held in memory up to this size, and in a temporary file beyond it.
const IN_MEMORY: u64 = 16 << 20;
/// Up to this multiple of its compressed size, a file is taken to be as large as it seems.
const LIKELY_RATIO: u64 = 100;

/// If `source` is being decompressed, `packed_bytes` counts what goes into it, so that a few cannot fill the disk.
pub(crate) fn spool(
    mut source: impl Read,
    packed_bytes: Option<&ByteCount>,
    limits: &Limits,
) -> Result<Box<dyn ByteSource>> {
    let mut start = Vec::new();
    let mut size = source.by_ref().take(IN_MEMORY).read_to_end(&mut start)? as u64;
    if size < IN_MEMORY {
        return Ok(Box::new(Buffer::from_vec(start)));
    }
    let mut file = tempfile::tempfile()?;
    io::copy(&mut start.as_slice(), &mut file)?;
    loop {
        if packed_bytes.is_some_and(|packed| size / LIKELY_RATIO > packed.get()) {
            limits.check_decoded(size, 1)?;
        }
        match io::copy(&mut source.by_ref().take(IN_MEMORY), &mut file)? {
            0 => return Ok(Box::new(file)),
            copied => size += copied,
        }
    }
}
