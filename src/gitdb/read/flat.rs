//! The hot loop: rows of scalars, a word at a time. Whatever it does not take is left to the parser.

use super::cells::{Grid, is_filled};
use crate::gitdb::cell::{Cell, LONGEST_SPAN, tag};
use crate::gitdb::parser::RowPosition;
use crate::gitdb::{code, varint};
use crate::kernels::simd::vectorized;

/// Where the loop starts, and the row and byte that it must not end a row at or after.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub(super) start: usize,
    pub(super) row: usize,
    pub(super) last_row: usize,
    pub(super) last_byte: usize,
}

/// Fills `grid` up to a token that the parser has to see, and returns its row and place. With `starts`, it
/// notes where each row starts and follows a rowleft that comes after all of the grid's columns.
pub(super) fn scan(
    bytes: &[u8],
    grid: &mut Grid,
    stretch: Stretch,
    starts: Option<&mut Vec<usize>>,
) -> (usize, RowPosition) {
    let bytes = &bytes[..bytes.len().min(LONGEST_SPAN)];
    match starts {
        Some(starts) => vectorized(
            #[inline(always)]
            || rows::<true>(bytes, grid, stretch, starts),
        ),
        None => vectorized(
            #[inline(always)]
            || rows::<false>(bytes, grid, stretch, &mut Vec::new()),
        ),
    }
}

#[inline(always)]
fn rows<const KEYS_ONLY: bool>(
    bytes: &[u8],
    grid: &mut Grid,
    stretch: Stretch,
    row_starts: &mut Vec<usize>,
) -> (usize, RowPosition) {
    let starts = grid.starts.as_slice();
    let later_start = grid.later_start;
    let tags = grid.cells.tags.as_mut_slice();
    let slots = &mut grid.cells.slots[..tags.len()];
    let size = tags.len();
    let index_of = |column: usize, row| {
        Some(starts.get(column).copied().unwrap_or(later_start) + row).filter(|&index| index < size)
    };
    let mut row = stretch.row;
    let mut place = RowPosition::start_of(stretch.start);
    while let Some(mut word) = word_at(bytes, place.at) {
        // From here on, `word` starts at `head`, the header's last byte.
        let mut head = place.at;
        let mut column = place.cursor + (word >> 4 & 3) as usize;
        // The commonest value comes first: a varint of one or two groups after a one-byte header.
        if word & 0xcf == u64::from(code::VARINT) && !word & 0x80_8000 != 0 {
            let Some(index) = index_of(column, row) else { break };
            let bits = word as u32;
            let second = (word >> 15 & 1) as usize;
            let value = (bits << 17 & 0xfe00_0000 | bits << 2 & 0x01fc_0000) as i32 >> (25 - 7 * second);
            tags[index] = tag::INTEGER;
            slots[index] = i64::from(value) as u64;
            place.at = head + 2 + second;
            place.cursor = column + 1;
            continue;
        }
        if word & 0xc0 != 0 {
            let length @ ..=3 = varint::length(word) else { break };
            let offset = varint::from_word(word, length) >> 4;
            head += length - 1;
            let Some(found) = place.cursor.checked_add_signed(offset as isize).zip(word_at(bytes, head))
            else {
                break;
            };
            (column, word) = found;
        }
        let (cell, end) = match word as u8 & 15 {
            code::VARINT if !word & varint::MORE << 8 != 0 => {
                let length = varint::length(word | 0x80);
                let value = varint::from_word(word >> 8, length - 1);
                (Cell { tag: tag::INTEGER, slot: value as u64 }, head + length)
            }
            code::STRING if word & 0x8000 == 0 => {
                let len = usize::from((word >> 8) as u8);
                (Cell::spanning(tag::STRING, head + 2, len), head + 2 + len)
            }
            code::EOR => {
                let is_last = row >= stretch.last_row || head >= stretch.last_byte;
                if is_last || place.landing.is_some_and(|landing| landing != place.at) {
                    break;
                }
                if KEYS_ONLY {
                    row_starts.push(place.start);
                }
                row += 1;
                place = RowPosition::start_of(head + 1);
                continue;
            }
            code::ROWLEFT if place.landing.is_none() => {
                let Some((len, start)) = varint::read_unsigned(bytes, head + 1) else { break };
                if len > bytes.len() as u64 {
                    break;
                }
                let jumps = KEYS_ONLY && is_filled(tags, grid.columns, grid.stride, row);
                let landing = start + len as usize;
                place.at = if jumps { landing } else { start };
                place.cursor = column;
                place.landing = Some(landing);
                continue;
            }
            code => match other_value(bytes, code, head + 1) {
                Some(found) => found,
                None => break,
            },
        };
        let Some(index) = index_of(column, row).filter(|_| end <= bytes.len()) else { break };
        tags[index] = cell.tag;
        slots[index] = cell.slot;
        place.at = end;
        place.cursor = column + 1;
    }
    (row, place)
}

#[inline(always)]
fn word_at(bytes: &[u8], at: usize) -> Option<u64> {
    crate::kernels::cast::load(bytes, at)
}

#[inline(always)]
fn other_value(bytes: &[u8], code: u8, body: usize) -> Option<(Cell, usize)> {
    let pair = |tag| Some((Cell { tag, slot: body as u64 }, varint::end(bytes, varint::end(bytes, body)?)?));
    match code {
        code::FLOAT => pair(tag::FLOAT),
        code::DECIMAL => pair(tag::DECIMAL),
        code::RATIONAL => pair(tag::RATIONAL),
        code::FALSE | code::TRUE => Some((Cell { tag: tag::FALSE + (code - code::FALSE), slot: 0 }, body)),
        code::NULL => Some((Cell::ABSENT, body)),
        code::VARINT => {
            let (value, end) = varint::read_signed(bytes, body)?;
            Some((Cell { tag: tag::INTEGER, slot: value? as u64 }, end))
        }
        code::STRING => {
            let (len, start) =
                varint::read_unsigned(bytes, body).filter(|&(len, _)| len <= bytes.len() as u64)?;
            Some((Cell::spanning(tag::STRING, start, len as usize), start + len as usize))
        }
        _ => None,
    }
}
