//! The hybrid of runs and bit packing, and the deprecated packing that it replaced.

use arrow_buffer::Buffer;

use crate::error::damaged;
use crate::kernels::bitpack::{BitOrder, unpack_plus};
use crate::kernels::bits::Bits;
use crate::kernels::{Word, varint};
use crate::{Error, Result};

/// A run of at least this many values is worth handling as a whole.
const LONG_RUN: usize = 128;

pub(crate) struct Hybrid {
    data: Buffer,
    order: BitOrder,
    width: u32,
    run: Run,
}

#[derive(Clone, Copy, Default)]
struct Run {
    remaining: usize,
    /// `None` for packed values.
    repeated_value: Option<u32>,
    /// The position of the next packed value.
    bit_offset: usize,
    /// The position of the next run.
    end_offset: usize,
}

impl Run {
    /// Moves to the next run, which may be empty, if this one is used up.
    #[inline(always)]
    fn refill(&mut self, data: &[u8], width: u32) -> Result<()> {
        if self.remaining > 0 {
            return Ok(());
        }
        let mut at = self.end_offset;
        let width = width as usize;
        let header =
            varint::read(data, &mut at).and_then(|header| u32::try_from(header).ok()).ok_or_else(cut_off)?;
        let is_bit_packed = header & 1 == 1;
        // A bit-packed run counts groups of eight values.
        let run_len = (header >> 1) as usize;
        if !is_bit_packed {
            let bytes = data.get(at..at + width.div_ceil(8)).ok_or_else(cut_off)?;
            let value = bytes.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte));
            *self = Self {
                remaining: run_len,
                repeated_value: Some(value),
                bit_offset: 0,
                end_offset: at + bytes.len(),
            };
        } else {
            *self = Self {
                remaining: run_len.saturating_mul(8),
                repeated_value: None,
                bit_offset: at * 8,
                end_offset: data.len(),
            };
            // Some writers leave out the padding of the last group.
            match run_len.saturating_mul(width) {
                bytes if bytes <= data.len() - at => self.end_offset = at + bytes,
                _ => self.remaining = (data.len() - at) * 8 / width,
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn advance(&mut self, count: usize, width: u32) {
        self.remaining -= count;
        self.bit_offset = self.bit_offset.wrapping_add(count.wrapping_mul(width as usize));
    }
}

impl Hybrid {
    pub(crate) fn new(data: Buffer, width: u32) -> Result<Self> {
        if width > 32 {
            return Err(damaged!("runs cannot have values of {width} bits"));
        }
        Ok(Self { data, order: BitOrder::LowFirst, width, run: Run::default() })
    }

    /// Runs that follow their length in four bytes, and the bytes after them.
    pub(crate) fn after_length(data: &Buffer, width: u32) -> Result<(Self, Buffer)> {
        let (length, rest) = data.split_first_chunk().ok_or_else(cut_off)?;
        let length = rest.get(..u32::from_le_bytes(*length) as usize).ok_or_else(cut_off)?.len();
        Ok((Self::new(data.slice_with_length(4, length), width)?, data.slice(4 + length)))
    }

    /// Dictionary indices, which follow their width in one byte. A page of nulls may lack even that.
    pub(crate) fn after_width(data: &Buffer) -> Result<Self> {
        Self::new(data.slice(data.len().min(1)), data.first().map_or(0, |&width| width.into()))
    }

    /// `count` values packed in `order` with no header, and the bytes after them.
    pub(crate) fn packed(data: &Buffer, order: BitOrder, width: u32, count: usize) -> Result<(Self, Buffer)> {
        let end = crate::kernels::bitpack::packed_len(count, width);
        if end > data.len() {
            return Err(cut_off());
        }
        let run = Run { remaining: count, end_offset: end, ..Run::default() };
        Ok((Self { order, run, ..Self::new(data.slice_with_length(0, end), width)? }, data.slice(end)))
    }

    /// Fills `out`, whose type holds the width.
    pub(crate) fn read<T: Word>(&mut self, mut out: &mut [T]) -> Result<()> {
        let data = self.data.as_slice();
        let width = self.width;
        let mut run = self.run;
        while !out.is_empty() {
            run.refill(data, width)?;
            let count = run.remaining.min(out.len());
            match (run.repeated_value, out.first_chunk_mut::<32>()) {
                // A fill of fixed length has no loop; the next run overwrites the excess.
                (Some(value), Some(room)) if count <= 32 => room.fill(T::from_bits(value.into())),
                (Some(value), _) => out[..count].fill(T::from_bits(value.into())),
                (None, _) => {
                    unpack_at(self.order, data, run.bit_offset, width, T::default(), &mut out[..count])
                }
            }
            run.advance(count, width);
            out = &mut out[count..];
        }
        self.run = run;
        Ok(())
    }

    /// Whether [`Self::read_bits`] applies.
    pub(crate) fn holds_bits(&self) -> bool {
        self.width == 1 && self.order == BitOrder::LowFirst
    }

    /// Appends `count` values of one bit each.
    pub(crate) fn read_bits(&mut self, mut count: usize, out: &mut Bits) -> Result<()> {
        let data = self.data.as_slice();
        let mut run = self.run;
        while count > 0 {
            run.refill(data, 1)?;
            let taken = run.remaining.min(count);
            match run.repeated_value {
                Some(value @ 2..) => return Err(damaged!("a run of single bits repeats the value {value}")),
                Some(value) => out.extend_with(value == 1, taken),
                None => out.extend_packed(data, run.bit_offset..run.bit_offset + taken),
            }
            run.advance(taken, 1);
            count -= taken;
        }
        self.run = run;
        Ok(())
    }

    /// If a long run of one value is next, takes up to `most` (at least 1) of it: the value and the count.
    #[inline]
    pub(crate) fn take_long_run(&mut self, most: usize) -> Result<Option<(u32, usize)>> {
        self.run.refill(&self.data, self.width)?;
        let count = self.run.remaining.min(most);
        let value = self.run.repeated_value.filter(|_| count >= LONG_RUN.min(most));
        Ok(value.map(|value| {
            self.run.remaining -= count;
            (value, count)
        }))
    }

    pub(crate) fn skip(&mut self, mut count: usize) -> Result<()> {
        while count > 0 {
            self.run.refill(&self.data, self.width)?;
            let skipped = self.run.remaining.min(count);
            self.run.advance(skipped, self.width);
            count -= skipped;
        }
        Ok(())
    }
}

/// Unpacks values that start at any `bit` of `data`, adding `base`.
#[inline(always)]
pub(super) fn unpack_at<T: Word>(
    order: BitOrder,
    data: &[u8],
    bit: usize,
    width: u32,
    base: T,
    out: &mut [T],
) {
    if bit.is_multiple_of(8) {
        unpack_plus(order, &data[bit / 8..], width, base, out);
    } else {
        unpack_within_byte(order, data, bit, width, base, out);
    }
}

/// Backs up to the latest value that starts on a byte, which is at most seven values earlier.
#[cold]
fn unpack_within_byte<T: Word>(order: BitOrder, data: &[u8], bit: usize, width: u32, base: T, out: &mut [T]) {
    let bits = width as usize;
    let earlier = (1..8).find(|earlier| earlier * bits % 8 == bit % 8).unwrap_or(0);
    let start = (bit - earlier * bits) / 8;
    let mut group = [T::default(); 8];
    unpack_plus(order, &data[start..], width, base, &mut group);
    let (head, rest) = out.split_at_mut(out.len().min(8 - earlier));
    head.copy_from_slice(&group[earlier..earlier + head.len()]);
    unpack_plus(order, data.get(start + bits..).unwrap_or_default(), width, base, rest);
}

#[cold]
fn cut_off() -> Error {
    damaged!("the runs end before all values are read")
}
