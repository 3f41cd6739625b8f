//! Walks the pages of a column chunk, and says which bytes it lacks.

use std::collections::VecDeque;
use std::ops::Range;

use arrow_buffer::Buffer;

use super::sealed;
use crate::error::damaged;
use crate::parquet::crypto::Cipher;
use crate::parquet::metadata::{ColumnChunk, Encoding, PageHeader, PageLocation, PageType};
use crate::{Result, RowSelection};

/// Asked for beyond a page, so that the next one's size is usually known without another request.
const HEADER_GUESS: usize = 512;
const SMALL_PAGE: usize = 16 * HEADER_GUESS;

/// Pages that lie end to end.
struct Segment {
    /// What has not been walked yet.
    range: Range<u64>,
    /// The front of `range`, as far as it has been supplied.
    bytes: Buffer,
    /// The row at which it starts, until its first data page is taken.
    first_row: Option<u64>,
    /// The position of its next data page among those of the chunk.
    ordinal: usize,
}

impl Segment {
    fn new(range: Range<u64>, first_row: Option<u64>) -> Self {
        Self { range, bytes: Buffer::default(), first_row, ordinal: 0 }
    }

    fn front(&self, length: usize) -> Range<u64> {
        self.range.start..self.range.end.min(self.range.start.saturating_add(length as u64))
    }

    fn advance(&mut self, length: usize) {
        self.range.start += length as u64;
        match length < self.bytes.len() {
            true => self.bytes.advance(length),
            false => self.bytes = Buffer::default(),
        }
    }
}

pub(super) struct Page {
    pub(super) header: PageHeader,
    pub(super) body: Buffer,
    pub(super) offset: u64,
}

pub(super) enum Next {
    Dictionary(Page),
    Data(Page),
    /// A data page with only as much of its body as was at hand.
    Large(Page),
    /// The following pages start at this row.
    Seek(u64),
    /// A data page of this many levels was stepped over.
    Skipped(usize),
    Need(Range<u64>),
    End,
}

pub(super) struct Pages {
    segments: VecDeque<Segment>,
    /// What lies before the first data page. It is read only once a wanted page refers to it.
    dictionary: Option<Segment>,
    is_dictionary_likely: bool,
    levels_left: u64,
    /// The fewest bytes that are worth a request.
    window: usize,
    cipher: Option<Cipher>,
}

impl Pages {
    /// All pages of the chunk, which lie in `range`.
    pub(super) fn all(chunk: &ColumnChunk, range: Range<u64>, window: usize) -> Self {
        let segments = [Segment::new(range, None)].into();
        Self {
            segments,
            dictionary: None,
            is_dictionary_likely: false,
            levels_left: chunk.levels,
            window,
            cipher: chunk.cipher.clone(),
        }
    }

    /// The pages that hold any of `rows`.
    pub(super) fn selected(
        chunk: &ColumnChunk,
        index: &[PageLocation],
        rows: &RowSelection,
        window: usize,
    ) -> Self {
        let is_wanted = |page: &&PageLocation| rows.overlaps(page.rows.clone());
        let mut segments = VecDeque::<Segment>::new();
        for (ordinal, page) in index.iter().enumerate().filter(|(_, page)| is_wanted(page)) {
            match segments.back_mut() {
                Some(last) if last.range.end == page.bytes.start => last.range.end = page.bytes.end,
                _ => segments.push_back(Segment {
                    ordinal,
                    ..Segment::new(page.bytes.clone(), Some(page.rows.start))
                }),
            }
        }
        let dictionary = index.first().map(|first| Segment::new(chunk.pages.start..first.bytes.start, None));
        // Writers that fall back to another encoding do so for good.
        let is_dictionary_likely = index
            .iter()
            .take(chunk.dictionary_encoded_pages.unwrap_or(usize::MAX))
            .any(|page| is_wanted(&page));
        Self {
            segments,
            dictionary,
            is_dictionary_likely,
            levels_left: chunk.levels,
            window,
            cipher: chunk.cipher.clone(),
        }
    }

    /// Every range that is likely to be read, each with the place for its bytes, for asking all at once.
    pub(super) fn ranges(&mut self) -> impl Iterator<Item = (Range<u64>, &mut Buffer)> {
        let dictionary = self.dictionary.as_mut().filter(|_| self.is_dictionary_likely);
        dictionary
            .into_iter()
            .chain(&mut self.segments)
            .map(|segment| (segment.range.clone(), &mut segment.bytes))
    }

    /// Takes the bytes of the last [`Next::Need`].
    pub(super) fn supply(&mut self, bytes: Buffer) {
        if let Some(segment) = self.segments.front_mut() {
            segment.bytes = bytes;
        }
    }

    /// Whether the latest page is known to end with a whole row.
    pub(super) fn is_between_rows(&self) -> bool {
        self.levels_left == 0 || self.segments.front().is_none_or(|segment| segment.range.is_empty())
    }

    /// The whole pages that follow the latest one and are at hand.
    pub(super) fn following(&self) -> impl Iterator<Item = Page> {
        self.at_hand(self.segments.front())
    }

    /// Before the first page is taken: the dictionary page, if it has been supplied.
    pub(super) fn dictionary_at_hand(&self) -> Option<Page> {
        let first = self.at_hand(self.dictionary.as_ref().or(self.segments.front())).next();
        first.filter(|page| page.header.page_type == Some(PageType::Dictionary))
    }

    fn at_hand<'a>(&'a self, segment: Option<&'a Segment>) -> impl Iterator<Item = Page> {
        let segment = segment.filter(|_| self.cipher.is_none());
        let mut passed = 0;
        std::iter::from_fn(move || {
            let Segment { range, bytes, .. } = segment?;
            let header = PageHeader::parse(&bytes[passed..])?;
            let offset = range.start + passed as u64;
            let start = passed + header.header_bytes;
            passed = start.checked_add(header.stored_bytes).filter(|&end| end <= bytes.len())?;
            Some(Page { body: bytes.slice_with_length(start, header.stored_bytes), header, offset })
        })
        .fuse()
    }

    /// The next page. A data page of at most `unwanted` levels is stepped over without being fetched, and
    /// one that `is_large` is left to the caller to fetch. A request is for `at_once` pages of its size.
    pub(super) fn next(
        &mut self,
        unwanted: u64,
        is_large: impl Fn(&PageHeader) -> bool,
        at_once: impl Fn(&PageHeader) -> usize,
    ) -> Result<Next> {
        loop {
            self.segments.pop_front_if(|segment| segment.range.is_empty());
            let Some(segment) = self.segments.front_mut().filter(|_| self.levels_left > 0) else {
                return Ok(Next::End);
            };
            if let Some(row) = segment.first_row.take() {
                return Ok(Next::Seek(row));
            }
            let offset = segment.range.start;
            let left = segment.range.end - segment.range.start;
            let ordinal = segment.ordinal;
            let header = match &self.cipher {
                Some(cipher) => {
                    sealed::header(cipher, &segment.bytes, ordinal).map_err(|error| error.at_byte(offset))?
                }
                None => PageHeader::parse(&segment.bytes),
            };
            let Some(mut header) = header else {
                if segment.bytes.len() as u64 == left {
                    return Err(damaged!("a page header does not parse").at_byte(offset));
                }
                return Ok(Next::Need(segment.front(self.window.max(segment.bytes.len().saturating_mul(2)))));
            };
            let length = header.header_bytes + header.stored_bytes;
            let levels = header.content.count;
            if length as u64 > left {
                return Err(damaged!("a page of {length} bytes runs past the end of its column chunk")
                    .at_byte(offset));
            }
            let is_data = header.is_data();
            if header.page_type != Some(PageType::Dictionary) && levels as u64 <= unwanted {
                segment.ordinal += usize::from(is_data);
                segment.advance(length);
                self.levels_left = self.levels_left.saturating_sub(levels as u64);
                return Ok(Next::Skipped(levels));
            }
            let uses_dictionary =
                is_data && Encoding::from_id(header.content.encoding).is_some_and(Encoding::uses_dictionary);
            if let Some(dictionary) =
                self.dictionary.take_if(|dictionary| uses_dictionary && !dictionary.range.is_empty())
            {
                self.segments.push_front(dictionary);
                continue;
            }
            if is_data && self.cipher.is_none() && is_large(&header) {
                let at_hand = length.min(segment.bytes.len()) - header.header_bytes;
                let body = segment.bytes.slice_with_length(header.header_bytes, at_hand);
                segment.advance(length);
                self.levels_left = self.levels_left.saturating_sub(levels as u64);
                self.window = HEADER_GUESS;
                return Ok(Next::Large(Page { header, body, offset }));
            }
            if length > segment.bytes.len() {
                // The part of a page that a window cuts off is read again, which only small pages make up for.
                let least = if length < self.window / 4 { self.window } else { 0 };
                // Pages differ a little in size.
                let others = (at_once(&header) - 1).saturating_mul(length + length / 16);
                let wanted = length.saturating_add(others).saturating_add(HEADER_GUESS);
                return Ok(Next::Need(segment.front(least.max(wanted))));
            }
            let mut body = segment.bytes.slice_with_length(header.header_bytes, header.stored_bytes);
            if let Some(cipher) = &self.cipher {
                body = sealed::body(cipher, &mut header, &body, ordinal)
                    .map_err(|error| error.at_byte(offset))?;
            }
            segment.ordinal += usize::from(is_data);
            segment.advance(length);
            // The next header must not keep this page in memory once that is decompressed.
            if length > SMALL_PAGE && segment.bytes.len() <= HEADER_GUESS {
                segment.bytes = segment.bytes.as_slice().into();
            }
            let page = Page { header, body, offset };
            if !is_data {
                return Ok(Next::Dictionary(page));
            }
            self.levels_left = self.levels_left.saturating_sub(levels as u64);
            return Ok(Next::Data(page));
        }
    }
}
