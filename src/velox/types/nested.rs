//! Builds and changes nested arrays one level at a time. Arrow's own functions for this rebuild every level
//! recursively, which at the depth limit takes more stack than a thread has in a debug build.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, ListArray, MapArray, StructArray, new_null_array};
use arrow_buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow_schema::DataType;

use crate::Result;
use crate::arrays::{ListParts, keep_rows, with_nulls};
use crate::error::invalid;

/// A struct or, with `offsets`, a list or map of `data_type`, from an array for each of the type's children.
pub(in crate::velox) fn assemble(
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
pub(in crate::velox) fn null_array(data_type: &DataType, len: usize) -> Result<ArrayRef> {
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

/// `array` with `outer` added to its nulls.
pub(in crate::velox) fn masked(array: &ArrayRef, outer: Option<&NullBuffer>) -> Result<ArrayRef> {
    let (offsets, children) = match array.data_type() {
        _ if outer.is_none() => return Ok(array.clone()),
        DataType::Struct(_) => (None, array.as_struct().columns().to_vec()),
        DataType::List(_) => {
            (Some(array.as_list::<i32>().offsets()), vec![array.as_list::<i32>().values().clone()])
        }
        DataType::Map(..) => (Some(array.as_map().offsets()), array.as_map().entries().columns().to_vec()),
        _ => return with_nulls(array, outer),
    };
    assemble(
        array.data_type(),
        array.len(),
        offsets.cloned(),
        children,
        NullBuffer::union(array.nulls(), outer),
    )
}

/// The rows of `array` that are valid in `outer`.
pub(in crate::velox) fn unmasked_rows(array: &ArrayRef, outer: &NullBuffer) -> Result<ArrayRef> {
    let (offsets, children) = match array.data_type() {
        DataType::Struct(_) => {
            let mut children = Vec::new();
            for field in array.as_struct().columns() {
                children.push(unmasked_rows(field, outer)?);
            }
            (None, children)
        }
        DataType::List(_) | DataType::Map(..) => {
            let ListParts { offsets, items, .. } = ListParts::new(&masked(array, Some(outer))?)?;
            let ends = outer.valid_indices().map(|row| offsets[row + 1]);
            let is_map = matches!(array.data_type(), DataType::Map(..));
            let children = if is_map { items.as_struct().columns().to_vec() } else { vec![items] };
            (Some(OffsetBuffer::new(std::iter::once(0).chain(ends).collect())), children)
        }
        _ => return keep_rows(array, outer.inner()),
    };
    let kept =
        |own: &NullBuffer| outer.valid_indices().map(|row| own.is_valid(row)).collect::<BooleanBuffer>();
    let nulls = array.nulls().map(|own| NullBuffer::new(kept(own)));
    assemble(array.data_type(), outer.len() - outer.null_count(), offsets, children, nulls)
}
