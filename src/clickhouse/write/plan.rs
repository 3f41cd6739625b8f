//! How the arrays of one Arrow type become one ClickHouse type. Making a plan shows that they can.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_buffer::Buffer;
use arrow_schema::{DataType, Field, Fields, IntervalUnit, UnionFields};

use super::choose::{describes, is_text_or_bytes, map_parts, never_null};
use super::dictionaries::Members;
use super::integers::Integers;
use crate::arrays::{list_item, value_type};
use crate::clickhouse::types::{Tuple, Type};
use crate::clickhouse::wire::{BASIC_DISCRIMINATORS, DYNAMIC_V1, JSON_AS_TEXT, LOW_CARDINALITY_VERSION};
use crate::error::unsupported;
use crate::{Error, ReadOptions, Result};

/// The plan of a column.
pub(in crate::clickhouse) struct Plan {
    /// The same in every block.
    pub(super) prefixes: Buffer,
    pub(super) root: Node,
}

pub(super) struct Node {
    pub(super) target: Type,
    /// What an array of Arrow's null type or of an interval with several parts is first turned into.
    pub(super) substitute: Option<DataType>,
    pub(super) kind: Kind,
}

pub(super) enum Kind {
    Scalar(Scalar),
    Json,
    Dynamic,
    /// Also a Map.
    Array(Box<Node>),
    Tuple(Vec<(String, Node)>),
    /// The children that hold values, in the order of their discriminators.
    Variant(Vec<Alternative>),
}

pub(super) struct Alternative {
    pub(super) discriminator: u8,
    /// Its position among the union's fields.
    pub(super) child: usize,
    pub(super) name: String,
    pub(super) node: Node,
}

pub(super) enum Scalar {
    Nothing,
    Bool,
    Integers(Box<Integers>),
    Floats {
        width: usize,
    },
    String,
    /// Only a FixedString pads shorter values.
    Bytes {
        width: usize,
        pads: bool,
    },
    Uuid,
    Enum(Box<Members>),
}

impl Plan {
    pub(in crate::clickhouse) fn new(target: &Type, source: &DataType) -> Result<Self> {
        let mut prefixes = Vec::new();
        write_prefixes(target, &mut prefixes);
        Ok(Self { prefixes: Buffer::from_vec(prefixes), root: Node::new(target, source)? })
    }
}

fn write_prefixes(target: &Type, out: &mut Vec<u8>) {
    match target.stored() {
        Type::LowCardinality(_) => out.extend(LOW_CARDINALITY_VERSION.to_le_bytes()),
        Type::Json(_) => out.extend(JSON_AS_TEXT.to_le_bytes()),
        Type::Variant(_) => out.extend(BASIC_DISCRIMINATORS.to_le_bytes()),
        // Version 1 with no types listed, so that the Variant within has only its shared alternative.
        Type::Dynamic(_) => {
            out.extend([&DYNAMIC_V1.to_le_bytes()[..], &[0, 0], &BASIC_DISCRIMINATORS.to_le_bytes()].concat())
        }
        _ => {}
    }
    target.children().iter().for_each(|child| write_prefixes(child, out));
}

impl Node {
    fn new(target: &Type, source: &DataType) -> Result<Self> {
        let bare = target.bare();
        let source = value_type(source);
        let substitute = substitute(bare, source)?;
        let source = substitute.as_ref().map_or(source, value_type);
        let kind = match (bare, source) {
            (Type::Map(entries), DataType::Map(..)) => Self::map(entries, source),
            (Type::Array(item), _) => match list_item(source) {
                Some(field) => Self::new(item, field.data_type()).map(|item| Kind::Array(Box::new(item))),
                None => Err(mismatch(bare, source)),
            },
            (Type::Tuple(tuple), DataType::Struct(fields)) if fields.len() == tuple.elements.len() => {
                Self::tuple(tuple, fields)
            }
            (Type::Variant(alternatives), DataType::Union(fields, _)) => Self::variant(alternatives, fields),
            _ => leaf(bare, source).ok_or_else(|| mismatch(bare, source)),
        }?;
        Ok(Self { target: target.clone(), substitute, kind })
    }

    fn named(name: &str, target: &Type, field: &Field) -> Result<(String, Self)> {
        Ok((name.to_owned(), Self::new(target, field.data_type()).map_err(|error| error.in_column(name))?))
    }

    fn map(entries: &Type, source: &DataType) -> Result<Kind> {
        let [key, value] = map_parts(source)?;
        let targets = entries.children();
        let kind = Kind::Tuple(vec![
            Self::named("key", &targets[0], key)?,
            Self::named("value", &targets[1], value)?,
        ]);
        Ok(Kind::Array(Box::new(Self { target: entries.clone(), substitute: None, kind })))
    }

    fn tuple(tuple: &Tuple, fields: &Fields) -> Result<Kind> {
        check_order(tuple, fields)?;
        let mut elements = Vec::with_capacity(fields.len());
        for (target, field) in tuple.elements.iter().zip(fields) {
            elements.push(Self::named(field.name(), target, field)?);
        }
        Ok(Kind::Tuple(elements))
    }

    /// A child goes to the alternative that it is named after, or else of its own type, or else that takes it.
    fn variant(targets: &[Type], fields: &UnionFields) -> Result<Kind> {
        let names: Vec<_> = targets.iter().map(Type::to_string).collect();
        let preferred = |field: &Field| {
            let named = names.iter().position(|name| name == field.name());
            let own = || never_null(field).ok().and_then(|own| targets.iter().position(|it| *it == own));
            named.filter(|&index| describes(&targets[index], field.data_type())).or_else(own)
        };
        let mut children: Vec<_> = (fields.iter().map(|(_, field)| field).enumerate())
            .filter(|(_, field)| !value_type(field.data_type()).is_null())
            .map(|(child, field)| (preferred(field), child, field))
            .collect();
        children.sort_by_key(|(preferred, ..)| preferred.is_none());

        let mut alternatives = Vec::new();
        let mut is_free = vec![true; targets.len()];
        for (preferred, child, field) in children {
            let name = field.name().clone();
            let source = field.data_type();
            let (index, node) = (preferred.map_or(0..targets.len(), |index| index..index + 1))
                .filter(|&index| is_free[index])
                .find_map(|index| Some((index, Self::new(&targets[index], source).ok()?)))
                .ok_or_else(|| {
                    unsupported!("the Variant has no alternative left for {source}").in_column(&name)
                })?;
            is_free[index] = false;
            alternatives.push(Alternative { discriminator: index as u8, child, name, node });
        }
        alternatives.sort_by_key(|alternative| alternative.discriminator);
        Ok(Kind::Variant(alternatives))
    }
}

/// Elements are matched by position, so names that say otherwise would swap values silently.
fn check_order(tuple: &Tuple, fields: &Fields) -> Result<()> {
    let mut renamed = tuple.names.iter().zip(fields).filter(|(name, field)| *name != field.name().as_bytes());
    let new_names: HashSet<_> = renamed.clone().map(|(name, _)| name.as_slice()).collect();
    match renamed.find(|(_, field)| new_names.contains(field.name().as_bytes())) {
        Some((_, field)) => {
            Err(unsupported!("the Tuple has its fields in another order").in_column(field.name()))
        }
        None => Ok(()),
    }
}

fn substitute(target: &Type, source: &DataType) -> Result<Option<DataType>> {
    let counts = |names: &[&str]| {
        DataType::Struct(
            names.iter().map(|name| Arc::new(Field::new(*name, DataType::Int64, false))).collect(),
        )
    };
    Ok(match (target, source) {
        (Type::Nothing, _) => None,
        (_, DataType::Null) => Some(target.field("", &ReadOptions::default())?.data_type().clone()),
        (Type::Tuple(_), DataType::Interval(IntervalUnit::DayTime)) => {
            Some(counts(&["days", "milliseconds"]))
        }
        (Type::Tuple(_), DataType::Interval(IntervalUnit::MonthDayNano)) => {
            Some(counts(&["months", "days", "nanoseconds"]))
        }
        _ => None,
    })
}

fn leaf(target: &Type, source: &DataType) -> Option<Kind> {
    let is_string = is_text_or_bytes(source) || matches!(source, DataType::FixedSizeBinary(_));
    // Text is never taken for the bytes of a UUID, an address or a number.
    let holds = |width: usize| match source {
        DataType::FixedSizeBinary(size) => *size as usize == width,
        _ => is_string && !source.is_string(),
    };
    Some(Kind::Scalar(match (target, source) {
        (Type::Json(_), _) if is_string => return Some(Kind::Json),
        (Type::Dynamic(_), _) if is_string => return Some(Kind::Dynamic),
        (Type::Nothing, DataType::Null) => Scalar::Nothing,
        (Type::Nothing, DataType::Union(fields, _)) => fields
            .iter()
            .all(|(_, field)| value_type(field.data_type()).is_null())
            .then_some(Scalar::Nothing)?,
        (Type::Bool | Type::Int { width: 1, .. }, DataType::Boolean) => Scalar::Bool,
        (Type::String, _) if is_string => Scalar::String,
        (&Type::FixedString(width), _) if is_string => Scalar::Bytes { width, pads: true },
        (Type::Uuid, _) if holds(16) => Scalar::Uuid,
        (Type::Ipv6, _) if holds(16) => Scalar::Bytes { width: 16, pads: false },
        (&Type::Int { width: width @ 16.., .. }, _) if holds(width) => Scalar::Bytes { width, pads: false },
        (Type::Enum(members), _) if is_string => Scalar::Enum(Box::new(Members::new(members))),
        (Type::BFloat16 | Type::Float32 | Type::Float64, _) => {
            let is_exact_as_f64 =
                source.is_floating() || source.is_integer() && source.primitive_width()? <= 4;
            is_exact_as_f64.then_some(Scalar::Floats { width: target.width()? })?
        }
        _ => Scalar::Integers(Box::new(Integers::new(target, source)?)),
    }))
}

fn mismatch(target: &Type, source: &DataType) -> Error {
    let source = source.to_string();
    unsupported!(
        "{source:.120} cannot be written as {}; cast the column or give another type",
        target.brief()
    )
}
