//! Writes types in their binary encoding.

use super::parameters::encode_function;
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
                    if let Some(function) = encode_function(function) =>
                {
                    out.push(SIMPLE_AGGREGATE);
                    out.extend(function);
                    list(&[], std::slice::from_ref(&alias.meaning), out);
                }
                _ => spelled_out(self, out),
            },
            Self::Aggregate(aggregate) => match encode_function(&aggregate.function) {
                Some(function) => {
                    out.push(AGGREGATE);
                    varint::write(aggregate.version, out);
                    out.extend(function);
                    list(&[], &aggregate.arguments, out);
                }
                None => spelled_out(self, out),
            },
            Self::QBit(qbit) => {
                let has_stride = qbit.stride != qbit.dimension;
                out.push(if has_stride { QBIT_WITH_STRIDE } else { QBIT });
                scalar(&qbit.item, out);
                varint::write(qbit.dimension as u64, out);
                if has_stride {
                    varint::write(qbit.stride as u64, out);
                }
            }
            _ => scalar(self, out),
        }
    }
}

fn spelled_out(custom: &Type, out: &mut Vec<u8>) {
    out.push(SPELLED_OUT);
    write_string(custom.to_string().as_bytes(), out);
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
