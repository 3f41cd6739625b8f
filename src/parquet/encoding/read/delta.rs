//! DELTA_BINARY_PACKED.

use arrow_buffer::Buffer;

use super::hybrid::unpack_at;
use crate::error::damaged;
use crate::kernels::bitpack::{BitOrder, packed_len};
use crate::kernels::prefix_sum::prefix_sum;
use crate::kernels::{Word, varint};
use crate::{Error, Result};

#[derive(Clone)]
pub(crate) struct Delta {
    data: Buffer,
    blocks: Blocks,
    values_remaining: usize,
    /// The value that the next delta is added to. The first value comes out as a delta of zero from it.
    last_value: u64,
}

/// A position among the miniblocks.
#[derive(Clone, Copy, Default)]
struct Blocks {
    miniblocks_per_block: usize,
    values_per_miniblock: usize,
    /// The deltas in miniblocks that are still to come.
    later_deltas: usize,
    /// Where the next miniblock or block starts.
    miniblock_end_offset: usize,
    /// What is left of the block's list of bit widths, a byte for each miniblock.
    bit_widths_offset: usize,
    bit_widths_end: usize,
    min_delta: u64,
    bit_width: u32,
    /// Where the next delta starts, in bits.
    bit_offset: usize,
    miniblock_remaining: usize,
}

impl Blocks {
    #[inline(always)]
    fn open_miniblock(&mut self, data: &[u8]) -> Result<()> {
        let mut start = self.miniblock_end_offset;
        if self.bit_widths_offset == self.bit_widths_end {
            self.min_delta = varint::unzigzag(varint::read(data, &mut start).ok_or_else(cut_off)?) as u64;
            self.bit_widths_offset = start;
            self.bit_widths_end = start.saturating_add(self.miniblocks_per_block);
            start = self.bit_widths_end;
        }
        // Widths up to 64 are taken for any type, because DuckDB packs 32-bit deltas in 33 bits.
        self.bit_width = u32::from(*data.get(self.bit_widths_offset).ok_or_else(cut_off)?);
        self.miniblock_remaining = self.values_per_miniblock.min(self.later_deltas);
        if self.bit_width > 64 {
            return Err(damaged!("deltas cannot have {} bits", self.bit_width));
        }
        if start.saturating_add(packed_len(self.miniblock_remaining, self.bit_width)) > data.len() {
            return Err(cut_off());
        }
        let miniblock_bytes = (self.values_per_miniblock / 8).saturating_mul(self.bit_width as usize);
        self.bit_offset = start * 8;
        self.miniblock_end_offset = start.saturating_add(miniblock_bytes);
        self.bit_widths_offset += 1;
        self.later_deltas -= self.miniblock_remaining;
        Ok(())
    }
}

impl Delta {
    /// No bytes at all stand for no values, as in some pages of nulls.
    pub(crate) fn new(data: Buffer) -> Result<Self> {
        if data.is_empty() {
            return Ok(Self { data, blocks: Blocks::default(), values_remaining: 0, last_value: 0 });
        }
        let mut at = 0;
        let mut count = || {
            let count = varint::read(&data, &mut at).and_then(|count| u32::try_from(count).ok());
            count.map(|count| count as usize).ok_or_else(cut_off)
        };
        let block_size = count()?;
        let miniblocks_per_block = count()?;
        let total_value_count = count()?;
        let first_value = varint::unzigzag(varint::read(&data, &mut at).ok_or_else(cut_off)?) as u64;
        if block_size == 0 || !block_size.is_multiple_of(miniblocks_per_block.saturating_mul(8)) {
            return Err(damaged!(
                "a block of {block_size} deltas cannot have {miniblocks_per_block} miniblocks"
            ));
        }
        let blocks = Blocks {
            miniblocks_per_block,
            values_per_miniblock: block_size / miniblocks_per_block,
            later_deltas: total_value_count.saturating_sub(1),
            miniblock_end_offset: at,
            miniblock_remaining: 1,
            ..Blocks::default()
        };
        Ok(Self { data, blocks, values_remaining: total_value_count, last_value: first_value })
    }

    /// The number of values not yet read.
    pub(crate) fn len(&self) -> usize {
        self.values_remaining
    }

    pub(crate) fn read<T: Word>(&mut self, out: &mut [T]) -> Result<()> {
        self.values_remaining = self.values_remaining.checked_sub(out.len()).ok_or_else(cut_off)?;
        let data = self.data.as_slice();
        let mut blocks = self.blocks;
        // Summing a stretch right after unpacking it finds it in the first-level cache.
        for stretch in out.chunks_mut(2048) {
            let mut rest = &mut *stretch;
            while !rest.is_empty() {
                if blocks.miniblock_remaining == 0 {
                    blocks.open_miniblock(data)?;
                }
                let (deltas, after) = rest.split_at_mut(blocks.miniblock_remaining.min(rest.len()));
                let min_delta = T::from_bits(blocks.min_delta);
                unpack_at(BitOrder::LowFirst, data, blocks.bit_offset, blocks.bit_width, min_delta, deltas);
                blocks.bit_offset += deltas.len() * blocks.bit_width as usize;
                blocks.miniblock_remaining -= deltas.len();
                rest = after;
            }
            self.last_value = prefix_sum(stretch, T::from_bits(self.last_value)).to_bits();
        }
        self.blocks = blocks;
        Ok(())
    }

    /// Reads `count` values and shows them to `visit` a stretch at a time.
    pub(crate) fn scan<T: Word>(&mut self, mut count: usize, mut visit: impl FnMut(&[T])) -> Result<()> {
        let mut stretch = vec![T::default(); count.min(1024)];
        while count > 0 {
            stretch.truncate(count);
            self.read(&mut stretch)?;
            visit(&stretch);
            count -= stretch.len();
        }
        Ok(())
    }

    /// The bytes that follow the last value.
    pub(crate) fn rest(&self) -> Result<Buffer> {
        let mut blocks = self.blocks;
        while blocks.later_deltas > 0 {
            blocks.open_miniblock(&self.data)?;
        }
        Ok(self.data.slice(blocks.miniblock_end_offset.min(self.data.len())))
    }
}

#[cold]
fn cut_off() -> Error {
    damaged!("the deltas end before all values are read")
}
