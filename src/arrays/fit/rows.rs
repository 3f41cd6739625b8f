//! Finds the rows whose values do not fit, or have to be changed.

use arrow_buffer::NullBuffer;

use crate::Result;
use crate::error::out_of_range;
use crate::kernels::simd::vectorized;

/// The first row that is not null and whose value `is_wrong`.
#[inline(always)]
pub(crate) fn first_misfit<T>(
    values: impl Iterator<Item = T> + Clone,
    nulls: Option<&NullBuffer>,
    is_wrong: impl Fn(T) -> bool,
) -> Option<usize> {
    rows_where(values, nulls, is_wrong)?.next()
}

/// Fails with `why` at the [`first_misfit`].
#[inline(always)]
pub(crate) fn refuse<T: Copy>(
    values: &[T],
    nulls: Option<&NullBuffer>,
    why: &str,
    is_wrong: impl Fn(T) -> bool,
) -> Result<()> {
    match first_misfit(values.iter().copied(), nulls, is_wrong) {
        Some(row) => Err(out_of_range!("{why}").at_row(row)),
        None => Ok(()),
    }
}

/// Some rows whose values cannot be written as they are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Changed {
    pub(crate) first: usize,
    pub(crate) count: usize,
}

impl Changed {
    /// The rows that are not null and whose value `is_changed`, if there are any.
    #[inline(always)]
    pub(crate) fn find<T>(
        values: impl Iterator<Item = T> + Clone,
        nulls: Option<&NullBuffer>,
        is_changed: impl Fn(T) -> bool,
    ) -> Option<Self> {
        Self::count(rows_where(values, nulls, is_changed)?)
    }

    pub(crate) fn count(mut rows: impl Iterator<Item = usize>) -> Option<Self> {
        let first = rows.next()?;
        Some(Self { first, count: 1 + rows.count() })
    }
}

/// Usually no value matches, which takes one pass without branches to find out.
#[inline(always)]
fn rows_where<T>(
    values: impl Iterator<Item = T> + Clone,
    nulls: Option<&NullBuffer>,
    matches: impl Fn(T) -> bool,
) -> Option<impl Iterator<Item = usize>> {
    let any_matches = vectorized(
        #[inline(always)]
        || {
            let mut any = false;
            for value in values.clone() {
                any |= matches(value);
            }
            any
        },
    );
    let row_if_valid =
        move |(row, value)| (matches(value) && nulls.is_none_or(|nulls| nulls.is_valid(row))).then_some(row);
    any_matches.then(|| values.enumerate().filter_map(row_if_valid))
}
