//! Writes the parts of a Dynamic or JSON column as RowBinary, a row at a time.

use super::node::Node;
use super::parts::{Layout, Tags};
use crate::clickhouse::json::{insert_count, parse};
use crate::clickhouse::types::tags::NOTHING;
use crate::clickhouse::types::{Name, Type};
use crate::clickhouse::values::Fit;
use crate::clickhouse::wire::{NULL_DISCRIMINATOR, write_string};
use crate::error::out_of_range;
use crate::json::Scanner;
use crate::kernels::varint;
use crate::{Limits, Result};

impl Node {
    /// The row has been printed before, which checked its values and their depth.
    pub(super) fn write_row(&self, row: usize, out: &mut Vec<u8>, limits: &Limits) -> Result<()> {
        match (&self.stored, &self.layout) {
            (_, Layout::Tagged(tags)) => return self.write_chosen(tags, row, out, limits),
            (Type::Json(json), Layout::Paths { paths, has_overflow }) => {
                return self.write_object(paths, json.typed.len(), *has_overflow, row, out, limits);
            }
            (json, Layout::Text) => {
                let mut scanner = Scanner::default();
                if parse(scanner.scan(self.children[0].string(row), 0, limits)?, json, out)? == Fit::Rounded {
                    return Err(out_of_range!("the text of a JSON value has more digits than its type"));
                }
            }
            (Type::Nothing, _) => {}
            (Type::String, _) => write_string(self.string(row), out),
            (Type::Aggregate(_), _) => out.extend_from_slice(self.string(row)),
            (Type::QBit(qbit), _) => {
                varint::write(qbit.dimension as u64, out);
                out.extend_from_slice(self.fixed(row));
            }
            (Type::Nullable(_), _) if self.bytes[row] != 0 => out.push(1),
            (Type::Nullable(_), _) => {
                out.push(0);
                return self.children[0].write_row(row, out, limits);
            }
            (Type::LowCardinality(inner), _) => match self.key(row) {
                0 if inner.holds_nulls() => out.push(1),
                key => {
                    out.extend(inner.holds_nulls().then_some(0));
                    return self.children[0].write_row(key, out, limits);
                }
            },
            (Type::Array(_) | Type::Map(_), _) => {
                varint::write(self.items(row).len() as u64, out);
                return self.items(row).try_for_each(|item| self.children[0].write_row(item, out, limits));
            }
            (Type::Tuple(_), _) => {
                return self.children.iter().try_for_each(|element| element.write_row(row, out, limits));
            }
            _ => out.extend_from_slice(self.fixed(row)),
        }
        // A type or a dictionary's entry is stored once and written for every row.
        limits.check_decoded(out.len() as u64, 1).map(drop)
    }

    fn write_chosen(&self, tags: &Tags, row: usize, out: &mut Vec<u8>, limits: &Limits) -> Result<()> {
        let is_dynamic = matches!(self.stored, Type::Dynamic(_));
        let Some(tag) = self.tag(tags, row) else {
            out.push(if is_dynamic { NOTHING } else { NULL_DISCRIMINATOR });
            return Ok(());
        };
        let child = &self.children[tag];
        let position = self.position(tags, row, tag);
        if tags.shared == Some(tag) {
            out.extend_from_slice(child.string(position));
            return Ok(());
        }
        if is_dynamic {
            child.source.write_binary(out);
        } else {
            out.push(tag as u8);
        }
        limits.check_decoded(out.len() as u64, 1)?;
        child.write_row(position, out, limits)
    }

    fn write_object(
        &self,
        paths: &[(Name, usize)],
        typed: usize,
        has_overflow: bool,
        row: usize,
        out: &mut Vec<u8>,
        limits: &Limits,
    ) -> Result<()> {
        let start = out.len();
        let mut count = 0;
        for (path, child) in self.members(paths, typed, row) {
            write_string(path, out);
            child.write_row(row, out, limits)?;
            count += 1;
        }
        for (path, value) in self.overflow_members(has_overflow, row) {
            write_string(path, out);
            out.extend_from_slice(value);
            count += 1;
        }
        insert_count(count, start, out);
        Ok(())
    }
}
