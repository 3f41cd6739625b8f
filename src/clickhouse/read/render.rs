//! Prints the parts of a Dynamic or JSON column as JSON text, a row at a time.

use super::node::Node;
use super::parts::{Layout, Tags};
use crate::clickhouse::json::{JsonText, Object};
use crate::clickhouse::types::{Name, Tuple, Type};
use crate::error::damaged;
use crate::json::Scanner;
use crate::{ErrorKind, Result};

impl Node {
    pub(super) fn print(&self, row: usize, text: &mut JsonText, depth: usize) -> Result<()> {
        match (&self.stored, &self.layout) {
            (_, Layout::Tagged(tags)) => return self.print_chosen(tags, row, text, depth),
            (Type::Json(json), Layout::Paths { paths, has_overflow }) => {
                return self.print_object(paths, json.typed.len(), *has_overflow, row, text, depth);
            }
            (_, Layout::Text) => return checked_text(self.children[0].string(row), text, depth),
            (Type::String | Type::Aggregate(_), _) => text.string(self.string(row)),
            (Type::QBit(qbit), _) => return text.vector(qbit, self.fixed(row), depth),
            (Type::Nullable(_), _) if self.bytes[row] != 0 => text.null(),
            (Type::Nullable(_), _) => return self.children[0].print(row, text, depth),
            (Type::LowCardinality(inner), _) => match self.key(row) {
                0 if inner.holds_nulls() => text.null(),
                key => return self.children[0].print(key, text, depth),
            },
            (Type::Array(_), _) => return self.print_array(row, text, depth),
            (Type::Map(_), _) => return self.print_map(row, text, depth),
            (Type::Tuple(tuple), _) => return self.print_tuple(tuple, row, text, depth),
            (scalar, _) => return text.scalar(scalar, self.fixed(row)),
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

    fn print_object(
        &self,
        paths: &[(Name, usize)],
        typed: usize,
        has_overflow: bool,
        row: usize,
        text: &mut JsonText,
        depth: usize,
    ) -> Result<()> {
        let mut extras = self.overflow_members(has_overflow, row).into_iter().peekable();
        let mut object = Object::open(text, depth)?;
        for (path, child) in self.members(paths, typed, row) {
            while let Some((extra, value)) = extras.next_if(|(extra, _)| *extra < path) {
                let depth = object.enter(extra, text)?;
                text.at_path(false, |text| text.typed_value(value, depth))?;
            }
            let depth = object.enter(path, text)?;
            let is_typed = !matches!(child.stored, Type::Dynamic(_));
            text.at_path(is_typed, |text| child.print(row, text, depth))?;
        }
        for (extra, value) in extras {
            let depth = object.enter(extra, text)?;
            text.at_path(false, |text| text.typed_value(value, depth))?;
        }
        object.close(text);
        Ok(())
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
