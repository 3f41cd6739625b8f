//! Reads any number of values from a stream of runs, wherever the runs and the stream's pieces end.

use crate::Result;
use crate::kernels::{Lease, Word};
use crate::orc::stream::Stream;

/// The most values in one run.
pub(super) const MOST_VALUES: usize = 512;
/// Room after the wanted values, so that short runs are written as whole vectors.
pub(super) const SLACK: usize = 16;

/// A run-length encoding of `T`.
pub(super) trait Runs<T> {
    const MOST_PER_BYTE: u64;

    /// The bytes and values of the run at the start of `input`, if all of it is there.
    fn measure(input: &[u8]) -> Option<(usize, usize)>;

    /// Decodes runs while they are whole and fit `out` without its last [`SLACK`] values.
    /// Returns their bytes and values.
    fn decode(input: &[u8], out: &mut [T]) -> Result<(usize, usize)>;
}

/// The next `count` values, at the front of room for `room`.
pub(super) fn read<T: Word, R: Runs<T>>(stream: &mut Stream, count: usize, room: usize) -> Result<Lease<T>> {
    stream.check_holds(count, R::MOST_PER_BYTE)?;
    let mut values = stream.pool.take::<T>(room + SLACK);
    let out = &mut values[..count + SLACK];
    let mut done = 0;
    while done < count {
        if stream.passed == 0 {
            let (bytes, decoded) = R::decode(stream.rest(), &mut out[done..])?;
            stream.advance(bytes);
            done += decoded;
        }
        if done < count {
            let copied = peek::<T, R>(stream, &mut out[done..count])?;
            stream.passed += copied as u64;
            done += copied;
            if let Some((bytes, length)) = R::measure(stream.rest())
                && stream.passed == length as u64
            {
                stream.advance(bytes);
                stream.passed = 0;
            }
        }
    }
    values.truncate(room);
    Ok(values)
}

/// Copies the next values, as far as their run or `out` goes, without counting them as passed.
#[inline(never)]
pub(super) fn peek<T: Word, R: Runs<T>>(stream: &mut Stream, out: &mut [T]) -> Result<usize> {
    let length = loop {
        match R::measure(stream.rest()) {
            None => stream.widen()?,
            Some((_, length)) if stream.passed < length as u64 => break length,
            Some((bytes, length)) => {
                stream.advance(bytes);
                stream.passed -= length as u64;
            }
        }
    };
    let mut run = [T::default(); MOST_VALUES + SLACK];
    R::decode(stream.rest(), &mut run[..length + SLACK])?;
    let unread = &run[stream.passed as usize..length];
    let count = unread.len().min(out.len());
    out[..count].copy_from_slice(&unread[..count]);
    Ok(count)
}
