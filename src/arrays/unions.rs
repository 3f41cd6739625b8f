//! Sparse and dense unions as tags and children.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, UInt64Array};
use arrow_buffer::NullBuffer;

use crate::Result;
use crate::error::invalid;

/// A union whose children hold exactly their own rows, in row order.
pub(crate) struct UnionParts {
    /// Per row, the position of its child among the fields; [`Self::NULL`] for a null.
    pub(crate) tags: Vec<u8>,
    /// One per field, without nulls.
    pub(crate) children: Vec<ArrayRef>,
}

impl UnionParts {
    pub(crate) const NULL: u8 = u8::MAX;

    /// A row is null if its value is, or if `outer`, its parent's validity, says so.
    pub(crate) fn new(array: &ArrayRef, outer: Option<&NullBuffer>) -> Result<Self> {
        let plain = super::expand(array)?;
        let union = plain.as_union_opt().ok_or_else(|| invalid!("{} is not a union", array.data_type()))?;
        let mut position_of_id = [0; 128];
        let mut children = Vec::new();
        for (position, (id, _)) in union.fields().iter().enumerate() {
            position_of_id[id as usize] = position;
            children.push((union.child(id), union.child(id).logical_nulls(), Vec::new()));
        }
        // A dictionary's null keys have nowhere to go in the expanded union.
        let outer = NullBuffer::union(outer, array.nulls());
        let tag_of = |(row, &id): (usize, &i8)| {
            let position = position_of_id[id as usize];
            let offset = union.value_offset(row);
            let (_, nulls, chosen) = &mut children[position];
            if outer.as_ref().is_some_and(|outer| outer.is_null(row))
                || nulls.as_ref().is_some_and(|nulls| nulls.is_null(offset))
            {
                return Self::NULL;
            }
            chosen.push(offset as u64);
            position as u8
        };
        let tags = union.type_ids().iter().enumerate().map(tag_of).collect();
        let children = children
            .into_iter()
            .map(|(child, _, chosen)| Ok(arrow_select::take::take(child, &UInt64Array::from(chosen), None)?))
            .collect::<Result<_>>()?;
        Ok(Self { tags, children })
    }

    /// The row that holds a child's value, for an error's [`map_row`](crate::Error::map_row).
    pub(crate) fn row_of(&self, child: usize, value: u64) -> u64 {
        let mut rows = self.tags.iter().enumerate().filter(|&(_, &tag)| usize::from(tag) == child);
        rows.nth(value as usize).map_or(0, |(row, _)| row as u64)
    }
}
