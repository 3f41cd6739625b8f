//! Reads one column chunk: stages the levels and pages of the selected rows, then decodes a batch of them.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_buffer::Buffer;

use super::large_page::LargePage;
use super::levels::{Levels, Planes};
use super::pages::{Next, Page, Pages};
use super::pieces::Pulled;
use super::plan::LeafColumn;
use super::unpack::{Settings, Unpacker};
use crate::error::damaged;
use crate::parquet::encoding::read::{Hybrid, ValueDecoder, too_few};
use crate::parquet::metadata::{Encoding, PageHeader};
use crate::{Error, Result};

/// The most levels that are expanded without a look at the budget.
const LONGEST_STEP: usize = 1 << 16;
/// How many repetition levels are decoded at once to find where rows start.
const LOOKAHEAD: usize = 1 << 13;

pub(super) enum Staged {
    /// This many whole rows are ready, at least one.
    Rows(usize),
    Need(Range<u64>),
}

/// One leaf's part of a batch.
pub(super) struct LeafBatch {
    pub(super) values: ArrayRef,
    pub(super) levels: Levels,
}

pub(super) struct Leaf {
    column: Arc<LeafColumn>,
    pub(super) pages: Pages,
    /// This leaf's share of a batch's bytes, at which it cuts the batch short.
    pub(super) budget: usize,
    /// Whether most of its pages are wanted, so that few would be decompressed ahead in vain.
    pub(super) reads_ahead: bool,
    unpacker: Unpacker,
    values: ValueDecoder,
    page: PageLevels,
    large: Option<Box<Feed>>,
    staged: Levels,
    staged_rows: usize,
    /// The number of the row group's rows that have been begun.
    next_row: u64,
    /// Set while the latest row may have more levels, to whether it is selected.
    open_row: Option<bool>,
    /// The first range of the selection that has not been passed.
    range: usize,
}

/// What is left of the current page's levels.
struct PageLevels {
    offset: u64,
    left: usize,
    repetition: Option<Hybrid>,
    definition: Option<Hybrid>,
    /// Repetition levels that are decoded already, of which those in `unused` are still to come.
    ahead: Planes,
    unused: Range<usize>,
}

/// How far the values of a large page have followed its levels.
struct Feed {
    page: LargePage,
    has_levels: bool,
    /// Values that the decoder has, and that no level has stood for yet.
    spare: usize,
    /// Values that levels stand for, and that the decoder has yet to hear of.
    owed: usize,
    is_taken: bool,
}

impl Leaf {
    pub(super) fn new(
        column: Arc<LeafColumn>,
        pages: Pages,
        codec: i32,
        settings: &Settings,
    ) -> Result<Self> {
        let ahead = Planes::new(column.place.repetition);
        Ok(Self {
            pages,
            budget: 0,
            reads_ahead: false,
            unpacker: Unpacker::new(codec)?,
            values: ValueDecoder::new(column.value_type.clone(), settings.limits, settings.pool.clone()),
            page: PageLevels { offset: 0, left: 0, repetition: None, definition: None, ahead, unused: 0..0 },
            large: None,
            staged: Levels::new(column.place),
            staged_rows: 0,
            next_row: 0,
            open_row: None,
            range: 0,
            column,
        })
    }

    /// Stages `rows` of the selected rows, or fewer if they are large. After [`Staged::Need`] it resumes.
    pub(super) fn stage(
        &mut self,
        rows: usize,
        selection: &[Range<u64>],
        settings: &Settings,
    ) -> Result<Staged> {
        self.try_stage(rows, selection, settings).map_err(|error| error.in_column(&self.column.path))
    }

    /// What [`dictionaries_together`](super::unpack::dictionaries_together) needs of it.
    pub(super) fn packed_dictionary(&mut self) -> Option<(&mut Unpacker, Page, usize)> {
        Some((&mut self.unpacker, self.pages.dictionary_at_hand()?, self.budget))
    }

    /// Takes the bytes of the last [`Staged::Need`].
    pub(super) fn supply(&mut self, bytes: Buffer) {
        match &mut self.large {
            Some(feed) => feed.page.pieces.supply(bytes),
            None => self.pages.supply(bytes),
        }
    }

    /// The bytes that the staged values take as an array, apart from those of long strings.
    pub(super) fn staged_bytes(&self) -> u64 {
        (self.staged.len as u64).saturating_mul(self.column.value_type.width() as u64)
    }

    /// Decodes the first `rows` staged rows. An error's row is one of them.
    pub(super) fn decode(&mut self, rows: usize) -> Result<LeafBatch> {
        let levels = self.staged.take_rows(rows);
        let LeafColumn { place, path, is_optional, .. } = &*self.column;
        self.staged_rows -= rows;
        let (len, gaps) = levels.validity(*place);
        match self.values.decode(len, gaps, *is_optional) {
            Ok(values) => Ok(LeafBatch { values, levels }),
            Err(error) => Err(error.map_row(|value| levels.row_of(*place, value)).in_column(path)),
        }
    }

    /// After the row group's last row, makes sure that no values are left behind.
    pub(super) fn check_exhausted(&self, rows: u64) -> Result<()> {
        if self.page.left == 0 {
            return Ok(());
        }
        let error = damaged!("the column has more than the {rows} rows of its row group");
        Err(error.at_byte(self.page.offset).in_column(&self.column.path))
    }

    fn try_stage(
        &mut self,
        mut rows: usize,
        selection: &[Range<u64>],
        settings: &Settings,
    ) -> Result<Staged> {
        loop {
            if let Some(range) = self.feed(settings).map_err(|error| error.at_byte(self.page.offset))? {
                return Ok(Staged::Need(range));
            }
            let weight = self.values.weight();
            let used = self.staged.len.saturating_mul(weight).saturating_add(self.values.surplus_bytes());
            let room = self.budget.saturating_sub(used);
            if room == 0 {
                rows = rows.min(self.staged_rows.max(1));
            }
            if self.page.left == 0 && self.pages.is_between_rows() {
                self.open_row = None;
            }
            if self.staged_rows >= rows && self.open_row != Some(true) {
                return Ok(Staged::Rows(rows));
            }
            self.range +=
                selection[self.range..].iter().take_while(|range| range.end <= self.next_row).count();
            let wanted = selection.get(self.range).cloned().unwrap_or(self.next_row..self.next_row);
            let unwanted = wanted.start.saturating_sub(self.next_row);
            if self.page.left == 0 {
                match self.next_page(unwanted, settings)? {
                    Some(range) => return Ok(Staged::Need(range)),
                    None => continue,
                }
            }
            let (new_rows, is_taken) = match self.open_row {
                Some(is_taken) => (0, is_taken),
                None if unwanted > 0 => (unwanted, false),
                None => ((wanted.end - self.next_row).min((rows - self.staged_rows) as u64), true),
            };
            let is_bounded = is_taken && self.open_row.is_none();
            let most = if is_bounded { room.div_ceil(weight).clamp(1, LONGEST_STEP) } else { LONGEST_STEP };
            self.step(new_rows.min(most as u64) as usize, most, is_taken)
                .map_err(|error| error.at_byte(self.page.offset))?;
            settings.limits.check_decoded(self.staged.len as u64, self.column.value_type.width().max(1))?;
        }
    }

    /// Moves on by one page, given how many rows are `unwanted` next, or returns the bytes that it needs.
    fn next_page(&mut self, unwanted: u64, settings: &Settings) -> Result<Option<Range<u64>>> {
        // Without repetition, a page's header tells how many rows it has.
        let unwanted_levels = if self.column.place.repetition == 0 { unwanted } else { 0 };
        let is_large =
            |header: &PageHeader| LargePage::suits(header, self.unpacker.id, &self.column, settings);
        self.large = None;
        let room_ahead = if self.reads_ahead { self.budget } else { 0 };
        let at_once = |header: &PageHeader| self.unpacker.at_once(header, room_ahead);
        match self.pages.next(unwanted_levels, is_large, at_once)? {
            Next::Need(range) => return Ok(Some(range)),
            Next::Skipped(rows) => self.next_row += rows as u64,
            Next::Seek(row) if (self.next_row..=self.next_row + unwanted).contains(&row) => {
                self.next_row = row
            }
            Next::Seek(_) => return Err(damaged!("the page index does not agree with the pages")),
            Next::Dictionary(page) => {
                let entries = self.unpacker.dictionary_page(&page, settings);
                let loaded = entries
                    .and_then(|entries| self.values.set_dictionary(entries, page.header.content.count));
                loaded.map_err(|error| error.at_byte(page.offset))?;
            }
            Next::Data(page) => {
                self.unpacker.look_ahead(&page, self.pages.following(), room_ahead, settings);
                self.open_page(&page, settings).map_err(|error| error.at_byte(page.offset))?
            }
            Next::Large(page) => {
                self.page.offset = page.offset;
                self.page.left = page.header.content.count;
                let page = LargePage::new(page, self.unpacker.id, &self.column, settings);
                let page = page.map_err(|error| error.at_byte(self.page.offset))?;
                self.large =
                    Some(Box::new(Feed { page, has_levels: false, spare: 0, owed: 0, is_taken: false }));
            }
            Next::End => return Err(self.too_short()),
        }
        Ok(None)
    }

    fn open_page(&mut self, page: &Page, settings: &Settings) -> Result<()> {
        let data = self.unpacker.data_page(page, self.column.place, settings)?;
        let count = page.header.content.count;
        self.values.add_page(data.encoding, data.values, count, Some(page.offset))?;
        [self.page.repetition, self.page.definition] = data.levels;
        self.page.offset = page.offset;
        self.page.left = count;
        Ok(())
    }

    /// Gets a large page's levels, or the values that they have come to, or returns the bytes that it needs.
    fn feed(&mut self, settings: &Settings) -> Result<Option<Range<u64>>> {
        let Some(feed) = &mut self.large else { return Ok(None) };
        if !feed.has_levels {
            match feed.page.levels(self.column.place, settings)? {
                Pulled::Ready(data) => [self.page.repetition, self.page.definition] = data.levels,
                Pulled::Need(range) => return Ok(Some(range)),
                Pulled::End => return Err(too_few()),
            }
            feed.has_levels = true;
        }
        while feed.owed > 0 {
            if feed.spare == 0 {
                let (values, count) = match feed.page.values(settings)? {
                    Pulled::Ready(values) => values,
                    Pulled::Need(range) => return Ok(Some(range)),
                    Pulled::End => return Err(too_few()),
                };
                self.values.add_page(Encoding::Plain, values, count, Some(self.page.offset))?;
                feed.spare = count;
            }
            let count = feed.owed.min(feed.spare);
            self.values.plan(count, feed.is_taken);
            feed.owed -= count;
            feed.spare -= count;
        }
        Ok(None)
    }

    /// Takes or skips at most `most` levels of the page: the rest of the open row, and up to `rows` more.
    fn step(&mut self, rows: usize, most: usize, is_taken: bool) -> Result<()> {
        let page = &mut self.page;
        let staged = &mut self.staged;
        let mut count = rows.min(page.left);
        let mut begun = rows.min(page.left);
        if let Some(runs) = &mut page.repetition {
            if page.unused.is_empty() {
                page.unused = 0..page.left.min(LOOKAHEAD);
                page.ahead.truncate(0);
                page.ahead.decode(runs, page.unused.len())?;
            }
            let start = page.unused.start;
            let end = page.unused.end.min(page.unused.start + most);
            let repeats =
                page.ahead.at_least(1).filter(|repeats| self.open_row.is_some() || !repeats.get(start));
            let repeats = repeats.ok_or_else(|| damaged!("the levels start in the middle of a row"))?;
            (page.unused.start, begun) = repeats.pass_zeros(start..end, rows);
            self.open_row = (page.unused.start == end).then_some(is_taken);
            count = page.unused.start - start;
            if is_taken {
                staged.repetition.extend_from(&page.ahead, start..start + count);
            }
        }
        if let Some(runs) = &mut page.definition {
            staged.definition.decode(runs, count)?;
        }
        let values = staged.definition.count_highest(staged.len, count);
        match &mut self.large {
            Some(feed) => {
                feed.owed = values;
                feed.is_taken = is_taken;
            }
            None => self.values.plan(values, is_taken),
        }
        if is_taken {
            staged.len += count;
            self.staged_rows += begun;
        } else {
            staged.definition.truncate(staged.len);
        }
        page.left -= count;
        self.next_row += begun as u64;
        Ok(())
    }

    #[cold]
    fn too_short(&self) -> Error {
        damaged!("the column ends after {} rows of its row group", self.next_row).at_byte(self.page.offset)
    }
}
