//! Decimals: zigzag varints of up to 128 bits, each with a scale in a second stream.

use crate::error::{damaged, out_of_range};
use crate::kernels::cast::load;
use crate::kernels::simd::vectorized;
use crate::kernels::{Lease, varint};
use crate::orc::stream::Stream;
use crate::{Error, Result};

const HIGH_BITS: u64 = 0x8080_8080_8080_8080;
const LONGEST_VARINT: usize = 19;
const BLOCK: usize = 64;

/// The next `count` unscaled values, at the front of room for `room`, and a bound on their magnitude.
pub(in crate::orc) fn read_decimals(
    stream: &mut Stream,
    count: usize,
    room: usize,
) -> Result<(Lease<i128>, u128)> {
    stream.check_holds(count, 1)?;
    let mut values = stream.pool.take::<i128>(room);
    let mut done = 0;
    let mut stored_bits = 0;
    while done < count {
        let (bytes, decoded, bits) = vectorized(
            #[inline(always)]
            || decode_short(stream.rest(), &mut values[done..count]),
        );
        stream.advance(bytes);
        done += decoded;
        stored_bits |= u128::from(bits);
        // What stopped the quick loop is a long value, or the end of the piece or of the batch.
        for slot in values[done..count].iter_mut().take(BLOCK / 4) {
            let stored = read_long(stream)?;
            *slot = (stored >> 1) as i128 ^ -((stored & 1) as i128);
            done += 1;
            stored_bits |= stored;
        }
    }
    Ok((values, stored_bits / 2 + 1))
}

/// Decodes values of up to eight bytes. Their ends are found a block at a time, so that no value waits for
/// the one before. Returns the bytes used, the values and all their stored bits together.
#[inline(always)]
fn decode_short(input: &[u8], out: &mut [i128]) -> (usize, usize, u64) {
    let mut at = 0;
    let mut done = 0;
    let mut all_bits = 0;
    while let Some(block) = input[at..].first_chunk::<{ BLOCK + 8 }>()
        && let Some(room) = out[done..].first_chunk_mut::<BLOCK>()
    {
        let word = |at| load::<u64>(block, at).unwrap_or(0);
        let continued =
            |at: usize| ((word(at * 8) & HIGH_BITS).wrapping_mul(0x0002_0408_1020_4081) >> 56) << (at * 8);
        let continues = (0..8).fold(0u64, |bits, at| bits | continued(at));
        if continues == 0 {
            for (slot, &byte) in room.iter_mut().zip(block) {
                *slot = varint::unzigzag(byte.into()).into();
            }
            at += BLOCK;
            done += BLOCK;
            all_bits |= 0x7f;
            continue;
        }
        if [1, 2, 4].iter().fold(continues, |bits, shift| bits & bits >> shift) != 0 {
            break;
        }
        let mut ends = !continues;
        let mut start = 0;
        let count = ends.count_ones() as usize;
        for slot in &mut room[..count] {
            let bytes = word(start % BLOCK);
            let last = !bytes & HIGH_BITS;
            let stored = join_groups(bytes & (last ^ last.wrapping_sub(1)));
            *slot = varint::unzigzag(stored).into();
            all_bits |= stored;
            start = ends.trailing_zeros() as usize + 1;
            ends &= ends.wrapping_sub(1);
        }
        at += start;
        done += count;
    }
    (at, done, all_bits)
}

/// The low seven bits of each byte, side by side.
#[inline(always)]
fn join_groups(bytes: u64) -> u64 {
    let pairs = bytes & 0x007f_007f_007f_007f | (bytes & 0x7f00_7f00_7f00_7f00) >> 1;
    let fours = pairs & 0x0000_3fff_0000_3fff | (pairs & 0x3fff_0000_3fff_0000) >> 2;
    fours & 0x0fff_ffff | fours >> 32 << 28
}

/// The inverse of [`join_groups`].
#[inline(always)]
fn split_groups(value: u64) -> u64 {
    let fours = value & 0x0fff_ffff | value >> 28 << 32;
    let pairs = fours & 0x0000_3fff_0000_3fff | (fours << 2) & 0x3fff_0000_3fff_0000;
    pairs & 0x007f_007f_007f_007f | (pairs << 1) & 0x7f00_7f00_7f00_7f00
}

fn read_long(stream: &mut Stream) -> Result<u128> {
    loop {
        let mut stored = 0;
        for (position, &byte) in stream.rest().iter().enumerate() {
            if position == LONGEST_VARINT - 1 && byte > 3 {
                return Err(damaged!("a decimal has more than 128 bits"));
            }
            stored |= u128::from(byte & 0x7f) << (7 * position);
            if byte < 0x80 {
                stream.advance(position + 1);
                return Ok(stored);
            }
        }
        stream.widen()?;
    }
}

pub(in crate::orc) fn skip_decimals(stream: &mut Stream, count: u64) -> Result<()> {
    (0..count).try_for_each(|_| read_long(stream).map(drop))
}

/// Brings each value from its own scale to the column's, and checks it against the precision.
/// `largest` bounds their magnitude as they come. An error's row is the value's position.
pub(in crate::orc) fn fit_decimals(
    values: &mut [i128],
    largest: u128,
    scales: Option<&[i32]>,
    (precision, scale): (u8, u8),
) -> Result<()> {
    let limit = 10u128.pow(precision.into());
    let differs = |scales: &&[i32]| scales.iter().fold(0, |bits, own| bits | own ^ i32::from(scale)) != 0;
    if let Some(scales) = scales.filter(differs) {
        for (row, (value, &own)) in
            values.iter_mut().zip(scales).enumerate().filter(|(_, (value, _))| **value != 0)
        {
            let factor = POWERS.get(own.abs_diff(scale.into()) as usize);
            *value = if own <= scale.into() {
                let scaled = factor.and_then(|&factor| value.checked_mul(factor));
                scaled.ok_or_else(|| too_many_digits(precision, scale).at_row(row))?
            } else {
                *value
                    / factor
                        .filter(|&factor| *value % factor == 0)
                        .ok_or_else(|| too_fine(scale).at_row(row))?
            };
        }
    } else if largest < limit {
        return Ok(());
    }
    match values.iter().position(|value| value.unsigned_abs() >= limit) {
        Some(row) => Err(too_many_digits(precision, scale).at_row(row)),
        None => Ok(()),
    }
}

static POWERS: [i128; 39] = {
    let mut powers = [1; 39];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

#[cold]
fn too_many_digits(precision: u8, scale: u8) -> Error {
    out_of_range!("a value has too many digits for decimal({precision},{scale})")
}

#[cold]
fn too_fine(scale: u8) -> Error {
    out_of_range!(
        "a decimal has more than {scale} places; if its type declares none, raise the setting `hive11_decimal_scale`"
    )
}

pub(in crate::orc) fn write_decimals(values: &[i128], out: &mut Vec<u8>) {
    let mut room = [0; BLOCK * LONGEST_VARINT];
    vectorized(
        #[inline(always)]
        || {
            for block in values.chunks(BLOCK) {
                let mut at = 0;
                for &value in block {
                    let mut stored = (value << 1 ^ value >> 127) as u128;
                    while stored >> 56 != 0 {
                        room[at] = stored as u8 | 0x80;
                        at += 1;
                        stored >>= 7;
                    }
                    let groups = split_groups(stored as u64);
                    let last = (groups | 1).ilog2() / 8;
                    let bytes = groups | HIGH_BITS & ((1 << (last * 8)) - 1);
                    room[at..at + 8].copy_from_slice(&bytes.to_le_bytes());
                    at += last as usize + 1;
                }
                out.extend_from_slice(&room[..at]);
            }
        },
    );
}
