//! A value that has been found in a page but not yet interpreted.

use std::ops::Range;

/// What a [`Cell`] holds.
pub(super) mod tag {
    /// Null, or never mentioned. The slot holds anything.
    pub(in crate::gitdb) const ABSENT: u8 = 0;
    /// A varint; the slot is its value.
    pub(in crate::gitdb) const INTEGER: u8 = 1;
    /// A varint beyond 64 bits. For this and the next three, the slot is the position of the body.
    pub(in crate::gitdb) const WIDE: u8 = 2;
    pub(in crate::gitdb) const FLOAT: u8 = 3;
    pub(in crate::gitdb) const DECIMAL: u8 = 4;
    pub(in crate::gitdb) const RATIONAL: u8 = 5;
    /// The slot is the span of the bytes.
    pub(in crate::gitdb) const STRING: u8 = 6;
    /// The slot is the span of the name or, once it is loaded, its position among the loaded values.
    pub(in crate::gitdb) const LOB: u8 = 7;
    pub(in crate::gitdb) const FALSE: u8 = 8;
    pub(in crate::gitdb) const TRUE: u8 = 9;
    /// The slot is the span of the items among their column's cells.
    pub(in crate::gitdb) const LIST: u8 = 10;
    /// The slot is the position of the fields among their columns' cells.
    pub(in crate::gitdb) const TUPLE: u8 = 11;

    /// The value's kind, for messages.
    pub(in crate::gitdb) fn name(tag: u8) -> &'static str {
        match tag {
            INTEGER | WIDE => "an integer",
            FLOAT => "a float",
            DECIMAL => "a decimal",
            RATIONAL => "a rational",
            STRING => "a string",
            LOB => "a large object",
            FALSE | TRUE => "a boolean",
            LIST => "a list",
            TUPLE => "a tuple",
            _ => "a null",
        }
    }
}

/// Spans, like Arrow's string views and list offsets, are made of 31-bit numbers.
pub(super) const LONGEST_SPAN: usize = i32::MAX as usize;

#[derive(Debug, Clone, Copy)]
pub(super) struct Cell {
    pub(super) tag: u8,
    pub(super) slot: u64,
}

impl Cell {
    pub(super) const ABSENT: Self = Self { tag: tag::ABSENT, slot: 0 };

    /// `start + len` is at most [`LONGEST_SPAN`].
    #[inline(always)]
    pub(super) fn spanning(tag: u8, start: usize, len: usize) -> Self {
        Self { tag, slot: (start as u64) << 32 | len as u64 }
    }

    #[inline(always)]
    pub(super) fn span(self) -> Range<usize> {
        let start = (self.slot >> 32) as usize;
        start..start + self.slot as u32 as usize
    }
}
