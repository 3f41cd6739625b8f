//! Types in their binary encoding, as in the overflow values of a Dynamic or JSON column and, on request, in headers.

use std::sync::Arc;

use super::parameters::read_function;
use super::parse::{TypeParser, combine};
use super::tags::*;
use super::{INTERVALS, Json, Type, readable, second_digits};
use crate::clickhouse::wire::{Cursor, Step};
use crate::error::{damaged, unsupported};

impl TypeParser {
    /// The type of a value that already lies `depth` levels deep.
    pub(in crate::clickhouse) fn binary(&mut self, cursor: &mut Cursor<'_>, depth: usize) -> Step<Type> {
        let mut tag = cursor.number::<u8>()?;
        let mut wrappers = Vec::new();
        while matches!(tag, NULLABLE | LOW_CARDINALITY) && wrappers.len() < 3 {
            wrappers.push(if tag == NULLABLE { Type::nullable } else { Type::low_cardinality });
            tag = cursor.number()?;
        }
        self.count_column()?;
        let parsed = match tag {
            ARRAY | MAP | TUPLE | NAMED_TUPLE | VARIANT | NESTED | SIMPLE_AGGREGATE | AGGREGATE => {
                self.binary_container(tag, cursor, depth + 1)
            }
            JSON => self.binary_json(cursor, depth + 1),
            QBIT | QBIT_WITH_STRIDE => {
                let item = scalar(cursor.number()?, cursor)?;
                let dimension = cursor.varint()?;
                let stride = if tag == QBIT { dimension } else { cursor.varint()? };
                Ok(Type::qbit(item, dimension, stride)?)
            }
            SPELLED_OUT => Ok(self.parse(cursor.string()?, depth)?),
            _ => scalar(tag, cursor),
        }?;
        Ok(wrappers.into_iter().rev().try_fold(parsed, |inner, wrap| wrap(inner))?)
    }

    fn binary_container(&mut self, tag: u8, cursor: &mut Cursor<'_>, depth: usize) -> Step<Type> {
        self.limits.check_depth(depth)?;
        let version = if tag == AGGREGATE { cursor.varint()? } else { 0 };
        let has_function = matches!(tag, SIMPLE_AGGREGATE | AGGREGATE);
        let function = if has_function { read_function(cursor)? } else { String::new() };
        let (family, count) = match tag {
            ARRAY => ("Array", 1),
            MAP => ("Map", 2),
            VARIANT => ("Variant", cursor.varint()?),
            NESTED => ("Nested", cursor.varint()?),
            SIMPLE_AGGREGATE => ("SimpleAggregateFunction", cursor.varint()?),
            _ => ("Tuple", cursor.varint()?),
        };
        let mut names = Vec::new();
        let mut types = Vec::new();
        for _ in 0..count {
            if matches!(tag, NAMED_TUPLE | NESTED) {
                names.push(cursor.string()?.to_vec());
            }
            types.push(self.binary(cursor, depth)?);
        }
        Ok(match tag {
            // These alternatives are in order already.
            VARIANT if types.len() <= usize::from(u8::MAX) && !types.iter().any(Type::holds_nulls) => {
                Type::Variant(types.into())
            }
            AGGREGATE => Type::aggregate(version, function, types)?,
            _ => combine(family, function, names, types)?,
        })
    }

    fn binary_json(&mut self, cursor: &mut Cursor<'_>, depth: usize) -> Step<Type> {
        self.limits.check_depth(depth)?;
        let version = cursor.number::<u8>()?;
        let max_paths = cursor.varint()?;
        let max_types = cursor.number::<u8>()?;
        if version != 0 {
            return Err(unsupported!("version {version} of the binary JSON type is unknown").into());
        }
        let mut json = Json::with_limits(max_types.into(), max_paths);
        for _ in 0..cursor.varint()? {
            json.typed.push((cursor.string()?.to_vec(), self.binary(cursor, depth)?));
        }
        for skipped in [&mut json.skipped_paths, &mut json.skipped_patterns] {
            for _ in 0..cursor.varint()? {
                skipped.push(cursor.string()?.to_vec());
            }
        }
        json.skipped_paths.sort();
        Ok(Type::json(json))
    }
}

fn scalar(tag: u8, cursor: &mut Cursor<'_>) -> Step<Type> {
    let byte = |cursor: &mut Cursor<'_>| cursor.number::<u8>().map(u64::from);
    let zone = |cursor: &mut Cursor<'_>| cursor.string().map(|zone| Some(Arc::from(readable(zone))));
    Ok(match tag {
        NOTHING => Type::Nothing,
        UINT8..=UINT256 => Type::Int { signed: false, width: 1 << (tag - UINT8) },
        INT8..=INT256 => Type::Int { signed: true, width: 1 << (tag - INT8) },
        FLOAT32 => Type::Float32,
        FLOAT64 => Type::Float64,
        DATE => Type::Date,
        DATE32 => Type::Date32,
        DATETIME => Type::DateTime(None),
        DATETIME_WITH_ZONE => Type::DateTime(zone(cursor)?),
        DATETIME64 => Type::DateTime64(second_digits(byte(cursor)?)?, None),
        DATETIME64_WITH_ZONE => Type::DateTime64(second_digits(byte(cursor)?)?, zone(cursor)?),
        STRING => Type::String,
        FIXED_STRING => Type::fixed_string(cursor.varint()?)?,
        ENUM8 | ENUM16 => {
            let mut members = Vec::new();
            for _ in 0..cursor.varint()? {
                let name = cursor.string()?.to_vec();
                members.push((
                    name,
                    if tag == ENUM8 { cursor.number::<i8>()?.into() } else { cursor.number()? },
                ));
            }
            Type::enumeration(if tag == ENUM8 { 1 } else { 2 }, members)?
        }
        DECIMAL32..=DECIMAL256 => Type::decimal(byte(cursor)?, byte(cursor)?)?,
        UUID => Type::Uuid,
        INTERVAL => {
            let unit = INTERVALS.get(byte(cursor)? as usize);
            Type::Interval(unit.ok_or_else(|| damaged!("an Interval has an unknown unit"))?)
        }
        IPV4 => Type::Ipv4,
        IPV6 => Type::Ipv6,
        DYNAMIC => Type::Dynamic(Some(byte(cursor)?).filter(|&max_types| max_types != Type::MAX_TYPES)),
        BOOL => Type::Bool,
        BFLOAT16 => Type::BFloat16,
        TIME => Type::Time,
        TIME64 => Type::Time64(second_digits(byte(cursor)?)?),
        _ => return Err(unsupported!("values with the binary type {tag:#04x} are not supported").into()),
    })
}
