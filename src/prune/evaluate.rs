//! Deciding from statistics which rows may match.

use std::cmp::Ordering;

use arrow_schema::DataType;

use super::bind::{Probe, Test, bind};
use super::predicate::Operator;
use super::{ColumnSummary, Predicate, RowSelection, TestedColumn, Value, Zone};
use crate::Result;

/// A predicate bound to the columns of one file.
///
/// A bloom probe says whether a value may be present. The value is of the column's kind, a decimal at the
/// column's scale, and never NaN; both zeros are asked for. A probe that has no filter, or cannot turn the
/// value into what the writer hashed, answers `true`.
#[derive(Debug, Clone)]
pub(crate) struct Pruner {
    test: Test,
    columns: Vec<TestedColumn>,
}

impl Pruner {
    /// `find` gives a path's id and the type that it is read as (see [`locate`](super::locate)), an error if
    /// there is no such column, or `None` if its statistics do not describe rows, as inside a list or map.
    pub(crate) fn new(
        predicate: &Predicate,
        find: impl FnMut(&str) -> Result<Option<(usize, DataType)>>,
    ) -> Result<Self> {
        bind(predicate, find).map(|(test, columns)| Self { test, columns })
    }

    /// The columns whose statistics it asks for.
    pub(crate) fn columns(&self) -> &[TestedColumn] {
        &self.columns
    }

    /// Whether any row of a part that has `rows` may match. `summary` is called once per column.
    pub(crate) fn may_match(
        &self,
        rows: u64,
        mut summary: impl FnMut(&TestedColumn) -> ColumnSummary,
        mut bloom: impl FnMut(&TestedColumn, &Value) -> bool,
    ) -> bool {
        let zones = |column: &TestedColumn| vec![Zone { rows: 0..rows, summary: summary(column) }];
        !self.select(rows, zones, |column, _, value| bloom(column, value)).is_empty()
    }

    /// The rows of a part that may match, counted from its start. `zones` is called once per column; rows
    /// that no zone covers are kept. `bloom` is given the zone's position in that list.
    pub(crate) fn select(
        &self,
        rows: u64,
        zones: impl FnMut(&TestedColumn) -> Vec<Zone>,
        mut bloom: impl FnMut(&TestedColumn, usize, &Value) -> bool,
    ) -> RowSelection {
        let zones: Vec<_> = self.columns.iter().map(zones).collect();
        self.matching(&self.test, rows, &zones, &mut bloom)
    }

    fn matching(
        &self,
        test: &Test,
        rows: u64,
        zones: &[Vec<Zone>],
        bloom: &mut dyn FnMut(&TestedColumn, usize, &Value) -> bool,
    ) -> RowSelection {
        match test {
            Test::And(terms) => terms.iter().fold((0..rows).into(), |kept: RowSelection, term| {
                if kept.is_empty() { kept } else { kept.intersect(&self.matching(term, rows, zones, bloom)) }
            }),
            Test::Or(terms) => terms
                .iter()
                .flat_map(|term| self.matching(term, rows, zones, bloom).ranges().to_vec())
                .collect(),
            Test::Column(at, probe) => {
                let column = &self.columns[*at];
                let ruled_out = zones[*at].iter().enumerate().filter(|(position, zone)| {
                    !may_hold(probe, zone, &column.data_type, |value| bloom(column, *position, value))
                });
                ruled_out.map(|(_, zone)| zone.rows.clone()).collect::<RowSelection>().complement(rows)
            }
        }
    }
}

fn may_hold(probe: &Probe, zone: &Zone, data_type: &DataType, bloom: impl FnMut(&Value) -> bool) -> bool {
    let summary = &zone.summary;
    let (min, max) = summary.bounds();
    let may_be = |bound: Option<&Value>, value: &Value, wanted: fn(Ordering) -> bool| {
        bound.and_then(|bound| bound.compare(value)).is_none_or(wanted)
    };
    match probe {
        Probe::IsNull => summary.null_count != Some(0),
        _ if summary.null_count == Some(zone.rows.end.saturating_sub(zone.rows.start)) => false,
        Probe::IsNotNull => true,
        Probe::Among(set) => match (min, max) {
            (Some(&Value::Int(min)), Some(&Value::Int(max))) => set.0(min, max),
            _ => true,
        },
        Probe::In(values) => {
            let first = values.partition_point(|value| !may_be(min, value, Ordering::is_le));
            values[first..].iter().take_while(|value| may_be(max, value, Ordering::is_ge)).any(bloom)
        }
        // In the total order a NaN lies below or above every number, by its sign.
        Probe::Compare(..) if data_type.is_floating() && !summary.nan_free => true,
        Probe::Compare(operator, value) => match operator {
            Operator::Lt => may_be(min, value, Ordering::is_lt),
            Operator::LtEq => may_be(min, value, Ordering::is_le),
            Operator::Gt => may_be(max, value, Ordering::is_gt),
            Operator::GtEq => may_be(max, value, Ordering::is_ge),
            Operator::NotEq => may_be(min, value, Ordering::is_ne) || may_be(max, value, Ordering::is_ne),
        },
    }
}
