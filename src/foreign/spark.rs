//! Spark's own schema, which it believes over the file's.

use arrow_schema::{DataType, Field, Fields};
use serde_json::{Value, json};

use crate::arrays::{self, time};

pub(super) const PREFIX: &str = "org.apache.spark.";
pub(super) const SCHEMA_KEY: &str = "org.apache.spark.sql.parquet.row.metadata";
pub(crate) const VERSION_KEY: &str = "org.apache.spark.version";
pub(crate) const LEGACY_DATE_TIME_KEY: &str = "org.apache.spark.legacyDateTime";
pub(crate) const LEGACY_INT96_KEY: &str = "org.apache.spark.legacyINT96";
pub(crate) const TIME_ZONE_KEY: &str = "org.apache.spark.timeZone";

/// Keeps what only Spark knows of the fields that stay, such as a vector's class. `None` if Spark's name for a
/// type is not certain: it then goes by the file's own schema.
pub(super) fn follow(schema: &mut Value, fields: &Fields) -> Option<()> {
    *schema = describe_struct(fields, schema)?;
    Some(())
}

fn describe_struct(fields: &Fields, known: &Value) -> Option<Value> {
    let known_fields = known["fields"].as_array().map_or(&[][..], Vec::as_slice);
    let by_name: std::collections::HashMap<_, _> =
        known_fields.iter().filter_map(|entry| Some((entry["name"].as_str()?, entry))).collect();
    let mut entries = Vec::new();
    for field in fields {
        let known = by_name.get(field.name().as_str()).copied().unwrap_or(&Value::Null);
        let data_type = describe(field, &known["type"])?;
        // Its metadata can refine the type, as with the length of a VARCHAR.
        let metadata = Some(&known["metadata"]).filter(|kept| kept.is_object() && data_type == known["type"]);
        entries.push(json!({
            "name": field.name(),
            "type": data_type,
            "nullable": is_nullable(field, &known["nullable"]),
            "metadata": metadata.cloned().unwrap_or_else(|| json!({})),
        }));
    }
    Some(json!({"type": "struct", "fields": entries}))
}

fn is_nullable(field: &Field, known: &Value) -> bool {
    field.is_nullable() || known.as_bool().unwrap_or(false)
}

/// The type of `field`, which is `known` if that still fits.
fn describe(field: &Field, known: &Value) -> Option<Value> {
    if known["type"] == "udt" {
        let stored = describe(field, &known["sqlType"])?;
        return Some(if stored == known["sqlType"] { known.clone() } else { stored });
    }
    match arrays::value_type(field.data_type()) {
        _ if arrays::is_variant(field) => Some("variant".into()),
        DataType::Struct(fields) if known == "variant" => (fields.len() > 1).then(|| known.clone()),
        DataType::Struct(fields) => describe_struct(fields, known),
        DataType::Map(entries, _) => {
            let [key, value] = arrays::child_fields(entries.data_type())[..] else { return None };
            Some(json!({
                "type": "map",
                "keyType": describe(key, &known["keyType"])?,
                "valueType": describe(value, &known["valueType"])?,
                "valueContainsNull": is_nullable(value, &known["valueContainsNull"]),
            }))
        }
        list if let Some(item) = arrays::list_item(list) => Some(json!({
            "type": "array",
            "elementType": describe(item, &known["elementType"])?,
            "containsNull": is_nullable(item, &known["containsNull"]),
        })),
        leaf if known.as_str().is_some_and(|name| is_stored_as(name, leaf)) => Some(known.clone()),
        leaf => leaf_name(field, leaf).map(Value::from),
    }
}

/// Spark's types that say more than the Arrow type that stores them.
fn is_stored_as(name: &str, stored: &DataType) -> bool {
    let mut words = name.split([' ', '(']);
    match (words.next().unwrap_or_default(), words.next()) {
        ("char" | "varchar" | "string", _) => stored.is_string(),
        ("interval", Some("year" | "month")) => *stored == DataType::Int32,
        ("interval", _) => *stored == DataType::Int64,
        ("time", _) => matches!(stored, DataType::Time64(_)),
        ("geometry" | "geography", _) => stored.is_binary(),
        ("void", _) => stored.is_null(),
        _ => false,
    }
}

fn leaf_name(field: &Field, data_type: &DataType) -> Option<String> {
    use DataType::*;
    let name = match *data_type {
        Boolean => "boolean",
        Int8 => "byte",
        Int16 => "short",
        Int32 => "integer",
        Int64 => "long",
        Float32 => "float",
        Float64 => "double",
        Utf8 | LargeUtf8 | Utf8View => "string",
        Binary | LargeBinary | BinaryView => "binary",
        Date32 | Date64 => "date",
        Timestamp(..) if time::is_instant(field) => "timestamp",
        Timestamp(..) => "timestamp_ntz",
        Decimal128(precision, scale @ 0..) => return Some(format!("decimal({precision},{scale})")),
        _ => return None,
    };
    Some(name.to_owned())
}
