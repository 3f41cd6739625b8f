//! DELTA_LENGTH_BYTE_ARRAY and DELTA_BYTE_ARRAY.

use arrow_buffer::Buffer;

use super::delta::Delta;
use crate::error::damaged;
use crate::kernels::simd::vectorized;
use crate::kernels::{Lease, Pool};
use crate::{Error, Limits, Result};

/// The widest copy that joins a prefix and a suffix.
const WIDEST_COPY: usize = 64;

/// Values end to end behind their lengths, each perhaps lacking a prefix that it shares with the one before.
pub(crate) struct DeltaStrings {
    lengths: Delta,
    bytes: Buffer,
    /// Where the next value's own bytes start.
    at: usize,
    prefixes: Option<Delta>,
    previous: Vec<u8>,
}

impl DeltaStrings {
    pub(crate) fn with_lengths(data: Buffer) -> Result<Self> {
        let lengths = Delta::new(data)?;
        Ok(Self { bytes: lengths.rest()?, lengths, at: 0, prefixes: None, previous: Vec::new() })
    }

    pub(crate) fn with_prefixes(data: Buffer) -> Result<Self> {
        let prefixes = Delta::new(data)?;
        let suffixes = Self::with_lengths(prefixes.rest()?)?;
        if prefixes.len() != suffixes.len() {
            return Err(damaged!("{} prefixes have {} suffixes", prefixes.len(), suffixes.len()));
        }
        Ok(Self { prefixes: Some(prefixes), ..suffixes })
    }

    /// The number of values not yet read.
    pub(crate) fn len(&self) -> usize {
        self.lengths.len()
    }

    /// At most how many bytes a value takes beyond those in the page. It is a close bound where it is large.
    pub(crate) fn growth(&self) -> Result<usize> {
        let Some(prefixes) = &self.prefixes else { return Ok(0) };
        let mut longest = 0;
        if self.bytes.len() > 256 {
            prefixes
                .clone()
                .scan(prefixes.len(), |lengths: &[u32]| longest = longest.max(largest(lengths)))?;
        }
        Ok(self.bytes.len().min(longest as usize))
    }

    /// The next `count` values end to end, and their lengths.
    pub(crate) fn read(
        &mut self,
        count: usize,
        limits: &Limits,
        pool: &Pool,
    ) -> Result<(Buffer, Lease<u32>)> {
        let mut lengths = pool.take::<u32>(count);
        self.lengths.read(&mut lengths)?;
        let start = self.at;
        let own_bytes = self.claim(sum(&lengths))?;
        let Some(prefixes) = &mut self.prefixes else {
            return Ok((self.bytes.slice_with_length(start, own_bytes), lengths));
        };
        let mut shared = pool.take::<u32>(count);
        prefixes.read(&mut shared)?;
        let longest = add_prefixes(&mut lengths, &shared, self.previous.len()).ok_or_else(long_prefix)?;
        let total = limits.check_decoded(own_bytes as u64 + sum(&shared), 1)?;

        let mut out = pool.take::<u8>(total + WIDEST_COPY);
        let seed = shared.first().map_or(0, |&length| length as usize);
        out[..seed].copy_from_slice(&self.previous[..seed]);
        let suffixes = (self.bytes.as_slice(), start);
        vectorized(
            #[inline(always)]
            || match longest {
                ..=16 => join::<16>(suffixes, &shared, &lengths, &mut out),
                17..=32 => join::<32>(suffixes, &shared, &lengths, &mut out),
                _ => join::<WIDEST_COPY>(suffixes, &shared, &lengths, &mut out),
            },
        );
        out.truncate(total);
        if let Some(&last) = lengths.last() {
            out[total - last as usize..].clone_into(&mut self.previous);
        }
        Ok((out.into_buffer(), lengths))
    }

    pub(crate) fn skip(&mut self, mut count: usize) -> Result<()> {
        let (mut lengths, mut shared) = ([0u32; 256], [0u32; 256]);
        while count > 0 {
            let (lengths, shared) = (&mut lengths[..count.min(256)], &mut shared[..count.min(256)]);
            count -= lengths.len();
            self.lengths.read(lengths)?;
            let mut at = self.at;
            self.claim(sum(lengths))?;
            let Some(prefixes) = &mut self.prefixes else { continue };
            prefixes.read(shared)?;
            for (&shared, &length) in shared.iter().zip(&*lengths) {
                if shared as usize > self.previous.len() {
                    return Err(long_prefix());
                }
                self.previous.truncate(shared as usize);
                self.previous.extend_from_slice(&self.bytes[at..][..length as usize]);
                at += length as usize;
            }
        }
        Ok(())
    }

    /// Moves past `count` bytes, if they are there.
    fn claim(&mut self, count: u64) -> Result<usize> {
        if count > (self.bytes.len() - self.at).min(i32::MAX as usize) as u64 {
            return Err(damaged!("a string runs past the end of its data"));
        }
        self.at += count as usize;
        Ok(count as usize)
    }
}

fn sum(lengths: &[u32]) -> u64 {
    vectorized(
        #[inline(always)]
        || lengths.iter().fold(0u64, |sum, &length| sum.wrapping_add(length.into())),
    )
}

fn largest(lengths: &[u32]) -> u32 {
    vectorized(
        #[inline(always)]
        || lengths.iter().fold(0, |largest, &length| largest.max(length)),
    )
}

/// Turns suffix lengths into whole ones and returns the longest, if no prefix exceeds the value before it.
fn add_prefixes(lengths: &mut [u32], shared: &[u32], previous: usize) -> Option<u32> {
    let fits = vectorized(
        #[inline(always)]
        || {
            for (length, &shared) in lengths.iter_mut().zip(shared) {
                *length = length.saturating_add(shared);
            }
            let later = shared.get(1..).unwrap_or_default();
            lengths.iter().zip(later).fold(true, |fits, (&before, &shared)| fits & (shared <= before))
        },
    );
    let longest = largest(lengths);
    (fits && longest < u32::MAX && shared.first().is_none_or(|&first| first as usize <= previous))
        .then_some(longest)
}

/// Writes the values to `out`, which starts with the first one's prefix and has `N` bytes to spare.
///
/// The first `N` bytes of the latest value stay in registers, because loading what was just stored in
/// pieces stalls the processor.
#[inline(always)]
fn join<const N: usize>(
    (suffixes, mut from): (&[u8], usize),
    shared: &[u32],
    lengths: &[u32],
    out: &mut [u8],
) {
    static MASKS: [[u8; WIDEST_COPY]; 2] = [[0xff; WIDEST_COPY], [0; WIDEST_COPY]];
    let window = |bytes: &[u8], at: usize| bytes.get(at..)?.first_chunk::<N>().copied();
    let (mut head, mut previous, mut to) = (window(out, 0).unwrap_or([0; N]), 0, 0);
    for (&shared, &length) in shared.iter().zip(lengths) {
        let (shared, length) = (shared as usize, length as usize);
        // A prefix is made of earlier suffixes, so the value has a start in `suffixes` to align with.
        let start = from - shared;
        let mask = window(MASKS.as_flattened(), WIDEST_COPY.wrapping_sub(shared));
        if let (true, Some(mask), Some(own)) = (shared <= N, mask, window(suffixes, start)) {
            for index in 0..N {
                head[index] = head[index] & mask[index] | own[index] & !mask[index];
            }
            out[to..to + N].copy_from_slice(&head);
            if length > N {
                out[to + N..to + length].copy_from_slice(&suffixes[start + N..start + length]);
            }
        } else {
            out.copy_within(previous..previous + shared, to);
            out[to + shared..to + length].copy_from_slice(&suffixes[from..start + length]);
            head = window(out, to).unwrap_or([0; N]);
        }
        (previous, to, from) = (to, to + length, start + length);
    }
}

#[cold]
fn long_prefix() -> Error {
    damaged!("a prefix is longer than the string before it")
}
