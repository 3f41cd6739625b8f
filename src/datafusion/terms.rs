//! DataFusion's filters as functions that a reader applies to its rows.

use std::sync::{Arc, Mutex, PoisonError};

use ::datafusion::error::Result;
use ::datafusion::physical_expr::{PhysicalExpr, split_conjunction};
use ::datafusion::physical_expr_common::physical_expr::{is_volatile, snapshot_generation};
use arrow_array::{BooleanArray, RecordBatch};
use arrow_buffer::BooleanBuffer;
use arrow_schema::Fields;

use super::columns::Wanted;
use super::evaluator::{Evaluator, FileInTable, answers};
use super::repeats::Repeats;
use crate::Filter;
use crate::filter::failure;

/// An optional term is judged by this many rows. If it keeps over half, it costs more than it saves, and lets
/// [`RESTING_ROWS`] through untested.
const TRIAL_ROWS: usize = 1 << 14;
const RESTING_ROWS: usize = 1 << 19;

/// Whether a join or sort changes it while the scan runs.
pub(super) fn is_dynamic(expr: &Arc<dyn PhysicalExpr>) -> bool {
    snapshot_generation(expr) != 0
}

/// One filter for each conjunct, the exact ones first.
pub(super) fn for_reader(
    exact: Option<&Arc<dyn PhysicalExpr>>,
    optional: Option<&Arc<dyn PhysicalExpr>>,
    file: &Arc<FileInTable>,
    partitions: &Fields,
) -> Result<Vec<Filter>> {
    let exact = exact.into_iter().flat_map(split_conjunction).map(|expr| (expr, false));
    // A subquery's result is tested again anyway, at the same cost. A join or sort has more to spare.
    let optional = optional.into_iter().flat_map(split_conjunction).filter(|expr| is_dynamic(expr));
    let mut filters = Vec::new();
    for (expr, is_optional) in exact.chain(optional.map(|expr| (expr, true))) {
        let paths = Wanted::by([expr], partitions)
            .within(&file.columns, &file.table)
            .map_err(|error| error.in_file(&file.path))?;
        let is_pure = !is_dynamic(expr) && !is_volatile(expr);
        let term = Mutex::new(Term {
            expr: expr.clone(),
            file: file.clone(),
            evaluator: None,
            adapted: None,
            record: is_optional.then(Record::default),
        });
        let test = move |batch: &RecordBatch| {
            term.lock().unwrap_or_else(PoisonError::into_inner).test(batch).map_err(failure)
        };
        filters.push(Filter::from_test(paths, is_pure, test));
    }
    Ok(filters)
}

struct Term {
    expr: Arc<dyn PhysicalExpr>,
    file: Arc<FileInTable>,
    /// Made for the first batch, which shows the types.
    evaluator: Option<Evaluator>,
    /// A dynamic filter's generation, what `expr` was then, and what it has answered since.
    adapted: Option<(u64, Arc<dyn PhysicalExpr>, Repeats)>,
    /// Only for an optional term.
    record: Option<Record>,
}

#[derive(Default)]
struct Record {
    tested_rows: usize,
    kept_rows: usize,
    resting_rows: usize,
}

impl Term {
    fn test(&mut self, batch: &RecordBatch) -> Result<BooleanArray> {
        let rows = batch.num_rows();
        let everything = || BooleanArray::new(BooleanBuffer::new_set(rows), None);
        if let Some(record) = self.record.as_mut().filter(|record| record.resting_rows > 0) {
            record.resting_rows = record.resting_rows.saturating_sub(rows);
            return Ok(everything());
        }
        let answers = self.evaluate(batch);
        let Some(record) = &mut self.record else { return answers };
        // If an optional term fails, it does so again where it has to be applied.
        let answers = answers.unwrap_or_else(|_| everything());
        record.tested_rows += rows;
        record.kept_rows += answers.true_count();
        if record.tested_rows >= TRIAL_ROWS {
            let resting_rows = if record.kept_rows > record.tested_rows / 2 { RESTING_ROWS } else { 0 };
            *record = Record { resting_rows, ..Record::default() };
        }
        Ok(answers)
    }

    fn evaluate(&mut self, batch: &RecordBatch) -> Result<BooleanArray> {
        let evaluator = match &mut self.evaluator {
            Some(evaluator) => evaluator,
            none => none.insert(Evaluator::new(&self.file, batch.schema_ref())?),
        };
        let generation = snapshot_generation(&self.expr);
        self.adapted.take_if(|(known, ..)| *known != generation);
        let (_, adapted, repeats) = match &mut self.adapted {
            Some(adapted) => adapted,
            none => none.insert((generation, evaluator.adapt(&self.expr)?, Repeats::default())),
        };
        let test = |batch: &RecordBatch| answers(adapted, &evaluator.prepare(batch)?);
        if self.record.is_some() { repeats.test(batch, &test) } else { test(batch) }
    }
}
