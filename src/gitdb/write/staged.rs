//! The hot path: short values are encoded a column at a time, 64 rows at once, and then only joined into rows.

use std::hint::select_unpredictable as select;

use super::column::{Column, Values};
use super::rows;
use crate::gitdb::{code, varint};
use crate::kernels::cast::load;
use crate::kernels::views::View;

pub(super) const BLOCK_ROWS: usize = 64;
/// The length that marks a value which is left to [`rows::value`]. Its word holds its column offset.
const UNSTAGED: u64 = u64::MAX;
/// The longest string that fits a word, with its header and its length.
const SHORT_STRING: usize = 6;

/// One column's values in a block of rows, each with its header, as the low `lengths` bytes of `words`.
#[derive(Clone)]
pub(super) struct Staged {
    words: [u64; BLOCK_ROWS],
    lengths: [u64; BLOCK_ROWS],
}

impl Staged {
    pub(super) const EMPTY: Self = Self { words: [0; BLOCK_ROWS], lengths: [0; BLOCK_ROWS] };

    /// Encodes the block that starts at row `first`, and moves each row's cursor past the column.
    #[inline(always)]
    pub(super) fn fill(&mut self, column: &Column, first: usize, cursors: &mut [i64; BLOCK_ROWS]) {
        match &column.values {
            Values::Integers(values) => self.each(&values[first..], integer),
            Values::Decimals(mantissas, exponent) => {
                self.each(&mantissas[first..], |mantissa| decimal(mantissa, *exponent))
            }
            Values::Decimals128(mantissas, exponent) => self.each(&mantissas[first..], |mantissa| {
                i64::try_from(mantissa).map_or((0, UNSTAGED), |mantissa| decimal(mantissa, *exponent))
            }),
            Values::Views(views, names) if names.is_empty() => {
                self.each(&views.views()[first..], |view| string(View(view).inline_word(), View(view).len()));
            }
            Values::Strings(offsets, bytes) => {
                let offsets = &offsets[first..=first + BLOCK_ROWS];
                for row in 0..BLOCK_ROWS {
                    let start = offsets[row] as usize;
                    let len = (offsets[row + 1] - offsets[row]) as usize;
                    (self.words[row], self.lengths[row]) =
                        load(bytes, start).map_or((0, UNSTAGED), |head| string(head, len));
                }
            }
            _ => self.lengths.fill(UNSTAGED),
        }
        let valid = column.nulls.as_ref().and_then(|nulls| {
            arrow_buffer::bit_chunk_iterator::BitChunks::new(
                nulls.validity(),
                nulls.offset() + first,
                BLOCK_ROWS,
            )
            .iter()
            .next()
        });
        self.add_offsets(column.number, valid.unwrap_or(u64::MAX), cursors);
    }

    #[inline(always)]
    fn each<T: Copy>(&mut self, values: &[T], encode: impl Fn(T) -> (u64, u64)) {
        for ((word, length), &value) in
            self.words.iter_mut().zip(&mut self.lengths).zip(&values[..BLOCK_ROWS])
        {
            (*word, *length) = encode(value);
        }
    }

    #[inline(always)]
    fn add_offsets(&mut self, number: i64, valid: u64, cursors: &mut [i64; BLOCK_ROWS]) {
        for (row, cursor) in cursors.iter_mut().enumerate() {
            let offset = (number - *cursor) as u64;
            let is_valid = valid >> row & 1 == 1;
            let is_staged = (offset < 4) & (self.lengths[row] != UNSTAGED);
            self.words[row] = select(is_staged, self.words[row] | offset << 4, offset);
            self.lengths[row] = select(is_valid, select(is_staged, self.lengths[row], UNSTAGED), 0);
            *cursor = select(is_valid, number + 1, *cursor);
        }
    }
}

/// Appends the fields of `row`, which is at `place` in its block.
#[inline(always)]
pub(super) fn join(columns: &[Column], staged: &[Staged], row: usize, place: usize, out: &mut Vec<u8>) {
    for (column, staged) in columns.iter().zip(staged) {
        match (staged.words[place % BLOCK_ROWS], staged.lengths[place % BLOCK_ROWS]) {
            (offset, UNSTAGED) => unstaged(column, row, offset as i64, out),
            (word, length) => {
                let end = out.len() + length as usize;
                out.extend_from_slice(&word.to_le_bytes());
                out.truncate(end);
            }
        }
    }
}

#[inline(never)]
fn unstaged(column: &Column, row: usize, offset: i64, out: &mut Vec<u8>) {
    rows::value(column, row, Some(offset), out);
}

/// Up to four groups, with no branch and no bit scan, so that the loop vectorises.
#[inline(always)]
fn integer(value: i64) -> (u64, u64) {
    let bits = value as u64;
    let magnitude = value ^ value >> 63;
    let unused: u64 = [6, 13, 20].map(|width| u64::from(magnitude < 1 << width)).iter().sum();
    let groups = bits >> 21 & 0x7f | bits >> 6 & 0x7f00 | bits << 9 & 0x7f_0000 | bits << 24 & 0x7f00_0000;
    let body = (groups | 0x80_8080) >> (8 * unused);
    (body << 8 | u64::from(code::VARINT), select(magnitude < 1 << 27, 5 - unused, UNSTAGED))
}

#[inline(always)]
fn decimal(mantissa: i64, exponent: i64) -> (u64, u64) {
    let (exponent, mantissa) = rows::without_zeros(mantissa, exponent);
    match (exponent, varint::to_word(mantissa)) {
        (-64..64, Some((body, length @ ..=6))) => {
            (body << 16 | (exponent as u64 & 0x7f) << 8 | u64::from(code::DECIMAL), length as u64 + 2)
        }
        _ => (0, UNSTAGED),
    }
}

/// `head` starts with the string's first bytes.
#[inline(always)]
fn string(head: u64, len: usize) -> (u64, u64) {
    let word = head << 16 | (len as u64 & 0xff) << 8 | u64::from(code::STRING);
    (word, select(len <= SHORT_STRING, len as u64 + 2, UNSTAGED))
}
