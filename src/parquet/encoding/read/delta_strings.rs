//! DELTA_LENGTH_BYTE_ARRAY and DELTA_BYTE_ARRAY.

use std::ops::Range;

use arrow_buffer::Buffer;

use super::delta::Delta;
use crate::error::damaged;
use crate::kernels::simd::vectorized;
use crate::kernels::views::{INLINE_BYTES, Views};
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

/// Some values whose lengths have been read and checked.
struct Stretch {
    /// Where their own bytes lie.
    own: Range<usize>,
    /// With the prefixes.
    lengths: Lease<u32>,
    /// The lengths of the prefixes, and that of the longest value.
    prefixes: Option<(Lease<u32>, u32)>,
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
        let stretch = self.next_stretch(count, pool)?;
        Ok((self.join_stretch(&stretch, limits, pool)?, stretch.lengths))
    }

    /// Adds the next `count` values to `views`, and returns the bytes that they take beyond the views.
    pub(crate) fn read_views(
        &mut self,
        count: usize,
        views: &mut Views,
        limits: &Limits,
        pool: &Pool,
    ) -> Result<usize> {
        let stretch = self.next_stretch(count, pool)?;
        match stretch.prefixes {
            Some((ref shared, longest)) if longest as usize <= INLINE_BYTES => {
                let suffixes = (self.bytes.as_slice(), stretch.own.start);
                views.extend_short_prefixed(suffixes, shared, &stretch.lengths, &mut self.previous);
                Ok(0)
            }
            _ => views.extend_lengths(&self.join_stretch(&stretch, limits, pool)?, &stretch.lengths),
        }
    }

    fn next_stretch(&mut self, count: usize, pool: &Pool) -> Result<Stretch> {
        let mut lengths = pool.take::<u32>(count);
        self.lengths.read(&mut lengths)?;
        let own = self.claim(sum(&lengths))?;
        let Some(prefixes) = &mut self.prefixes else { return Ok(Stretch { own, lengths, prefixes: None }) };
        let mut shared = pool.take::<u32>(count);
        prefixes.read(&mut shared)?;
        let longest = add_prefixes(&mut lengths, &shared, self.previous.len()).ok_or_else(long_prefix)?;
        Ok(Stretch { own, lengths, prefixes: Some((shared, longest)) })
    }

    fn join_stretch(
        &mut self,
        Stretch { own, lengths, prefixes }: &Stretch,
        limits: &Limits,
        pool: &Pool,
    ) -> Result<Buffer> {
        let Some((shared, longest)) = prefixes else {
            return Ok(self.bytes.slice_with_length(own.start, own.len()));
        };
        let total = limits.check_decoded(sum(lengths), 1)?;
        let mut out = pool.take::<u8>(total + WIDEST_COPY);
        let seed = shared.first().map_or(0, |&length| length as usize);
        out[..seed].copy_from_slice(&self.previous[..seed]);
        let suffixes = (self.bytes.as_slice(), own.start);
        match longest {
            ..=32 => join::<32>(suffixes, shared, lengths, &mut out),
            _ => join::<WIDEST_COPY>(suffixes, shared, lengths, &mut out),
        }
        out.truncate(total);
        if let Some(&last) = lengths.last() {
            out[total - last as usize..].clone_into(&mut self.previous);
        }
        Ok(out.into_buffer())
    }

    pub(crate) fn skip(&mut self, mut count: usize) -> Result<()> {
        let mut lengths = [0u32; 256];
        let mut shared = [0u32; 256];
        while count > 0 {
            let lengths = &mut lengths[..count.min(256)];
            let shared = &mut shared[..count.min(256)];
            count -= lengths.len();
            self.lengths.read(lengths)?;
            let mut at = self.claim(sum(lengths))?.start;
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
    fn claim(&mut self, count: u64) -> Result<Range<usize>> {
        if count > (self.bytes.len() - self.at).min(i32::MAX as usize) as u64 {
            return Err(damaged!("a string runs past the end of its data"));
        }
        self.at += count as usize;
        Ok(self.at - count as usize..self.at)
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
    let (excess, longest) = vectorized(
        #[inline(always)]
        || {
            let mut excess = 0;
            let mut longest = 0;
            for (length, &shared) in lengths.iter_mut().zip(shared) {
                *length = length.saturating_add(shared);
                longest = longest.max(*length);
            }
            for (&before, &shared) in lengths.iter().zip(shared.get(1..).unwrap_or_default()) {
                excess |= shared.saturating_sub(before);
            }
            (excess, longest)
        },
    );
    let first_fits = shared.first().is_none_or(|&first| first as usize <= previous);
    (excess == 0 && longest < u32::MAX && first_fits).then_some(longest)
}

/// Writes the values to `out`, which starts with the first one's prefix and has `N` bytes to spare.
///
/// A latest value of up to `N` bytes stays in registers, because loading what was just stored in
/// pieces stalls the processor.
fn join<const N: usize>(
    (suffixes, mut from): (&[u8], usize),
    shared: &[u32],
    lengths: &[u32],
    out: &mut [u8],
) {
    static MASKS: [[u8; WIDEST_COPY]; 2] = [[0xff; WIDEST_COPY], [0; WIDEST_COPY]];
    let mut done = 0;
    let mut to = 0;
    while done < lengths.len() {
        // The loop over the usual values has no calls, which would empty the registers.
        let previous = to - done.checked_sub(1).map_or(0, |last| lengths[last] as usize);
        (done, from, to) = vectorized(
            #[inline(always)]
            || {
                let mut done = done;
                let mut from = from;
                let mut to = to;
                let out = &mut *out;
                let mut head: [u8; N] = *out[previous..].first_chunk().unwrap_or(&[0; N]);
                for (&shared, &length) in shared[done..].iter().zip(&lengths[done..]) {
                    // A prefix is made of earlier suffixes, so the value has a start in `suffixes` to align with.
                    let start = from - shared as usize;
                    let length = length as usize;
                    let (true, Some(own), Some(room)) =
                        (length <= N, suffixes.get(start..start + N), out.get_mut(to..to + N))
                    else {
                        break;
                    };
                    let mask = &MASKS.as_flattened()[WIDEST_COPY - N.min(shared as usize)..][..N];
                    for index in 0..N {
                        head[index] = head[index] & mask[index] | own[index] & !mask[index];
                    }
                    room.copy_from_slice(&head);
                    done += 1;
                    from = start + length;
                    to += length;
                }
                (done, from, to)
            },
        );
        while done < lengths.len() && (lengths[done] as usize > N || from + N > suffixes.len()) {
            let previous = to - done.checked_sub(1).map_or(0, |last| lengths[last] as usize);
            let shared = shared[done] as usize;
            let length = lengths[done] as usize;
            out.copy_within(previous..previous + shared, to);
            out[to + shared..to + length].copy_from_slice(&suffixes[from..from + length - shared]);
            done += 1;
            from = from + length - shared;
            to += length;
        }
    }
}

#[cold]
fn long_prefix() -> Error {
    damaged!("a prefix is longer than the string before it")
}
