//! Nested fields and their values, by the paths that options and errors give them.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, FieldRef, Fields};

use super::{ListParts, UnionParts, child_fields, expand, list_item, value_type, with_nulls};
use crate::Result;

/// Each child with its path. A list's items and a map's entries add nothing to it.
fn children<'a>(field: &'a FieldRef, path: &str) -> Vec<(String, &'a FieldRef)> {
    let named = |name: &str, child| (format!("{path}.{name}"), child);
    match value_type(field.data_type()) {
        DataType::Map(entries, _) => ["key", "value"]
            .into_iter()
            .zip(child_fields(entries.data_type()))
            .map(|(name, part)| named(name, part))
            .collect(),
        list if let Some(item) = list_item(list) => vec![(path.to_owned(), item)],
        other => child_fields(other).into_iter().map(|child| named(child.name(), child)).collect(),
    }
}

/// Every column and nested field, in the order of the schema.
pub(crate) fn all_fields(fields: &Fields) -> Vec<(String, &FieldRef)> {
    let mut found = Vec::new();
    let mut pending: Vec<_> = fields.iter().rev().map(|field| (field.name().clone(), field)).collect();
    while let Some((path, field)) = pending.pop() {
        pending.extend(children(field, &path).into_iter().rev());
        found.push((path, field));
    }
    found
}

/// The values of each leaf of the column at `position`, null where no row has them.
pub(crate) fn leaf_arrays(batch: &RecordBatch, position: usize) -> Result<Vec<(String, ArrayRef)>> {
    let column = &batch.schema_ref().fields()[position];
    let mut found = Vec::new();
    let mut pending = vec![((column.name().clone(), column), batch.column(position).clone())];
    while let Some(((path, field), array)) = pending.pop() {
        let array = expand(&array)?;
        let inner = match array.data_type() {
            DataType::Struct(_) => {
                let fields = array.as_struct().columns().iter();
                fields.map(|child| with_nulls(child, array.nulls())).collect::<Result<_>>()?
            }
            DataType::Map(..) => ListParts::new(&array)?.items.as_struct().columns().to_vec(),
            DataType::Union(..) => UnionParts::new(&array, None)?.children,
            list if list_item(list).is_some() => vec![ListParts::new(&array)?.items],
            _ => {
                found.push((path, array));
                continue;
            }
        };
        pending.extend(children(field, &path).into_iter().zip(inner));
    }
    Ok(found)
}
