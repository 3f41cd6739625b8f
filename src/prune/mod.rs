//! Predicates against statistics, for Parquet and ORC.
//!
//! A format binds a [`Predicate`] to a file once, with [`Pruner::new`]. It then asks
//! [`Pruner::may_match`] about each row group or stripe and [`Pruner::select`] about the pages or row
//! index entries of those that remain. It passes only statistics that it trusts; the default
//! [`ColumnSummary`] rules nothing out. A [`Matcher`] holds the same predicate against the rows themselves.

mod array;
mod bind;
mod compare;
mod evaluate;
mod literal;
mod matcher;
mod predicate;
mod selection;
mod spelt;
#[cfg(feature = "sql-predicates")]
mod sql;
mod summary;
#[cfg(test)]
mod tests;
mod value;

pub(crate) use array::to_array;
pub(crate) use bind::{TestedColumn, locate};
pub(crate) use evaluate::Pruner;
pub use literal::Literal;
pub(crate) use matcher::{Matcher, row_field, spread_over_keys};
pub(crate) use predicate::Location;
pub use predicate::Predicate;
pub use selection::RowSelection;
pub(crate) use spelt::parse_scalar;
pub(crate) use summary::{ColumnSummary, Zone};
pub(crate) use value::{Value, nanos_per_tick};
