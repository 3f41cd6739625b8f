//! Types in their binary encoding, which comes before each overflow value of a Dynamic or JSON column.

use std::sync::Arc;

use super::parse::combine;
use super::{INTERVALS, Json, Type, TypeParser, readable, second_digits};
use crate::clickhouse::wire::{Cursor, Step};
use crate::error::{damaged, unsupported};

pub(in crate::clickhouse) const NOTHING: u8 = 0x00;
pub(in crate::clickhouse) const UINT8: u8 = 0x01;
pub(in crate::clickhouse) const INT8: u8 = 0x07;
pub(in crate::clickhouse) const FLOAT64: u8 = 0x0e;
pub(in crate::clickhouse) const STRING: u8 = 0x15;
pub(in crate::clickhouse) const DECIMAL256: u8 = 0x1c;
pub(in crate::clickhouse) const ARRAY: u8 = 0x1e;
pub(in crate::clickhouse) const MAP: u8 = 0x27;
pub(in crate::clickhouse) const DYNAMIC: u8 = 0x2b;
pub(in crate::clickhouse) const BOOL: u8 = 0x2d;
const TUPLE: u8 = 0x1f;
const NAMED_TUPLE: u8 = 0x20;
const NULLABLE: u8 = 0x23;
const LOW_CARDINALITY: u8 = 0x26;
const VARIANT: u8 = 0x2a;
const SPELLED_OUT: u8 = 0x2c;
const SIMPLE_AGGREGATE: u8 = 0x2e;
const NESTED: u8 = 0x2f;
const JSON: u8 = 0x30;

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
            ARRAY | MAP | TUPLE | NAMED_TUPLE | VARIANT | NESTED | SIMPLE_AGGREGATE => {
                self.binary_container(tag, cursor, depth + 1)
            }
            JSON => self.binary_json(cursor, depth + 1),
            SPELLED_OUT => Ok(self.parse(cursor.string()?, depth)?),
            _ => scalar(tag, cursor),
        }?;
        Ok(wrappers.into_iter().rev().try_fold(parsed, |inner, wrap| wrap(inner))?)
    }

    fn binary_container(&mut self, tag: u8, cursor: &mut Cursor<'_>, depth: usize) -> Step<Type> {
        self.limits.check_depth(depth)?;
        let function = if tag == SIMPLE_AGGREGATE { function_name(cursor)? } else { String::new() };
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
        // These alternatives are in order already, and may lack the parameters that they were sorted by.
        Ok(if tag == VARIANT {
            Type::Variant(types.into())
        } else {
            combine(family, function, names, types)?
        })
    }

    /// Only the typed paths are kept, as nothing else bears on a value.
    fn binary_json(&mut self, cursor: &mut Cursor<'_>, depth: usize) -> Step<Type> {
        self.limits.check_depth(depth)?;
        let version = cursor.number::<u8>()?;
        let _max_paths = cursor.varint()?;
        let _max_types = cursor.bytes(1)?;
        if version != 0 {
            return Err(unsupported!("version {version} of the binary JSON type is unknown").into());
        }
        let mut json = Json::default();
        for _ in 0..cursor.varint()? {
            json.typed.push((cursor.string()?.to_vec(), self.binary(cursor, depth)?));
        }
        for _skipped_paths_then_patterns in 0..2 {
            for _ in 0..cursor.varint()? {
                cursor.string()?;
            }
        }
        Ok(Type::json(json))
    }
}

/// Reads an aggregate function's name and steps over its parameters.
fn function_name(cursor: &mut Cursor<'_>) -> Step<String> {
    let name = readable(cursor.string()?);
    let mut left = cursor.varint()?;
    while left > 0 {
        left -= 1;
        match cursor.number::<u8>()? {
            0x00 => {}
            0x01 | 0x02 => drop(cursor.varint()?),
            0x07 => drop(cursor.bytes(8)?),
            0x0c => drop(cursor.string()?),
            0x0d | 0x0e => left = left.saturating_add(cursor.varint()?),
            kind => return Err(unsupported!("function parameters of kind {kind:#04x} are unknown").into()),
        }
    }
    Ok(name)
}

fn scalar(tag: u8, cursor: &mut Cursor<'_>) -> Step<Type> {
    let byte = |cursor: &mut Cursor<'_>| cursor.number::<u8>().map(u64::from);
    let zone = |cursor: &mut Cursor<'_>| cursor.string().map(|zone| Some(Arc::from(readable(zone))));
    Ok(match tag {
        NOTHING => Type::Nothing,
        UINT8..INT8 => Type::Int { signed: false, width: 1 << (tag - UINT8) },
        INT8..=0x0c => Type::Int { signed: true, width: 1 << (tag - INT8) },
        0x0d => Type::Float32,
        FLOAT64 => Type::Float64,
        0x0f => Type::Date,
        0x10 => Type::Date32,
        0x11 => Type::DateTime(None),
        0x12 => Type::DateTime(zone(cursor)?),
        0x13 => Type::DateTime64(second_digits(byte(cursor)?)?, None),
        0x14 => Type::DateTime64(second_digits(byte(cursor)?)?, zone(cursor)?),
        STRING => Type::String,
        0x16 => Type::fixed_string(cursor.varint()?)?,
        0x17 | 0x18 => {
            let mut members = Vec::new();
            for _ in 0..cursor.varint()? {
                let name = cursor.string()?.to_vec();
                members
                    .push((name, if tag == 0x17 { cursor.number::<i8>()?.into() } else { cursor.number()? }));
            }
            Type::enumeration(if tag == 0x17 { 1 } else { 2 }, members)?
        }
        0x19..=DECIMAL256 => Type::decimal(byte(cursor)?, byte(cursor)?)?,
        0x1d => Type::Uuid,
        0x22 => {
            let unit = INTERVALS.get(byte(cursor)? as usize);
            Type::Interval(unit.ok_or_else(|| damaged!("an Interval has an unknown unit"))?)
        }
        0x28 => Type::Ipv4,
        0x29 => Type::Ipv6,
        DYNAMIC => Type::Dynamic(Some(byte(cursor)?)),
        BOOL => Type::Bool,
        0x31 => Type::BFloat16,
        0x32 => Type::Time,
        0x34 => Type::Time64(second_digits(byte(cursor)?)?),
        _ => return Err(unsupported!("values with the binary type {tag:#04x} are not supported").into()),
    })
}
