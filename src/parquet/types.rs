//! The Arrow type of a Parquet leaf, and its type in Parquet's own words.

use std::sync::Arc;

use arrow_schema::{DataType, IntervalUnit, TimeUnit};

use super::encoding::read::{Conversion, ValueType};
use super::metadata::{self, ConvertedType, LogicalType, Node, PhysicalType, Unknown};
use crate::arrays::decimals::Precision;
use crate::arrays::time::Resolution;
use crate::error::{damaged, unsupported};
use crate::foreign::shapes::EDGE_ALGORITHMS;
use crate::{ReadOptions, Result};

/// The field metadata that keeps an annotation for which Arrow has no type.
pub(super) const SOURCE_TYPE_KEY: &str = crate::arrays::PARQUET_TYPE_KEY;
/// The field metadata with which a conversion keeps a float's column order, and its one value.
pub(super) const ORDER_KEY: &str = "colbridge.parquet.order";
pub(super) const TOTAL_ORDER: &str = "IEEE_754_TOTAL_ORDER";
/// The file metadata that keeps the Arrow schema as it was before any type was widened.
pub(super) const EXACT_SCHEMA_KEY: &str = "colbridge.arrow.schema";

/// The type that a leaf's annotation gives it. One that does not suit the physical type is ignored.
pub(super) fn value_type(
    node: &Node,
    physical: PhysicalType,
    path: &str,
    options: &ReadOptions,
) -> Result<ValueType> {
    use PhysicalType::*;
    match node.unknown {
        Some(Unknown::PhysicalType(id)) => return Err(unsupported!("physical type {id} is not known")),
        Some(Unknown::Repetition(id)) => return Err(unsupported!("repetition {id} is not known")),
        None => {}
    }
    let stored_width = match physical {
        Boolean | ByteArray => 0,
        Int32 | Float => 4,
        Int64 | Double => 8,
        Int96 => 12,
        FixedLenByteArray => {
            let length = node.type_length;
            length.try_into().map_err(|_| damaged!("a fixed-length array cannot have {length} bytes"))?
        }
    };
    let mut conversion = Conversion::Copy;
    let data_type = match (physical, node.logical.as_deref()) {
        (_, Some(LogicalType::Null)) => DataType::Null,
        (Int32 | Int64 | ByteArray | FixedLenByteArray, Some(&LogicalType::Decimal { scale, precision })) => {
            if physical == FixedLenByteArray && stored_width == 0 {
                return Err(damaged!("a decimal cannot have 0 bytes"));
            }
            conversion =
                Conversion::Integer { big_endian: !matches!(physical, Int32 | Int64), dropped_digits: 0 };
            decimal(precision, scale)?
        }
        (Boolean, _) => DataType::Boolean,
        (Int32, Some(&LogicalType::Integer { bits: bits @ (8 | 16), signed })) => {
            conversion = Conversion::Narrow { signed };
            match (bits, signed) {
                (8, true) => DataType::Int8,
                (8, false) => DataType::UInt8,
                (_, true) => DataType::Int16,
                (_, false) => DataType::UInt16,
            }
        }
        (Int32, Some(LogicalType::Integer { signed: false, .. })) => DataType::UInt32,
        (Int32, Some(LogicalType::Date)) => DataType::Date32,
        (Int32, Some(LogicalType::Time { unit: metadata::TimeUnit::Millis, .. })) => {
            DataType::Time32(TimeUnit::Millisecond)
        }
        (Int32, _) => DataType::Int32,
        (Int64, Some(LogicalType::Integer { signed: false, .. })) => DataType::UInt64,
        (Int64, Some(&LogicalType::Time { unit, .. })) if unit != metadata::TimeUnit::Millis => {
            DataType::Time64(time_unit(unit))
        }
        (Int64, Some(&LogicalType::Timestamp { utc, unit })) => {
            DataType::Timestamp(time_unit(unit), utc.then(|| Arc::from("UTC")))
        }
        (Int64, _) => DataType::Int64,
        (Int96, _) => {
            let unit = options.timestamp_unit(path).unwrap_or(TimeUnit::Nanosecond);
            conversion = Conversion::Int96(Resolution { unit, cuts: options.cuts_timestamps });
            DataType::Timestamp(unit, None)
        }
        (Float, _) => DataType::Float32,
        (Double, _) => DataType::Float64,
        (ByteArray, Some(LogicalType::String | LogicalType::Enum | LogicalType::Json)) => {
            options.text_type(path)
        }
        (ByteArray, _) => DataType::BinaryView,
        (FixedLenByteArray, Some(LogicalType::Float16)) if stored_width == 2 => DataType::Float16,
        (FixedLenByteArray, _) if node.converted == Some(ConvertedType::Interval) && stored_width == 12 => {
            conversion = Conversion::Interval(IntervalUnit::MonthDayNano);
            DataType::Interval(IntervalUnit::MonthDayNano)
        }
        (FixedLenByteArray, _) => DataType::FixedSizeBinary(node.type_length),
    };
    Ok(ValueType { physical, stored_width, conversion, data_type })
}

fn decimal(precision: i32, scale: i32) -> Result<DataType> {
    match precision {
        _ if precision < 1 || scale > precision || scale < i8::MIN.into() => {
            Err(damaged!("DECIMAL({precision}, {scale}) is not a type"))
        }
        ..=38 => Ok(DataType::Decimal128(precision as u8, scale as i8)),
        39..=76 => Ok(DataType::Decimal256(precision as u8, scale as i8)),
        _ => Err(unsupported!("Arrow's decimals have at most 76 digits, not {precision}")),
    }
}

fn time_unit(unit: metadata::TimeUnit) -> TimeUnit {
    match unit {
        metadata::TimeUnit::Millis => TimeUnit::Millisecond,
        metadata::TimeUnit::Micros => TimeUnit::Microsecond,
        metadata::TimeUnit::Nanos => TimeUnit::Nanosecond,
    }
}

/// The type that a writer had before it stored a column as `stored`, if `hint` is one that fits.
///
/// Only a hint that `is_exact` may take digits away: another writer's can be stale, and it must not make a
/// readable file fail.
pub(super) fn restore(
    stored: &ValueType,
    hint: &DataType,
    is_exact: bool,
    chosen_unit: Option<TimeUnit>,
) -> Option<ValueType> {
    use DataType::*;
    use TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
    let to_seconds = Conversion::Integer { big_endian: false, dropped_digits: 3 };
    let (data_type, conversion) = match (&stored.data_type, hint) {
        (Int64, Duration(_) | Timestamp(..) | Date64 | Time64(Microsecond | Nanosecond))
        | (Int32, Time32(Second | Millisecond)) => (hint.clone(), Conversion::Copy),
        (Timestamp(own, _), Timestamp(unit, zone)) if stored.physical == PhysicalType::Int96 => {
            match chosen_unit {
                Some(_) => (Timestamp(*own, zone.clone()), stored.conversion),
                None => (Timestamp(*unit, zone.clone()), Conversion::Int96((*unit).into())),
            }
        }
        (Timestamp(own, own_zone), Timestamp(unit, zone))
            if own_zone.is_some() == zone.is_some() || is_exact && zone.is_none() =>
        {
            match (own, unit) {
                (Millisecond, Second) if is_exact => (hint.clone(), to_seconds),
                (Microsecond, Nanosecond)
                    if is_exact && chosen_unit.is_none_or(|unit| unit == Nanosecond) =>
                {
                    (hint.clone(), Conversion::MicrosToNanos)
                }
                _ => (Timestamp(*own, zone.clone()), Conversion::Copy),
            }
        }
        (Time32(Millisecond), Time32(Second)) if is_exact => (hint.clone(), to_seconds),
        (Date32, Date64) if is_exact => (Date64, Conversion::DaysToMillis),
        (Interval(_), Interval(unit)) => (hint.clone(), Conversion::Interval(*unit)),
        (BinaryView, FixedSizeBinary(0)) if is_exact => (hint.clone(), Conversion::Copy),
        (&(Decimal128(precision, scale) | Decimal256(precision, scale)), _) => {
            let (wanted_precision, wanted_scale) = decimal_parameters(hint)?;
            let dropped_digits = match wanted_scale {
                _ if (wanted_precision, wanted_scale) == (precision, scale) => 0,
                ..0 if is_exact && scale == 0 => wanted_scale.unsigned_abs(),
                _ => return None,
            };
            let big_endian = !matches!(stored.physical, PhysicalType::Int32 | PhysicalType::Int64);
            let is_copy =
                !big_endian && dropped_digits == 0 && hint.primitive_width() == Some(stored.stored_width);
            (
                hint.clone(),
                if is_copy { Conversion::Copy } else { Conversion::Integer { big_endian, dropped_digits } },
            )
        }
        _ => return None,
    };
    Some(ValueType { data_type, conversion, ..*stored })
}

/// The same decimals with at least `precision` digits, or the same times as durations if `as_duration`.
pub(super) fn widen(narrow: ValueType, precision: Option<Precision>, as_duration: bool) -> ValueType {
    let data_type = match narrow.data_type {
        DataType::Time32(unit) | DataType::Time64(unit) if as_duration => Some(DataType::Duration(unit)),
        _ => precision.and_then(|precision| precision.widen(&narrow.data_type)),
    };
    let Some(data_type) = data_type else { return narrow };
    let conversion = match narrow.conversion {
        Conversion::Copy if data_type.primitive_width() != Some(narrow.stored_width) => {
            Conversion::Integer { big_endian: false, dropped_digits: 0 }
        }
        other => other,
    };
    ValueType { data_type, conversion, ..narrow }
}

/// What the schema shows for a leaf that has no Arrow type, and is never read.
pub(super) fn stand_in() -> ValueType {
    ValueType {
        physical: PhysicalType::ByteArray,
        stored_width: 0,
        conversion: Conversion::Copy,
        data_type: DataType::BinaryView,
    }
}

/// The precision and scale of a decimal type whose width can hold them.
fn decimal_parameters(data_type: &DataType) -> Option<(u8, i8)> {
    match *data_type {
        DataType::Decimal32(precision @ 1..=9, scale)
        | DataType::Decimal64(precision @ 1..=18, scale)
        | DataType::Decimal128(precision @ 1..=38, scale)
        | DataType::Decimal256(precision @ 1..=76, scale) => Some((precision, scale)),
        _ => None,
    }
}

/// The value of [`SOURCE_TYPE_KEY`], if the Arrow type says less than the annotation. Most writers set the UTC flag
/// of every TIME, so only a conversion is told of it.
pub(super) fn kept_annotation(node: &Node, is_conversion: bool) -> Option<String> {
    use LogicalType::*;
    if matches!(node.logical.as_deref(), Some(Time { utc: true, .. })) && is_conversion {
        return annotation(node);
    }
    matches!(node.logical.as_deref()?, Enum | Bson | Variant | File | Geometry { .. } | Geography { .. })
        .then(|| annotation(node))?
}

/// A leaf's type for people to read, such as `INT64 (TIMESTAMP(MICROS, UTC))`.
pub(super) fn describe(node: &Node, physical: PhysicalType) -> String {
    let mut text = match node.unknown {
        Some(Unknown::PhysicalType(id)) => format!("physical type {id}"),
        _ => physical.to_string(),
    };
    if physical == PhysicalType::FixedLenByteArray {
        text += &format!("({})", node.type_length);
    }
    if let Some(annotation) = annotation(node) {
        text += &format!(" ({annotation})");
    }
    text
}

fn annotation(node: &Node) -> Option<String> {
    use LogicalType::*;
    let Some(logical) = node.logical.as_deref() else {
        return node.converted.map(|converted| converted.to_string());
    };
    let clock = |name, unit: &metadata::TimeUnit, utc: &bool| {
        format!("{name}({}{})", format!("{unit:?}").to_uppercase(), if *utc { ", UTC" } else { "" })
    };
    Some(match logical {
        Decimal { scale, precision } => format!("DECIMAL({precision}, {scale})"),
        Time { utc, unit } => clock("TIME", unit, utc),
        Timestamp { utc, unit } => clock("TIMESTAMP", unit, utc),
        Integer { bits, signed } => format!("{}INT_{bits}", if *signed { "" } else { "U" }),
        Null => "UNKNOWN".to_owned(),
        Geometry { crs: None } => "GEOMETRY".to_owned(),
        Geometry { crs: Some(crs) } => format!("GEOMETRY({crs})"),
        Geography { crs, algorithm } => {
            match (crs, algorithm.and_then(|id| EDGE_ALGORITHMS.get(usize::try_from(id).ok()?))) {
                (None, None) => "GEOGRAPHY".to_owned(),
                (Some(crs), None) => format!("GEOGRAPHY({crs})"),
                (crs, Some(algorithm)) => {
                    format!(
                        "GEOGRAPHY({}, {})",
                        crs.as_deref().unwrap_or("OGC:CRS84"),
                        algorithm.to_uppercase()
                    )
                }
            }
        }
        Other(id) => format!("logical type {id}"),
        String | Map | List | Enum | Date | Json | Bson | Uuid | Float16 | Variant | File => {
            format!("{logical:?}").to_uppercase()
        }
    })
}
