//! Reads first what a sort puts first, so that a top-k soon finds a bound that prunes the rest.

use std::cmp::Ordering;

use arrow_schema::{Schema, SortOptions};
use datafusion_datasource::PartitionedFile;

use super::matching::Matched;
use crate::Metadata;

/// The first key of the sort.
#[derive(Clone)]
pub(super) struct Order {
    pub(super) column: String,
    pub(super) options: SortOptions,
}

impl Order {
    pub(super) fn sort_files(&self, files: &mut [PartitionedFile], table: &Schema) {
        let Ok(position) = table.index_of(&self.column) else { return };
        let bound = |file: &PartitionedFile| {
            let column = file.statistics.as_ref()?.column_statistics.get(position)?;
            let bound = if self.options.descending { &column.max_value } else { &column.min_value };
            bound.get_value().filter(|value| value.data_type() == *table.field(position).data_type()).cloned()
        };
        files.sort_by(|a, b| self.compare(bound(a), bound(b), |a, b| a.partial_cmp(&b)));
    }

    /// Sorts positions in the file's parts.
    pub(super) fn sort_parts(&self, parts: &mut [usize], metadata: &Metadata, file: &Matched) {
        let Ok(position) = file.seen.index_of(&self.column) else { return };
        let summaries = metadata.footer.part_summaries(position, &file.stored.fields()[position]);
        let bound = |part: usize| {
            let (min, max) = summaries[part].bounds();
            if self.options.descending { max } else { min }
        };
        parts.sort_by(|&a, &b| self.compare(bound(a), bound(b), |a, b| a.compare(b)));
    }

    /// What has no bound cannot be pruned, and comes first.
    fn compare<T>(&self, a: Option<T>, b: Option<T>, compare: impl Fn(T, T) -> Option<Ordering>) -> Ordering {
        match (a, b) {
            (Some(a), Some(b)) if self.options.descending => compare(b, a).unwrap_or(Ordering::Equal),
            (Some(a), Some(b)) => compare(a, b).unwrap_or(Ordering::Equal),
            (a, b) => a.is_some().cmp(&b.is_some()),
        }
    }
}
