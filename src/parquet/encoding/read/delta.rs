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
    /// The values not yet read.
    left: usize,
    /// The value that the next delta is added to. The first value comes out as a delta of zero from it.
    last: u64,
}

/// A position among the miniblocks.
#[derive(Clone, Copy, Default)]
struct Blocks {
    miniblocks: usize,
    miniblock_values: usize,
    /// The deltas in miniblocks that are still to come.
    unopened: usize,
    /// Where the next miniblock or block starts.
    at: usize,
    next_width: usize,
    widths_end: usize,
    min_delta: u64,
    width: u32,
    bit: usize,
    /// The deltas left in the current miniblock.
    left: usize,
}

impl Blocks {
    #[inline(always)]
    fn open_miniblock(&mut self, data: &[u8]) -> Result<()> {
        if self.next_width == self.widths_end {
            self.min_delta = varint::unzigzag(varint::read(data, &mut self.at).ok_or_else(cut_off)?) as u64;
            self.next_width = self.at;
            self.widths_end = self.at.saturating_add(self.miniblocks);
            self.at = self.widths_end;
        }
        // Widths up to 64 are taken for any type, because DuckDB packs 32-bit deltas in 33 bits.
        self.width = u32::from(*data.get(self.next_width).ok_or_else(cut_off)?);
        self.left = self.miniblock_values.min(self.unopened);
        if self.width > 64 {
            return Err(damaged!("deltas cannot have {} bits", self.width));
        }
        if self.at.saturating_add(packed_len(self.left, self.width)) > data.len() {
            return Err(cut_off());
        }
        self.bit = self.at * 8;
        self.at = self.at.saturating_add((self.miniblock_values / 8).saturating_mul(self.width as usize));
        self.next_width += 1;
        self.unopened -= self.left;
        Ok(())
    }
}

impl Delta {
    /// No bytes at all stand for no values, as in some pages of nulls.
    pub(crate) fn new(data: Buffer) -> Result<Self> {
        if data.is_empty() {
            return Ok(Self { data, blocks: Blocks::default(), left: 0, last: 0 });
        }
        let mut at = 0;
        let mut count = || {
            let count = varint::read(&data, &mut at).and_then(|count| u32::try_from(count).ok());
            count.map(|count| count as usize).ok_or_else(cut_off)
        };
        let block_values = count()?;
        let miniblocks = count()?;
        let left = count()?;
        let last = varint::unzigzag(varint::read(&data, &mut at).ok_or_else(cut_off)?) as u64;
        if block_values == 0 || !block_values.is_multiple_of(miniblocks.saturating_mul(8)) {
            return Err(damaged!("a block of {block_values} deltas cannot have {miniblocks} miniblocks"));
        }
        let blocks = Blocks {
            miniblocks,
            miniblock_values: block_values / miniblocks,
            unopened: left.saturating_sub(1),
            at,
            left: 1,
            ..Blocks::default()
        };
        Ok(Self { data, blocks, left, last })
    }

    /// The number of values not yet read.
    pub(crate) fn len(&self) -> usize {
        self.left
    }

    pub(crate) fn read<T: Word>(&mut self, out: &mut [T]) -> Result<()> {
        self.left = self.left.checked_sub(out.len()).ok_or_else(cut_off)?;
        let data = self.data.as_slice();
        let mut blocks = self.blocks;
        // Summing a stretch right after unpacking it finds it in the first-level cache.
        for stretch in out.chunks_mut(2048) {
            let mut rest = &mut *stretch;
            while !rest.is_empty() {
                if blocks.left == 0 {
                    blocks.open_miniblock(data)?;
                }
                let (deltas, after) = rest.split_at_mut(blocks.left.min(rest.len()));
                let min_delta = T::from_bits(blocks.min_delta);
                unpack_at(BitOrder::LowFirst, data, blocks.bit, blocks.width, min_delta, deltas);
                blocks.bit += deltas.len() * blocks.width as usize;
                blocks.left -= deltas.len();
                rest = after;
            }
            self.last = prefix_sum(stretch, T::from_bits(self.last)).to_bits();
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
        while blocks.unopened > 0 {
            blocks.open_miniblock(&self.data)?;
        }
        Ok(self.data.slice(blocks.at.min(self.data.len())))
    }
}

#[cold]
fn cut_off() -> Error {
    damaged!("the deltas end before all values are read")
}
