//! The columns of a block: one for each of the schema's, or one for each field of a column that the table
//! keeps as `n.a`, `n.b` and so on.

use std::collections::{HashMap, HashSet};

use arrow_schema::{DataType, Field, Fields, Schema};

use super::choose::{NullTuples, parse_given};
use super::describe::{self, TableColumn};
use super::plan::{Plan, check_order};
use crate::Result;
use crate::arrays::{list_item, value_type};
use crate::clickhouse::dialect::Dialect;
use crate::clickhouse::types::{Tuple, Type};
use crate::clickhouse::wire::write_string;
use crate::error::{invalid, unsupported};

pub(super) struct Column {
    pub(super) name: String,
    /// Of its source in a batch.
    pub(super) position: usize,
    /// The bytes of its name and type.
    pub(super) header: Vec<u8>,
    pub(super) plan: Plan,
}

impl Column {
    fn new(name: String, position: usize, plan: Plan, dialect: Dialect) -> Self {
        let target = &plan.root.target;
        let mut header = Vec::new();
        write_string(name.as_bytes(), &mut header);
        if dialect.has_binary_types {
            target.write_binary(&mut header);
        } else {
            let text =
                if dialect.implies_state_versions() { format!("{target:#}") } else { target.to_string() };
            write_string(text.as_bytes(), &mut header);
        }
        // No column is sparse or replicated.
        header.extend(dialect.has_kinds().then_some(0));
        Self { name, position, header, plan }
    }
}

/// The types that the caller gave, for the columns of one schema.
pub(super) struct GivenTypes<'a> {
    schema: &'a Schema,
    names: HashSet<&'a str>,
    by_column: HashMap<&'a str, &'a str>,
    table: Option<HashMap<String, TableColumn>>,
}

impl<'a> GivenTypes<'a> {
    pub(super) fn new(
        schema: &'a Schema,
        by_column: &'a [(String, String)],
        table: Option<&str>,
    ) -> Result<Self> {
        let names: HashSet<_> = schema.fields().iter().map(|field| field.name().as_str()).collect();
        let is_member =
            |name: &str| schema.fields().iter().any(|field| member_names(field).any(|it| it == name));
        if let Some((name, _)) =
            by_column.iter().find(|(name, _)| !names.contains(name.as_str()) && !is_member(name))
        {
            return Err(invalid!("a type is given for {name:?}, which is not a top-level column"));
        }
        let by_name =
            |columns: Vec<TableColumn>| columns.into_iter().map(|it| (it.name.clone(), it)).collect();
        Ok(Self {
            schema,
            names,
            by_column: by_column.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect(),
            table: table.map(describe::parse).transpose()?.map(by_name),
        })
    }

    pub(super) fn columns(&self, tuples: NullTuples, dialect: Dialect) -> Result<Vec<Column>> {
        let mut columns = Vec::new();
        for (position, field) in self.schema.fields().iter().enumerate() {
            let plans = self.plans(field, tuples).map_err(|error| error.in_column(field.name()))?;
            for (name, plan) in plans {
                if name != *field.name() && self.names.contains(name.as_str()) {
                    return Err(invalid!("{name:?} is both a column and one of its fields; leave one out")
                        .in_column(field.name()));
                }
                columns.push(Column::new(name, position, plan, dialect));
            }
        }
        Ok(columns)
    }

    fn plans(&self, field: &Field, tuples: NullTuples) -> Result<Vec<(String, Plan)>> {
        let name = field.name();
        if !self.has(name) && member_names(field).any(|it| self.has(&it) && !self.names.contains(it.as_str()))
        {
            return self.member_plans(field, tuples);
        }
        let plan = match self.get(name)? {
            // A table that is described with a Nested column has it whole.
            Some(given) => match given.nested().filter(|_| self.by_column.contains_key(name.as_str())) {
                Some(tuple) => return nested_plans(field, tuple),
                None => Plan::new(&given, field)?,
            },
            None => Plan::new(&tuples.choose(field)?, field)?.tentative(tuples.is_tentative()),
        };
        Ok(vec![(name.clone(), plan)])
    }

    fn member_plans(&self, field: &Field, tuples: NullTuples) -> Result<Vec<(String, Plan)>> {
        let is_list = list_item(value_type(field.data_type())).is_some();
        let plan = |name: &str, index, member: &Field| match self.get(name)? {
            Some(given) => Plan::member(&given, field, index),
            None => {
                let chosen = tuples.choose(member)?;
                let chosen = if is_list { Type::array(chosen) } else { chosen };
                Ok(Plan::member(&chosen, field, index)?.tentative(tuples.is_tentative()))
            }
        };
        let members = members(field).into_iter().flatten().zip(member_names(field)).enumerate();
        members
            .map(|(index, (member, name))| {
                let plan = plan(&name, index, member).map_err(|error| error.in_column(member.name()))?;
                Ok((name, plan))
            })
            .collect()
    }

    fn has(&self, name: &str) -> bool {
        self.by_column.contains_key(name) || self.table.as_ref().is_some_and(|table| table.contains_key(name))
    }

    /// ClickHouse drops, without a word, a column that an INSERT has no place for.
    fn get(&self, name: &str) -> Result<Option<Type>> {
        const WAY_OUT: &str = "leave it out with `--columns`";
        if let Some(text) = self.by_column.get(name) {
            return parse_given(text).map(Some);
        }
        let Some(table) = &self.table else { return Ok(None) };
        match table.get(name) {
            None => Err(invalid!("the table has no such column; {WAY_OUT}")),
            Some(TableColumn { default_type, .. })
                if matches!(default_type.as_str(), "MATERIALIZED" | "ALIAS") =>
            {
                Err(invalid!(
                    "the table computes this column ({default_type}), so it takes no values; {WAY_OUT}"
                ))
            }
            Some(column) => parse_given(&column.type_name).map(Some),
        }
    }
}

/// The fields of a struct, or of the structs in a list.
fn members(field: &Field) -> Option<&Fields> {
    let data_type = value_type(field.data_type());
    match list_item(data_type).map_or(data_type, |item| value_type(item.data_type())) {
        DataType::Struct(members) => Some(members),
        _ => None,
    }
}

fn member_names(field: &Field) -> impl Iterator<Item = String> {
    members(field).into_iter().flatten().map(|member| format!("{}.{}", field.name(), member.name()))
}

/// An Array for each element of a Nested type. Fields match by name if all can, and otherwise by position.
fn nested_plans(field: &Field, tuple: &Tuple) -> Result<Vec<(String, Plan)>> {
    let count = tuple.elements.len();
    let positions = match members(field) {
        Some(members) if members.len() == count => {
            let by_name: Option<Vec<_>> =
                (0..count).map(|index| Some(members.find(&tuple.field_name(index))?.0)).collect();
            Some(by_name.map_or_else(|| check_order(tuple, members).map(|()| (0..count).collect()), Ok)?)
        }
        _ if value_type(field.data_type()).is_null() => None,
        _ => {
            return Err(unsupported!(
                "this Nested type takes a list of structs with {count} fields; give another type"
            ));
        }
    };
    let plan = |(index, element): (usize, &Type)| {
        let name = tuple.field_name(index);
        let target = Type::array(element.clone());
        let plan = match &positions {
            Some(positions) => Plan::member(&target, field, positions[index]),
            None => Plan::new(&target, field),
        };
        Ok((format!("{}.{name}", field.name()), plan.map_err(|error| error.in_column(&name))?))
    };
    tuple.elements.iter().enumerate().map(plan).collect()
}
