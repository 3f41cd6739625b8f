//! Strings that lie end to end, with their lengths in another stream.

use arrow_schema::DataType;

use super::integers::{RleVersion, read_integers};
use crate::error::damaged;
use crate::kernels::simd::vectorized;
use crate::kernels::views::{ViewDictionary, Views};
use crate::orc::stream::Stream;
use crate::{Limits, Result};

/// Entries are distinct, so all but one take a byte. This allows for a writer that repeats some.
const SPARE_ENTRIES: u64 = 256;

pub(in crate::orc) fn total_length(lengths: &[u32]) -> u64 {
    vectorized(
        #[inline(always)]
        || lengths.iter().fold(0, |total, &length| total + u64::from(length)),
    )
}

/// Adds views into the stream's pieces. Only a string that crosses a border is copied.
pub(in crate::orc) fn read_strings(data: &mut Stream, mut lengths: &[u32], views: &mut Views) -> Result<()> {
    let mut bytes_left = total_length(lengths);
    while !lengths.is_empty() {
        let piece = if bytes_left == 0 { Default::default() } else { data.peek()? };
        let (count, used) = match count_within(lengths, bytes_left, piece.len() as u64) {
            0 => (1, views.extend_lengths(&data.take(lengths[0] as usize)?, &lengths[..1])?),
            count => {
                let used = views.extend_lengths(&piece, &lengths[..count])?;
                data.advance(used);
                (count, used)
            }
        };
        lengths = &lengths[count..];
        bytes_left -= used as u64;
    }
    Ok(())
}

/// How many of the strings, which take `total` bytes, lie in the first `room`.
fn count_within(lengths: &[u32], total: u64, room: u64) -> usize {
    // A view's offset is a signed 32-bit number.
    let mut room = room.min(i32::MAX as u64);
    if total <= room {
        return lengths.len();
    }
    let mut take = |bytes: u64| room.checked_sub(bytes).map(|left| room = left).is_some();
    let blocks = lengths.as_chunks::<32>().0.iter();
    let whole =
        32 * blocks.take_while(|block| take(block.iter().map(|&length| u64::from(length)).sum())).count();
    whole + lengths[whole..].iter().take_while(|&&length| take(length.into())).count()
}

/// A dictionary of `size` entries from its two streams, which are wholly supplied.
pub(in crate::orc) fn read_dictionary(
    (data, mut lengths): (Stream, Stream),
    size: u64,
    version: RleVersion,
    data_type: &DataType,
    limits: &Limits,
) -> Result<ViewDictionary> {
    let pool = data.pool.clone();
    let bytes = data.read_to_end(|bytes| limits.check_decoded(bytes, 1))?;
    limits.check_decoded(size, size_of::<u128>())?;
    if size > bytes.len() as u64 + SPARE_ENTRIES {
        return Err(damaged!("a dictionary of {} bytes cannot have {size} entries", bytes.len()));
    }
    let lengths = read_integers::<u32>(&mut lengths, version, size as usize, size as usize)?;
    let mut views = Views::new(data_type, lengths.len(), &pool);
    read_strings(&mut Stream::whole(bytes, None, &pool), &lengths, &mut views)?;
    Ok(views.into_dictionary())
}
