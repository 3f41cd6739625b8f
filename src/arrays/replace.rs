//! Gives some fields another type, at any depth of structs, lists and maps.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};

use super::{ListParts, assemble, child_fields, expand, list_item, value_type, with_nulls};
use crate::Result;

/// The new field for the one at a path, if it is to be replaced.
type Choose<'a> = dyn FnMut(&str, &Field) -> Result<Option<Field>> + 'a;
/// The new array for the one at a path. It is null wherever anything around it is.
type Convert<'a> = dyn Fn(&str, &ArrayRef) -> Result<ArrayRef> + 'a;

pub(crate) struct Replacement {
    pub(crate) schema: SchemaRef,
    columns: Vec<Option<Change>>,
}

enum Change {
    Here {
        path: String,
    },
    /// For each field of a struct, or for the item of a list.
    Inside(Vec<Option<Change>>),
}

impl Replacement {
    /// `None` if no field is chosen. A list around one that is becomes a plain `List`.
    pub(crate) fn new(schema: &Schema, choose: &mut Choose<'_>) -> Result<Option<Self>> {
        let mut fields = Vec::new();
        let mut columns = Vec::new();
        for field in schema.fields() {
            let (field, change) =
                plan(field, field.name(), choose).map_err(|error| error.in_column(field.name()))?;
            fields.push(field);
            columns.push(change);
        }
        let schema = Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
        Ok(columns.iter().any(Option::is_some).then_some(Self { schema, columns }))
    }

    pub(crate) fn apply(&self, batch: &RecordBatch, convert: &Convert<'_>) -> Result<RecordBatch> {
        let columns = replace_each(self.schema.fields(), &self.columns, batch.columns(), None, convert)?;
        super::batch(&self.schema, columns, batch.num_rows())
    }
}

fn plan(field: &FieldRef, path: &str, choose: &mut Choose<'_>) -> Result<(FieldRef, Option<Change>)> {
    if let Some(new) = choose(path, field)? {
        return Ok((Arc::new(new), Some(Change::Here { path: path.to_owned() })));
    }
    let data_type = value_type(field.data_type());
    let (children, names) = match data_type {
        DataType::Union(..) => return Ok((field.clone(), None)),
        DataType::Map(entries, _) => (child_fields(entries.data_type()), &["key", "value"][..]),
        other => (child_fields(other), &[][..]),
    };
    let mut fields = Vec::new();
    let mut changes = Vec::new();
    for (position, child) in children.into_iter().enumerate() {
        let name = names.get(position).copied().unwrap_or(child.name());
        let (child, change) = match data_type {
            DataType::Struct(_) | DataType::Map(..) => {
                plan(child, &format!("{path}.{name}"), choose).map_err(|error| error.in_column(name))
            }
            _ => plan(child, path, choose),
        }?;
        fields.push(child);
        changes.push(change);
    }
    let (data_type, changes) = match data_type {
        _ if changes.iter().all(Option::is_none) => return Ok((field.clone(), None)),
        DataType::Struct(_) => (DataType::Struct(fields.into()), changes),
        DataType::Map(entries, is_sorted) => {
            let entries = entries.as_ref().clone().with_data_type(DataType::Struct(fields.into()));
            (DataType::Map(Arc::new(entries), *is_sorted), vec![Some(Change::Inside(changes))])
        }
        _ => (DataType::List(fields.remove(0)), changes),
    };
    Ok((Arc::new(field.as_ref().clone().with_data_type(data_type)), Some(Change::Inside(changes))))
}

fn replace_each(
    fields: &[FieldRef],
    changes: &[Option<Change>],
    arrays: &[ArrayRef],
    outer: Option<&NullBuffer>,
    convert: &Convert<'_>,
) -> Result<Vec<ArrayRef>> {
    let each = |((field, change), array): ((&FieldRef, &Option<Change>), &ArrayRef)| {
        let Some(change) = change else { return Ok(array.clone()) };
        with_nulls(&expand(array)?, outer)
            .and_then(|array| replace(field.data_type(), change, &array, convert))
            .map_err(|error| error.in_column(field.name()))
    };
    fields.iter().zip(changes).zip(arrays).map(each).collect()
}

fn replace(
    data_type: &DataType,
    change: &Change,
    array: &ArrayRef,
    convert: &Convert<'_>,
) -> Result<ArrayRef> {
    let nulls = array.nulls().cloned();
    match (change, data_type) {
        (Change::Here { path }, _) => convert(path, array),
        (Change::Inside(changes), DataType::Struct(fields)) => {
            let children =
                replace_each(fields, changes, array.as_struct().columns(), nulls.as_ref(), convert)?;
            assemble(data_type, array.len(), None, children, nulls)
        }
        (Change::Inside(changes), _) => {
            let (Some(item), [Some(change)]) = (list_item(data_type), &changes[..]) else {
                return Ok(array.clone());
            };
            let list = ListParts::new(array)?;
            let items = replace(item.data_type(), change, &expand(&list.items)?, convert);
            let items = items.map_err(|error| error.map_row(|item| list.row_of(item)))?;
            let is_map = matches!(data_type, DataType::Map(..));
            let children = if is_map { items.as_struct().columns().to_vec() } else { vec![items] };
            assemble(data_type, array.len(), Some(list.offsets), children, nulls)
        }
    }
}
