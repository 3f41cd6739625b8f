//! The attributes with which Spark and Iceberg say what a type means, and GeoArrow's mark for shapes.

use arrow_schema::{DataType, Field, IntervalUnit, TimeUnit};

use super::metadata::{Kind, TYPE_KEY, Type};
use crate::arrays::{self, value_type, with_extension, with_metadata};

const SPARK_TYPE: &str = "spark.sql.catalyst.type";
const ID: &str = "iceberg.id";
const REQUIRED: &str = "iceberg.required";
const LONG_TYPE: &str = "iceberg.long-type";
const BINARY_TYPE: &str = "iceberg.binary-type";
const LENGTH: &str = "iceberg.length";
const TIMESTAMP_UNIT: &str = "iceberg.timestamp-unit";
const STRUCT_TYPE: &str = "iceberg.struct-type";

/// The Arrow type that the attributes give a column. One that does not suit the stored kind is passed over.
pub(super) fn declared_type(node: &Type) -> Option<DataType> {
    spark_type(node).or_else(|| iceberg_type(node))
}

fn spark_type(node: &Type) -> Option<DataType> {
    use TimeUnit::{Microsecond, Nanosecond};
    let mut words = node.attribute(SPARK_TYPE)?.split([' ', '(']);
    Some(match (node.kind, words.next()?, words.next()) {
        (Kind::Long, "timestamp_ntz", None) => DataType::Timestamp(Microsecond, None),
        (Kind::Timestamp, "timestamp_ntz", Some(_)) => DataType::Timestamp(Nanosecond, None),
        (Kind::Instant, "timestamp_ltz", Some(_)) => DataType::Timestamp(Nanosecond, Some("UTC".into())),
        (Kind::Long, "time", _) => DataType::Time64(Nanosecond),
        (Kind::Long, "interval", Some("day" | "hour" | "minute" | "second")) => {
            DataType::Duration(Microsecond)
        }
        (Kind::Int, "interval", Some("year" | "month")) => DataType::Interval(IntervalUnit::MonthDayNano),
        _ => return None,
    })
}

fn iceberg_type(node: &Type) -> Option<DataType> {
    match (node.kind, node.attribute(LONG_TYPE), node.attribute(BINARY_TYPE)) {
        (Kind::Long, Some("TIME"), _) => Some(DataType::Time64(TimeUnit::Microsecond)),
        (Kind::Binary, _, Some("UUID")) => Some(DataType::FixedSizeBinary(16)),
        (Kind::Binary, _, Some("FIXED")) => {
            node.attribute(LENGTH)?.parse().ok().filter(|&length| length > 0).map(DataType::FixedSizeBinary)
        }
        _ => None,
    }
}

pub(super) fn is_required(node: &Type) -> bool {
    node.attribute(REQUIRED) == Some("true")
}

/// `field` with what `node` says beyond its Arrow type.
pub(super) fn annotate(mut field: Field, node: &Type) -> Field {
    let id = node.attribute(ID).filter(|id| id.parse::<i32>().is_ok());
    // Timestamps are read in nanoseconds either way, so Iceberg's default has to be spelt out.
    let unit = node.attribute(TIMESTAMP_UNIT).or(id.map(|_| "MICROS"));
    let kept = [
        (SPARK_TYPE, node.attribute(SPARK_TYPE).filter(|_| spark_type(node).is_some())),
        (crate::arrays::FIELD_ID_KEY, id),
        (TIMESTAMP_UNIT, unit.filter(|_| matches!(node.kind, Kind::Timestamp | Kind::Instant))),
        (STRUCT_TYPE, node.attribute(STRUCT_TYPE).filter(|_| node.kind == Kind::Struct)),
    ];
    for (key, value) in kept {
        if let Some(value) = value {
            field = with_metadata(field, key, value);
        }
    }
    if let Some(shapes) = &node.shapes {
        return shapes.mark(with_metadata(field, TYPE_KEY, node.name()), |_| None);
    }
    let is_uuid = node.kind == Kind::Binary && node.attribute(BINARY_TYPE) == Some("UUID");
    if is_uuid { with_extension(field, arrays::UUID) } else { field }
}

/// The type in which Spark stores the one that `field` was read from, if the field still has that type.
pub(super) fn spark_storage(field: &Field) -> Option<Type> {
    let attributes = vec![(SPARK_TYPE.to_owned(), field.metadata().get(SPARK_TYPE)?.clone())];
    [Kind::Long, Kind::Int, Kind::Timestamp, Kind::Instant]
        .into_iter()
        .map(|kind| Type { attributes: attributes.clone(), ..Type::new(kind) })
        .find(|node| spark_type(node).as_ref() == Some(value_type(field.data_type())))
}

/// Iceberg's attributes for `field`, which is stored as `kind`. Only a UUID gets any without having an id.
pub(super) fn for_iceberg(field: &Field, kind: Kind) -> Vec<(String, String)> {
    let mut attributes = Vec::new();
    let mut add = |key: &str, value: &str| attributes.push((key.to_owned(), value.to_owned()));
    let kept = |key| field.metadata().get(key).map(String::as_str);
    let data_type = value_type(field.data_type());
    let is_uuid =
        *data_type == DataType::FixedSizeBinary(16) && field.extension_type_name() == Some(arrays::UUID);
    if is_uuid {
        add(BINARY_TYPE, "UUID");
    }
    let Some(id) = kept(crate::arrays::FIELD_ID_KEY).filter(|id| id.parse::<i32>().is_ok_and(|id| id >= 0))
    else {
        return attributes;
    };
    add(ID, id);
    add(REQUIRED, if field.is_nullable() { "false" } else { "true" });
    match data_type {
        DataType::FixedSizeBinary(length) if !is_uuid => {
            add(BINARY_TYPE, "FIXED");
            add(LENGTH, &length.to_string());
        }
        DataType::Time64(TimeUnit::Microsecond) => add(LONG_TYPE, "TIME"),
        DataType::Int64 => add(LONG_TYPE, "LONG"),
        DataType::Timestamp(unit, _) if kind != Kind::Long => {
            let own = if *unit == TimeUnit::Nanosecond { "NANOS" } else { "MICROS" };
            add(TIMESTAMP_UNIT, kept(TIMESTAMP_UNIT).unwrap_or(own));
        }
        DataType::Struct(_) if let Some(name) = kept(STRUCT_TYPE) => add(STRUCT_TYPE, name),
        _ => {}
    }
    attributes
}
