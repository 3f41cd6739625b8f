//! Logical types: those that a field's metadata names, and their older equivalents.

use arrow_schema::Field;

use crate::arrays::is_variant;
use crate::foreign::shapes::{EDGE_ALGORITHMS, Shapes};
use crate::parquet::metadata::{ConvertedType, LogicalType, SchemaElement, TimeUnit};
use crate::parquet::types::SOURCE_TYPE_KEY;

fn source_type(field: &Field) -> &str {
    field.metadata().get(SOURCE_TYPE_KEY).map_or("", |name| name)
}

pub(super) fn of_text(field: &Field) -> LogicalType {
    match (field.extension_type_name(), source_type(field)) {
        (Some(crate::arrays::JSON), _) | (_, "JSON") => LogicalType::Json,
        (_, "ENUM") => LogicalType::Enum,
        _ => LogicalType::String,
    }
}

pub(super) fn is_utc_time(field: &Field) -> bool {
    source_type(field).starts_with("TIME(") && source_type(field).ends_with(", UTC)")
}

/// Shapes that were read from Parquet's own types keep them unless `geospatial_types` is false. Others get them only
/// if `marks_geoarrow`.
pub(super) fn of_bytes(
    field: &Field,
    geospatial_types: Option<bool>,
    marks_geoarrow: bool,
) -> Option<LogicalType> {
    let source = source_type(field);
    let (name, parameters) =
        source.strip_suffix(')').and_then(|call| call.split_once('(')).unwrap_or((source, ""));
    let crs = |crs: &str| (!crs.is_empty()).then(|| crs.to_owned());
    match name {
        "BSON" => Some(LogicalType::Bson),
        _ if geospatial_types == Some(false) => None,
        "GEOMETRY" => Some(LogicalType::Geometry { crs: crs(parameters) }),
        "GEOGRAPHY" => {
            let with_algorithm = parameters.rsplit_once(", ").and_then(|(rest, last)| {
                Some((
                    rest,
                    Some(EDGE_ALGORITHMS.iter().position(|known| known.eq_ignore_ascii_case(last))? as i32),
                ))
            });
            let (rest, algorithm) = with_algorithm.unwrap_or((parameters, None));
            Some(LogicalType::Geography { crs: crs(rest), algorithm })
        }
        _ => Shapes::of(field).filter(|_| marks_geoarrow).map(|Shapes { crs, edges }| match edges {
            None => LogicalType::Geometry { crs },
            Some(algorithm) => LogicalType::Geography { crs, algorithm: Some(algorithm as i32) },
        }),
    }
}

pub(super) fn of_struct(field: &Field) -> Option<LogicalType> {
    is_variant(field)
        .then_some(LogicalType::Variant)
        .or((source_type(field) == "FILE").then_some(LogicalType::File))
}

/// A schema node with `logical`, and with what readers that predate logical types look at.
pub(super) fn element(logical: Option<LogicalType>) -> SchemaElement {
    let (scale, precision) = match logical {
        Some(LogicalType::Decimal { scale, precision }) => (Some(scale), Some(precision)),
        _ => (None, None),
    };
    SchemaElement {
        converted: logical.as_ref().and_then(converted),
        scale,
        precision,
        logical,
        ..Default::default()
    }
}

fn converted(logical: &LogicalType) -> Option<ConvertedType> {
    use ConvertedType as C;
    Some(match *logical {
        LogicalType::String => C::Utf8,
        LogicalType::Map => C::Map,
        LogicalType::List => C::List,
        LogicalType::Enum => C::Enum,
        LogicalType::Decimal { .. } => C::Decimal,
        LogicalType::Date => C::Date,
        LogicalType::Time { unit: TimeUnit::Millis, .. } => C::TimeMillis,
        LogicalType::Time { unit: TimeUnit::Micros, .. } => C::TimeMicros,
        LogicalType::Timestamp { unit: TimeUnit::Millis, .. } => C::TimestampMillis,
        LogicalType::Timestamp { unit: TimeUnit::Micros, .. } => C::TimestampMicros,
        LogicalType::Integer { bits, signed } => {
            let by_width = if signed {
                [C::Int8, C::Int16, C::Int32, C::Int64]
            } else {
                [C::UInt8, C::UInt16, C::UInt32, C::UInt64]
            };
            by_width[bits.ilog2() as usize - 3]
        }
        LogicalType::Json => C::Json,
        LogicalType::Bson => C::Bson,
        _ => return None,
    })
}
