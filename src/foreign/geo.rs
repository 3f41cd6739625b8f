//! GeoParquet's description of the columns that hold shapes, and the fields' own coordinate systems.

use arrow_schema::{DataType, Field, Schema};
use serde_json::{Map, Value, json};

use super::mixed_coordinates;
use super::shapes::LONGITUDE_LATITUDE;
use crate::Error;

pub(super) const KEY: &str = "geo";

pub(super) fn follow(item: &mut Value, schema: &Schema) -> Option<()> {
    let columns = item.get_mut("columns")?.as_object_mut()?;
    columns.retain(|name, _| schema.column_with_name(name).is_some());
    for column in columns.values_mut().filter_map(Value::as_object_mut) {
        let boxes = column.get("covering").and_then(|covering| covering["bbox"].as_object());
        if boxes.is_some_and(|paths| !paths.values().all(|path| has_field(schema, path))) {
            column.remove("covering");
        }
    }
    settle_primary_column(item)
}

/// Makes the primary column one that is still described. `None` if none is.
fn settle_primary_column(item: &mut Value) -> Option<()> {
    let first = item["columns"].as_object()?.keys().next()?.clone();
    if item["primary_column"].as_str().is_none_or(|name| item["columns"].get(name).is_none()) {
        item["primary_column"] = first.into();
    }
    Some(())
}

/// Whether `path`, as in `["bbox", "xmin"]`, leads to a field.
fn has_field(schema: &Schema, path: &Value) -> bool {
    let root = DataType::Struct(schema.fields().clone());
    let found = path.as_array().into_iter().flatten().try_fold(&root, |outer, name| match outer {
        DataType::Struct(fields) => Some(fields.find(name.as_str()?)?.1.data_type()),
        _ => None,
    });
    found.is_some()
}

pub(super) fn forget_rows(item: &mut Value) -> Option<()> {
    for column in item.get_mut("columns")?.as_object_mut()?.values_mut().filter_map(Value::as_object_mut) {
        column.remove("bbox");
        column.insert("geometry_types".into(), json!([]));
    }
    Some(())
}

pub(super) fn without_columns(item: &Value) -> Value {
    let mut item = item.clone();
    item["columns"] = json!({});
    item
}

pub(super) fn merge(
    (item, known): (&mut Value, &Schema),
    (added_item, added): (Option<&Value>, &Schema),
    conflicts: &mut Vec<(String, Error)>,
) -> Option<()> {
    let has_values = |schema: &Schema, name: &str| {
        schema.column_with_name(name).is_some_and(|(_, field)| !field.data_type().is_null())
    };
    let none = Map::new();
    let theirs = added_item.and_then(|item| item["columns"].as_object()).unwrap_or(&none);
    let ours = item.get_mut("columns")?.as_object_mut()?;
    // Nothing is known about the shapes of an input that does not describe them.
    ours.retain(|name, _| theirs.contains_key(name) || !has_values(added, name));
    for (name, other) in theirs {
        match ours.get_mut(name) {
            Some(own) if meaning(own) != meaning(other) => {
                conflicts.push((name.clone(), mixed_coordinates()))
            }
            Some(own) => merge_column(own.as_object_mut()?, other),
            None if has_values(known, name) => {}
            None => drop(ours.insert(name.clone(), other.clone())),
        }
    }
    settle_primary_column(item)
}

/// What says where a column's coordinates lie on Earth.
fn meaning(column: &Value) -> [Value; 4] {
    let crs = column.get("crs").map_or_else(|| LONGITUDE_LATITUDE.into(), crs_name);
    let edges = column.get("edges").cloned().unwrap_or_else(|| "planar".into());
    [crs, edges, column["encoding"].clone(), column["epoch"].clone()]
}

/// A system's authority and code if it has them, since tools spell out the rest differently.
pub(super) fn crs_name(crs: &Value) -> Value {
    let id = &crs["id"];
    let name = match (crs.as_str(), id["authority"].as_str()) {
        (Some(name), _) => name.to_owned(),
        (_, Some(authority)) => format!("{authority}:{}", id["code"].to_string().trim_matches('"')),
        _ => return crs.clone(),
    };
    // Stored coordinates have the longitude first in either.
    if name == "EPSG:4326" { LONGITUDE_LATITUDE.into() } else { name.into() }
}

fn merge_column(own: &mut Map<String, Value>, other: &Value) {
    let bbox = own.get("bbox").and_then(|bbox| enclosing(bbox, &other["bbox"]));
    let kinds = own.get("geometry_types").and_then(Value::as_array).zip(other["geometry_types"].as_array());
    // An empty list means any kind.
    let kinds =
        kinds.filter(|(ours, theirs)| !ours.is_empty() && !theirs.is_empty()).map(|(ours, theirs)| {
            ours.iter().chain(theirs.iter().filter(|kind| !ours.contains(kind))).cloned().collect::<Vec<_>>()
        });
    own.retain(|key, value| key == "crs" || key == "edges" || other.get(key) == Some(value));
    own.insert("geometry_types".into(), kinds.unwrap_or_default().into());
    own.extend(bbox.map(|bbox| ("bbox".to_owned(), bbox)));
}

/// Each box has its lower corner and then its upper one. `None` for one that crosses the antimeridian.
fn enclosing(first: &Value, second: &Value) -> Option<Value> {
    let numbers = |bbox: &Value| {
        let numbers: Vec<f64> = bbox.as_array()?.iter().map(Value::as_f64).collect::<Option<_>>()?;
        (numbers.first()? <= numbers.get(numbers.len() / 2)?).then_some(numbers)
    };
    let first = numbers(first)?;
    let second = numbers(second).filter(|second| second.len() == first.len())?;
    let outer = |(at, (a, b)): (usize, (&f64, f64))| if at < first.len() / 2 { a.min(b) } else { a.max(b) };
    Some(first.iter().zip(second).enumerate().map(outer).collect())
}

/// Whether both hold shapes, as GeoArrow or as Parquet's own types, in different coordinate systems.
pub(super) fn fields_differ(known: &Field, added: &Field) -> bool {
    let geoarrow = |field: &Field| {
        let name = field.extension_type_name().filter(|name| name.starts_with("geoarrow."))?;
        let details: Value =
            serde_json::from_str(field.extension_type_metadata().unwrap_or("{}")).unwrap_or_default();
        Some((name.to_owned(), crs_name(&details["crs"]), details["edges"].clone()))
    };
    let annotation = |field: &Field| {
        let source = field.metadata().get("colbridge.parquet.type").filter(|name| name.starts_with("GEO"))?;
        let defaults = [LONGITUDE_LATITUDE, "EPSG:4326", "SPHERICAL", "(", ")", ", "];
        Some(defaults.iter().fold(source.clone(), |source, default| source.replace(default, "")))
    };
    geoarrow(known).zip(geoarrow(added)).is_some_and(|(ours, theirs)| ours != theirs)
        || annotation(known).zip(annotation(added)).is_some_and(|(ours, theirs)| ours != theirs)
}
