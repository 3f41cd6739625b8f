//! What the planner is told about a file.

use std::collections::HashMap;

use ::datafusion::common::stats::Precision;
use ::datafusion::common::{ColumnStatistics, ScalarValue, Statistics};
use arrow_schema::{DataType, Schema};

use super::matching::Matched;
use crate::Metadata;
use crate::arrays::value_type;
use crate::prune::{ColumnSummary, Value, to_array};

/// A guess at a value of no fixed width, good enough to tell a large side of a join from a small one.
const VARIABLE_WIDTH: usize = 24;

/// The statistics of a file with a footer, as columns of `table`.
pub(super) fn file_statistics(metadata: &Metadata, file: &Matched, table: &Schema) -> Statistics {
    let Ok(rows) = usize::try_from(metadata.rows()) else { return Statistics::new_unknown(table) };
    let positions: HashMap<_, _> =
        file.seen.fields().iter().enumerate().rev().map(|(at, field)| (field.name(), at)).collect();
    let mut statistics = sized(Precision::Exact(rows), table);
    for (wanted, column) in table.fields().iter().zip(&mut statistics.column_statistics) {
        match positions.get(wanted.name()).map(|&at| (at, &file.stored.fields()[at])) {
            _ if file.check(wanted.name()).is_err() => {}
            None => column.null_count = Precision::Exact(rows),
            Some((at, field)) if super::casts::keeps_values(field.data_type(), wanted.data_type()) => {
                describe(column, &metadata.footer.summary(at, field), wanted.data_type(), rows);
            }
            Some(_) => {}
        }
    }
    statistics
}

/// A stream says nothing about itself but its size.
pub(super) fn estimate_from_size(bytes: u64, table: &Schema) -> Statistics {
    let row_bytes: usize = table.fields().iter().map(|field| width(field.data_type())).sum();
    let rows = usize::try_from(bytes).unwrap_or(usize::MAX).div_ceil(row_bytes.max(1));
    sized(Precision::Inexact(rows), table)
}

fn width(data_type: &DataType) -> usize {
    data_type.primitive_width().unwrap_or(if *data_type == DataType::Boolean { 1 } else { VARIABLE_WIDTH })
}

/// A total would outlive the projection and make every scan of text look as large as its whole table.
/// Without one, the planner works it out for fixed widths and otherwise compares rows.
fn sized(rows: Precision<usize>, table: &Schema) -> Statistics {
    let mut statistics = Statistics::new_unknown(table).with_num_rows(rows);
    for (field, column) in table.fields().iter().zip(&mut statistics.column_statistics) {
        column.byte_size = rows.multiply(&Precision::Inexact(width(field.data_type())));
    }
    statistics
}

fn describe(column: &mut ColumnStatistics, summary: &ColumnSummary, data_type: &DataType, rows: usize) {
    let nulls =
        summary.null_count.and_then(|nulls| usize::try_from(nulls).ok()).filter(|&nulls| nulls <= rows);
    column.null_count = nulls.map_or(Precision::Absent, Precision::Exact);
    // To DataFusion a NaN is the greatest or least value, and stored bounds leave it out.
    if nulls == Some(rows) || data_type.is_floating() && !summary.nan_free {
        return;
    }
    let precision =
        |bound: Option<&Value>, exact: bool| match bound.and_then(|bound| scalar(bound, data_type)) {
            // A stored zero does not say which of the two a row holds.
            Some(scalar) if exact && bound != Some(&Value::Float(0.0)) => Precision::Exact(scalar),
            Some(scalar) => Precision::Inexact(scalar),
            None => Precision::Absent,
        };
    let (min, max) = summary.bounds();
    column.min_value = precision(min, summary.min_exact);
    column.max_value = precision(max, summary.max_exact);
}

fn scalar(value: &Value, data_type: &DataType) -> Option<ScalarValue> {
    let array = to_array(&[Some(value)], value_type(data_type)).ok()?;
    ScalarValue::try_from_array(&array, 0).ok().filter(|scalar| !scalar.is_null())?.cast_to(data_type).ok()
}
