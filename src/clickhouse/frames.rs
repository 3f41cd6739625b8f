//! ClickHouse's compressed frames: a checksum, a method, two sizes and a body.

use arrow_buffer::Buffer;

use super::wire::{Cursor, Step};
use crate::compression::{Codec, Compressor, Decompressor};
use crate::error::{damaged, unsupported};
use crate::kernels::Pool;
use crate::{Compression, Limits, Result};

const CHECKSUM_BYTES: usize = 16;
pub(super) const HEADER_BYTES: usize = CHECKSUM_BYTES + 9;
/// ClickHouse refuses a frame that is larger, compressed or not.
const LARGEST_FRAME: usize = 1 << 30;
/// What ClickHouse puts in one frame by default.
pub(super) const PLAIN_BYTES: usize = 1 << 20;

const STORED: u8 = 0x02;
const LZ4: u8 = 0x82;
const ZSTD: u8 = 0x90;

/// The codec of the frames that `compression` asks for, if it asks for any.
pub(super) fn codec(compression: Compression) -> Result<Option<Codec>> {
    match compression {
        Compression::None | Compression::Lz4 | Compression::Zstd => Ok(compression.codec()),
        other => Err(unsupported!("the format has no {other} compression; choose lz4, zstd or none")),
    }
}

fn checksum(covered: &[u8]) -> [u8; CHECKSUM_BYTES] {
    // The hash's first half is stored first, and the crate returns it in the high bits.
    cityhash_rs::cityhash_102_128(covered).rotate_left(64).to_le_bytes()
}

pub(super) struct Header {
    codec: Option<Codec>,
    /// The whole frame's.
    pub(super) size: usize,
    pub(super) plain_size: usize,
}

impl Header {
    /// The header at the start of `bytes`, if its sizes are possible.
    pub(super) fn read(bytes: &[u8]) -> Step<Self> {
        let mut cursor = Cursor::at(Cursor::new(bytes).bytes(HEADER_BYTES)?, CHECKSUM_BYTES);
        let codec = match cursor.number()? {
            STORED => None,
            LZ4 => Some(Codec::Lz4),
            ZSTD => Some(Codec::Zstd),
            method => return Err(damaged!("a frame has the unknown method {method:#04x}").into()),
        };
        let size = (cursor.number::<u32>()? as usize).saturating_add(CHECKSUM_BYTES);
        let plain_size = cursor.number::<u32>()? as usize;
        let is_possible = |body: usize| match codec {
            None => body == plain_size,
            Some(codec) => plain_size <= codec.largest_output(body) && body <= 2 * plain_size + 1024,
        };
        if size.max(plain_size) > LARGEST_FRAME || !size.checked_sub(HEADER_BYTES).is_some_and(is_possible) {
            return Err(damaged!("a frame of {size} bytes cannot hold {plain_size}").into());
        }
        Ok(Self { codec, size, plain_size })
    }

    /// The bytes inside `frame`, which has this header and size.
    pub(super) fn unpack(&self, frame: &[u8], pool: &Pool) -> Result<Buffer> {
        if !is_intact(frame) {
            return Err(damaged!("a frame does not match its checksum"));
        }
        match (self.codec, &frame[HEADER_BYTES..]) {
            (Some(codec), body) => Decompressor::new(codec).exact(body, self.plain_size, pool),
            (None, body) => Ok(pool.collect(body.iter().copied()).into_buffer()),
        }
    }
}

/// What the frames that fill `bytes` hold.
pub(super) fn unpack_all(mut bytes: &[u8], limits: &Limits, pool: &Pool) -> Result<Buffer> {
    let mut pieces = Vec::new();
    let mut size = 0;
    while !bytes.is_empty() {
        let header = Header::read(bytes).map_err(|stop| stop.into_error("a frame"))?;
        let frame = bytes.split_off(..header.size).ok_or_else(|| damaged!("a frame is truncated"))?;
        size = limits.check_decoded((size + header.plain_size) as u64, 1)?;
        pieces.push(header.unpack(frame, pool)?);
    }
    Ok(match &pieces[..] {
        [only] => only.clone(),
        _ => Buffer::from_vec(pieces.iter().map(Buffer::as_slice).collect::<Vec<_>>().concat()),
    })
}

pub(super) fn is_intact(frame: &[u8]) -> bool {
    frame.split_first_chunk().is_some_and(|(stored, covered)| *stored == checksum(covered))
}

#[derive(Clone)]
pub(super) struct Packer {
    compressor: Compressor,
    method: u8,
}

impl Packer {
    pub(super) fn new(codec: Codec, level: Option<i32>) -> Result<Self> {
        Ok(Self {
            compressor: Compressor::new(codec, level)?,
            method: if codec == Codec::Lz4 { LZ4 } else { ZSTD },
        })
    }

    /// The frame of up to [`PLAIN_BYTES`].
    pub(super) fn pack(&self, plain: &[u8]) -> Result<Vec<u8>> {
        let mut frame = vec![0; HEADER_BYTES];
        self.compressor.clone().compress(plain, &mut frame)?;
        let (stored, covered) = frame.split_at_mut(CHECKSUM_BYTES);
        let compressed_size = covered.len() as u32;
        let plain_size = plain.len() as u32;
        covered[0] = self.method;
        covered[1..5].copy_from_slice(&compressed_size.to_le_bytes());
        covered[5..9].copy_from_slice(&plain_size.to_le_bytes());
        stored.copy_from_slice(&checksum(covered));
        Ok(frame)
    }
}
