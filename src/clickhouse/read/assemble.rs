//! Makes Arrow arrays of a column's parts.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, FixedSizeListArray, ListArray, MapArray, NullArray, StringArray, StructArray,
    UInt32Array, UnionArray, new_empty_array,
};
use arrow_buffer::{BooleanBufferBuilder, OffsetBuffer, ScalarBuffer};
use arrow_schema::{DataType, FieldRef, Fields, UnionFields};

use super::expand::densify;
use super::nulls::Nulls;
use super::parts::{Layout, Part, Target};
use super::{dynamic, scalars};
use crate::clickhouse::types::Type;
use crate::clickhouse::wire::NULL_DISCRIMINATOR;
use crate::error::damaged;
use crate::kernels::rebuild::dictionary_array;
use crate::kernels::views::Views;
use crate::kernels::{Pool, bitmap};
use crate::{Limits, Result};

pub(in crate::clickhouse) fn assemble(parts: Vec<Part>, limits: Limits, pool: &Pool) -> Result<ArrayRef> {
    Assembler { parts, limits, pool }.array(0, Nulls::default())
}

struct Assembler<'a> {
    parts: Vec<Part>,
    limits: Limits,
    pool: &'a Pool,
}

impl Assembler<'_> {
    fn array(&mut self, index: usize, nulls: Nulls) -> Result<ArrayRef> {
        let part = &mut self.parts[index];
        let Target::Array(data_type) = part.target.clone() else {
            return Err(damaged!("the column was not read"));
        };
        match (&part.stored, data_type) {
            (_, data_type) if part.rows == 0 => Ok(new_empty_array(&data_type)),
            _ if matches!(part.layout, Layout::Replicated) => self.replicated(index),
            _ if let Layout::Sparse(stored) = &part.layout => {
                let stored = stored.clone();
                let values = part.children.start;
                let own = part.stored.holds_nulls().then(|| stored.clone()).and_then(bitmap::validity);
                densify(&mut self.parts[values], &stored, self.pool)?;
                self.array(values, nulls.with_own(own))
            }
            (Type::Nullable(_), _) => {
                let inner = part.children.start;
                let own = bitmap::equal_to(&part.bytes, 0, self.pool);
                part.bytes = Default::default();
                self.array(inner, nulls.with_own(bitmap::validity(own)))
            }
            (Type::LowCardinality(_), _) => self.dictionary(index, nulls),
            (Type::Json(_) | Type::Dynamic(_), text) => {
                dynamic::to_array(&mut self.parts, index, &text, nulls, self.limits, self.pool)
            }
            (_, DataType::List(item)) => self.list(index, item, nulls),
            (_, DataType::Map(entries, _)) => self.map(index, entries, nulls),
            (_, DataType::Struct(fields)) => self.tuple(index, fields, nulls),
            (_, DataType::Union(fields, _)) => self.union(index, fields, nulls),
            (Type::QBit(qbit), DataType::FixedSizeList(item, size)) => {
                let mut items = Part::new(&qbit.item, Target::None, 0, false);
                items.rows = part.rows * qbit.dimension;
                items.bytes = std::mem::take(&mut part.bytes);
                let items = scalars::to_array(&mut items, item.data_type(), Nulls::default(), self.pool)?;
                Ok(Arc::new(FixedSizeListArray::try_new(item, size, items, nulls.own)?))
            }
            // Offsets and bytes are Arrow's own layout. If they are not UTF-8, views find out whether it matters.
            (_, DataType::Utf8)
                if let Some(characters) = part.characters.clone()
                    && let offsets = OffsetBuffer::new(part.bytes.clone().into())
                    && let Ok(strings) = StringArray::try_new(offsets, characters, nulls.own.clone()) =>
            {
                Ok(Arc::new(strings))
            }
            (_, data_type) => match part.take_strings(self.pool)? {
                Some(views) => nulls.finish(views),
                None => scalars::to_array(part, &data_type, nulls, self.pool),
            },
        }
    }

    fn replicated(&mut self, index: usize) -> Result<ArrayRef> {
        let indexes = UInt32Array::new(self.parts[index].bytes.clone().into(), None);
        let row_of =
            |value| indexes.values().iter().position(|&own| u64::from(own) == value).unwrap_or(0) as u64;
        let values = self.array(self.parts[index].children.start, Nulls::default());
        Ok(arrow_select::take::take(&values.map_err(|error| error.map_row(row_of))?, &indexes, None)?)
    }

    fn items(&mut self, index: usize, nulls: Nulls) -> Result<(OffsetBuffer<i32>, ArrayRef)> {
        let part = &self.parts[index];
        let offsets = OffsetBuffer::<i32>::new(part.bytes.clone().into());
        let hidden = nulls.all.map(|all| {
            let mut items = BooleanBufferBuilder::new(offsets[part.rows] as usize);
            offsets.lengths().zip(&all).for_each(|(len, is_valid)| items.append_n(len, is_valid));
            items.finish()
        });
        let row_of = |item| offsets[1..].partition_point(|&end| end as u64 <= item) as u64;
        let items = self.array(part.children.start, Nulls::beneath(hidden.and_then(bitmap::validity)));
        let items = items.map_err(|error| error.map_row(row_of))?;
        Ok((offsets, items))
    }

    fn list(&mut self, index: usize, item: FieldRef, nulls: Nulls) -> Result<ArrayRef> {
        let (offsets, items) = self.items(index, nulls)?;
        Ok(Arc::new(ListArray::try_new(item, offsets, items, None)?))
    }

    fn map(&mut self, index: usize, entry: FieldRef, nulls: Nulls) -> Result<ArrayRef> {
        let (offsets, entries) = self.items(index, nulls)?;
        Ok(Arc::new(MapArray::try_new(entry, offsets, entries.as_struct().clone(), None, false)?))
    }

    fn tuple(&mut self, index: usize, fields: Fields, nulls: Nulls) -> Result<ArrayRef> {
        let mut columns = Vec::with_capacity(fields.len());
        for (child, field) in self.parts[index].children.clone().zip(&fields) {
            let column = self.array(child, Nulls::beneath(nulls.all.clone()));
            columns.push(column.map_err(|error| error.in_column(field.name()))?);
        }
        Ok(Arc::new(StructArray::try_new_with_length(fields, columns, nulls.own, self.parts[index].rows)?))
    }

    fn union(&mut self, index: usize, fields: UnionFields, nulls: Nulls) -> Result<ArrayRef> {
        let tags = self.parts[index].bytes.clone();
        let children = self.parts[index].children.clone();
        let null_id = children.len();
        let id_of = |tag: u8| if tag == NULL_DISCRIMINATOR { null_id } else { usize::from(tag) };
        let mut counts = vec![0; null_id + 1];
        let offsets = self.pool.collect(tags.iter().map(|&tag| {
            counts[id_of(tag)] += 1;
            counts[id_of(tag)] - 1
        }));
        let mut has_value = vec![Vec::new(); null_id + 1];
        for (&tag, is_valid) in tags.iter().zip(nulls.all.iter().flatten()) {
            has_value[id_of(tag)].push(is_valid);
        }
        let mut arrays = Vec::with_capacity(null_id + 1);
        for ((child, (id, field)), has_value) in children.zip(fields.iter()).zip(has_value) {
            let row_of = |value| (0..tags.len()).filter(|&row| tags[row] == id as u8).nth(value as usize);
            let array = self.array(child, Nulls::beneath(bitmap::validity(has_value.into())));
            arrays.push(array.map_err(|error| {
                error.in_column(field.name()).map_row(|value| row_of(value).unwrap_or(0) as u64)
            })?);
        }
        arrays.push(Arc::new(NullArray::new(counts[null_id] as usize)));
        let ids = self.pool.collect(tags.iter().map(|&tag| id_of(tag) as i8)).into_scalars();
        Ok(Arc::new(UnionArray::try_new(fields, ids, Some(offsets.into_scalars()), arrays)?))
    }

    fn dictionary(&mut self, index: usize, mut nulls: Nulls) -> Result<ArrayRef> {
        let part = &self.parts[index];
        let keys = ScalarBuffer::<u32>::from(part.bytes.clone());
        let entries = part.children.start;
        if part.stored.holds_nulls() {
            let is_valid = self.pool.collect(keys.iter().map(|&key| u8::from(key != 0)));
            nulls = nulls.with_own(bitmap::validity(bitmap::nonzero(&is_valid, self.pool)));
        }
        let entry_part = &mut self.parts[entries];
        let (Some(views), Target::Array(text)) = (entry_part.strings.take(), &entry_part.target) else {
            let row_of = |entry| keys.iter().position(|&key| u64::from(key) == entry).unwrap_or(0) as u64;
            let values = self.array(entries, Nulls::default()).map_err(|error| error.map_row(row_of))?;
            return dictionary_array(keys, nulls.own, values);
        };
        let strings = views.into_dictionary();
        if let Ok(values) = strings.to_array(text, self.pool) {
            return dictionary_array(keys, nulls.own, values);
        }
        // An entry is not UTF-8, which matters only if a row has it.
        let mut rows = Views::new(text, keys.len(), self.pool);
        rows.extend_gathered(&strings, &keys)?;
        let values = Nulls::beneath(nulls.all).finish(rows)?;
        dictionary_array((0..values.len() as u32).collect(), nulls.own, values)
    }
}
