//! Follows the scan of one file: keeps its predicate up with dynamic filters, and counts what it is spared.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use ::datafusion::physical_expr::PhysicalExpr;
use ::datafusion::physical_expr_common::physical_expr::snapshot_generation;
use ::datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricBuilder, MetricType};

use super::evaluator::FileInTable;
use super::filter::{self, Rows};
use crate::Predicate;
use crate::codec::{PartOutcome, Supervisor};

/// What `EXPLAIN ANALYZE` shows.
#[derive(Clone)]
pub(super) struct Counts {
    parts_pruned: Count,
    rows_pruned: Count,
    bytes_pruned: Count,
    rows_filtered: Count,
}

impl Counts {
    pub(super) fn new(metrics: &ExecutionPlanMetricsSet, partition: usize) -> Self {
        let builder = || MetricBuilder::new(metrics).with_type(MetricType::Summary);
        Self {
            parts_pruned: builder().counter("parts_pruned", partition),
            rows_pruned: builder().counter("rows_pruned", partition),
            bytes_pruned: builder().bytes_counter("bytes_pruned", partition),
            rows_filtered: builder().counter("rows_filtered", partition),
        }
    }
}

pub(super) struct FileSupervisor {
    filter: Option<Arc<dyn PhysicalExpr>>,
    file: Arc<FileInTable>,
    counts: Counts,
    /// The filter's generation, and what it then came to.
    latest: Mutex<Option<(u64, Option<Arc<Predicate>>)>>,
}

impl FileSupervisor {
    pub(super) fn new(filter: Option<Arc<dyn PhysicalExpr>>, file: Arc<FileInTable>, counts: Counts) -> Self {
        Self { filter, file, counts, latest: Mutex::default() }
    }

    fn translate(&self, filter: &Arc<dyn PhysicalExpr>) -> Option<Predicate> {
        // A filter that does not fit this file prunes nothing, and fails where it is applied if it must.
        match filter::rows(&self.file.adapt_to_whole(filter).ok()?, &self.file.columns) {
            Rows::All => None,
            Rows::Matching(predicate) => Some(predicate),
            Rows::None => Some(Predicate::never()),
        }
    }
}

impl Supervisor for FileSupervisor {
    fn predicate(&self) -> Option<Arc<Predicate>> {
        let filter = self.filter.as_ref()?;
        let generation = snapshot_generation(filter);
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        latest.take_if(|(known, _)| *known != generation);
        latest.get_or_insert_with(|| (generation, self.translate(filter).map(Arc::new))).1.clone()
    }

    fn record(&self, outcome: PartOutcome) {
        let PartOutcome { selected_rows, chosen_rows, kept_rows, pruned_bytes } = outcome;
        self.counts.parts_pruned.add(usize::from(chosen_rows == 0));
        self.counts.rows_pruned.add((selected_rows - chosen_rows) as usize);
        self.counts.bytes_pruned.add(pruned_bytes as usize);
        self.counts.rows_filtered.add((chosen_rows - kept_rows) as usize);
    }
}

impl fmt::Debug for FileSupervisor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileSupervisor").field("filter", &self.filter).finish_non_exhaustive()
    }
}
