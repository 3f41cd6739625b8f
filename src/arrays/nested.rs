//! Builds and changes nested arrays one level at a time. Arrow's own functions for this rebuild every level
//! recursively, which at the depth limit takes more stack than a thread has in a debug build.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, BooleanArray, ListArray, MapArray, PrimitiveArray, StructArray,
    downcast_primitive_array, new_null_array,
};
use arrow_buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow_schema::DataType;

use super::{ListParts, expand};
use crate::Result;
use crate::error::{damaged, invalid};
use crate::kernels::unchecked::add_nulls;

/// A struct or, with `offsets`, a list or map of `data_type`, from an array for each of the type's children.
pub(crate) fn assemble(
    data_type: &DataType,
    len: usize,
    offsets: Option<OffsetBuffer<i32>>,
    mut children: Vec<ArrayRef>,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    Ok(match (data_type, offsets) {
        (DataType::Struct(fields), None) => {
            Arc::new(StructArray::try_new_with_length(fields.clone(), children, nulls, len)?)
        }
        (DataType::List(item), Some(offsets)) => {
            Arc::new(ListArray::try_new(item.clone(), offsets, children.remove(0), nulls)?)
        }
        (DataType::Map(entries, sorted), Some(offsets)) => {
            let pairs = assemble(entries.data_type(), children[0].len(), None, children, None)?;
            Arc::new(MapArray::try_new(entries.clone(), offsets, pairs.as_struct().clone(), nulls, *sorted)?)
        }
        _ => return Err(invalid!("{data_type} has no children")),
    })
}

/// An array of `len` nulls.
pub(crate) fn null_array(data_type: &DataType, len: usize) -> Result<ArrayRef> {
    let (fields, offsets) = match data_type {
        DataType::Struct(fields) => (&fields[..], None),
        DataType::List(item) => (std::slice::from_ref(item), Some(OffsetBuffer::new_zeroed(len))),
        DataType::Map(entries, _) if let DataType::Struct(parts) = entries.data_type() => {
            (&parts[..], Some(OffsetBuffer::new_zeroed(len)))
        }
        _ => return Ok(new_null_array(data_type, len)),
    };
    let mut children = Vec::with_capacity(fields.len());
    for field in fields {
        children.push(null_array(field.data_type(), if offsets.is_some() { 0 } else { len })?);
    }
    assemble(data_type, len, offsets, children, (len > 0).then(|| NullBuffer::new_null(len)))
}

/// `array` with `nulls`, such as its parent's, added to its own. Null and union arrays, which have no
/// validity, are returned as they are; run ends are expanded.
pub(crate) fn with_nulls(array: &ArrayRef, nulls: Option<&NullBuffer>) -> Result<ArrayRef> {
    let Some(nulls) = nulls.filter(|nulls| nulls.null_count() > 0) else { return Ok(array.clone()) };
    if nulls.len() != array.len() {
        return Err(damaged!("{} values have {} null flags", array.len(), nulls.len()));
    }
    let (offsets, children) = match array.data_type() {
        DataType::Struct(_) => (None, array.as_struct().columns().to_vec()),
        DataType::List(_) => {
            (Some(array.as_list::<i32>().offsets()), vec![array.as_list::<i32>().values().clone()])
        }
        DataType::Map(..) => (Some(array.as_map().offsets()), array.as_map().entries().columns().to_vec()),
        DataType::Null | DataType::Union(..) => return Ok(array.clone()),
        DataType::RunEndEncoded(..) => return with_nulls(&expand(array)?, Some(nulls)),
        _ => return Ok(leaf_with_nulls(array, nulls)),
    };
    let nulls = NullBuffer::union(array.nulls(), Some(nulls));
    assemble(array.data_type(), array.len(), offsets.cloned(), children, nulls)
}

fn leaf_with_nulls(array: &dyn Array, nulls: &NullBuffer) -> ArrayRef {
    fn primitive<T: ArrowPrimitiveType>(array: &PrimitiveArray<T>, nulls: &NullBuffer) -> ArrayRef {
        let nulls = NullBuffer::union(array.nulls(), Some(nulls));
        Arc::new(
            PrimitiveArray::<T>::new(array.values().clone(), nulls).with_data_type(array.data_type().clone()),
        )
    }
    downcast_primitive_array!(array => primitive(array, nulls), _ => add_nulls(array, nulls))
}

/// The rows that are valid in `outer`, for formats in which a null struct's fields have no entry.
pub(crate) fn keep_rows(array: &ArrayRef, outer: &NullBuffer) -> Result<ArrayRef> {
    let (offsets, children) = match array.data_type() {
        DataType::Struct(_) => {
            let mut children = Vec::new();
            for field in array.as_struct().columns() {
                children.push(keep_rows(field, outer)?);
            }
            (None, children)
        }
        DataType::List(_) | DataType::Map(..) => {
            let ListParts { offsets, items, .. } = ListParts::new(&with_nulls(array, Some(outer))?)?;
            let ends = outer.valid_indices().map(|row| offsets[row + 1]);
            let is_map = matches!(array.data_type(), DataType::Map(..));
            let children = if is_map { items.as_struct().columns().to_vec() } else { vec![items] };
            (Some(OffsetBuffer::new(std::iter::once(0).chain(ends).collect())), children)
        }
        _ => {
            return Ok(arrow_select::filter::filter(array, &BooleanArray::new(outer.inner().clone(), None))?);
        }
    };
    let kept =
        |own: &NullBuffer| outer.valid_indices().map(|row| own.is_valid(row)).collect::<BooleanBuffer>();
    let nulls = array.nulls().map(|own| NullBuffer::new(kept(own)));
    assemble(array.data_type(), outer.len() - outer.null_count(), offsets, children, nulls)
}
