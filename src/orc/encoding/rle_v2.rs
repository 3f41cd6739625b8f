//! Decodes integer RLE, version 2: short repeat, direct, patched base and delta.

use super::runs::{MOST_VALUES, Runs, SLACK};
use super::stored::{fill_steps, from_stored, is_signed, narrow, too_wide};
use crate::Result;
use crate::error::damaged;
use crate::kernels::bitpack::{self, BitOrder};
use crate::kernels::cast::{load, unaligned};
use crate::kernels::prefix_sum::prefix_sum;
use crate::kernels::simd::vectorized;
use crate::kernels::{Word, varint};

/// The bit widths, by their five-bit code.
pub(super) const WIDTHS: [u8; 32] = [
    1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 26, 28, 30, 32,
    40, 48, 56, 64,
];

/// The two highest bits of a run's header.
pub(super) const SHORT_REPEAT: u8 = 0;
pub(super) const DIRECT: u8 = 1;
pub(super) const PATCHED_BASE: u8 = 2;
pub(super) const DELTA: u8 = 3;

/// The code of the narrowest width that holds `bits`, which is at most 64.
#[inline(always)]
pub(super) fn width_code(bits: u32) -> u8 {
    (match bits {
        0..=24 => bits.saturating_sub(1),
        25..=32 => 11 + bits.div_ceil(2),
        _ => 23 + bits.div_ceil(8),
    }) as u8
}

#[inline(always)]
pub(super) fn width(code: u8) -> u32 {
    WIDTHS[usize::from(code & 31)].into()
}

/// The narrowest width that has a code and holds `bits`.
#[inline(always)]
pub(super) fn closest_width(bits: u32) -> u32 {
    width(width_code(bits))
}

/// The first two bytes of a run. A short repeat's header is only the first.
#[derive(Clone, Copy)]
struct Header([u8; 2]);

impl Header {
    #[inline(always)]
    fn encoding_type(self) -> u8 {
        self.0[0] >> 6
    }

    /// In a short repeat, the bytes of the value.
    #[inline(always)]
    fn value_bytes(self) -> usize {
        usize::from(self.0[0] >> 3 & 7) + 1
    }

    /// In any other run, the code of the values' bit width.
    #[inline(always)]
    fn encoded_width(self) -> u8 {
        self.0[0] >> 1 & 31
    }

    /// The number of values.
    #[inline(always)]
    fn run_length(self) -> usize {
        let [first, second] = self.0;
        if self.encoding_type() == SHORT_REPEAT {
            usize::from(first & 7) + 3
        } else {
            (usize::from(first & 1) << 8 | usize::from(second)) + 1
        }
    }
}

#[inline(always)]
fn packed_bytes(count: usize, width: u32) -> usize {
    (count * width as usize).div_ceil(8)
}

/// A delta run's header.
struct Delta {
    /// The first value, as it is stored.
    base_value: u64,
    /// The step to the second value, which gives all later steps their sign.
    delta_base: i64,
    /// Zero if every step is the same.
    width: u32,
    deltas_offset: usize,
    bytes: usize,
}

impl Delta {
    #[inline(always)]
    fn parse(run: &[u8], header: Header, count: usize) -> Option<Self> {
        let mut at = 2;
        let base_value = varint::read(run, &mut at)?;
        let delta_base = varint::unzigzag(varint::read(run, &mut at)?);
        let width = if header.encoded_width() == 0 { 0 } else { width(header.encoded_width()) };
        let bytes = at + packed_bytes(count.saturating_sub(2), width);
        (bytes <= run.len()).then_some(Self { base_value, delta_base, width, deltas_offset: at, bytes })
    }

    /// `out` has room for `count` values and the slack.
    #[inline(always)]
    fn decode<T: Word>(&self, run: &[u8], first: u64, count: usize, out: &mut [T]) {
        let second = T::from_bits(first.wrapping_add(self.delta_base as u64));
        out[0] = T::from_bits(first);
        out[1] = second;
        let steps = &mut out[2..2 + count.saturating_sub(2).next_multiple_of(8)];
        unpack(&run[self.deltas_offset..], self.width, steps);
        if self.delta_base < 0 {
            steps.iter_mut().for_each(|step| *step = T::from_bits(step.to_bits().wrapping_neg()));
        }
        prefix_sum(steps, second);
    }

    /// Whether no value can leave `T`, whatever the steps are.
    #[inline(always)]
    fn stays_within<T: Word>(&self, first: u64, count: usize) -> bool {
        size_of::<T>() == 8 || {
            let reach = i128::from(self.delta_base.unsigned_abs()) + ((count as i128) << self.width);
            let last = i128::from(first as i64) + if self.delta_base < 0 { -reach } else { reach };
            fits::<T>(first) && i64::try_from(last).is_ok_and(|last| fits::<T>(last as u64))
        }
    }
}

/// A patched run's header.
struct Patched {
    width: u32,
    /// In bytes, unlike the other widths.
    base_value_width: usize,
    patch_width: u32,
    /// An entry of the patch list is a gap and a patch.
    entry_width: u32,
    patch_list_length: usize,
    patch_list_offset: usize,
    bytes: usize,
}

impl Patched {
    #[inline(always)]
    fn parse(run: &[u8], header: Header, count: usize) -> Option<Self> {
        let &[_, _, third, fourth] = run.first_chunk()?;
        let base_value_width = usize::from(third >> 5) + 1;
        let patch_width = width(third & 31);
        let patch_gap_width = u32::from(fourth >> 5) + 1;
        let patch_list_length = usize::from(fourth & 31);

        let entry_width = closest_width((patch_gap_width + patch_width).min(64));
        let width = width(header.encoded_width());
        let patch_list_offset = 4 + base_value_width + packed_bytes(count, width);
        let bytes = patch_list_offset + packed_bytes(patch_list_length, entry_width);
        (bytes <= run.len()).then_some(Self {
            width,
            base_value_width,
            patch_width,
            entry_width,
            patch_list_length,
            patch_list_offset,
            bytes,
        })
    }

    #[inline(always)]
    fn base_value(&self, run: &[u8]) -> u64 {
        let stored = big_endian(&run[4..], self.base_value_width);
        let sign = 1 << (self.base_value_width * 8 - 1);
        if stored & sign == 0 { stored } else { (stored ^ sign).wrapping_neg() }
    }

    /// `out` has room for `count` values and the slack.
    #[inline(always)]
    fn decode<T: Word>(&self, run: &[u8], count: usize, out: &mut [T]) -> Result<()> {
        let packed = &run[4 + self.base_value_width..];
        let base = T::from_bits(self.base_value(run));
        bitpack::unpack_plus(
            BitOrder::HighFirst,
            packed,
            self.width,
            base,
            &mut out[..count.next_multiple_of(8)],
        );
        let mut patch_list = [0u64; 32];
        let mut position = 0usize;
        unpack(
            &run[self.patch_list_offset..],
            self.entry_width,
            &mut patch_list[..self.patch_list_length.next_multiple_of(8)],
        );
        for entry in &patch_list[..self.patch_list_length] {
            let gap = entry.checked_shr(self.patch_width).unwrap_or(0);
            let patch = entry & u64::MAX >> (64 - self.patch_width);
            position = position.saturating_add(gap as usize);
            let value =
                out[..count].get_mut(position).ok_or_else(|| damaged!("a patch lies outside its run"))?;
            *value = value.plus(T::from_bits(patch.checked_shl(self.width).unwrap_or(0)));
        }
        Ok(())
    }

    /// Whether no value can leave `T`, whatever the patches are.
    #[inline(always)]
    fn stays_within<T: Word>(&self, run: &[u8]) -> bool {
        let base = self.base_value(run);
        let bits = self.width + self.patch_width + 5;
        size_of::<T>() == 8 || bits < 32 && fits::<T>(base) && fits::<T>(base.wrapping_add(1 << bits))
    }
}

#[inline(always)]
fn fits<T: Word>(bits: u64) -> bool {
    T::from_bits(bits).to_bits() == bits
}

/// The number in the first `length` (1 to 8) bytes, which are there.
#[inline(always)]
fn big_endian(bytes: &[u8], length: usize) -> u64 {
    match load::<u64>(bytes, 0) {
        Some(word) => word.swap_bytes() >> (64 - length * 8),
        None => bytes[..length].iter().fold(0, |value, &byte| value << 8 | u64::from(byte)),
    }
}

#[inline(always)]
fn unpack<T: Word>(packed: &[u8], width: u32, out: &mut [T]) {
    match width {
        32 => out.iter_mut().zip(unaligned::<u32>(packed)).for_each(|(slot, word)| {
            *slot = T::from_bits(word.swap_bytes().into());
        }),
        64 => out.iter_mut().zip(unaligned::<u64>(packed)).for_each(|(slot, word)| {
            *slot = T::from_bits(word.swap_bytes());
        }),
        _ => bitpack::unpack(BitOrder::HighFirst, packed, width, out),
    }
}

/// Decodes a direct run no wider than `T`. `out` has room for `count` values and the slack.
#[inline(always)]
fn decode_direct<T: Word>(packed: &[u8], width: u32, count: usize, out: &mut [T]) {
    let out = &mut out[..count.next_multiple_of(8)];
    unpack(packed, width, out);
    if is_signed::<T>() {
        let own_bits = u64::MAX >> (64 - 8 * size_of::<T>());
        for vector in out.as_chunks_mut::<8>().0 {
            for value in vector {
                *value = T::from_bits(from_stored::<T>(value.to_bits() & own_bits));
            }
        }
    }
}

/// Decodes in 64 bits a whole run that might not fit `T`, and checks each value.
#[inline(never)]
fn decode_checked<T: Word>(run: &[u8], out: &mut [T]) -> Result<()> {
    let mut wide = [0u64; MOST_VALUES + SLACK];
    let wide = &mut wide[..out.len() + SLACK];
    if is_signed::<T>() {
        <V2 as Runs<i64>>::decode(run, crate::kernels::cast::cast_mut(wide))?;
    } else {
        <V2 as Runs<u64>>::decode(run, wide)?;
    }
    let mut lost = 0;
    for (slot, &bits) in out.iter_mut().zip(wide.iter()) {
        *slot = T::from_bits(bits);
        lost |= slot.to_bits() ^ bits;
    }
    if lost == 0 { Ok(()) } else { Err(too_wide()) }
}

pub(super) struct V2;

impl<T: Word> Runs<T> for V2 {
    const MOST_PER_BYTE: u64 = MOST_VALUES as u64 / 4;

    fn measure(input: &[u8]) -> Option<(usize, usize)> {
        let header = Header(*input.first_chunk()?);
        let count = header.run_length();
        let bytes = match header.encoding_type() {
            SHORT_REPEAT => 1 + header.value_bytes(),
            DIRECT => 2 + packed_bytes(count, width(header.encoded_width())),
            PATCHED_BASE => Patched::parse(input, header, count)?.bytes,
            _ => Delta::parse(input, header, count)?.bytes,
        };
        (bytes <= input.len()).then_some((bytes, count))
    }

    #[inline(never)]
    fn decode(input: &[u8], out: &mut [T]) -> Result<(usize, usize)> {
        vectorized(
            #[inline(always)]
            || decode_runs(input, out),
        )
    }
}

#[inline(always)]
fn decode_runs<T: Word>(input: &[u8], out: &mut [T]) -> Result<(usize, usize)> {
    let mut run = input;
    let mut done = 0;
    while let Some(header) = run.first_chunk().copied().map(Header) {
        let count = header.run_length();
        let Some(room) = out.get_mut(done..done + count + SLACK) else { break };
        let bytes = if header.encoding_type() == SHORT_REPEAT {
            let length = header.value_bytes();
            if length >= run.len() {
                break;
            }
            room[..SLACK].fill(narrow(from_stored::<T>(big_endian(&run[1..], length)))?);
            1 + length
        } else if header.encoding_type() == DIRECT {
            let width = width(header.encoded_width());
            let bytes = 2 + packed_bytes(count, width);
            if bytes > run.len() {
                break;
            }
            if width as usize <= 8 * size_of::<T>() {
                decode_direct(&run[2..], width, count, room);
            } else {
                decode_checked(run, &mut room[..count])?;
            }
            bytes
        } else if header.encoding_type() == DELTA {
            let Some(delta) = Delta::parse(run, header, count) else { break };
            let first = from_stored::<T>(delta.base_value);
            if delta.width == 0 && delta.delta_base == 0 {
                let vector = [narrow(first)?; SLACK];
                room.as_chunks_mut().0.iter_mut().for_each(|slots| *slots = vector);
            } else if delta.width == 0 {
                fill_steps(first, delta.delta_base, count, &mut room[..count])?;
            } else if delta.stays_within::<T>(first, count) {
                delta.decode(run, first, count, room);
            } else {
                decode_checked(run, &mut room[..count])?;
            }
            delta.bytes
        } else {
            let Some(patched) = Patched::parse(run, header, count) else { break };
            if patched.stays_within::<T>(run) {
                patched.decode(run, count, room)?;
            } else {
                decode_checked(run, &mut room[..count])?;
            }
            patched.bytes
        };
        run = &run[bytes..];
        done += count;
    }
    Ok((input.len() - run.len(), done))
}
