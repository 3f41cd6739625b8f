//! Writes types in their binary encoding.

use super::tags::*;
use super::{INTERVALS, Json, Name, Spelling, Type};
use crate::clickhouse::wire::write_string;
use crate::kernels::varint;

impl Type {
    pub(in crate::clickhouse) fn write_binary(&self, out: &mut Vec<u8>) {
        match self {
            Self::Nullable(_) => wrapper(NULLABLE, self.children(), out),
            Self::LowCardinality(_) => wrapper(LOW_CARDINALITY, self.children(), out),
            Self::Array(_) => wrapper(ARRAY, self.children(), out),
            Self::Map(entries) => wrapper(MAP, entries.children(), out),
            Self::Tuple(tuple) => {
                out.push(if tuple.names.is_empty() { TUPLE } else { NAMED_TUPLE });
                list(&tuple.names, &tuple.elements, out);
            }
            Self::Variant(alternatives) => {
                out.push(VARIANT);
                list(&[], alternatives, out);
            }
            Self::Json(json) => object(json, out),
            Self::Alias(alias) => match (&alias.spelling, alias.meaning.children()) {
                (Spelling::Nested, [Self::Tuple(tuple)]) => {
                    out.push(NESTED);
                    list(&tuple.names, &tuple.elements, out);
                }
                (Spelling::SimpleAggregateFunction(function), _)
                    if let Some((name, counts)) = with_counts(function) =>
                {
                    out.push(SIMPLE_AGGREGATE);
                    write_string(name.as_bytes(), out);
                    varint::write(counts.len() as u64, out);
                    for count in counts {
                        out.push(COUNT_PARAMETER);
                        varint::write(count, out);
                    }
                    list(&[], std::slice::from_ref(&alias.meaning), out);
                }
                _ => {
                    out.push(SPELLED_OUT);
                    write_string(self.to_string().as_bytes(), out);
                }
            },
            _ => scalar(self, out),
        }
    }
}

/// A function's name and parameters, if those are all unsigned integers.
fn with_counts(function: &str) -> Option<(&str, Vec<u64>)> {
    let Some((name, parameters)) = function.split_once('(') else { return Some((function, Vec::new())) };
    let counts = parameters.strip_suffix(')')?.split(',').map(|count| count.trim().parse().ok());
    Some((name, counts.collect::<Option<_>>()?))
}

fn wrapper(tag: u8, children: &[Type], out: &mut Vec<u8>) {
    out.push(tag);
    children.iter().for_each(|child| child.write_binary(out));
}

fn list(names: &[Name], types: &[Type], out: &mut Vec<u8>) {
    varint::write(types.len() as u64, out);
    for (index, element) in types.iter().enumerate() {
        if let Some(name) = names.get(index) {
            write_string(name, out);
        }
        element.write_binary(out);
    }
}

fn object(json: &Json, out: &mut Vec<u8>) {
    let version = 0;
    out.extend([JSON, version]);
    varint::write(json.max_paths(), out);
    out.push(json.max_types() as u8);
    varint::write(json.typed.len() as u64, out);
    for (path, path_type) in &json.typed {
        write_string(path, out);
        path_type.write_binary(out);
    }
    for skipped in [&json.skipped_paths, &json.skipped_patterns] {
        varint::write(skipped.len() as u64, out);
        skipped.iter().for_each(|name| write_string(name, out));
    }
}

fn scalar(scalar: &Type, out: &mut Vec<u8>) {
    let doublings = scalar.width().unwrap_or(1).ilog2() as u8;
    match scalar {
        Type::Int { signed, .. } => out.push(if *signed { INT8 } else { UINT8 } + doublings),
        Type::Decimal { precision, scale } => out.extend([DECIMAL32 + doublings - 2, *precision, *scale]),
        Type::FixedString(width) => {
            out.push(FIXED_STRING);
            varint::write(*width as u64, out);
        }
        Type::DateTime(None) => out.push(DATETIME),
        Type::DateTime(Some(zone)) => {
            out.push(DATETIME_WITH_ZONE);
            write_string(zone.as_bytes(), out);
        }
        Type::DateTime64(digits, None) => out.extend([DATETIME64, *digits]),
        Type::DateTime64(digits, Some(zone)) => {
            out.extend([DATETIME64_WITH_ZONE, *digits]);
            write_string(zone.as_bytes(), out);
        }
        Type::Time64(digits) => out.extend([TIME64, *digits]),
        Type::Interval(unit) => {
            out.extend([INTERVAL, INTERVALS.iter().position(|known| known == unit).unwrap_or(0) as u8]);
        }
        Type::Enum(members) => {
            out.push(ENUM8 + doublings);
            varint::write(members.members.len() as u64, out);
            for (name, value) in &members.members {
                write_string(name, out);
                out.extend_from_slice(&value.to_le_bytes()[..members.width]);
            }
        }
        Type::Dynamic(max_types) => out.extend([DYNAMIC, max_types.unwrap_or(Type::MAX_TYPES) as u8]),
        Type::Bool => out.push(BOOL),
        Type::BFloat16 => out.push(BFLOAT16),
        Type::Float32 => out.push(FLOAT32),
        Type::Float64 => out.push(FLOAT64),
        Type::String => out.push(STRING),
        Type::Uuid => out.push(UUID),
        Type::Ipv4 => out.push(IPV4),
        Type::Ipv6 => out.push(IPV6),
        Type::Date => out.push(DATE),
        Type::Date32 => out.push(DATE32),
        Type::Time => out.push(TIME),
        _ => out.push(NOTHING),
    }
}
