//! Reads the format's numbers and strings from bytes that may not all have arrived.

use arrow_buffer::ArrowNativeType;

use crate::Error;
use crate::error::damaged;
use crate::io::Need;
use crate::kernels::{cast, varint};

/// Why a step did not complete.
pub(super) enum Stop {
    /// It can be taken again when more bytes have arrived.
    Short(Need),
    Failed(Error),
}

pub(super) type Step<T> = Result<T, Stop>;

impl Stop {
    pub(super) fn needs(bytes: usize) -> Self {
        Self::Short(Need::exactly(bytes))
    }

    /// The error for when no more bytes will come.
    pub(super) fn into_error(self, what: &str) -> Error {
        match self {
            Self::Short(_) => damaged!("{what} is truncated"),
            Self::Failed(error) => error,
        }
    }

    pub(super) fn map_error(self, change: impl FnOnce(Error) -> Error) -> Self {
        match self {
            Self::Failed(error) => Self::Failed(change(error)),
            short => short,
        }
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub(super) struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self::at(bytes, 0)
    }

    pub(super) fn at(bytes: &'a [u8], at: usize) -> Self {
        Self { bytes, at }
    }

    pub(super) fn position(&self) -> usize {
        self.at
    }

    /// The bytes read since the position was `start`.
    pub(super) fn since(&self, start: usize) -> &'a [u8] {
        &self.bytes[start..self.at]
    }

    /// Steps over `expected` if it comes next.
    pub(super) fn accept(&mut self, expected: &[u8]) -> bool {
        let is_next = self.bytes[self.at..].starts_with(expected);
        self.at += if is_next { expected.len() } else { 0 };
        is_next
    }

    #[inline]
    pub(super) fn bytes(&mut self, count: usize) -> Step<&'a [u8]> {
        let end = self.at.saturating_add(count);
        let bytes = self.bytes.get(self.at..end).ok_or_else(|| Stop::needs(end))?;
        self.at = end;
        Ok(bytes)
    }

    #[inline]
    pub(super) fn number<T: ArrowNativeType>(&mut self) -> Step<T> {
        Ok(cast::load(self.bytes(size_of::<T>())?, 0).unwrap_or_default())
    }

    #[inline]
    pub(super) fn varint(&mut self) -> Step<u64> {
        varint::read(self.bytes, &mut self.at).ok_or_else(|| {
            if varint::is_cut_off(self.bytes, self.at) {
                Stop::needs(self.bytes.len() + 1)
            } else {
                damaged!("a length or count exceeds 64 bits").into()
            }
        })
    }

    #[inline]
    pub(super) fn string(&mut self) -> Step<&'a [u8]> {
        let len = self.varint()?;
        self.bytes(usize::try_from(len).unwrap_or(usize::MAX))
    }
}

pub(super) fn write_string(value: &[u8], out: &mut Vec<u8>) {
    varint::write(value.len() as u64, out);
    out.extend_from_slice(value);
}

/// Between the format's UUID, which is two little-endian halves, and the RFC's byte order.
#[inline(always)]
pub(super) fn reverse_halves(uuid: u128) -> u128 {
    uuid.swap_bytes().rotate_left(64)
}

// The flags before a LowCardinality dictionary.
/// The bits that hold the base 2 logarithm of the key width.
pub(super) const KEY_WIDTH: u64 = 0xff;
pub(super) const SHARED_DICTIONARY: u64 = 0x100;
pub(super) const DICTIONARY_FOLLOWS: u64 = 0x200;
pub(super) const DICTIONARY_IS_NEW: u64 = 0x400;

/// The [`KEY_WIDTH`] bits for a dictionary of this size.
pub(super) fn key_width_code(entries: u64) -> u64 {
    match entries {
        ..0x100 => 0,
        0x100..0x1_0000 => 1,
        _ => 2,
    }
}

/// What ClickHouse stores for each row of a type that has no values.
pub(super) const FILLER: u8 = b'0';

pub(super) const LOW_CARDINALITY_VERSION: u64 = 1;

// The versions of the JSON and Dynamic layouts, of which the last two are common to both.
pub(super) const JSON_V1: u64 = 0;
pub(super) const JSON_AS_TEXT: u64 = 1;
pub(super) const DYNAMIC_V1: u64 = 1;
pub(super) const V2: u64 = 2;
/// Lists every path and type, and so has no overflow.
pub(super) const FLATTENED: u64 = 3;

// A Variant's modes: a discriminator for each row, or groups of them.
pub(super) const BASIC_DISCRIMINATORS: u64 = 0;
pub(super) const COMPACT_DISCRIMINATORS: u64 = 1;

pub(super) const NULL_DISCRIMINATOR: u8 = 255;
/// The alternative that holds a Dynamic's values of unlisted types, each after its binary type.
pub(super) const SHARED_VARIANT: &str = "SharedVariant";
