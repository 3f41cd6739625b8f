//! Turns an Arrow schema into the file's types, and a tree of columns to write them.

use std::collections::HashSet;

use arrow_schema::{DataType, Field, FieldRef, Schema};

use super::WriterBuilder;
use super::column::Column;
use super::stream::Coding;
use crate::arrays::names::check_distinct;
use crate::arrays::{child_fields, list_item, time, value_type};
use crate::error::{invalid, unsupported};
use crate::foreign::shapes::Shapes;
use crate::orc::attributes;
use crate::orc::bloom::BloomFilter;
use crate::orc::mapping::{interval_fields, leaf_type};
use crate::orc::metadata::{Kind, TYPE_KEY, Type};
use crate::{Limits, Result};

/// The types in pre-order, from the root struct on, and a writer per top-level column.
pub(super) fn plan(
    schema: &Schema,
    builder: &WriterBuilder,
    coding: &Coding,
) -> Result<(Vec<Type>, Vec<Column>)> {
    check_distinct(schema.fields().iter().map(|field| field.name().as_str()))?;
    let mut planner =
        Planner { builder, coding, types: vec![Type::new(Kind::Struct)], matched: HashSet::new() };
    let mut columns = Vec::new();
    for field in schema.fields() {
        let id = planner.types.len();
        planner.types[0].children.push(id);
        planner.types[0].names.push(field.name().clone());
        let column = planner.column(field, Some(field.name()), field.name(), 0);
        columns.push(column.map_err(|error| error.in_column(field.name()))?);
    }
    match (0..builder.bloom_filters.len()).find(|choice| !planner.matched.contains(choice)) {
        Some(choice) => {
            Err(invalid!("no column {:?} can have a bloom filter", builder.bloom_filters[choice].0))
        }
        None => Ok((planner.types, columns)),
    }
}

struct Planner<'a> {
    builder: &'a WriterBuilder,
    coding: &'a Coding,
    types: Vec<Type>,
    /// The choices of bloom filters that named a column.
    matched: HashSet<usize>,
}

impl Planner<'_> {
    /// `name` is what the column adds to `path`; a list's items add nothing.
    fn column(&mut self, field: &Field, name: Option<&str>, path: &str, depth: usize) -> Result<Column> {
        Limits::default().check_depth(depth)?;
        let id = self.types.len();
        let (mut node, fields) = orc_type(field)?;
        let was_stored_so = field.metadata().get(TYPE_KEY).is_some_and(|name| name.starts_with("geo"));
        node.shapes = Shapes::of(field)
            .filter(|_| self.builder.geospatial_types.unwrap_or(was_stored_so))
            .map(Box::new);
        node.attributes.extend(attributes::for_iceberg(field, node.kind));
        check_distinct(node.names.iter().map(String::as_str))?;
        let kind = node.kind;
        let mut children = Vec::new();
        self.types.push(node);
        for (position, child) in fields.iter().enumerate() {
            let child_id = self.types.len();
            self.types[id].children.push(child_id);
            let name = match kind {
                Kind::List => None,
                Kind::Map => Some(["key", "value"][position]),
                _ => Some(child.name().as_str()),
            };
            let path = name.map_or_else(|| path.to_owned(), |name| [path, name].join("."));
            let child = self.column(child, name, &path, depth + 1);
            children.push(child.map_err(|error| super::column::within(error, name))?);
        }
        let bloom = self.bloom_filter(kind, path);
        Ok(Column::new(id, &self.types[id], (name, path), children, bloom, self.coding))
    }

    fn bloom_filter(&mut self, kind: Kind, path: &str) -> Option<BloomFilter> {
        if kind.is_nested() || kind == Kind::Boolean {
            return None;
        }
        let covers =
            |name: &str| path.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        let choices = self.builder.bloom_filters.iter().enumerate().filter(|(_, (name, _))| covers(name));
        let choices = choices.inspect(|(choice, _)| _ = self.matched.insert(*choice));
        let closest = choices.max_by_key(|(_, (name, _))| name.len());
        let enabled = closest.map_or(self.builder.bloom_filter, |(_, (_, enabled))| *enabled);
        enabled.then(|| BloomFilter::new(self.builder.row_index_stride, self.builder.bloom_filter_rate))
    }
}

/// A field's type without its children's ids, and the fields of those children.
fn orc_type(field: &Field) -> Result<(Type, Vec<FieldRef>)> {
    let data_type = value_type(field.data_type());
    let agrees = |stored: &Type| (stored.kind == Kind::Instant) == time::is_instant(field);
    if let Some(stored) = attributes::spark_storage(field).filter(agrees) {
        return Ok((stored, Vec::new()));
    }
    if time::is_instant(field) {
        return Ok((Type::new(Kind::Instant), Vec::new()));
    }
    if let Some(leaf) = leaf_type(data_type) {
        return Ok((bounded_text(field).filter(|_| leaf.kind == Kind::String).unwrap_or(leaf), Vec::new()));
    }
    let inside = |data_type| child_fields(data_type).into_iter().cloned().collect::<Vec<_>>();
    let (kind, fields) = match (data_type, interval_fields(data_type)) {
        (_, Some(parts)) => (Kind::Struct, parts.to_vec()),
        (DataType::Struct(fields), _) => (Kind::Struct, fields.to_vec()),
        (DataType::Map(entries, _), _) if inside(entries.data_type()).len() == 2 => {
            (Kind::Map, inside(entries.data_type()))
        }
        (DataType::Union(fields, _), _) if !fields.is_empty() => (Kind::Union, inside(data_type)),
        (list, _) if list_item(list).is_some() => (Kind::List, inside(data_type)),
        (decimal, _) if decimal.is_decimal() => {
            return Err(unsupported!(
                "ORC's decimals have 38 digits and cannot hold {decimal}; cast it to text"
            ));
        }
        (other, _) => {
            return Err(unsupported!("ORC has no type for {other}; cast the column or leave it out"));
        }
    };
    let names = fields.iter().filter(|_| kind == Kind::Struct).map(|field| field.name().clone()).collect();
    Ok((Type { names, ..Type::new(kind) }, fields))
}

/// The `char` or `varchar` that the field was read from.
fn bounded_text(field: &Field) -> Option<Type> {
    let (name, length) = field.metadata().get(TYPE_KEY)?.strip_suffix(')')?.split_once('(')?;
    let (_, kind) =
        [("char", Kind::Char), ("varchar", Kind::Varchar)].into_iter().find(|(known, _)| name == *known)?;
    let length = length.parse::<i32>().ok().filter(|&length| length > 0)?;
    Some(Type { length: length as u64, ..Type::new(kind) })
}
