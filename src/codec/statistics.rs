//! A footer's statistics of one column, as Arrow arrays.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch, UInt64Array};
use arrow_schema::{DataType, FieldRef};

use super::Footer;
use crate::arrays::value_type;
use crate::options::projection::{Node, Projection};
use crate::prune::{ColumnSummary, Value, to_array};
use crate::{ReadOptions, Result};

/// What a footer says of one column in one part.
#[derive(Default)]
pub(crate) struct ColumnInPart {
    pub(crate) summary: ColumnSummary,
    pub(crate) stored_bytes: Option<u64>,
    pub(crate) plain_bytes: Option<u64>,
}

/// See [`Metadata::statistics`](super::Metadata::statistics).
pub(super) fn of_column(footer: &Arc<dyn Footer>, path: &str) -> Result<RecordBatch> {
    let (positions, field) = find(footer, path)?;
    let data_type = value_type(field.data_type());
    let parts = footer.column_in_parts(&positions, data_type)?;

    let (mins, maxes): (Vec<Option<&Value>>, Vec<_>) = parts.iter().map(|part| part.summary.bounds()).unzip();
    let min = to_array(&mins, data_type)?;
    let max = to_array(&maxes, data_type)?;
    let flags = |flag: &dyn Fn(usize, &ColumnSummary) -> bool| -> ArrayRef {
        Arc::new(parts.iter().enumerate().map(|(at, part)| flag(at, &part.summary)).collect::<BooleanArray>())
    };
    let counts = |count: fn(&ColumnInPart) -> Option<u64>| -> ArrayRef {
        Arc::new(parts.iter().map(count).collect::<UInt64Array>())
    };
    Ok(RecordBatch::try_from_iter_with_nullable([
        ("min", min.clone(), true),
        ("max", max.clone(), true),
        ("is_min_exact", flags(&|at, summary| summary.min_exact && min.is_valid(at)), false),
        ("is_max_exact", flags(&|at, summary| summary.max_exact && max.is_valid(at)), false),
        ("is_nan_free", flags(&|_, summary| summary.nan_free || !may_hold_nan(data_type)), false),
        ("null_count", counts(|part| part.summary.null_count), true),
        ("stored_bytes", counts(|part| part.stored_bytes), true),
        ("plain_bytes", counts(|part| part.plain_bytes), true),
    ])?)
}

fn may_hold_nan(data_type: &DataType) -> bool {
    data_type.is_floating() || data_type.is_nested()
}

/// The position at each level of the field that `path` names, and that field as it is read.
fn find(footer: &Arc<dyn Footer>, path: &str) -> Result<(Vec<usize>, FieldRef)> {
    let picks = footer.picks(&Projection::Names(vec![path.to_owned()]))?;
    let positions = picks[0].positions();
    let options = ReadOptions { projection: Projection::Picks(picks), ..ReadOptions::default() };
    let mut field = footer.clone().decoder(&options, true)?.schema().fields()[0].clone();
    for _ in 1..positions.len() {
        field = field.struct_fields().pop().unwrap_or(field);
    }
    Ok((positions, field))
}
