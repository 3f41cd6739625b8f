//! How the arrays of one Arrow type become one ClickHouse type. Making a plan shows that they can.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields, IntervalUnit, UnionFields};

use super::choose::{NullTuples, describes, map_parts};
use super::scalars::Scalar;
use super::values::Values;
use crate::arrays::{list_item, value_type};
use crate::clickhouse::types::{Tuple, Type};
use crate::error::unsupported;
use crate::{Error, ReadOptions, Result};

/// The plan of a column.
pub(in crate::clickhouse) struct Plan {
    pub(super) root: Node,
    /// Whether its Tuples were chosen in the hope that no struct is null.
    pub(super) is_tentative: bool,
}

pub(super) struct Node {
    pub(super) target: Type,
    /// What an array of Arrow's null type or of an interval with several parts is first turned into.
    pub(super) substitute: Option<DataType>,
    pub(super) kind: Kind,
}

pub(super) enum Kind {
    Scalar(Scalar),
    Values(Box<Values>),
    /// Also a Map.
    Array(Box<Node>),
    Tuple(Vec<(String, Node)>),
    /// One field of a struct, by its position.
    Member(usize, Box<Node>),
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

impl Plan {
    pub(in crate::clickhouse) fn new(target: &Type, source: &Field) -> Result<Self> {
        Ok(Self { root: Node::new(target, source)?, is_tentative: false })
    }

    /// For one field of a struct, or of the structs in a list.
    pub(super) fn member(target: &Type, source: &Field, position: usize) -> Result<Self> {
        Ok(Self { root: Node::member(target, source, position)?, is_tentative: false })
    }

    pub(super) fn tentative(self, is_tentative: bool) -> Self {
        Self { is_tentative, ..self }
    }
}

impl Node {
    fn new(target: &Type, field: &Field) -> Result<Self> {
        let bare = target.bare();
        let substitute = substitute(bare, value_type(field.data_type()))?;
        let substituted = substitute.clone().map(|data_type| Field::new("", data_type, true));
        let field = substituted.as_ref().unwrap_or(field);
        let kind = match (bare, value_type(field.data_type())) {
            (Type::Map(entries), source @ DataType::Map(..)) => Self::map(entries, source),
            (Type::Array(item), source) if let Some(field) = list_item(source) => {
                Self::new(item, field).map(|item| Kind::Array(Box::new(item)))
            }
            (Type::Tuple(tuple), DataType::Struct(fields)) if fields.len() == tuple.elements.len() => {
                Self::tuple(tuple, fields)
            }
            (Type::Variant(alternatives), DataType::Union(fields, _)) => Self::variant(alternatives, fields),
            _ => leaf(target, field),
        }?;
        Ok(Self { target: target.clone(), substitute, kind })
    }

    fn member(target: &Type, field: &Field, position: usize) -> Result<Self> {
        let kind = match (target.stored(), value_type(field.data_type())) {
            (_, DataType::Struct(fields)) => {
                Kind::Member(position, Box::new(Self::new(target, &fields[position])?))
            }
            (Type::Array(item), list) if let Some(structs) = list_item(list) => {
                Kind::Array(Box::new(Self::member(item, structs, position)?))
            }
            (_, source) => return Err(mismatch(target, source)),
        };
        Ok(Self { target: target.clone(), substitute: None, kind })
    }

    fn converts_each_value(&self) -> bool {
        match &self.kind {
            Kind::Scalar(_) => false,
            Kind::Values(_) => true,
            Kind::Array(inner) | Kind::Member(_, inner) => inner.converts_each_value(),
            Kind::Tuple(elements) => elements.iter().any(|(_, element)| element.converts_each_value()),
            Kind::Variant(alternatives) => alternatives.iter().any(|it| it.node.converts_each_value()),
        }
    }

    fn named(name: &str, target: &Type, field: &Field) -> Result<(String, Self)> {
        Ok((name.to_owned(), Self::new(target, field).map_err(|error| error.in_column(name))?))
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

    /// A child goes to the alternative that it is named after, or else of its own type, or else that takes
    /// it, preferably as the kind of value that it is.
    fn variant(targets: &[Type], fields: &UnionFields) -> Result<Kind> {
        let names: Vec<_> = targets.iter().map(Type::to_string).collect();
        let preferred = |field: &Field| {
            let named = names.iter().position(|name| name == field.name());
            let own_as = |tuples: NullTuples| {
                tuples.never_null(field).ok().and_then(|own| targets.iter().position(|it| *it == own))
            };
            let own = || own_as(NullTuples::Always).or_else(|| own_as(NullTuples::AsInSource));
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
                .filter_map(|index| Some((index, Self::new(&targets[index], field).ok()?)))
                .min_by_key(|(_, node)| node.converts_each_value())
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
pub(super) fn check_order(tuple: &Tuple, fields: &Fields) -> Result<()> {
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

fn leaf(target: &Type, field: &Field) -> Result<Kind> {
    let source = value_type(field.data_type());
    let values = |values| Kind::Values(Box::new(values));
    Values::required(target, field)?
        .map(values)
        .or_else(|| Scalar::new(target.bare(), source).map(Kind::Scalar))
        .or_else(|| Values::optional(target, field).map(values))
        .ok_or_else(|| mismatch(target.bare(), source))
}

fn mismatch(target: &Type, source: &DataType) -> Error {
    let source = source.to_string();
    unsupported!(
        "{source:.120} cannot be written as {}; cast the column or give another type",
        target.brief()
    )
}
