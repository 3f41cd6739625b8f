//! The one schema that holds the rows of several inputs without loss.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, new_null_array};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};

use crate::error::invalid;
use crate::{Result, arrays};

/// Columns match by name. One that an input lacks is null in its rows.
pub(super) fn merge(first: &SchemaRef, second: &SchemaRef) -> Result<SchemaRef> {
    // An empty Native or ORC file has no columns at all, and no rows to be null in.
    if first.fields() == second.fields() || second.fields().is_empty() {
        return Ok(first.clone());
    }
    if first.fields().is_empty() {
        return Ok(second.clone());
    }
    let in_first = positions(first)?;
    let in_second = positions(second)?;
    let nullable = |field: &FieldRef| Ok(field.as_ref().clone().with_nullable(true));
    let shared = first.fields().iter().map(|field| {
        let Some(&position) = in_second.get(field.name().as_str()) else { return nullable(field) };
        let other = second.field(position);
        merge_fields(field, other).ok_or_else(|| {
            let ours = field.data_type();
            let theirs = other.data_type();
            invalid!("the type {theirs} does not go with {ours} of the inputs before it")
                .in_column(field.name())
        })
    });
    let added =
        second.fields().iter().filter(|field| !in_first.contains_key(field.name().as_str())).map(nullable);
    let fields: Vec<_> = shared.chain(added).collect::<Result<_>>()?;
    Ok(Arc::new(Schema::new_with_metadata(fields, first.metadata().clone())))
}

/// `batch` in the merged `schema`.
pub(super) fn conform(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let own = batch.schema();
    let rows = batch.num_rows();
    if own.fields() == schema.fields() {
        return arrays::batch(schema, batch.columns().to_vec(), rows);
    }
    let positions = positions(&own)?;
    let column = |field: &FieldRef| -> Result<ArrayRef> {
        let Some(&position) = positions.get(field.name().as_str()) else {
            return Ok(new_null_array(field.data_type(), rows));
        };
        let exact = CastOptions { safe: false, ..CastOptions::default() };
        cast_with_options(batch.column(position), field.data_type(), &exact)
            .map_err(|error| crate::Error::from(error).in_column(field.name()))
    };
    arrays::batch(schema, schema.fields().iter().map(column).collect::<Result<_>>()?, rows)
}

fn positions(schema: &Schema) -> Result<HashMap<&str, usize>> {
    let mut positions = HashMap::new();
    for (position, field) in schema.fields().iter().enumerate() {
        if positions.insert(field.name().as_str(), position).is_some() {
            return Err(
                invalid!("inputs whose schemas differ need distinct column names").in_column(field.name())
            );
        }
    }
    Ok(positions)
}

fn merge_fields(first: &Field, second: &Field) -> Option<Field> {
    let is_null = |field: &Field| field.data_type().is_null();
    let mut merged = if is_null(first) { second.clone().with_name(first.name()) } else { first.clone() };
    if !is_null(first) && !is_null(second) {
        // A source type, such as an Enum's members, holds only if every input has it.
        merged.metadata_mut().retain(|key, value| second.metadata().get(key) == Some(value));
        merged.set_data_type(merge_types(first.data_type(), second.data_type())?);
    }
    Some(merged.with_nullable(first.is_nullable() || second.is_nullable()))
}

fn merge_types(first: &DataType, second: &DataType) -> Option<DataType> {
    use DataType::*;
    if first == second {
        return Some(first.clone());
    }
    let first = arrays::value_type(first);
    let second = arrays::value_type(second);
    let wider =
        || if first.primitive_width() >= second.primitive_width() { first.clone() } else { second.clone() };
    let is_bytes = |kind: &DataType| kind.is_string() || matches!(kind, Binary | LargeBinary | BinaryView);
    Some(match (first, second) {
        _ if first == second => first.clone(),
        _ if first.is_string() && second.is_string() => Utf8View,
        _ if is_bytes(first) && is_bytes(second) => BinaryView,
        _ if first.is_floating() && second.is_floating() => wider(),
        _ if first.is_integer() && second.is_integer() => {
            match first.is_signed_integer() == second.is_signed_integer() {
                true => wider(),
                false if [first, second].contains(&&UInt64) => Decimal128(20, 0),
                false => Int64,
            }
        }
        (Decimal128(p, s), Decimal128(q, t)) => {
            let whole = (i16::from(*p) - i16::from(*s)).max(i16::from(*q) - i16::from(*t));
            let scale = *s.max(t);
            Decimal128(u8::try_from(whole + i16::from(scale)).ok().filter(|&digits| digits <= 38)?, scale)
        }
        (Timestamp(a, zone), Timestamp(b, other)) if zone.is_some() == other.is_some() => {
            Timestamp(*a.max(b), zone.clone())
        }
        (Duration(a), Duration(b)) => Duration(*a.max(b)),
        (List(a), List(b)) => List(merge_fields(a, b)?.into()),
        (List(a) | LargeList(a), List(b) | LargeList(b)) => LargeList(merge_fields(a, b)?.into()),
        (Map(a, sorted), Map(b, also_sorted)) if sorted == also_sorted => {
            let parts =
                arrays::child_fields(a.data_type()).into_iter().zip(arrays::child_fields(b.data_type()));
            let parts: Vec<_> = parts.map(|(a, b)| merge_fields(a, b)).collect::<Option<_>>()?;
            Map(a.as_ref().clone().with_data_type(Struct(parts.into())).into(), *sorted)
        }
        (Struct(a), Struct(b))
            if a.iter().map(|field| field.name()).eq(b.iter().map(|field| field.name())) =>
        {
            Struct(a.iter().zip(b).map(|(a, b)| merge_fields(a, b)).collect::<Option<Vec<_>>>()?.into())
        }
        _ => return None,
    })
}
