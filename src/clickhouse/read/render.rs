//! Prints the parts of a Dynamic or JSON column as JSON text, a row at a time.

use std::cell::RefCell;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, BinaryViewArray};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow_schema::DataType;

use super::nulls::Nulls;
use super::parts::{Layout, Part, Tags};
use crate::clickhouse::json::scan::Scanner;
use crate::clickhouse::json::{JsonText, Object};
use crate::clickhouse::types::tags::NOTHING;
use crate::clickhouse::types::{Name, Tuple, Type};
use crate::error::{damaged, out_of_range};
use crate::kernels::views::Views;
use crate::kernels::{Pool, bitmap};
use crate::{ErrorKind, Limits, Result};

pub(super) fn to_array(
    parts: &mut [Part],
    root: usize,
    data_type: &DataType,
    mut nulls: Nulls,
    limits: Limits,
    pool: &Pool,
) -> Result<ArrayRef> {
    let rows = parts[root].rows;
    let depth = parts[root].depth;
    if let Layout::Tagged(tags) = parts[root].layout {
        let is_valid: BooleanBuffer = tags.each(&parts[root].bytes).map(|tag| tag != tags.null).collect();
        nulls.own = bitmap::validity(is_valid);
        nulls.all = NullBuffer::union(nulls.all.as_ref(), nulls.own.as_ref());
    }
    let root = Node::new(parts, root)?;
    let mut text = JsonText { bytes: Vec::new(), limits };
    let mut lengths = Vec::new();
    for row in 0..rows {
        let start = text.bytes.len();
        if nulls.has_value(row) {
            root.print(row, &mut text, depth)
                .and_then(|()| text.check_size())
                .map_err(|error| error.at_row(row))?;
        }
        lengths.push((text.bytes.len() - start) as u32);
    }
    if text.bytes.len() > i32::MAX as usize {
        return Err(out_of_range!("one block's JSON text exceeds 2 GiB; lower `max_block_size`"));
    }
    let mut views = Views::new(data_type, rows, pool);
    views.extend_lengths(&Buffer::from_vec(text.bytes), &lengths)?;
    nulls.finish(views)
}

/// A part whose rows can be looked up, in rising order.
struct Node {
    stored: Type,
    layout: Layout,
    bytes: Buffer,
    strings: Option<BinaryViewArray>,
    first_child: usize,
    children: Vec<Node>,
    /// For a Variant or Dynamic: a row, and how many values each child has before it.
    counted: RefCell<(usize, Vec<usize>)>,
}

impl Node {
    fn new(parts: &mut [Part], index: usize) -> Result<Self> {
        let mut children = Vec::with_capacity(parts[index].children.len());
        for child in parts[index].children.clone() {
            children.push(Self::new(parts, child)?);
        }
        Self::with_children(&mut parts[index], children)
    }

    fn with_children(part: &mut Part, children: Vec<Self>) -> Result<Self> {
        let strings = part.strings.take().map(|views| views.finish(None)).transpose()?;
        Ok(Self {
            stored: part.stored.clone(),
            layout: std::mem::replace(&mut part.layout, Layout::Plain),
            bytes: std::mem::take(&mut part.bytes),
            strings: strings.map(|strings| strings.as_binary_view().clone()),
            first_child: part.children.start,
            counted: RefCell::new((0, vec![0; children.len()])),
            children,
        })
    }

    fn string(&self, row: usize) -> &[u8] {
        self.strings.as_ref().map_or(&[], |strings| strings.value(row))
    }

    fn items(&self, row: usize) -> Range<usize> {
        let offsets = self.bytes.typed_data::<i32>();
        offsets[row] as usize..offsets[row + 1] as usize
    }

    fn tag(&self, tags: &Tags, row: usize) -> Option<usize> {
        tags.each(&self.bytes[row * tags.width..]).next().filter(|&tag| tag != tags.null)
    }

    /// The position of `row`'s value in child `tag`.
    fn position(&self, tags: &Tags, row: usize, tag: usize) -> usize {
        let (counted, counts) = &mut *self.counted.borrow_mut();
        let passed = tags.each(&self.bytes[*counted * tags.width..row * tags.width]);
        passed.filter(|&tag| tag != tags.null).for_each(|tag| counts[tag] += 1);
        *counted = row;
        counts[tag]
    }

    fn print(&self, row: usize, text: &mut JsonText, depth: usize) -> Result<()> {
        match (&self.stored, &self.layout) {
            (_, Layout::Tagged(tags)) => return self.print_chosen(tags, row, text, depth),
            (Type::Json(json), Layout::Paths { paths, has_overflow }) => {
                let overflow = self.children.last().filter(|_| *has_overflow);
                return self.print_object(paths, json.typed.len(), overflow, row, text, depth);
            }
            (_, Layout::Text) => return checked_text(self.children[0].string(row), text, depth),
            (Type::String, _) => text.string(self.string(row)),
            (Type::Nullable(_), _) if self.bytes[row] != 0 => text.null(),
            (Type::Nullable(_), _) => return self.children[0].print(row, text, depth),
            (Type::LowCardinality(inner), _) => match self.bytes.typed_data::<u32>()[row] {
                0 if inner.holds_nulls() => text.null(),
                key => return self.children[0].print(key as usize, text, depth),
            },
            (Type::Array(_), _) => return self.print_array(row, text, depth),
            (Type::Map(_), _) => return self.print_map(row, text, depth),
            (Type::Tuple(tuple), _) => return self.print_tuple(tuple, row, text, depth),
            (scalar, _) => {
                let width = scalar.width().unwrap_or(0);
                return text.scalar(scalar, &self.bytes[row * width..][..width]);
            }
        }
        Ok(())
    }

    fn print_chosen(&self, tags: &Tags, row: usize, text: &mut JsonText, depth: usize) -> Result<()> {
        let Some(tag) = self.tag(tags, row) else {
            text.null();
            return Ok(());
        };
        let child = &self.children[tag];
        let position = self.position(tags, row, tag);
        if tags.shared == Some(tag) {
            text.typed_value(child.string(position), depth)
        } else {
            child.print(position, text, depth)
        }
    }

    fn print_array(&self, row: usize, text: &mut JsonText, depth: usize) -> Result<()> {
        let depth = text.open(b'[', depth)?;
        for item in self.items(row) {
            text.member()?;
            self.children[0].print(item, text, depth)?;
        }
        text.bytes.push(b']');
        Ok(())
    }

    fn print_map(&self, row: usize, text: &mut JsonText, depth: usize) -> Result<()> {
        let depth = text.open(b'{', depth)?;
        for item in self.items(row) {
            text.member()?;
            let start = text.bytes.len();
            let entries = &self.children[0];
            entries.children[0].print(item, text, depth)?;
            text.value_to_key(start)?;
            entries.children[1].print(item, text, depth)?;
        }
        text.bytes.push(b'}');
        Ok(())
    }

    fn print_tuple(&self, tuple: &Tuple, row: usize, text: &mut JsonText, depth: usize) -> Result<()> {
        let [open, close] = if tuple.names.is_empty() { *b"[]" } else { *b"{}" };
        let depth = text.open(open, depth)?;
        for (index, element) in self.children.iter().enumerate() {
            match tuple.names.get(index) {
                Some(name) => text.key(name)?,
                None => text.member()?,
            }
            element.print(row, text, depth)?;
        }
        text.bytes.push(close);
        Ok(())
    }

    /// The first `typed` children are in every row; the others where they are not NULL.
    fn print_object(
        &self,
        paths: &[(Name, usize)],
        typed: usize,
        overflow: Option<&Self>,
        row: usize,
        text: &mut JsonText,
        depth: usize,
    ) -> Result<()> {
        let mut extras =
            overflow.map_or_else(Vec::new, |map| map.overflow_members(row)).into_iter().peekable();
        let mut object = Object::open(text, depth)?;
        for (path, child) in paths {
            let position = child - self.first_child;
            let child = &self.children[position];
            if position >= typed
                && matches!(&child.layout, Layout::Tagged(tags) if child.tag(tags, row).is_none())
            {
                continue;
            }
            while let Some((extra, value)) = extras.next_if(|(extra, _)| *extra < path.as_slice()) {
                let depth = object.enter(extra, text)?;
                text.typed_value(value, depth)?;
            }
            let depth = object.enter(path, text)?;
            child.print(row, text, depth)?;
        }
        for (extra, value) in extras {
            let depth = object.enter(extra, text)?;
            text.typed_value(value, depth)?;
        }
        object.close(text);
        Ok(())
    }

    /// The paths and typed values in a row of a JSON column's overflow Map, sorted.
    fn overflow_members(&self, row: usize) -> Vec<(&[u8], &[u8])> {
        let entries = &self.children[0].children;
        let members = self.items(row).map(|item| (entries[0].string(item), entries[1].string(item)));
        let mut members: Vec<_> = members.filter(|(_, value)| *value != [NOTHING]).collect();
        members.sort_by_key(|(path, _)| *path);
        members
    }
}

fn checked_text(value: &[u8], text: &mut JsonText, depth: usize) -> Result<()> {
    match Scanner::default().scan(value, depth, &text.limits) {
        Ok(_) => text.bytes.extend_from_slice(value),
        Err(error) if error.kind() == ErrorKind::Limit => return Err(error),
        Err(error) => return Err(damaged!("{error}")),
    }
    Ok(())
}
