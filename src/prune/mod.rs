//! Predicates against statistics, for Parquet and ORC.

/// A condition on columns.
#[derive(Debug, Clone)]
pub struct Predicate;

/// A set of rows.
#[derive(Debug, Clone)]
pub struct RowSelection;

#[derive(Debug, Default)]
pub(crate) struct ColumnSummary;
