//! Overflow values of Dynamic and JSON columns, which are stored one at a time in the RowBinary format.

use super::text::{JsonText, Object};
use crate::Result;
use crate::clickhouse::types::{Json, QBit, Tuple, Type, TypeParser};
use crate::clickhouse::values::rows::read_vector;
use crate::clickhouse::wire::{Cursor, NULL_DISCRIMINATOR, Step};
use crate::error::damaged;

impl JsonText {
    /// `bytes` is a binary type and then a value of it.
    pub(in crate::clickhouse) fn typed_value(&mut self, bytes: &[u8], depth: usize) -> Result<()> {
        let mut cursor = Cursor::new(bytes);
        self.dynamic(&mut cursor, depth).map_err(|stop| stop.into_error("a Dynamic value"))?;
        if cursor.position() < bytes.len() {
            return Err(damaged!("a Dynamic value is longer than its type allows"));
        }
        Ok(())
    }

    fn dynamic(&mut self, cursor: &mut Cursor<'_>, depth: usize) -> Step<()> {
        let own_type = TypeParser::new(self.limits).binary(cursor, depth)?;
        if matches!(own_type.stored(), Type::Dynamic(_) | Type::Variant(_)) {
            return Err(damaged!("a Dynamic cannot hold {}", own_type.brief()).into());
        }
        self.row_value(&own_type, cursor, depth)
    }

    pub(super) fn row_value(&mut self, value_type: &Type, cursor: &mut Cursor<'_>, depth: usize) -> Step<()> {
        match value_type.stored() {
            Type::Nothing => self.null(),
            Type::String => self.string(cursor.string()?),
            Type::Nullable(_) if cursor.number::<u8>()? != 0 => self.null(),
            Type::Nullable(inner) | Type::LowCardinality(inner) => {
                return self.row_value(inner, cursor, depth);
            }
            Type::Array(item) => return self.row_array(item, cursor, depth),
            Type::QBit(qbit) => self.vector(qbit, read_vector(qbit, cursor)?, depth)?,
            Type::Aggregate(aggregate) => self.string(aggregate.read(cursor)?),
            Type::Map(entries) => return self.row_map(entries.children(), cursor, depth),
            Type::Tuple(tuple) => return self.row_tuple(tuple, cursor, depth),
            Type::Variant(alternatives) => return self.row_variant(alternatives, cursor, depth),
            Type::Dynamic(_) => return self.dynamic(cursor, depth),
            Type::Json(json) => return self.row_object(json, cursor, depth),
            scalar => self.scalar(scalar, cursor.bytes(scalar.width().unwrap_or(0))?)?,
        }
        Ok(())
    }

    pub(in crate::clickhouse) fn vector(&mut self, qbit: &QBit, items: &[u8], depth: usize) -> Result<()> {
        self.open(b'[', depth)?;
        for item in items.chunks_exact(qbit.item_bytes()) {
            self.member()?;
            self.scalar(&qbit.item, item)?;
        }
        self.bytes.push(b']');
        Ok(())
    }

    fn row_variant(&mut self, alternatives: &[Type], cursor: &mut Cursor<'_>, depth: usize) -> Step<()> {
        let discriminator = cursor.number::<u8>()?;
        match alternatives.get(usize::from(discriminator)) {
            _ if discriminator == NULL_DISCRIMINATOR => self.row_value(&Type::Nothing, cursor, depth),
            Some(chosen) if !chosen.holds_nulls() => self.row_value(chosen, cursor, depth),
            _ => Err(damaged!("the Variant has no valid alternative {discriminator}").into()),
        }
    }

    /// Items such as empty tuples take no bytes, so the bytes that remain do not bound their number.
    fn item_count(&self, cursor: &mut Cursor<'_>) -> Step<u64> {
        let count = cursor.varint()?;
        self.limits.check_decoded(count, 16)?;
        Ok(count)
    }

    fn row_array(&mut self, item: &Type, cursor: &mut Cursor<'_>, depth: usize) -> Step<()> {
        let depth = self.open(b'[', depth)?;
        for _ in 0..self.item_count(cursor)? {
            self.member()?;
            self.row_value(item, cursor, depth)?;
        }
        self.bytes.push(b']');
        Ok(())
    }

    fn row_map(&mut self, key_and_value: &[Type], cursor: &mut Cursor<'_>, depth: usize) -> Step<()> {
        let depth = self.open(b'{', depth)?;
        for _ in 0..self.item_count(cursor)? {
            self.member()?;
            let start = self.bytes.len();
            self.row_value(&key_and_value[0], cursor, depth)?;
            self.value_to_key(start)?;
            self.row_value(&key_and_value[1], cursor, depth)?;
        }
        self.bytes.push(b'}');
        Ok(())
    }

    fn row_tuple(&mut self, tuple: &Tuple, cursor: &mut Cursor<'_>, depth: usize) -> Step<()> {
        let [open, close] = if tuple.names.is_empty() { *b"[]" } else { *b"{}" };
        let depth = self.open(open, depth)?;
        for (index, element) in tuple.elements.iter().enumerate() {
            match tuple.names.get(index) {
                Some(name) => self.key(name)?,
                None => self.member()?,
            }
            self.row_value(element, cursor, depth)?;
        }
        self.bytes.push(close);
        Ok(())
    }

    /// Paths come in any order, so the values are printed first and then moved to their places.
    fn row_object(&mut self, json: &Json, cursor: &mut Cursor<'_>, depth: usize) -> Step<()> {
        let start = self.bytes.len();
        let mut members = Vec::new();
        for _ in 0..cursor.varint()? {
            let path = cursor.string()?;
            let from = self.bytes.len() - start;
            let depth = depth + path.split(|&byte| byte == b'.').count();
            self.limits.check_depth(depth)?;
            match json.position_of(path) {
                Some(index) => self.row_value(&json.typed[index].1, cursor, depth)?,
                None => self.at_path(false, |text| text.dynamic(cursor, depth))?,
            }
            self.check_size()?;
            members.push((path, from..self.bytes.len() - start));
        }
        members.sort_by_key(|(path, _)| *path);
        let values = self.bytes.split_off(start);
        let mut object = Object::open(self, depth)?;
        for (path, value) in members {
            object.enter(path, self)?;
            self.bytes.extend_from_slice(&values[value]);
        }
        object.close(self);
        Ok(())
    }
}
