//! Fits values to what a format stores: another unit, scale or width, or a dictionary without unused entries.
//!
//! A value that is too large is an error with its row. One that has to be rounded is a loss, which only a
//! lossy writer accepts. What lies under a null is never judged.

mod dictionary;
mod integers;
mod rows;
mod target;

use std::fmt;

use arrow_array::Array;
use arrow_buffer::{ArrowNativeType, Buffer, NullBuffer, ScalarBuffer};
use arrow_schema::DataType;

pub(crate) use dictionary::Numbering;
pub(crate) use integers::{Integers, Misfit};
pub(crate) use rows::{Changed, first_misfit, refuse};
pub(crate) use target::{Step, Target, decimal_digits, digits_around_point};

use super::fixed_bytes;
use crate::Result;
use crate::codec::Losses;
use crate::error::invalid;
use crate::kernels::Pool;

/// Fits the values of one column, and reports what does not fit.
#[derive(Clone, Copy)]
pub(crate) struct Fitter<'a> {
    /// The format's name in messages.
    pub(crate) format: &'static str,
    /// The column's path, which is spelled out only for a loss.
    pub(crate) path: &'a dyn fmt::Display,
    pub(crate) losses: &'a Losses,
    pub(crate) pool: &'a Pool,
}

impl Fitter<'_> {
    /// The values of an array of integers, decimals, dates or times as `target`, whose width is that of `T`.
    pub(crate) fn array<T: ArrowNativeType>(
        self,
        array: &dyn Array,
        nulls: Option<&NullBuffer>,
        target: Target,
    ) -> Result<ScalarBuffer<T>> {
        Ok(self.bytes(array.data_type(), &fixed_bytes(array)?, nulls, target)?.into())
    }

    /// Values of type `source` as `target`. The memory is shared if nothing has to change.
    pub(crate) fn bytes(
        self,
        source: &DataType,
        bytes: &Buffer,
        nulls: Option<&NullBuffer>,
        target: Target,
    ) -> Result<Buffer> {
        let integers = Integers::new(source, target)
            .ok_or_else(|| invalid!("{source} cannot be written as {}'s {target}", self.format))?;
        let fitted = integers
            .convert(bytes, nulls, self.pool)
            .map_err(|Misfit { row }| target.refusal(self.format).at_row(row))?;
        self.lose(target.rounding(), fitted.rounded)?;
        Ok(fitted.values)
    }

    /// Reports the values that have to be `change`d, as in "rounded down to days".
    pub(crate) fn lose(self, change: &'static str, rows: Option<Changed>) -> Result<()> {
        let Some(Changed { first, count }) = rows else { return Ok(()) };
        self.losses.record(&self.path.to_string(), change, count, first)
    }
}

#[cfg(test)]
mod tests;
