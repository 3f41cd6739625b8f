//! One schema for files that differ by added columns.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields};

use crate::Result;
use crate::error::invalid;

/// The fields of both, matched by name. One that either side lacks becomes nullable.
pub(super) fn merge_fields(known: &Fields, added: &Fields) -> Result<Fields> {
    if known == added {
        return Ok(known.clone());
    }
    let optional = |field: &FieldRef| field.as_ref().clone().with_nullable(true);
    let mut unmatched: HashMap<_, _> = added.iter().map(|field| (field.name(), field)).collect();
    let mut merged = Vec::with_capacity(known.len());
    for field in known {
        merged.push(match unmatched.remove(field.name()) {
            Some(other) => merge_field(field, other).map_err(|error| error.in_column(field.name()))?,
            None => optional(field),
        });
    }
    merged.extend(added.iter().filter(|field| unmatched.contains_key(field.name())).map(optional));
    Ok(merged.into())
}

fn merge_field(known: &Field, added: &Field) -> Result<Field> {
    let data_type = match (known.data_type(), added.data_type()) {
        (left, right) if left == right => left.clone(),
        (DataType::Null, other) | (other, DataType::Null) => other.clone(),
        (DataType::Struct(left), DataType::Struct(right)) => DataType::Struct(merge_fields(left, right)?),
        (DataType::List(left), DataType::List(right)) => DataType::List(Arc::new(merge_field(left, right)?)),
        (DataType::Map(left, _), DataType::Map(right, _)) => {
            DataType::Map(Arc::new(merge_field(left, right)?), false)
        }
        (left, right) => {
            return Err(invalid!(
                "the type is {right} here and {left} in an earlier file; declare the table's columns to cast both"
            ));
        }
    };
    let is_nullable = |field: &Field| field.is_nullable() || field.data_type().is_null();
    let merged = Field::new(known.name(), data_type, is_nullable(known) || is_nullable(added));
    Ok(if known.metadata() == added.metadata() {
        merged.with_metadata(known.metadata().clone())
    } else {
        merged
    })
}
