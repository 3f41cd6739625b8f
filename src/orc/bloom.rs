//! Bloom filters, of which a column may have one per row group.

use super::metadata::proto::{Message, Value, each_field};
use crate::kernels::cast::unaligned;

/// A real filter has a handful; a file may claim billions.
const MOST_HASHES: u64 = 64;

/// Thomas Wang's 64-bit mix, with the signed shifts that Java gives it.
pub(super) fn hash_integer(value: i64) -> u64 {
    let mut key = (!value).wrapping_add(value << 21);
    key = (key ^ key >> 24).wrapping_mul(265);
    key = (key ^ key >> 14).wrapping_mul(21);
    key ^= key >> 28;
    key.wrapping_add(key << 31) as u64
}

pub(super) fn hash_double(value: f64) -> u64 {
    hash_integer(if value.is_nan() { 0x7ff8 << 48 } else { value.to_bits() as i64 })
}

/// Hive's single-lane variant of Murmur3.
pub(super) fn hash_bytes(bytes: &[u8]) -> u64 {
    let scramble = |word: u64| {
        word.wrapping_mul(0x87c3_7b91_1142_53d5).rotate_left(31).wrapping_mul(0x4cf5_ad43_2745_937f)
    };
    let mut hash = unaligned::<u64>(bytes).fold(104_729, |hash: u64, word| {
        (hash ^ scramble(word)).rotate_left(27).wrapping_mul(5).wrapping_add(0x52dc_e729)
    });
    let rest = bytes[bytes.len() / 8 * 8..].iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    hash ^= scramble(rest) ^ bytes.len() as u64;
    for factor in [0xff51_afd7_ed55_8ccd, 0xc4ce_b9fe_1a85_ec53] {
        hash = (hash ^ hash >> 33).wrapping_mul(factor);
    }
    hash ^ hash >> 33
}

pub(super) struct BloomFilter {
    bits: Vec<u8>,
    hashes: i32,
}

impl BloomFilter {
    /// A filter for `values` distinct values, which wrongly admits others at the given rate.
    pub(super) fn new(values: usize, false_positives: f64) -> Self {
        let values = values.max(1) as f64;
        let ln2 = std::f64::consts::LN_2;
        let words = ((-values * false_positives.ln() / (ln2 * ln2)) as usize / 64 + 1).min(1 << 24);
        let hashes = (words as f64 * 64.0 / values * ln2).round().clamp(1.0, MOST_HASHES as f64);
        Self { bits: vec![0; words * 8], hashes: hashes as i32 }
    }

    /// `None` for a filter that cannot be used, such as one in the layout that Hive had before its release.
    pub(super) fn parse(message: &[u8]) -> Option<Self> {
        let mut words = Vec::new();
        let mut bytes = None;
        let mut hashes = 0;
        let fields = each_field(message, |field, value| {
            match (field, value) {
                (1, _) => hashes = value.unsigned()?,
                (2, Value::Fixed(word)) => words.extend_from_slice(&word.to_le_bytes()),
                (2, _) => words.extend_from_slice(value.bytes()?),
                (3, _) => bytes = Some(value.bytes()?),
                _ => {}
            }
            Ok(())
        });
        let is_known_layout =
            fields.is_ok() && hashes <= MOST_HASHES && (words.is_empty() || bytes.is_none());
        let bits = bytes.map_or(words, <[u8]>::to_vec);
        let is_usable = is_known_layout && (8..1 << 28).contains(&bits.len()) && bits.len() % 8 == 0;
        is_usable.then_some(Self { bits, hashes: hashes as i32 })
    }

    /// Writes the filter and empties it.
    pub(super) fn drain_into(&mut self, message: &mut Message) {
        message.unsigned(1, self.hashes as u64).bytes(3, &self.bits);
        self.bits.fill(0);
    }

    fn positions(&self, hash: u64) -> impl Iterator<Item = usize> + use<> {
        let bits = self.bits.len() as u32 * 8;
        (1..=self.hashes).map(move |round| {
            let combined = (hash as i32).wrapping_add(round.wrapping_mul((hash >> 32) as i32));
            ((combined ^ combined >> 31) as u32 % bits) as usize
        })
    }

    pub(super) fn insert(&mut self, hash: u64) {
        self.positions(hash).for_each(|bit| self.bits[bit / 8] |= 1 << (bit % 8));
    }

    pub(super) fn may_contain(&self, hash: u64) -> bool {
        self.positions(hash).all(|bit| self.bits[bit / 8] >> (bit % 8) & 1 == 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_filter_of_another_layout_is_not_used() {
        let mut early = Message::default();
        let mut released = Message::default();
        early.unsigned(1, 10).double(2, 0.05).unsigned(3, 0);
        released.unsigned(1, 4).double(2, 0.0);
        assert!(BloomFilter::parse(&early.0).is_none());
        assert!(!BloomFilter::parse(&released.0).unwrap().may_contain(hash_integer(1)));
    }
}
