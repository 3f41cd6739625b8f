//! Settles which rows of a row group to read: by the selection, statistics, bloom filters, the page index
//! and the limit, in that order, so that each costs a request only if the ones before leave rows.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use arrow_buffer::Buffer;

use super::context::Read;
use super::statistics;
use crate::parquet::bloom::{self, BloomFilter};
use crate::parquet::crypto::{Cipher, Module, module_length};
use crate::parquet::metadata::{ColumnIndex, PageLocation, locate_bloom_bits, parse_offset_index};
use crate::prune::{ColumnSummary, Pruner, TestedColumn, Value, Zone};
use crate::{Result, RowSelection};

/// Enough for the header of a bloom filter whose length the footer does not give.
const BLOOM_HEADER_GUESS: u64 = 256;

pub(super) struct Choice {
    pub(super) row_group: usize,
    /// Counted from the start of the row group; not empty.
    pub(super) rows: RowSelection,
    /// By the leaf's position among the column chunks, where pages are to be skipped.
    pub(super) offset_indexes: HashMap<usize, Vec<PageLocation>>,
}

pub(super) enum Progress {
    Need(Vec<Range<u64>>),
    Nothing,
    Chosen(Choice),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Extra {
    BloomFilter,
    ColumnIndex,
    OffsetIndex,
}

/// Goes through its steps again after each supply, and finds more of what they need at hand.
pub(super) struct Chooser {
    row_group: usize,
    selected: RowSelection,
    limit: u64,
    fetched: HashMap<(Extra, usize), Buffer>,
    asked: Vec<((Extra, usize), Range<u64>)>,
    /// The bytes asked for so far, which in a sound file cannot exceed its size by much.
    asked_bytes: u64,
}

impl Chooser {
    pub(super) fn new(row_group: usize, selected: RowSelection, limit: u64) -> Self {
        Self { row_group, selected, limit, fetched: HashMap::new(), asked: Vec::new(), asked_bytes: 0 }
    }

    pub(super) fn supply(&mut self, buffers: Vec<Buffer>, read: &Read) -> Result<()> {
        for (((extra, leaf), range), mut bytes) in self.asked.drain(..).zip(buffers) {
            if let Some(cipher) = read.file.metadata.chunk(self.row_group, leaf)?.cipher {
                bytes = decrypt(&cipher, extra, &bytes).map_err(|error| error.at_byte(range.start))?.into();
            }
            self.fetched.insert((extra, leaf), bytes);
        }
        Ok(())
    }

    pub(super) fn advance(&mut self, read: &Read) -> Result<Progress> {
        let metadata = &read.file.metadata;
        let row_group = self.row_group;
        let total = metadata.row_counts[row_group];
        let pruner = read.pruner.as_ref();
        if self.selected.is_empty() {
            return Ok(Progress::Nothing);
        }
        let mut filters = HashMap::new();
        if let Some(pruner) = pruner {
            if !self.may_match(read, pruner, &filters) {
                return Ok(Progress::Nothing);
            }
            for column in pruner.columns().iter().filter(|column| column.has_equality) {
                filters.extend(self.bloom_filter(read, column.id)?.map(|filter| (column.id, filter)));
            }
            if !self.asked.is_empty() {
                return Ok(self.need());
            }
            if !self.may_match(read, pruner, &filters) {
                return Ok(Progress::Nothing);
            }
        }

        let mut may_skip_pages = self.selected.row_count().min(self.limit) < total;
        let mut indexed = BTreeSet::new();
        for column in pruner.map_or(&[][..], Pruner::columns) {
            if let Some(range) = metadata.chunk(row_group, column.id)?.column_index {
                self.ask(read, (Extra::ColumnIndex, column.id), range);
                indexed.insert(column.id);
                may_skip_pages = true;
            }
        }
        indexed.extend(read.plan.leaves.iter().filter(|_| may_skip_pages).map(|leaf| leaf.index));
        let mut offset_indexes = HashMap::new();
        for leaf in indexed {
            let chunk = metadata.chunk(row_group, leaf)?;
            let bytes =
                chunk.offset_index.and_then(|range| self.ask(read, (Extra::OffsetIndex, leaf), range));
            offset_indexes.extend(
                bytes.and_then(|bytes| Some((leaf, parse_offset_index(&bytes, &chunk.pages, total)?))),
            );
        }
        if !self.asked.is_empty() {
            return Ok(self.need());
        }

        let mut rows = std::mem::take(&mut self.selected);
        if let Some(pruner) = pruner {
            let zones = |column: &TestedColumn| {
                let leaf = &read.tested[&column.id];
                let pages = offset_indexes.get(&column.id);
                let bytes = self.fetched.get(&(Extra::ColumnIndex, column.id));
                match pages
                    .zip(bytes)
                    .and_then(|(pages, bytes)| Some((pages, ColumnIndex::parse(bytes, pages.len())?)))
                {
                    Some((pages, index)) => statistics::of_pages(&read.file, leaf, &index, pages),
                    None => vec![Zone { rows: 0..total, summary: self.summary(read, column) }],
                }
            };
            rows = rows.intersect(
                &pruner.select(total, zones, |column, _, value| may_hold(read, &filters, column, value)),
            );
        }
        let rows = rows.first_rows(self.limit);
        if rows.row_count() == total {
            offset_indexes.clear();
        }
        Ok(if rows.is_empty() {
            Progress::Nothing
        } else {
            Progress::Chosen(Choice { row_group, rows, offset_indexes })
        })
    }

    fn summary(&self, read: &Read, column: &TestedColumn) -> ColumnSummary {
        let metadata = &read.file.metadata;
        let leaf = &read.tested[&column.id];
        metadata
            .chunk(self.row_group, column.id)
            .map(|chunk| statistics::of_chunk(&read.file, leaf, &chunk))
            .unwrap_or_default()
    }

    fn may_match(&self, read: &Read, pruner: &Pruner, filters: &HashMap<usize, BloomFilter>) -> bool {
        let rows = read.file.metadata.row_counts[self.row_group];
        pruner.may_match(
            rows,
            |column| self.summary(read, column),
            |column, value| may_hold(read, filters, column, value),
        )
    }

    /// The leaf's filter if it has a usable one that is at hand; otherwise asks for what is missing.
    fn bloom_filter(&mut self, read: &Read, leaf: usize) -> Result<Option<BloomFilter>> {
        let metadata = &read.file.metadata;
        let key = (Extra::BloomFilter, leaf);
        let chunk = metadata.chunk(self.row_group, leaf)?;
        let Some((start, length)) =
            chunk.bloom_filter.filter(|(_, length)| length.is_some() || !chunk.is_encrypted)
        else {
            return Ok(None);
        };
        let end = length.map_or(metadata.start.min(start + BLOOM_HEADER_GUESS), |length| start + length);
        let Some(bytes) = self.ask(read, key, start..end) else { return Ok(None) };
        let Some(bits) = locate_bloom_bits(&bytes) else { return Ok(None) };
        if bits.end > bytes.len() && length.is_none() && start + bytes.len() as u64 == end {
            self.request(read, key, start..start + bits.end as u64);
        }
        Ok(bytes.get(bits).and_then(BloomFilter::from_bitset))
    }

    /// The bytes of `range` if they are at hand; otherwise asks for them.
    fn ask(&mut self, read: &Read, key: (Extra, usize), range: Range<u64>) -> Option<Buffer> {
        let bytes = self.fetched.get(&key).cloned();
        if bytes.is_none() {
            self.request(read, key, range);
        }
        bytes
    }

    /// An index or filter that cannot lie in the file is not used.
    fn request(&mut self, read: &Read, key: (Extra, usize), range: Range<u64>) {
        let footer = read.file.metadata.start;
        if !range.is_empty() && range.end <= footer && self.asked_bytes <= footer.saturating_mul(2) {
            self.asked_bytes += range.end - range.start;
            self.asked.push((key, range));
        }
    }

    fn need(&self) -> Progress {
        Progress::Need(self.asked.iter().map(|(_, range)| range.clone()).collect())
    }
}

fn decrypt(cipher: &Cipher, extra: Extra, sealed: &[u8]) -> Result<Vec<u8>> {
    match extra {
        Extra::ColumnIndex => cipher.decrypt(Module::ColumnIndex, sealed),
        Extra::OffsetIndex => cipher.decrypt(Module::OffsetIndex, sealed),
        Extra::BloomFilter => {
            let (header, bitset) = sealed.split_at(module_length(sealed).unwrap_or(0).min(sealed.len()));
            let header = cipher.decrypt(Module::BloomFilterHeader, header)?;
            let header_bytes = locate_bloom_bits(&header).map_or(0, |bits| bits.start);
            Ok([&header[..header_bytes], &cipher.decrypt(Module::BloomFilterBitset, bitset)?].concat())
        }
    }
}

fn may_hold(
    read: &Read,
    filters: &HashMap<usize, BloomFilter>,
    column: &TestedColumn,
    value: &Value,
) -> bool {
    let Some(filter) = filters.get(&column.id) else { return true };
    statistics::to_plain(&read.tested[&column.id], value)
        .is_none_or(|plain| filter.may_contain(bloom::hash(&plain)))
}
