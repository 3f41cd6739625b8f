//! The first bytes of an input, which pick the reader's options. Zeros give the defaults.

use arrow_schema::TimeUnit;
use colbridge::{Compression, Format, Strings};

pub(super) const BYTES: usize = 3;

pub(super) struct Choices {
    pub(super) strings: Strings,
    pub(super) dictionaries: bool,
    pub(super) batch_size: usize,
    pub(super) first_column_only: bool,
    /// Each format gives these a meaning of its own.
    pub(super) switches: [bool; 3],
    /// Hardly any changed input passes its checksums, so by default they are mended or not looked at.
    pub(super) checksums_as_given: bool,
    /// The most bytes that one read returns.
    pub(super) chunk_bytes: usize,
    /// For bytes that do not name their codec.
    pub(super) compression: Option<Compression>,
    pub(super) timestamp_unit: Option<TimeUnit>,
    /// A conversion reads more exactly, and its writer parses values such as JSON and shapes.
    pub(super) converted_to: Option<Format>,
}

impl Choices {
    pub(super) fn split(input: &[u8]) -> Option<(Self, &[u8])> {
        use Compression::*;
        let (&[layout, transport, target], rest) = input.split_first_chunk::<BYTES>()?;
        let is_set = |byte: u8, bit: u8| byte >> bit & 1 == 1;
        let nth = |number: u8| usize::from(number).wrapping_sub(1);
        let choices = Self {
            strings: [Strings::View, Strings::Binary, Strings::Utf8, Strings::View][usize::from(layout & 3)],
            dictionaries: is_set(layout, 2),
            batch_size: if is_set(layout, 3) { 7 } else { 1024 },
            first_column_only: is_set(layout, 6),
            switches: [4, 5, 7].map(|bit| is_set(layout, bit)),
            checksums_as_given: is_set(transport, 0),
            chunk_bytes: if is_set(transport, 1) { 13 } else { usize::MAX },
            compression: [Snappy, Gzip, Zlib, Lz4, Zstd, Lzo].get(nth(transport >> 2 & 7)).copied(),
            timestamp_unit: is_set(transport, 5).then_some(TimeUnit::Microsecond),
            converted_to: Format::ALL.get(nth(target)).copied(),
        };
        Some((choices, rest))
    }
}
