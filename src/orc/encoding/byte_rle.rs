//! Byte RLE, and boolean RLE, which is byte RLE over bits.

use arrow_buffer::BooleanBuffer;

use super::runs::{self, Runs, SLACK};
use crate::Result;
use crate::kernels::Lease;
use crate::kernels::bitmap::reverse_each_byte;
use crate::orc::stream::Stream;

pub(super) const SHORTEST_REPEAT: usize = 3;
pub(super) const LONGEST_REPEAT: usize = 130;
pub(super) const MOST_LITERALS: usize = 128;

struct ByteRuns;

impl Runs<u8> for ByteRuns {
    const MOST_PER_BYTE: u64 = LONGEST_REPEAT as u64 / 2;

    #[inline(always)]
    fn measure(input: &[u8]) -> Option<(usize, usize)> {
        let header = usize::from(*input.first()?);
        let run = if header < 0x80 { (2, header + SHORTEST_REPEAT) } else { (257 - header, 256 - header) };
        (run.0 <= input.len()).then_some(run)
    }

    fn decode(input: &[u8], out: &mut [u8]) -> Result<(usize, usize)> {
        let mut at = 0;
        let mut done = 0;
        while let Some((bytes, count)) = Self::measure(&input[at..])
            && done + count + SLACK <= out.len()
        {
            let body = &input[at + 1..];
            let room = &mut out[done..];
            match (input[at] < 0x80, body.first_chunk::<SLACK>()) {
                (true, _) if count <= SLACK => room[..SLACK].fill(body[0]),
                (true, _) => room[..count].fill(body[0]),
                (false, Some(vector)) if count <= SLACK => room[..SLACK].copy_from_slice(vector),
                (false, _) => room[..count].copy_from_slice(&body[..count]),
            }
            at += bytes;
            done += count;
        }
        Ok((at, done))
    }
}

/// The next `count` bytes, at the front of room for `room`.
pub(in crate::orc) fn read_bytes(stream: &mut Stream, count: usize, room: usize) -> Result<Lease<u8>> {
    runs::read::<u8, ByteRuns>(stream, count, room)
}

/// The next `count` booleans. In such a stream, `passed` counts bits.
pub(in crate::orc) fn read_bits(stream: &mut Stream, count: usize) -> Result<BooleanBuffer> {
    let first_bit = (stream.passed % 8) as usize;
    let end = first_bit + count;
    if count == 0 {
        return Ok(BooleanBuffer::new_unset(0));
    }
    stream.passed /= 8;
    let mut bytes = read_bytes(stream, end / 8, end.div_ceil(8))?;
    if !end.is_multiple_of(8) {
        runs::peek::<u8, ByteRuns>(stream, &mut bytes[end / 8..])?;
    }
    stream.passed = stream.passed * 8 + (end % 8) as u64;
    reverse_each_byte(&mut bytes);
    Ok(BooleanBuffer::new(bytes.into_buffer(), first_bit, count))
}

/// Appends whole runs that hold `values`.
pub(in crate::orc) fn write_bytes(values: &[u8], out: &mut Vec<u8>) {
    let mut rest = values;
    while !rest.is_empty() {
        let window = &rest[..rest.len().min(MOST_LITERALS + SHORTEST_REPEAT - 1)];
        let repeat =
            window.windows(SHORTEST_REPEAT).position(|next| next[0] == next[1] && next[1] == next[2]);
        let count = if repeat == Some(0) {
            let count = rest.iter().take(LONGEST_REPEAT).take_while(|&&value| value == rest[0]).count();
            out.extend_from_slice(&[(count - SHORTEST_REPEAT) as u8, rest[0]]);
            count
        } else {
            let count = repeat.unwrap_or(window.len().min(MOST_LITERALS));
            out.push((256 - count) as u8);
            out.extend_from_slice(&rest[..count]);
            count
        };
        rest = &rest[count..];
    }
}

/// Appends whole runs that hold Arrow's bitmap bytes, which it turns around on the way.
pub(in crate::orc) fn write_bits(bitmap: &mut [u8], out: &mut Vec<u8>) {
    reverse_each_byte(bitmap);
    write_bytes(bitmap, out);
}
