//! What statistics say about some rows of one column.

use std::cmp::Ordering;
use std::ops::Range;

use super::Value;

/// The trustworthy statistics of some rows of a column. The default says nothing.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct ColumnSummary {
    /// No value but NaN is less. A NaN bound is ignored, and a zero covers both zeros.
    pub(crate) min: Option<Value>,
    /// No value but NaN is greater, so a truncated text must have been rounded up.
    pub(crate) max: Option<Value>,
    /// A row holds `min` itself. A planner answers `MIN(x)` from it.
    pub(crate) min_exact: bool,
    /// A row holds `max` itself.
    pub(crate) max_exact: bool,
    /// Exactly how many rows are null, counting those beneath a null struct.
    pub(crate) null_count: Option<u64>,
    /// No row is NaN. It matters only for floating-point columns.
    pub(crate) nan_free: bool,
}

/// A page or row index entry.
#[derive(Debug, Clone)]
pub(crate) struct Zone {
    /// Counted from the start of the row group or stripe.
    pub(crate) rows: Range<u64>,
    pub(crate) summary: ColumnSummary,
}

impl ColumnSummary {
    /// The summary of several parts, each given with its number of rows.
    pub(crate) fn merge(parts: impl IntoIterator<Item = (u64, Self)>) -> Self {
        let mut null_count = Some(0u64);
        let mut merged: Option<Self> = None;
        for (rows, part) in parts.into_iter().filter(|(rows, _)| *rows > 0) {
            null_count = null_count.zip(part.null_count).and_then(|(sum, nulls)| sum.checked_add(nulls));
            if part.null_count == Some(rows) {
                continue;
            }
            merged = Some(match merged {
                None => part,
                Some(all) => {
                    let (min, min_exact) =
                        outer((all.min, all.min_exact), (part.min, part.min_exact), Ordering::Less);
                    let (max, max_exact) =
                        outer((all.max, all.max_exact), (part.max, part.max_exact), Ordering::Greater);
                    Self { min, max, min_exact, max_exact, nan_free: all.nan_free && part.nan_free, ..all }
                }
            });
        }
        Self { null_count, ..merged.unwrap_or_default() }
    }

    /// The bounds that can be used: without NaN, with zeros widened, and not if they are the wrong way round.
    pub(crate) fn bounds(&self) -> (Option<&Value>, Option<&Value>) {
        fn usable<'a>(bound: &'a Option<Value>, zero: &'static Value) -> Option<&'a Value> {
            match bound {
                Some(Value::Float(value)) if value.is_nan() => None,
                Some(Value::Float(value)) if *value == 0.0 => Some(zero),
                _ => bound.as_ref(),
            }
        }
        match (usable(&self.min, &Value::Float(-0.0)), usable(&self.max, &Value::Float(0.0))) {
            (Some(min), Some(max)) if min.compare(max).is_none_or(Ordering::is_gt) => (None, None),
            bounds => bounds,
        }
    }
}

type Bound = (Option<Value>, bool);

/// Whichever bound lies further to `side`, and whether it is exact.
fn outer(left: Bound, right: Bound, side: Ordering) -> Bound {
    let known = left.0.as_ref().zip(right.0.as_ref()).filter(|(a, b)| !a.is_nan() && !b.is_nan());
    match known.and_then(|(a, b)| a.compare(b)) {
        None => (None, false),
        Some(Ordering::Equal) => (left.0, left.1 || right.1),
        Some(order) if order == side => left,
        Some(_) => right,
    }
}
