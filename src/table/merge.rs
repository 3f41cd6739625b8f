//! The one schema that holds the rows of several inputs without loss.

use std::path::Path;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};

use crate::arrays::conform::positions;
use crate::arrays::time::is_instant;
use crate::arrays::wider::common_leaf_type;
use crate::error::invalid;
use crate::{Error, Result, arrays, foreign};

/// The schema of the inputs so far. Columns and struct fields match by name, and are null where an input lacks them.
pub(crate) struct Merged {
    schema: SchemaRef,
    /// A column whose types do not go together is a fault only if it is read.
    conflicts: Vec<(String, Error)>,
    /// Whether an input has rows but none of the columns.
    has_gap: bool,
}

impl Merged {
    pub(crate) fn new() -> Self {
        Self { schema: Arc::new(Schema::empty()), conflicts: Vec::new(), has_gap: false }
    }

    pub(crate) fn of(schema: SchemaRef) -> Self {
        Self { schema, ..Self::new() }
    }

    /// Takes in an input that is null in every column.
    pub(crate) fn add_gap(&mut self) {
        self.has_gap = true;
        let optional = self.schema.fields().iter().map(|field| field.as_ref().clone().with_nullable(true));
        self.schema =
            Arc::new(Schema::new_with_metadata(optional.collect::<Fields>(), self.schema.metadata().clone()));
    }

    pub(crate) fn add(&mut self, added: &SchemaRef, file: &Path) -> Result<()> {
        // An empty Native or ORC file has no columns at all, and no rows to be null in.
        if added.fields().is_empty() {
            return Ok(());
        }
        if self.schema.fields().is_empty() {
            self.schema = added.clone();
            if self.has_gap {
                self.add_gap();
            }
            return Ok(());
        }
        let fields = merge_by_name(self.schema.fields(), added.fields(), &mut |known, other| {
            Ok(merge_fields(known, other).unwrap_or_else(|error| {
                self.conflicts.push((known.name().clone(), error.in_column(known.name()).in_file(file)));
                known.clone()
            }))
        });
        let fields = fields.map_err(|error| error.in_file(file))?;
        let mut conflicts = Vec::new();
        let metadata = foreign::merge(&self.schema, added, &mut conflicts);
        for (name, error) in conflicts {
            let error = error.in_column(&name).in_file(file);
            self.conflicts.push((name, error));
        }
        self.schema = Arc::new(Schema::new_with_metadata(fields, metadata));
        Ok(())
    }

    /// It holds only for the columns that pass [`Self::check`].
    pub(crate) fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    pub(crate) fn check(&self, wanted: &Fields) -> Result<()> {
        let conflict = self.conflicts.iter().find(|(name, _)| wanted.find(name).is_some());
        conflict.map_or(Ok(()), |(_, error)| Err(error.repeat()))
    }
}

/// Whether `wide` is what merging makes of `narrow`, so that [`conform`](super::conform) leads from one to the other.
pub(crate) fn holds(wide: &DataType, narrow: &DataType) -> bool {
    narrow.is_null() || merge_types(wide, narrow).is_ok_and(|merged| merged == *wide)
}

fn merge_by_name(
    known: &Fields,
    added: &Fields,
    merge: &mut dyn FnMut(&Field, &Field) -> Result<Field>,
) -> Result<Fields> {
    if known == added {
        return Ok(known.clone());
    }
    let in_known = positions(known)?;
    let in_added = positions(added)?;
    let optional = |field: &FieldRef| field.as_ref().clone().with_nullable(true);
    let mut merged = Vec::with_capacity(known.len());
    for field in known {
        merged.push(match in_added.get(field.name().as_str()) {
            Some(&position) => merge(field, &added[position])?,
            None => optional(field),
        });
    }
    merged.extend(added.iter().filter(|field| !in_known.contains_key(field.name().as_str())).map(optional));
    Ok(merged.into())
}

pub(crate) fn merge_fields(known: &Field, added: &Field) -> Result<Field> {
    if added.data_type().is_null() {
        return Ok(known.clone().with_nullable(true));
    }
    if known.data_type().is_null() {
        return Ok(added.clone().with_name(known.name()).with_nullable(true));
    }
    foreign::check_mergeable(known, added)?;
    let data_type =
        merge_instants(known, added).map_or_else(|| merge_types(known.data_type(), added.data_type()), Ok)?;
    let mut merged = known.clone().with_data_type(data_type);
    // A source type, such as an Enum's members, holds only if every input has it.
    merged.metadata_mut().retain(|key, value| added.metadata().get(key) == Some(value));
    // An extension type is one only with its parameters, and on its own storage.
    let is_text_or_bytes = |field: &Field| field.data_type().is_string() || field.data_type().is_binary();
    let keeps_storage = known.data_type().equals_datatype(added.data_type())
        || is_text_or_bytes(known) && known.data_type().is_string() == added.data_type().is_string();
    if !keeps_storage || known.extension_type_metadata() != added.extension_type_metadata() {
        merged.metadata_mut().retain(|key, _| !key.starts_with("ARROW:extension:"));
    }
    Ok(merged.with_nullable(known.is_nullable() || added.is_nullable()))
}

/// INT96 is read without a zone, but goes with timestamps that have one if its writer meant instants.
fn merge_instants(known: &Field, added: &Field) -> Option<DataType> {
    use DataType::Timestamp;
    match (arrays::value_type(known.data_type()), arrays::value_type(added.data_type())) {
        (Timestamp(unit, None), Timestamp(other, zone @ Some(_)))
        | (Timestamp(other, zone @ Some(_)), Timestamp(unit, None)) => {
            (is_instant(known) && is_instant(added)).then(|| Timestamp(*unit.max(other), zone.clone()))
        }
        _ => None,
    }
}

fn merge_named(known: &Field, added: &Field) -> Result<Field> {
    merge_fields(known, added).map_err(|error| error.in_column(known.name()))
}

fn merge_types(known: &DataType, added: &DataType) -> Result<DataType> {
    use DataType::*;
    if known == added {
        return Ok(known.clone());
    }
    let known = arrays::value_type(known);
    let added = arrays::value_type(added);
    let conflict = || {
        invalid!(
            "the type is {added} here and {known} in the inputs before; leave the column out with `--columns`, \
             or in SQL declare the table's columns to cast both"
        )
    };
    Ok(match (known, added) {
        _ if known == added => known.clone(),
        (Struct(known), Struct(added)) => Struct(merge_by_name(known, added, &mut merge_named)?),
        (Map(entries, sorted), Map(_, also_sorted)) => {
            // Writers name a map's parts differently, so they match by position.
            let parts = |map| {
                arrays::list_item(map).map_or_else(Vec::new, |pair| arrays::child_fields(pair.data_type()))
            };
            let parts = parts(known).into_iter().zip(parts(added));
            let parts: Vec<_> =
                parts.map(|(known, added)| merge_named(known, added)).collect::<Result<_>>()?;
            Map(entries.as_ref().clone().with_data_type(Struct(parts.into())).into(), *sorted && *also_sorted)
        }
        (Map(..), _) | (_, Map(..)) => return Err(conflict()),
        _ if let Some((known_item, added_item)) = arrays::list_item(known).zip(arrays::list_item(added)) => {
            let item = Arc::new(merge_fields(known_item, added_item)?);
            match (known, added) {
                (FixedSizeList(_, size), FixedSizeList(_, same)) if size == same => {
                    FixedSizeList(item, *size)
                }
                (LargeList(_) | LargeListView(_), _) | (_, LargeList(_) | LargeListView(_)) => {
                    LargeList(item)
                }
                _ => List(item),
            }
        }
        _ => common_leaf_type(known, added).ok_or_else(conflict)?,
    })
}
