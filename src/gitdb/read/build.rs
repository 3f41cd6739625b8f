//! The second of a batch's two passes: it builds each column's array from its cells.

use std::fmt;
use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, NullArray};
use arrow_buffer::{Buffer, NullBuffer};
use arrow_schema::DataType;

use super::cells::{CellVec, Cells};
use super::gather::Lob;
use super::plan::{Column, Kind};
use crate::arrays::value_type;
use crate::error::out_of_range;
use crate::gitdb::cell::tag;
use crate::kernels::{Pool, bitmap};
use crate::{Error, Result};

/// What cells refer to. An error's row is the position among the cells that were passed.
pub(super) struct Source<'a> {
    pub(super) bytes: &'a Buffer,
    pub(super) nested: &'a [CellVec],
    pub(super) lobs: &'a [Lob],
    pub(super) pool: &'a Pool,
    pub(super) is_inferred: bool,
}

impl Source<'_> {
    /// Like [`Self::array`], but refuses nulls that the field forbids, except where `parent` is null.
    pub(super) fn member(
        &self,
        column: &Column,
        cells: Cells<'_>,
        parent: Option<&NullBuffer>,
    ) -> Result<ArrayRef> {
        check_required(column, cells, parent)?;
        self.array(column, cells)
    }

    pub(super) fn array(&self, column: &Column, cells: Cells<'_>) -> Result<ArrayRef> {
        let data_type = column.field.data_type();
        match &column.kind {
            Kind::Null => self.nothing(cells),
            Kind::Boolean => self.booleans(cells),
            Kind::Exact(exact) => self.exact(exact, data_type, cells),
            Kind::Float => self.floats(data_type, cells),
            Kind::Bytes { names_lobs } => self.strings(data_type, cells, *names_lobs),
            Kind::NumberText => self.number_texts(data_type, cells),
            Kind::List(item) => self.lists(item, data_type, cells),
            Kind::Struct(columns) => self.structs(columns, data_type, cells),
            Kind::Rational(parts) => self.rationals(parts, data_type, cells),
            Kind::Interval(parts) => self.intervals(parts, data_type, cells),
            Kind::Union(variants) => self.unions(variants, data_type, cells),
            Kind::Mixed(alternatives) => self.mixed(alternatives, data_type, cells),
            Kind::Encoded(values) => super::layouts::encoded(self.array(values, cells)?, data_type),
        }
    }

    pub(super) fn nulls(&self, cells: Cells<'_>) -> Option<NullBuffer> {
        bitmap::validity(bitmap::nonzero(cells.tags, self.pool))
    }

    /// Refuses the first cell that is present and whose tag is not among the bits of `allowed`.
    pub(super) fn check_tags(&self, cells: Cells<'_>, allowed: u16, data_type: &DataType) -> Result<()> {
        if cells.are_all(allowed.trailing_zeros() as u8) {
            return Ok(());
        }
        match cells.tags.iter().position(|&tag| (allowed | 1 << tag::ABSENT) >> tag & 1 == 0) {
            Some(row) => Err(self.wrong_kind(cells.tags[row], data_type).at_row(row)),
            None => Ok(()),
        }
    }

    #[cold]
    pub(super) fn wrong_kind(&self, tag: u8, data_type: &DataType) -> Error {
        self.misfit(format_args!("{} cannot be read as {}", tag::name(tag), brief(data_type)))
    }

    pub(super) fn misfit(&self, problem: fmt::Arguments<'_>) -> Error {
        misfit(problem, self.is_inferred)
    }

    fn nothing(&self, cells: Cells<'_>) -> Result<ArrayRef> {
        self.check_tags(cells, 0, &DataType::Null)?;
        Ok(Arc::new(NullArray::new(cells.len())))
    }

    fn booleans(&self, cells: Cells<'_>) -> Result<ArrayRef> {
        self.check_tags(cells, 1 << tag::FALSE | 1 << tag::TRUE, &DataType::Boolean)?;
        Ok(Arc::new(BooleanArray::new(bitmap::equal_to(cells.tags, tag::TRUE, self.pool), self.nulls(cells))))
    }
}

/// A value that the schema has no place for.
#[cold]
pub(super) fn misfit(problem: fmt::Arguments<'_>, is_inferred: bool) -> Error {
    if is_inferred {
        out_of_range!(
            "{problem}; the schema was inferred from the first rows only, so give one with `--schema` or \
             `with_schema` (`infer_schema` reads a whole input)"
        )
    } else {
        out_of_range!("{problem}")
    }
}

fn check_required(column: &Column, cells: Cells<'_>, parent: Option<&NullBuffer>) -> Result<()> {
    // These two types have no validity of their own, so their fields' flags say nothing.
    let has_validity = !matches!(value_type(column.field.data_type()), DataType::Null | DataType::Union(..));
    if column.field.is_nullable() || !has_validity || !cells.tags.contains(&tag::ABSENT) {
        return Ok(());
    }
    let is_missing =
        |&row: &usize| cells.tags[row] == tag::ABSENT && parent.is_none_or(|parent| parent.is_valid(row));
    match (0..cells.len()).find(is_missing) {
        Some(row) => Err(missing_value().at_row(row)),
        None => Ok(()),
    }
}

pub(super) fn missing_value() -> Error {
    out_of_range!("a value is missing, and the schema allows no null")
}

/// A type's name, without everything that is nested in it.
pub(super) fn brief(data_type: &DataType) -> String {
    match data_type {
        DataType::Struct(_) => "a struct".into(),
        DataType::Union(..) => "a union".into(),
        DataType::Map(..) => "a map".into(),
        list if list.is_nested() => "a list".into(),
        scalar => scalar.to_string(),
    }
}
