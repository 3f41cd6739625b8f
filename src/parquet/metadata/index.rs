//! The page index and the header of a bloom filter. One that does not parse is simply not used.

use std::ops::Range;

use super::WireType::{Binary, I32, I64, List, Struct, True};
use super::thrift::Thrift;

/// Where a data page lies, header included, and which rows of its row group it holds.
pub(crate) struct PageLocation {
    pub(crate) bytes: Range<u64>,
    pub(crate) rows: Range<u64>,
}

/// The pages of an offset index, if they lie in order within `chunk` and cover all `rows`.
pub(crate) fn parse_offset_index(bytes: &[u8], chunk: &Range<u64>, rows: u64) -> Option<Vec<PageLocation>> {
    let mut pages = Vec::new();
    Thrift::new(bytes, 0).fields(|thrift, id, wire| match (id, wire) {
        (1, List) => thrift.list(Struct, parse_location).map(|list| pages = list),
        _ => thrift.skip(wire),
    })?;
    let mut next_byte = chunk.end;
    let mut next_row = rows;
    for page in pages.iter_mut().rev() {
        if page.bytes.is_empty() || page.bytes.end > next_byte || page.rows.start >= next_row {
            return None;
        }
        page.rows.end = next_row;
        next_byte = page.bytes.start;
        next_row = page.rows.start;
    }
    (next_byte >= chunk.start && next_row == 0).then_some(pages)
}

fn parse_location(thrift: &mut Thrift) -> Option<PageLocation> {
    let mut numbers = [None; 3];
    thrift.fields(|thrift, id, wire| match (id, wire) {
        (1 | 3, I64) | (2, I32) => {
            thrift.i64().map(|number| numbers[id as usize - 1] = u64::try_from(number).ok())
        }
        _ => thrift.skip(wire),
    })?;
    let [start, length, first_row] = numbers;
    Some(PageLocation { bytes: start?..start? + length?, rows: first_row?..first_row? })
}

/// The statistics of each data page. The counts may be empty.
#[derive(Default)]
pub(crate) struct ColumnIndex<'a> {
    pub(crate) null_pages: Vec<bool>,
    pub(crate) bounds: [Vec<&'a [u8]>; 2],
    pub(crate) null_counts: Vec<i64>,
    pub(crate) nan_counts: Vec<i64>,
}

impl<'a> ColumnIndex<'a> {
    pub(crate) fn parse(bytes: &'a [u8], pages: usize) -> Option<Self> {
        let mut index = Self::default();
        Thrift::new(bytes, 0).fields(|thrift, id, wire| {
            match (id, wire) {
                (1, List) => index.null_pages = thrift.list(True, |thrift| Some(thrift.byte()? == 1))?,
                (2 | 3, List) => index.bounds[id as usize - 2] = thrift.list(Binary, Thrift::binary)?,
                (5, List) => index.null_counts = thrift.list(I64, Thrift::i64)?,
                (8, List) => index.nan_counts = thrift.list(I64, Thrift::i64)?,
                _ => thrift.skip(wire)?,
            }
            Some(())
        })?;
        let is_complete = [index.null_pages.len(), index.bounds[0].len(), index.bounds[1].len()]
            == [pages; 3]
            && [&index.null_counts, &index.nan_counts]
                .iter()
                .all(|counts| [0, pages].contains(&counts.len()));
        is_complete.then_some(index)
    }
}

/// Where the bits lie behind the header at the start of `bytes`, if the filter is of the one known kind.
pub(crate) fn locate_bloom_bits(bytes: &[u8]) -> Option<Range<usize>> {
    let mut thrift = Thrift::new(bytes, 0);
    let mut length = None;
    let mut members = [0; 3];
    thrift.fields(|thrift, id, wire| {
        match (id, wire) {
            (1, I32) => length = Some(thrift.size()?),
            (2..=4, Struct) => members[id as usize - 2] = thrift.member()?,
            _ => thrift.skip(wire)?,
        }
        Some(())
    })?;
    (members == [1; 3]).then_some(thrift.position()..thrift.position() + length?)
}
