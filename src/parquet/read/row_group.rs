//! Reads the chosen rows of one row group, a batch at a time.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;

use super::assemble::assemble;
use super::choose::Choice;
use super::context::Read;
use super::leaf::{Leaf, Staged};
use super::pages::Pages;
use super::plan::LeafColumn;
use super::unpack::dictionaries_together;
use crate::codec::{batch_bytes, preferred_rows};
use crate::error::{damaged, unsupported};
use crate::parquet::metadata::ColumnChunk;
use crate::{Error, Result, RowSelection, Step, arrays};

/// Early parquet-mr left the dictionary page's header, which is never this long, out of a chunk's size.
const UNCOUNTED_HEADER_BYTES: u64 = 100;
/// About the fewest rows that the usual writers put in a page.
const PAGE_ROWS: u64 = 10_000;

pub(super) struct RowGroup {
    index: usize,
    selection: RowSelection,
    rows_read: u64,
    rows_left: u64,
    leaves: Vec<Leaf>,
    preferred_rows: usize,
    /// The rows that the next batch can have, as far as the leaves have said.
    batch_rows: Option<usize>,
    /// The leaves that have yet to stage the next batch.
    waiting: Vec<usize>,
    /// All pages are to be asked for in one go, and have not been supplied.
    lacks_pages: bool,
}

impl RowGroup {
    pub(super) fn new(read: &Read, choice: Choice) -> Result<Self> {
        let metadata = &read.file.metadata;
        let index = choice.row_group;
        let padding =
            if metadata.is_written_before("parquet-mr", [1, 2, 9]) { UNCOUNTED_HEADER_BYTES } else { 0 };
        let mut leaves = Vec::with_capacity(read.plan.leaves.len());
        let mut decoded_sizes = Vec::with_capacity(read.plan.leaves.len());
        let mut bytes = 0u64;
        let wants_most_pages = touches_most_pages(&choice.rows, metadata.row_counts[index]);
        for column in &read.plan.leaves {
            let mut open = || {
                let chunk = metadata.chunk(index, column.index)?;
                bytes = bytes.saturating_add(chunk.pages.end - chunk.pages.start);
                check_chunk(&chunk, column, metadata.row_counts[index], metadata.start)?;
                let array_bytes = chunk.levels.saturating_mul(column.value_type.width() as u64);
                decoded_sizes.push(array_bytes.saturating_add(chunk.plain_bytes));
                let pages = match choice.offset_indexes.get(&column.index) {
                    Some(locations) => Pages::selected(&chunk, locations, &choice.rows, read.window),
                    None => Pages::all(
                        &chunk,
                        chunk.pages.start..metadata.start.min(chunk.pages.end + padding),
                        read.window,
                    ),
                };
                let mut leaf = Leaf::new(column.clone(), pages, chunk.codec, &read.settings)?;
                leaf.reads_ahead = wants_most_pages || choice.offset_indexes.contains_key(&column.index);
                Ok::<_, Error>(leaf)
            };
            leaves.push(open().map_err(|error| error.in_column(&column.path))?);
        }
        if bytes > metadata.start {
            return Err(damaged!("the column chunks of row group {index} overlap"));
        }
        share_budget(batch_bytes(&read.settings.limits), &decoded_sizes, &mut leaves);
        let row_bytes =
            decoded_sizes.iter().copied().fold(0, u64::saturating_add) / metadata.row_counts[index].max(1);
        let preferred_rows = preferred_rows(&read.options, row_bytes, leaves.len());
        let rows_left = choice.rows.row_count();
        let selection = choice.rows;
        let lacks_pages = !read.is_local;
        Ok(Self {
            index,
            selection,
            rows_read: 0,
            rows_left,
            leaves,
            preferred_rows,
            batch_rows: None,
            waiting: Vec::new(),
            lacks_pages,
        })
    }

    pub(super) fn next(&mut self, read: &Read) -> Result<Step> {
        if self.lacks_pages {
            let ranges = self.leaves.iter_mut().flat_map(|leaf| leaf.pages.ranges());
            return Ok(Step::Need(ranges.map(|(range, _)| range).collect()));
        }
        if self.rows_left == 0 {
            return Ok(Step::End);
        }
        // Threads would rather take a column each.
        if !read.is_local
            && self.rows_read == 0
            && self.batch_rows.is_none()
            && !read.options.workers.is_parallel()
        {
            dictionaries_together(
                self.leaves.iter_mut().filter_map(Leaf::packed_dictionary).collect(),
                &read.settings,
            );
        }
        let rows = match self.stage(read)? {
            Ok(rows) => rows,
            Err(ranges) => return Ok(Step::Need(ranges)),
        };
        let batch =
            self.decode(rows, read).map_err(|error| error.map_row(|row| self.row_in_file(row, read)))?;
        self.rows_read += rows as u64;
        self.rows_left -= rows as u64;
        let total = read.file.metadata.row_counts[self.index];
        if self.rows_left == 0 && self.selection.overlaps(total - 1..total) {
            self.leaves.iter().try_for_each(|leaf| leaf.check_exhausted(total))?;
        }
        Ok(Step::Batch(batch))
    }

    pub(super) fn supply(&mut self, buffers: Vec<Buffer>) {
        if std::mem::take(&mut self.lacks_pages) {
            let places = self.leaves.iter_mut().flat_map(|leaf| leaf.pages.ranges());
            places.zip(buffers).for_each(|((_, place), bytes)| *place = bytes);
        } else {
            self.waiting.iter().zip(buffers).for_each(|(&leaf, bytes)| self.leaves[leaf].supply(bytes));
        }
    }

    /// The number of rows that every leaf has staged, or else the bytes that some of them need.
    fn stage(&mut self, read: &Read) -> Result<Result<usize, Vec<Range<u64>>>> {
        let mut rows = self.batch_rows.take().unwrap_or_else(|| {
            self.waiting = (0..self.leaves.len()).collect();
            self.rows_left.min(self.preferred_rows as u64) as usize
        });
        let mut all = self.leaves.iter_mut();
        let mut passed = 0;
        let waiting =
            self.waiting.iter().filter_map(|&leaf| all.nth(leaf - std::mem::replace(&mut passed, leaf + 1)));
        let stage = |leaf: &mut Leaf| leaf.stage(rows, self.selection.ranges(), &read.settings);
        let outcomes = read.options.workers.map(waiting, stage)?;
        let mut ranges = Vec::new();
        for (leaf, outcome) in std::mem::take(&mut self.waiting).into_iter().zip(outcomes) {
            match outcome {
                Staged::Rows(staged) => rows = rows.min(staged),
                Staged::Need(range) => {
                    self.waiting.push(leaf);
                    ranges.push(range);
                }
            }
        }
        if ranges.is_empty() {
            return Ok(Ok(rows));
        }
        self.batch_rows = Some(rows);
        Ok(Err(ranges))
    }

    fn decode(&mut self, rows: usize, Read { plan, options, settings, .. }: &Read) -> Result<RecordBatch> {
        settings
            .limits
            .check_decoded(self.leaves.iter().map(Leaf::staged_bytes).fold(0, u64::saturating_add), 1)?;
        let leaves = options.workers.map(&mut self.leaves, |leaf| leaf.decode(rows))?;
        let columns = plan.columns.iter().map(|column| {
            assemble(column, &leaves, settings).map_err(|error| error.in_column(column.field.name()))
        });
        arrays::batch(&plan.schema, columns.collect::<Result<_>>()?, rows)
    }

    fn row_in_file(&self, row_in_batch: u64, read: &Read) -> u64 {
        let through = self.selection.first_rows(self.rows_read + row_in_batch + 1);
        read.file.first_rows[self.index] + through.ranges().last().map_or(0, |range| range.end - 1)
    }
}

fn touches_most_pages(rows: &RowSelection, total: u64) -> bool {
    let gaps = rows.complement(total);
    let skippable = gaps.ranges().iter().map(|gap| (gap.end - gap.start).saturating_sub(PAGE_ROWS));
    skippable.sum::<u64>() <= total / 4
}

/// Half goes by the sizes that the footer suggests, so that one large column among many small ones does not
/// cut every batch short. The other half is shared equally, since those sizes may mislead.
fn share_budget(bytes: u64, decoded_sizes: &[u64], leaves: &mut [Leaf]) {
    let total = decoded_sizes.iter().map(|&size| u128::from(size)).sum::<u128>().max(1);
    for (leaf, &size) in leaves.iter_mut().zip(decoded_sizes) {
        let by_size = u128::from(bytes / 2) * u128::from(size) / total;
        leaf.budget = (by_size as usize + bytes as usize / 2 / decoded_sizes.len()).max(1);
    }
}

fn check_chunk(chunk: &ColumnChunk, column: &LeafColumn, rows: u64, footer: u64) -> Result<()> {
    column.check_readable(chunk)?;
    if chunk.is_external {
        return Err(unsupported!("the pages lie in another file, as those of a `_metadata` summary do"));
    }
    if chunk.pages.end > footer {
        return Err(damaged!(
            "the pages at bytes {:?} do not end before the footer at {footer}",
            chunk.pages
        ));
    }
    if chunk.levels < rows || chunk.levels > rows && column.place.repetition == 0 {
        return Err(damaged!("the column has {} values for the {rows} rows of its row group", chunk.levels));
    }
    Ok(())
}
