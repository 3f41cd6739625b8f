//! Merging rows by concatenation.

use super::code;
use super::parser::{Event, Parser};
use crate::error::invalid;
use crate::{Format, Limits, Result};

/// Merges two pages row by row, without decoding a value: each row of `older` is followed by a reset and the
/// same row of `newer`. Columns that `newer` mentions win, and its explicit nulls erase.
///
/// The pages must have equally many rows. With explicit nulls in it, the result is for streams, not for storage.
///
/// ```
/// // (1, 2, 3), then an explicit null for column 0 and 7 for column 1: the result reads as (null, 7, 3).
/// let merged = colbridge::gitdb::merge_rows(b"\x00\x01\x00\x02\x00\x03\x0a", b"\x09\x00\x07\x0a")?;
/// assert_eq!(merged, b"\x00\x01\x00\x02\x00\x03\x0d\x09\x00\x07\x0a");
/// # Ok::<(), colbridge::Error>(())
/// ```
pub fn merge_rows(older: &[u8], newer: &[u8]) -> Result<Vec<u8>> {
    let mut merged = Vec::with_capacity(older.len() + newer.len());
    let mut pages = [older, newer].map(|page| Rows { page, at: 0, parser: Parser::new(Limits::default()) });
    for row in 0.. {
        let [older, newer] = pages
            .each_mut()
            .map(|rows| rows.next().map_err(|error| error.in_format(Format::GitDb).at_row(row)));
        match (older?, newer?) {
            (Some(older), Some(newer)) => {
                [older, &[code::RESET], newer, &[code::EOR]]
                    .iter()
                    .for_each(|part| merged.extend_from_slice(part));
            }
            (None, None) => break,
            _ => return Err(invalid!("one page ends after {row} rows, and the other has more")),
        }
    }
    Ok(merged)
}

struct Rows<'a> {
    page: &'a [u8],
    at: usize,
    parser: Parser,
}

impl<'a> Rows<'a> {
    /// The next row, without its eor.
    fn next(&mut self) -> Result<Option<&'a [u8]>> {
        let rest = &self.page[self.at..];
        self.parser.restart(self.at as u64);
        loop {
            match self.parser.next(rest, true)? {
                Event::RowEnd { end } => {
                    self.at += self.parser.position();
                    return Ok(Some(&rest[..end]));
                }
                Event::End => return Ok(None),
                _ => {}
            }
        }
    }
}
