//! The metadata in which other tools describe a table. It has to stay true of the file that carries it, so it
//! follows the table through projection, merging and changes of type, or is dropped.

mod geo;
mod pandas;
pub(crate) mod shapes;
pub(crate) mod spark;

use arrow_schema::{DataType, Field, FieldRef, Fields, Metadata, Schema};
use serde_json::Value;

use crate::error::invalid;
use crate::{Error, Result, arrays};

/// Descriptions of the columns that are not rewritten here, by the start of their keys.
const OTHER_SCHEMAS: [&str; 8] = [
    "parquet.avro.schema",
    "avro.schema",
    "parquet.proto.",
    "thrift.",
    "iceberg.schema",
    "huggingface",
    "writer.model.name",
    "petastorm",
];
const R_ATTRIBUTES: &str = "r";

fn is_other_schema(key: &str) -> bool {
    key == R_ATTRIBUTES || OTHER_SCHEMAS.iter().any(|start| key.starts_with(start))
}

fn parse(metadata: &Metadata, key: &str) -> Option<Value> {
    serde_json::from_str(metadata.get(key)?).ok().filter(Value::is_object)
}

/// Changes the JSON object at `key`, or removes it if `change` gives `None`. An item that needs no change, or is
/// no such object, keeps its text.
fn rewrite(metadata: &mut Metadata, key: &str, change: impl FnOnce(&mut Value) -> Option<()>) {
    let Some(before) = parse(metadata, key) else { return };
    let mut after = before.clone();
    match change(&mut after) {
        None => drop(metadata.remove(key)),
        Some(()) if after != before => drop(metadata.insert(key, after.to_string())),
        Some(()) => {}
    }
}

/// The metadata of `schema`, made to describe its fields.
pub(crate) fn true_of(schema: &Schema) -> Metadata {
    let mut metadata = schema.metadata().clone();
    rewrite(&mut metadata, spark::SCHEMA_KEY, |item| spark::follow(item, schema.fields()));
    rewrite(&mut metadata, pandas::KEY, |item| pandas::follow(item, schema));
    rewrite(&mut metadata, geo::KEY, |item| geo::follow(item, schema));
    metadata
}

/// The fields of `schema`, with pandas' categoricals marked so that their unused categories are written too.
pub(crate) fn with_categories(schema: &Schema) -> Fields {
    let item = parse(schema.metadata(), pandas::KEY).unwrap_or_default();
    let names = pandas::categoricals(&item);
    let marked = |field: &FieldRef| match field.data_type() {
        DataType::Dictionary(..) if names.contains(field.name().as_str()) => {
            arrays::with_metadata(field.as_ref().clone(), arrays::CATEGORIES_KEY, "true").into()
        }
        _ => field.clone(),
    };
    schema.fields().iter().map(marked).collect()
}

/// For a table whose columns are not those of its input.
pub(crate) fn forget_columns(metadata: &mut Metadata) {
    metadata.retain(|key, _| !is_other_schema(key));
}

/// For a table that has only some of its input's rows.
pub(crate) fn forget_rows(metadata: &mut Metadata) {
    rewrite(metadata, pandas::KEY, pandas::forget_rows);
    rewrite(metadata, geo::KEY, geo::forget_rows);
}

/// What holds for the rows of both: those items of `known` that `added` does not contradict. Columns that cannot
/// be reconciled go to `conflicts`.
pub(crate) fn merge(known: &Schema, added: &Schema, conflicts: &mut Vec<(String, Error)>) -> Metadata {
    let mut metadata = known.metadata().clone();
    let other = added.metadata();
    metadata.retain(|key, value| match other.get(key) {
        _ if key == pandas::KEY || key == geo::KEY => true,
        Some(theirs) => theirs == value,
        None => !is_other_schema(key) && !key.starts_with(spark::PREFIX),
    });
    rewrite(&mut metadata, pandas::KEY, |item| pandas::merge(item, parse(other, pandas::KEY)));
    let added_geo = parse(other, geo::KEY);
    if let Some(added_geo) = added_geo.as_ref().filter(|_| !metadata.contains_key(geo::KEY)) {
        metadata.insert(geo::KEY, geo::without_columns(added_geo).to_string());
    }
    rewrite(&mut metadata, geo::KEY, |item| {
        geo::merge((item, known), (added_geo.as_ref(), added), conflicts)
    });
    metadata
}

/// Refuses fields whose own metadata gives their values different meanings.
pub(crate) fn check_mergeable(known: &Field, added: &Field) -> Result<()> {
    // A field that one shredding lacks lies in its binary value, where readers of the other would not look.
    if (arrays::is_variant(known) || arrays::is_variant(added))
        && !known.data_type().equals_datatype(added.data_type())
        || arrays::is_variant(known) && names_of(known) != names_of(added)
    {
        return Err(invalid!(
            "the Variant is shredded otherwise than in the inputs before; read it with `--variants-as-json`, and add \
             `--set variant=true` to write a Variant again"
        ));
    }
    if geo::fields_differ(known, added) { Err(mixed_coordinates()) } else { Ok(()) }
}

fn names_of(field: &Field) -> Vec<String> {
    let fields = arrays::child_fields(field.data_type()).into_iter().cloned().collect();
    arrays::paths::all_fields(&fields).into_iter().map(|(path, _)| path).collect()
}

fn mixed_coordinates() -> Error {
    invalid!(
        "the coordinate system or encoding of the shapes differs from that of the inputs before; transform them \
         first, or leave the column out with `--columns`"
    )
}
