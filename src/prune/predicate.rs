//! Conditions on columns.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use super::Literal;
use crate::Result;

/// A condition that lets a Parquet or ORC reader skip rows that cannot meet it, or [filter](crate::Filter) exactly.
///
/// ```
/// use colbridge::Predicate;
///
/// let recent = Predicate::gt_eq("year", 2020).or(Predicate::is_null("year"));
/// let wanted = recent.and(Predicate::is_in("address.country", ["NL", "BE"]));
/// assert_eq!(wanted.columns(), ["year", "address.country"]);
/// ```
///
/// A column is a path of struct fields joined by dots, and need not be among those read. A path that the file
/// lacks, or a literal of another kind than its column (text for a number), fails the read. Columns inside
/// lists and maps rule nothing out.
///
/// With the feature `sql-predicates`, `"year >= 2020 OR year IS NULL".parse()` gives one too.
///
/// As in SQL, no comparison holds for a null. Engines disagree about NaN and -0.0, so pruning keeps a row if it
/// matches by IEEE 754 comparison, in the IEEE total order, or with NaN as the greatest number.
#[derive(Debug, Clone, PartialEq)]
pub struct Predicate(pub(super) Condition);

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Condition {
    Column(String, Check),
    And(Vec<Condition>),
    Or(Vec<Condition>),
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Check {
    Compare(Operator, Literal),
    In(Vec<Literal>),
    IsNull,
    IsNotNull,
    /// Only prunes. As a filter it lets every value through.
    Among(IntegerSet),
    /// From SQL, where text can stand for a value of any type. With `is_time`, it was marked as a date or time.
    Spelt {
        check: Box<Check>,
        is_time: bool,
    },
}

/// Integers of which only this is known: whether any may lie from one to another.
#[derive(Clone)]
pub(super) struct IntegerSet(pub(super) Arc<dyn Fn(i128, i128) -> bool + Send + Sync + RefUnwindSafe>);

impl fmt::Debug for IntegerSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("IntegerSet")
    }
}

impl PartialEq for IntegerSet {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Operator {
    NotEq,
    Lt,
    LtEq,
    Gt,
    GtEq,
}

impl Predicate {
    /// `column = value`.
    pub fn eq(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::is_in(column, [value])
    }

    /// `column <> value`.
    pub fn not_eq(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::on(column, Check::Compare(Operator::NotEq, value.into()))
    }

    /// `column < value`.
    pub fn lt(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::on(column, Check::Compare(Operator::Lt, value.into()))
    }

    /// `column <= value`.
    pub fn lt_eq(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::on(column, Check::Compare(Operator::LtEq, value.into()))
    }

    /// `column > value`.
    pub fn gt(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::on(column, Check::Compare(Operator::Gt, value.into()))
    }

    /// `column >= value`.
    pub fn gt_eq(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::on(column, Check::Compare(Operator::GtEq, value.into()))
    }

    /// `column IN (values)`. With no values it matches nothing.
    pub fn is_in(column: impl Into<String>, values: impl IntoIterator<Item = impl Into<Literal>>) -> Self {
        Self::on(column, Check::In(values.into_iter().map(Into::into).collect()))
    }

    /// `column IS NULL`. A field of a null struct is null.
    pub fn is_null(column: impl Into<String>) -> Self {
        Self::on(column, Check::IsNull)
    }

    /// `column IS NOT NULL`.
    pub fn is_not_null(column: impl Into<String>) -> Self {
        Self::on(column, Check::IsNotNull)
    }

    /// `self AND other`.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        // Long chains stay flat, so that nothing recurses over them.
        Self(Condition::And(match (self.0, other.0) {
            (Condition::And(mut terms), term) | (term, Condition::And(mut terms)) => {
                terms.push(term);
                terms
            }
            (left, right) => vec![left, right],
        }))
    }

    /// `self OR other`.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Self(Condition::Or(match (self.0, other.0) {
            (Condition::Or(mut terms), term) | (term, Condition::Or(mut terms)) => {
                terms.push(term);
                terms
            }
            (left, right) => vec![left, right],
        }))
    }

    /// The paths that it tests, each once.
    pub fn columns(&self) -> Vec<&str> {
        let mut paths = Vec::new();
        let mut seen = std::collections::HashSet::new();
        let mut pending = vec![&self.0];
        while let Some(condition) = pending.pop() {
            match condition {
                Condition::Column(path, _) => paths.extend(seen.insert(path).then_some(path.as_str())),
                Condition::And(terms) | Condition::Or(terms) => pending.extend(terms.iter().rev()),
            }
        }
        paths
    }

    /// Matches no row.
    pub(crate) fn never() -> Self {
        Self(Condition::Or(Vec::new()))
    }

    /// Prunes an integer column by `may_have(min, max)`.
    pub(crate) fn among(
        column: String,
        may_have: impl Fn(i128, i128) -> bool + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        Self::on(column, Check::Among(IntegerSet(Arc::new(may_have))))
    }

    /// The conditions that all have to hold.
    pub(crate) fn into_terms(self) -> Vec<Self> {
        match self.0 {
            Condition::And(terms) => terms.into_iter().map(Self).collect(),
            only => vec![Self(only)],
        }
    }

    /// The same for a file that has its columns elsewhere.
    pub(crate) fn relocated(&self, locate: &impl Fn(&str) -> Result<Location>) -> Result<Self> {
        self.0.relocated(locate).map(Self)
    }

    /// What is left of it once `decide` has settled some of its tests. That gets each one with its column's path.
    pub(crate) fn given(&self, decide: &impl Fn(&str, &Self) -> Result<Option<bool>>) -> Result<Self> {
        self.0.given(decide).map(Self)
    }

    /// Whether it holds for every row or for none, if that shows without any.
    pub(crate) fn constant(&self) -> Option<bool> {
        self.0.constant()
    }

    fn on(column: impl Into<String>, check: Check) -> Self {
        Self(Condition::Column(column.into(), check))
    }
}

/// Where a file has a table's column.
pub(crate) enum Location {
    At(String),
    /// It is null in every row.
    Missing,
    /// No path leads to it, so it rules nothing out.
    Unknown,
}

impl Condition {
    pub(super) fn always(holds: bool) -> Self {
        if holds { Self::And(Vec::new()) } else { Self::Or(Vec::new()) }
    }

    fn constant(&self) -> Option<bool> {
        match self {
            Self::And(terms) => terms.is_empty().then_some(true),
            Self::Or(terms) => terms.is_empty().then_some(false),
            Self::Column(..) => None,
        }
    }

    fn given(&self, decide: &impl Fn(&str, &Predicate) -> Result<Option<bool>>) -> Result<Self> {
        let (terms, is_or) = match self {
            Self::And(terms) => (terms, false),
            Self::Or(terms) => (terms, true),
            Self::Column(path, _) => {
                let test = Predicate(self.clone());
                return Ok(decide(path, &test)?.map_or(test.0, Self::always));
            }
        };
        let mut open = Vec::new();
        for term in terms {
            let term = term.given(decide)?;
            match term.constant() {
                Some(holds) if holds == is_or => return Ok(term),
                Some(_) => {}
                None => open.push(term),
            }
        }
        Ok(if is_or { Self::Or(open) } else { Self::And(open) })
    }

    fn relocated(&self, locate: &impl Fn(&str) -> Result<Location>) -> Result<Self> {
        let all = |terms: &[Self]| terms.iter().map(|term| term.relocated(locate)).collect::<Result<_>>();
        Ok(match self {
            Self::And(terms) => Self::And(all(terms)?),
            Self::Or(terms) => Self::Or(all(terms)?),
            Self::Column(path, check) => match (locate(path)?, check) {
                (Location::At(path), _) => Self::Column(path, check.clone()),
                (Location::Unknown, _) | (Location::Missing, Check::IsNull) => Self::And(Vec::new()),
                (Location::Missing, _) => Self::Or(Vec::new()),
            },
        })
    }
}
