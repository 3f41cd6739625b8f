//! Exact filters, as a caller gives them.

use std::fmt;
use std::sync::Arc;

use arrow_array::{BooleanArray, RecordBatch};
use arrow_schema::ArrowError;

use crate::error::invalid;
use crate::{Error, Predicate, Result};

/// A condition that a Parquet or ORC reader applies to each row: a [`Predicate`], or a function of a batch.
///
/// ```
/// # #[cfg(feature = "parquet")] {
/// use arrow_array::cast::AsArray;
/// use arrow_array::types::Int64Type;
/// use arrow_array::{BooleanArray, record_batch};
/// use colbridge::{Filter, Predicate, parquet};
///
/// # let batch = record_batch!(("id", Int64, [1, 2, 3, 4]), ("price", Float64, [9.5, 2.0, 7.0, 8.0]))?;
/// # let builder = parquet::WriterBuilder::new().with_compression(colbridge::Compression::None);
/// # let mut writer = builder.build(Vec::new(), batch.schema())?;
/// # writer.write(&batch)?;
/// # let file = writer.into_inner()?;
/// let is_even = Filter::from_fn(["id"], |batch| {
///     Ok(BooleanArray::from_unary(batch["id"].as_primitive::<Int64Type>(), |id| id % 2 == 0))
/// });
/// let builder = parquet::ReaderBuilder::new().with_filter(Predicate::gt("price", 5)).with_filter(is_even);
/// let mut reader = builder.with_columns(["id"]).build(file)?;
/// assert_eq!(reader.next_batch()?.unwrap()["id"].as_primitive::<Int64Type>().values(), &[4]);
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// A predicate prunes too. It compares floats as Spark, DuckDB and PostgreSQL do: -0.0 equals 0.0, and NaN is the
/// greatest number and equals itself. A constant is rounded to the precision of a floating-point column.
#[derive(Debug, Clone)]
pub struct Filter {
    pub(crate) terms: Vec<Term>,
}

/// One of the conditions that all have to hold.
#[derive(Debug, Clone)]
pub(crate) enum Term {
    Predicate(Predicate),
    Function(Function),
}

type Test = dyn Fn(&RecordBatch) -> Result<BooleanArray> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Function {
    pub(crate) columns: Vec<String>,
    /// Equal values always get the same answer, so it may be asked about a dictionary's entries.
    pub(crate) is_pure: bool,
    pub(crate) test: Arc<Test>,
}

impl Filter {
    /// Keeps the rows for which `test` gives true; a null counts as false. It gets batches of `columns`, which are
    /// paths as in `with_columns` and need not be among those read.
    ///
    /// It may be shown rows that an earlier filter has dropped, but an error counts only if it recurs without them.
    pub fn from_fn(
        columns: impl IntoIterator<Item = impl Into<String>>,
        test: impl Fn(&RecordBatch) -> Result<BooleanArray, ArrowError> + Send + Sync + 'static,
    ) -> Self {
        let columns = columns.into_iter().map(Into::into).collect();
        Self::from_test(columns, false, move |batch| test(batch).map_err(failure))
    }

    pub(crate) fn from_test(
        columns: Vec<String>,
        is_pure: bool,
        test: impl Fn(&RecordBatch) -> Result<BooleanArray> + Send + Sync + 'static,
    ) -> Self {
        let test = Arc::new(test);
        Self { terms: vec![Term::Function(Function { columns, is_pure, test })] }
    }
}

/// The file is not to blame for what the caller's function makes of it.
pub(crate) fn failure(cause: impl fmt::Display) -> Error {
    invalid!("the filter failed: {cause}")
}

impl From<Predicate> for Filter {
    fn from(predicate: Predicate) -> Self {
        Self { terms: predicate.into_terms().into_iter().map(Term::Predicate).collect() }
    }
}

impl Term {
    pub(crate) fn columns(&self) -> Vec<String> {
        match self {
            Self::Predicate(predicate) => predicate.columns().into_iter().map(str::to_owned).collect(),
            Self::Function(function) => function.columns.clone(),
        }
    }

    pub(crate) fn is_pure(&self) -> bool {
        !matches!(self, Self::Function(Function { is_pure: false, .. }))
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Function").field("columns", &self.columns).finish_non_exhaustive()
    }
}
