//! The parts of a Dynamic or JSON column, for reading a row at a time.

use std::cell::RefCell;
use std::ops::Range;

use arrow_array::BinaryViewArray;
use arrow_array::cast::AsArray;
use arrow_buffer::Buffer;

use super::parts::{Layout, Part, Tags};
use crate::Result;
use crate::clickhouse::types::tags::NOTHING;
use crate::clickhouse::types::{Name, Type};
use crate::kernels::Pool;

/// A part whose rows can be looked up, in rising order.
pub(super) struct Node {
    pub(super) source: Type,
    pub(super) stored: Type,
    pub(super) layout: Layout,
    pub(super) bytes: Buffer,
    strings: Option<BinaryViewArray>,
    first_child: usize,
    pub(super) children: Vec<Node>,
    /// For a Variant or Dynamic: a row, and how many values each child has before it.
    counted: RefCell<(usize, Vec<usize>)>,
}

impl Node {
    pub(super) fn new(parts: &mut [Part], index: usize, pool: &Pool) -> Result<Self> {
        let mut children = Vec::with_capacity(parts[index].children.len());
        for child in parts[index].children.clone() {
            children.push(Self::new(parts, child, pool)?);
        }
        Self::with_children(&mut parts[index], children, pool)
    }

    fn with_children(part: &mut Part, children: Vec<Self>, pool: &Pool) -> Result<Self> {
        let strings = part.take_strings(pool)?.map(|views| views.finish(None)).transpose()?;
        Ok(Self {
            source: part.source.clone(),
            stored: part.stored.clone(),
            layout: std::mem::replace(&mut part.layout, Layout::Plain),
            bytes: std::mem::take(&mut part.bytes),
            strings: strings.map(|strings| strings.as_binary_view().clone()),
            first_child: part.children.start,
            counted: RefCell::new((0, vec![0; children.len()])),
            children,
        })
    }

    pub(super) fn string(&self, row: usize) -> &[u8] {
        self.strings.as_ref().map_or(&[], |strings| strings.value(row))
    }

    pub(super) fn items(&self, row: usize) -> Range<usize> {
        let offsets = self.bytes.typed_data::<i32>();
        offsets[row] as usize..offsets[row + 1] as usize
    }

    pub(super) fn tag(&self, tags: &Tags, row: usize) -> Option<usize> {
        tags.each(&self.bytes[row * tags.width..]).next().filter(|&tag| tag != tags.null)
    }

    /// The position of `row`'s value in child `tag`.
    pub(super) fn position(&self, tags: &Tags, row: usize, tag: usize) -> usize {
        let (counted, counts) = &mut *self.counted.borrow_mut();
        let passed = tags.each(&self.bytes[*counted * tags.width..row * tags.width]);
        passed.filter(|&tag| tag != tags.null).for_each(|tag| counts[tag] += 1);
        *counted = row;
        counts[tag]
    }

    /// Lets the rows be looked up from the first again.
    pub(super) fn rewind(&mut self) {
        *self.counted.get_mut() = (0, vec![0; self.children.len()]);
        self.children.iter_mut().for_each(Self::rewind);
    }

    pub(super) fn fixed(&self, row: usize) -> &[u8] {
        let width = if let Type::QBit(qbit) = &self.stored {
            qbit.row_bytes()
        } else {
            self.stored.width().unwrap_or(0)
        };
        &self.bytes[row * width..][..width]
    }

    /// A row's position in the dictionary.
    pub(super) fn key(&self, row: usize) -> usize {
        self.bytes.typed_data::<u32>()[row] as usize
    }

    /// Those of a JSON column's `paths` that a row has: the first `typed` children are in every row, and the
    /// others where they are not NULL.
    pub(super) fn members<'a>(
        &'a self,
        paths: &'a [(Name, usize)],
        typed: usize,
        row: usize,
    ) -> impl Iterator<Item = (&'a [u8], &'a Self)> {
        paths.iter().filter_map(move |(path, child)| {
            let position = child - self.first_child;
            let child = &self.children[position];
            let is_absent = position >= typed
                && matches!(&child.layout, Layout::Tagged(tags) if child.tag(tags, row).is_none());
            (!is_absent).then_some((path.as_slice(), child))
        })
    }

    /// The paths and typed values in a row of a JSON column's overflow Map, sorted.
    pub(super) fn overflow_members(&self, has_overflow: bool, row: usize) -> Vec<(&[u8], &[u8])> {
        let Some(map) = self.children.last().filter(|_| has_overflow) else { return Vec::new() };
        let entries = &map.children[0].children;
        let members = map.items(row).map(|item| (entries[0].string(item), entries[1].string(item)));
        let mut members: Vec<_> = members.filter(|(_, value)| *value != [NOTHING]).collect();
        members.sort_by_key(|(path, _)| *path);
        members
    }
}
