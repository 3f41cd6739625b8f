//! The 21 bytes before a page's payload.

use crate::Result;
use crate::error::{damaged, unsupported};
use crate::kernels::cast::load;
use crate::velox::write::stored_count;

const COMPRESSED: u8 = 1;
const ENCRYPTED: u8 = 2;
const CHECKSUMMED: u8 = 4;

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub(super) rows: usize,
    pub(super) is_compressed: bool,
    pub(super) plain_bytes: usize,
    pub(super) stored_bytes: usize,
    pub(super) checksum: Option<u64>,
}

impl Header {
    pub(super) const BYTES: usize = 21;

    pub(super) fn parse(bytes: &[u8; Self::BYTES]) -> Result<Self> {
        let count = |at| {
            let count = load::<i32>(bytes, at).and_then(|count| usize::try_from(count).ok());
            count.ok_or_else(|| damaged!("a page's header has a negative count"))
        };
        let flags = bytes[4];
        let checksum = load::<u64>(bytes, 13).unwrap_or(0);
        let header = Self {
            rows: count(0)?,
            is_compressed: flags & COMPRESSED != 0,
            plain_bytes: count(5)?,
            stored_bytes: count(9)?,
            checksum: (flags & CHECKSUMMED != 0).then_some(checksum),
        };
        if flags & !(COMPRESSED | ENCRYPTED | CHECKSUMMED) != 0 {
            Err(damaged!("a page has the unknown flags {flags:#04x}"))
        } else if flags & ENCRYPTED != 0 {
            Err(unsupported!("the page is encrypted"))
        } else if header.checksum.is_none() && checksum != 0 {
            Err(damaged!("a page has a checksum but not the flag for one"))
        } else if !header.is_compressed && header.plain_bytes != header.stored_bytes {
            Err(damaged!("a page that is not compressed has two different sizes"))
        } else {
            Ok(header)
        }
    }

    pub(super) fn to_bytes(self) -> Result<Vec<u8>> {
        let rows = stored_count(self.rows)?;
        let plain = stored_count(self.plain_bytes)?;
        let stored = stored_count(self.stored_bytes)?;
        Ok([&rows[..], &[self.flags()], &plain, &stored, &self.checksum.unwrap_or(0).to_le_bytes()].concat())
    }

    /// The checksum that a page with this header and stored payload should have.
    pub(super) fn checksum_of<'a>(&self, payload: impl IntoIterator<Item = &'a [u8]>) -> u64 {
        let mut crc = crc32fast::Hasher::new();
        payload.into_iter().for_each(|piece| crc.update(piece));
        crc.update(&[self.flags() | CHECKSUMMED]);
        crc.update(&(self.rows as u32).to_le_bytes());
        crc.update(&(self.plain_bytes as u32).to_le_bytes());
        crc.finalize().into()
    }

    fn flags(&self) -> u8 {
        (u8::from(self.is_compressed) * COMPRESSED) | (u8::from(self.checksum.is_some()) * CHECKSUMMED)
    }
}
