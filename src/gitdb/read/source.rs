//! What a batch's cells refer to, and the checks and errors that every kind of column needs.

use std::fmt;

use arrow_buffer::{Buffer, NullBuffer};
use arrow_schema::DataType;

use super::cells::{CellVec, Cells};
use crate::error::out_of_range;
use crate::gitdb::cell::{Cell, tag};
use crate::kernels::{Pool, bitmap};
use crate::{Error, Result};

/// A large object that has been asked for. A failure counts only if the value is used.
pub(super) struct Lob {
    pub(super) name: Cell,
    pub(super) value: Option<Result<Buffer>>,
}

/// What cells refer to. An error's row is the position among the cells that were passed.
pub(super) struct Source<'a> {
    pub(super) bytes: &'a Buffer,
    pub(super) nested: &'a [CellVec],
    pub(super) lobs: &'a [Lob],
    pub(super) pool: &'a Pool,
    pub(super) is_inferred: bool,
}

impl Source<'_> {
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
