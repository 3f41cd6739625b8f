//! The pages whose values a batch is going to take.

use std::collections::VecDeque;

use super::cursor::{Cursor, too_few};
use super::value_type::ValueType;
use crate::Result;

/// Pages, each with the stretches of its values to skip and to take. Only the last can gain more.
#[derive(Default)]
pub(super) struct PageQueue {
    pages: VecDeque<Page>,
    /// The stored size of the pages.
    bytes: usize,
}

struct Page {
    cursor: Cursor,
    bytes: usize,
    /// Where it starts in the file, for errors.
    offset: Option<u64>,
    stretches: VecDeque<Stretch>,
}

#[derive(Default)]
struct Stretch {
    skip: usize,
    take: usize,
}

impl Page {
    fn is_wanted(&self) -> bool {
        self.stretches.front().is_some_and(|stretch| stretch.take > 0)
    }
}

impl PageQueue {
    pub(super) fn push(&mut self, cursor: Cursor, bytes: usize, offset: Option<u64>) {
        if let Some(unwanted) = self.pages.pop_back_if(|page| !page.is_wanted()) {
            self.bytes -= unwanted.bytes;
        }
        self.bytes += bytes;
        self.pages.push_back(Page { cursor, bytes, offset, stretches: VecDeque::new() });
    }

    /// Notes what becomes of the last page's next `count` values.
    pub(super) fn plan(&mut self, count: usize, is_taken: bool) {
        let Some(page) = self.pages.back_mut().filter(|_| count > 0) else { return };
        if page.stretches.back().is_none_or(|last| !is_taken && last.take > 0) {
            page.stretches.push_back(Stretch::default());
        }
        if let Some(last) = page.stretches.back_mut() {
            *(if is_taken { &mut last.take } else { &mut last.skip }) += count;
        }
    }

    /// The size of the pages, but for the two that any batch may straddle.
    pub(super) fn surplus_bytes(&self) -> usize {
        if self.pages.len() > 2 { self.bytes } else { 0 }
    }

    pub(super) fn holds_only_indices(&self) -> bool {
        self.pages.iter().all(|page| matches!(page.cursor, Cursor::Indices(_)) || !page.is_wanted())
    }

    /// Whether the next `count` values lie together in one PLAIN page.
    pub(super) fn holds_plain_stretch(&self, count: usize) -> bool {
        self.pages.front().is_some_and(|page| {
            matches!(page.cursor, Cursor::Plain(_))
                && page.stretches.front().is_some_and(|first| first.take >= count)
        })
    }

    /// Has `read` take the next `count` values, a stretch at a time.
    pub(super) fn drain(
        &mut self,
        mut count: usize,
        value_type: &ValueType,
        read: &mut dyn FnMut(&mut Cursor, usize) -> Result<()>,
    ) -> Result<()> {
        loop {
            while self.pages.len() > 1
                && let Some(done) = self.pages.pop_front_if(|page| !page.is_wanted())
            {
                self.bytes -= done.bytes;
            }
            if count == 0 {
                return Ok(());
            }
            let page = self.pages.front_mut().ok_or_else(too_few)?;
            let stretch = page.stretches.front_mut().filter(|first| first.take > 0).ok_or_else(too_few)?;
            let taken = stretch.take.min(count);
            let skipped = page.cursor.skip(std::mem::take(&mut stretch.skip), value_type);
            skipped.and_then(|()| read(&mut page.cursor, taken)).map_err(|error| match page.offset {
                Some(offset) => error.at_byte(offset),
                None => error,
            })?;
            stretch.take -= taken;
            count -= taken;
            page.stretches.pop_front_if(|first| first.take == 0);
        }
    }
}
