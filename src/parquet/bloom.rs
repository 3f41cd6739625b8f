//! The split-block bloom filter: each value sets one bit in each of the eight words of one block.

use crate::kernels::cast::{cast, unaligned};

const BLOCK_BYTES: usize = 32;
/// Other readers refuse larger filters.
const LARGEST_BYTES: usize = 128 << 20;
const SALTS: [u32; 8] =
    [0x47b6137b, 0x44974d91, 0x8824ad5b, 0xa2b7289d, 0x705495c7, 0x2df1424b, 0x9efc4947, 0x5c6bfb31];

/// The hash of a value's PLAIN bytes, without the length of a byte array.
#[inline]
pub(crate) fn hash(value: &[u8]) -> u64 {
    twox_hash::XxHash64::oneshot(0, value)
}

/// A set of [`hash`]es that may answer yes for one that is not in it.
#[derive(Debug, Clone)]
pub(crate) struct BloomFilter {
    blocks: Vec<[u32; 8]>,
}

impl BloomFilter {
    /// An empty filter that errs at most at `false_positive_rate` once it holds `distinct` values.
    pub(crate) fn with_capacity(distinct: usize, false_positive_rate: f64) -> Self {
        // Parquet C++ reads only sizes that are a power of two.
        let mut blocks = (distinct / 256).max(1).next_power_of_two().min(LARGEST_BYTES / BLOCK_BYTES);
        while blocks < LARGEST_BYTES / BLOCK_BYTES
            && error_rate(distinct as f64 / blocks as f64) > false_positive_rate
        {
            blocks *= 2;
        }
        Self { blocks: vec![[0; 8]; blocks] }
    }

    /// The filter with the bits that follow its header in a file, if they are one or more whole blocks.
    pub(crate) fn from_bitset(bitset: &[u8]) -> Option<Self> {
        let (blocks, rest) = bitset.as_chunks::<BLOCK_BYTES>();
        let words = |block: &[u8; BLOCK_BYTES]| {
            let mut words = unaligned(block);
            std::array::from_fn(|_| words.next().unwrap_or(0))
        };
        (!blocks.is_empty() && rest.is_empty()).then(|| Self { blocks: blocks.iter().map(words).collect() })
    }

    pub(crate) fn bitset(&self) -> &[u8] {
        cast(self.blocks.as_flattened())
    }

    #[inline]
    pub(crate) fn insert(&mut self, hash: u64) {
        let block = self.block_of(hash);
        self.blocks[block].iter_mut().zip(bits_of(hash)).for_each(|(word, bit)| *word |= bit);
    }

    /// False only if `hash` was never inserted.
    pub(crate) fn may_contain(&self, hash: u64) -> bool {
        self.blocks[self.block_of(hash)].iter().zip(bits_of(hash)).all(|(word, bit)| word & bit != 0)
    }

    #[inline]
    fn block_of(&self, hash: u64) -> usize {
        ((u128::from(hash >> 32) * self.blocks.len() as u128) >> 32) as usize
    }
}

#[inline]
fn bits_of(hash: u64) -> [u32; 8] {
    SALTS.map(|salt| 1 << ((hash as u32).wrapping_mul(salt) >> 27))
}

/// The false-positive rate at a mean of `load` values per block. The loads of blocks follow Poisson's
/// law, and the fuller ones err so much more often that the usual formula is too hopeful.
fn error_rate(load: f64) -> f64 {
    let mut share = (-load).exp();
    let mut clear = 1.0;
    let mut rate = 0.0;
    for values in 1..=(2.0 * load) as u32 + 32 {
        share *= load / f64::from(values);
        clear *= 31.0 / 32.0;
        rate += share * f64::powi(1.0 - clear, 8);
    }
    rate
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn holds_what_was_inserted_and_errs_within_the_rate() {
        let hash_of = |value: u64| hash(&value.to_le_bytes());
        for (distinct, rate) in [(0, 0.01), (1, 0.5), (3300, 0.01), (6000, 0.001), (20_000, 0.05)] {
            let mut filter = BloomFilter::with_capacity(distinct as usize, rate);
            (0..distinct).for_each(|value| filter.insert(hash_of(value)));
            let filter = BloomFilter::from_bitset(filter.bitset()).unwrap();
            assert!((0..distinct).all(|value| filter.may_contain(hash_of(value))));
            let wrong = (distinct..distinct + 50_000).filter(|&value| filter.may_contain(hash_of(value)));
            assert!(wrong.count() as f64 <= 50_000.0 * rate * 1.2, "{distinct} values at {rate}");
        }
    }

    #[test]
    fn partial_blocks_are_refused() {
        assert!([0, 31, 33].iter().all(|&len| BloomFilter::from_bitset(&vec![0; len]).is_none()));
    }
}
