//! Puts the leaves' values back into their lists, maps, structs and unions.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int8Type;
use arrow_array::{
    Array, ArrayRef, BooleanArray, FixedSizeListArray, LargeListArray, LargeListViewArray, ListArray,
    ListViewArray, MapArray, StructArray, UInt32Array, UnionArray, new_null_array,
};
use arrow_buffer::{BooleanBuffer, NullBuffer, OffsetBuffer, ScalarBuffer};
use arrow_schema::{DataType, FieldRef, UnionFields, UnionMode};

use super::leaf::LeafBatch;
use super::legacy_calendar::rebase;
use super::plan::Column;
use super::unpack::Settings;
use crate::error::{damaged, out_of_range};
use crate::{Error, Limits, Result, arrays};

/// The array of `column`. An error's row is a row of the batch.
pub(super) fn assemble(column: &Column, leaves: &[LeafBatch], settings: &Settings) -> Result<ArrayRef> {
    if column.children.is_empty() {
        let LeafBatch { values, levels, .. } = &leaves[column.leaf];
        return finish_leaf(column, values)
            .map_err(|error| error.map_row(|value| levels.row_of(column.place, value)));
    }
    let mut children = Vec::with_capacity(column.children.len());
    for child in &column.children {
        let is_named = arrays::list_item(column.field.data_type()).is_none();
        let named = |error: Error| if is_named { error.in_column(child.field.name()) } else { error };
        children.push(assemble(child, leaves, settings).map_err(named)?);
    }
    let levels = &leaves[column.leaf].levels;
    nest(column, children, &leaves[column.leaf], settings)
        .map_err(|error| error.map_row(|value| levels.row_of(column.place, value)))
}

/// An error's row is a position in `values`.
fn finish_leaf(column: &Column, values: &ArrayRef) -> Result<ArrayRef> {
    match (&column.legacy_zone, column.field.data_type()) {
        (Some(zone), _) => rebase(values, zone),
        // An extension type's storage.
        (_, wanted) if wanted != values.data_type() => Ok(arrow_cast::cast(values, wanted)?),
        _ => Ok(values.clone()),
    }
}

/// An error's row is a position in the result.
fn nest(
    column: &Column,
    mut children: Vec<ArrayRef>,
    leaf: &LeafBatch,
    settings: &Settings,
) -> Result<ArrayRef> {
    let (len, nulls) = leaf.levels.validity(column.place);
    let data_type = column.field.data_type();
    let (item, items) = match data_type {
        DataType::Struct(fields) => {
            children.truncate(fields.len());
            let is_entries =
                column.place.valid == column.place.slot && !fields.is_empty() && !fields[0].is_nullable();
            if let Some(row) = children.first().filter(|_| is_entries).and_then(first_null) {
                return Err(out_of_range!("a map's key is null, which Arrow does not allow").at_row(row));
            }
            return Ok(Arc::new(StructArray::try_new_with_length(fields.clone(), children, nulls, len)?));
        }
        DataType::Union(variants, mode) => return union(variants, *mode, children, nulls.as_ref()),
        _ => (column.children[0].field.clone(), children.swap_remove(0)),
    };
    let offsets = leaf.levels.offsets(column.place, &settings.pool)?;
    if let DataType::FixedSizeList(_, size) = *data_type {
        return fixed_size_list((item, size), &offsets, items, nulls, &settings.limits);
    }
    let large = || OffsetBuffer::new(offsets.iter().map(|&offset| i64::from(offset)).collect());
    Ok(match data_type {
        DataType::Map(_, is_sorted) => Arc::new(MapArray::try_new(
            item,
            OffsetBuffer::new(offsets),
            items.as_struct().clone(),
            nulls,
            *is_sorted,
        )?),
        DataType::LargeList(_) => Arc::new(LargeListArray::try_new(item, large(), items, nulls)?),
        DataType::LargeListView(_) => {
            Arc::new(LargeListViewArray::from(LargeListArray::try_new(item, large(), items, nulls)?))
        }
        DataType::ListView(_) => {
            Arc::new(ListViewArray::from(ListArray::try_new(item, OffsetBuffer::new(offsets), items, nulls)?))
        }
        _ => Arc::new(ListArray::try_new(item, OffsetBuffer::new(offsets), items, nulls)?),
    })
}

fn first_null(array: &ArrayRef) -> Option<usize> {
    array.logical_nulls().filter(|nulls| nulls.null_count() > 0)?.iter().position(|is_valid| !is_valid)
}

/// Arrow, unlike Parquet, has items beneath a null list of fixed size.
fn fixed_size_list(
    (item, size): (FieldRef, i32),
    offsets: &ScalarBuffer<i32>,
    mut items: ArrayRef,
    nulls: Option<NullBuffer>,
    limits: &Limits,
) -> Result<ArrayRef> {
    let len = offsets.len() - 1;
    let is_valid = |row: usize| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
    if let Some(row) = (0..len).find(|&row| is_valid(row) && offsets[row + 1] - offsets[row] != size) {
        return Err(damaged!("a list does not have the {size} items that the stored Arrow schema promises")
            .at_row(row));
    }
    if items.len() < offsets[len] as usize {
        return Err(damaged!("the fields of a list's items differ in length"));
    }
    if nulls.is_some() {
        let count = (len as u64).saturating_mul(size as u64);
        limits.check_decoded(count, null_width(item.data_type()))?;
        items = if items.is_empty() {
            new_null_array(item.data_type(), count as usize)
        } else {
            let positions = (0..len).flat_map(|row| (0..size).map(move |at| (row, at)));
            let positions = positions.map(|(row, at)| is_valid(row).then(|| (offsets[row] + at) as u32));
            arrow_select::take::take(&items, &UInt32Array::from_iter(positions), None)?
        };
    }
    Ok(Arc::new(FixedSizeListArray::try_new_with_length(item, size, items, nulls, len)?))
}

/// At most how many bytes a null takes.
fn null_width(data_type: &DataType) -> usize {
    let children = || arrays::child_fields(data_type).into_iter().map(|field| null_width(field.data_type()));
    let inner = match *data_type {
        DataType::FixedSizeBinary(width) => width as usize,
        DataType::FixedSizeList(_, size) => children().fold(size as usize, usize::saturating_mul),
        DataType::Struct(_) | DataType::Union(..) => children().fold(0, usize::saturating_add),
        _ => data_type.primitive_width().unwrap_or(size_of::<u128>()),
    };
    inner.saturating_add(size_of::<u32>())
}

/// `children` are the tags, and then one array for each variant, in which only the tagged values are set.
fn union(
    variants: &UnionFields,
    mode: UnionMode,
    mut children: Vec<ArrayRef>,
    nulls: Option<&NullBuffer>,
) -> Result<ArrayRef> {
    let tags = children.remove(0);
    let mut tags = tags.as_primitive::<Int8Type>().values().to_vec();
    if children.iter().any(|child| child.len() != tags.len()) {
        return Err(damaged!("the variants of a union differ in length"));
    }
    // A union has no validity of its own, so a null is a null of one of its variants.
    let null_variant =
        variants.iter().min_by_key(|(_, field)| (!field.data_type().is_null(), !field.is_nullable()));
    for (tag, _) in tags.iter_mut().zip(nulls.into_iter().flatten()).filter(|(_, is_valid)| !is_valid) {
        *tag = null_variant.map_or(0, |(id, _)| id);
    }
    let mut offsets = None;
    if mode == UnionMode::Dense {
        let mut counts = [0; 256];
        let next = |&tag: &i8| {
            counts[usize::from(tag as u8)] += 1;
            counts[usize::from(tag as u8)] - 1
        };
        offsets = Some(tags.iter().map(next).collect());
        for ((id, _), child) in variants.iter().zip(&mut children) {
            let is_tagged = BooleanBuffer::collect_bool(tags.len(), |row| tags[row] == id);
            *child = arrow_select::filter::filter(child, &BooleanArray::new(is_tagged, None))?;
        }
    }
    Ok(Arc::new(UnionArray::try_new(variants.clone(), tags.into(), offsets, children)?))
}
