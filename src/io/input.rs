//! The queue of bytes between a stream and its decoder.

use std::io::{ErrorKind, Read};

use arrow_buffer::Buffer;

use crate::kernels::{Lease, Pool};
use crate::{Error, Result};

/// The least room that a fresh buffer has, so that small values share reads.
const SMALLEST_BUFFER: usize = 64 << 10;
/// Room for the next header after a large value; whatever lands there may be copied once.
const READ_AHEAD: usize = 1 << 10;
/// The most room that is made on the word of a length field alone; beyond it, room follows the bytes.
const UNPROVEN_ROOM: usize = 16 << 20;

/// A decoder's request for input, counted from the first unread byte.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Need {
    /// The decoder cannot go on with less. It must exceed what is there.
    pub(crate) at_least: usize,
    /// What the decoder expects to use, which sizes the buffer and the reads.
    pub(crate) expected: usize,
}

impl Need {
    pub(crate) fn exactly(bytes: usize) -> Self {
        Self { at_least: bytes, expected: bytes }
    }
}

enum Storage {
    /// Still being filled.
    Open(Lease<u8>),
    /// Arrays may point into it, so new bytes go elsewhere.
    Shared(Buffer),
}

/// Unread input. When it has to grow, the unread bytes move to the start of an aligned buffer, so a
/// column that is asked for by its size is read straight into its final place.
pub(crate) struct Input {
    pool: Pool,
    storage: Storage,
    start: usize,
    end: usize,
    offset: u64,
    finished: bool,
}

impl Input {
    pub(crate) fn new() -> Self {
        Self { finished: false, ..Self::whole(Buffer::default()) }
    }

    /// An input that is all there.
    pub(crate) fn whole(bytes: Buffer) -> Self {
        let end = bytes.len();
        Self {
            pool: Pool::default(),
            storage: Storage::Shared(bytes),
            start: 0,
            end,
            offset: 0,
            finished: true,
        }
    }

    /// The unread bytes.
    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        match &self.storage {
            Storage::Open(bytes) => &bytes[self.start..self.end],
            Storage::Shared(bytes) => &bytes[self.start..self.end],
        }
    }

    /// The position in the stream of the first unread byte.
    pub(crate) fn offset(&self) -> u64 {
        self.offset
    }

    /// Whether the stream has ended, so that [`Self::bytes`] is all that is left.
    pub(crate) fn is_finished(&self) -> bool {
        self.finished
    }

    pub(crate) fn finish(&mut self) {
        self.finished = true;
    }

    /// Marks `count` of the unread bytes as read.
    #[inline]
    pub(crate) fn skip(&mut self, count: usize) {
        assert!(count <= self.end - self.start, "skipped bytes that have not arrived");
        self.start += count;
        self.offset += count as u64;
    }

    /// The next `count` unread bytes, uncopied.
    pub(crate) fn take(&mut self, count: usize) -> Buffer {
        let taken = self.share().slice_with_length(0, count);
        self.skip(count);
        taken
    }

    /// All unread bytes, uncopied and still unread. They are copied when more arrive, so a decoder that
    /// shares them must also use most of them, or time stops being linear.
    pub(crate) fn share(&mut self) -> Buffer {
        let all = match std::mem::replace(&mut self.storage, Storage::Shared(Buffer::default())) {
            Storage::Open(bytes) => bytes.into_buffer(),
            Storage::Shared(bytes) => bytes,
        };
        let unread = all.slice_with_length(self.start, self.end - self.start);
        self.storage = Storage::Shared(all);
        unread
    }

    pub(crate) fn satisfies(&self, need: Need) -> bool {
        self.end - self.start >= need.at_least
    }

    /// Reads until `need` is met or the stream ends.
    pub(crate) fn fill_from(&mut self, source: &mut dyn Read, need: Need) -> Result<()> {
        while !self.satisfies(need) && !self.finished {
            match source.read(self.room(need)) {
                Ok(0) => self.finished = true,
                Ok(count) => self.end += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::from(error).at_byte(self.offset + self.bytes().len() as u64)),
            }
        }
        Ok(())
    }

    /// Copies in as much of `bytes` as suits `need`, and returns how much that was.
    pub(crate) fn push(&mut self, bytes: &[u8], need: Need) -> usize {
        let room = self.room(need);
        let count = room.len().min(bytes.len());
        room[..count].copy_from_slice(&bytes[..count]);
        self.end += count;
        count
    }

    /// Space after the unread bytes; never empty.
    fn room(&mut self, need: Need) -> &mut [u8] {
        let unread = self.end - self.start;
        let has_room = matches!(&self.storage, Storage::Open(bytes)
            if self.end < bytes.len() && (self.start == 0 || bytes.len() - self.start >= need.at_least));
        if !has_room {
            let wanted = need.expected.max(need.at_least).min(UNPROVEN_ROOM.max(unread * 4));
            // Growing by half at least keeps a decoder that asks for a byte at a time linear.
            let size = (wanted + READ_AHEAD).max(unread + unread / 2).max(SMALLEST_BUFFER);
            let mut fresh = self.pool.take::<u8>(size);
            fresh[..unread].copy_from_slice(self.bytes());
            self.storage = Storage::Open(fresh);
            self.start = 0;
            self.end = unread;
        }
        match &mut self.storage {
            Storage::Open(bytes) => &mut bytes[self.end..],
            Storage::Shared(_) => unreachable!("shared storage has no room and was replaced"),
        }
    }
}
