//! Tests a predicate against stripe statistics, row indexes and bloom filters.

use std::collections::HashMap;
use std::ops::Range;

use arrow_schema::DataType;

use super::context::Plan;
use super::fetched::Fetched;
use super::plan::Planner;
use super::trust::{self, Level};
use crate::java_time::zone;
use crate::options::projection::Pick;
use crate::orc::bloom::BloomFilter;
use crate::orc::metadata::{Kind, Statistics, StreamKind, StripeFooter, Tail, entries, parse_row_index};
use crate::prune::{ColumnSummary, Pruner, TestedColumn, Zone, locate};
use crate::{Predicate, Result, RowSelection};

pub(super) struct Filter(Pruner);

impl Filter {
    pub(super) fn new(predicate: &Predicate, planner: &Planner<'_>) -> Result<Self> {
        let find = |path: &str| {
            let positions = locate(&planner.columns, path)?;
            let column = planner.column(&Pick::at(&positions))?;
            // Only through structs does a column keep one value per row.
            let through_struct = |node: &'_ super::plan::Node| node.kind == Kind::Struct;
            let mut node = &column;
            for _ in 1..positions.len() {
                match node.children.first().filter(|_| through_struct(node)) {
                    Some(child) => node = child,
                    None => return Ok(None),
                }
            }
            Ok(Some((node.id, node.field.data_type().clone())))
        };
        Pruner::new(predicate, find).map(Self)
    }

    pub(super) fn admits_stripe(&self, tail: &Tail, stripe: usize) -> Result<bool> {
        let messages = tail.stripe_statistics(stripe)?;
        let rows = tail.stripes[stripe].rows;
        let summary = |column: &TestedColumn| {
            stripe_summary(
                tail,
                stripe,
                messages.get(column.id).map(AsRef::as_ref),
                column.id,
                &column.data_type,
            )
        };
        Ok(self.0.may_match(rows, summary, |_, _| true))
    }

    /// The index and bloom filter streams that [`Self::select`] reads.
    pub(super) fn index_bytes(&self, tail: &Tail, footer: &StripeFooter) -> Vec<Range<u64>> {
        let streams = |column: &TestedColumn| {
            [footer.stream(column.id, StreamKind::RowIndex), bloom_bytes(tail, footer, column)]
        };
        self.0.columns().iter().flat_map(streams).flatten().collect()
    }

    /// The row groups of a stripe that may hold a match.
    pub(super) fn select(
        &self,
        plan: &Plan,
        footer: &StripeFooter,
        rows: u64,
        fetched: &Fetched,
    ) -> Result<RowSelection> {
        let tail = &plan.file.tail;
        let groups = usize::try_from(rows.div_ceil(tail.stride)).unwrap_or(usize::MAX);
        let level = Level::Group { is_utc: zone::Zone::is_utc_name(&footer.zone) };
        let mut zones = HashMap::new();
        let mut blooms = HashMap::new();
        for column in self.0.columns() {
            let index = plan.unpack(footer.stream(column.id, StreamKind::RowIndex), fetched)?;
            let mut own = Vec::new();
            for (group, entry) in (0u64..).zip(parse_row_index(&index, groups)?) {
                let start = group * tail.stride;
                let statistics = Statistics::parse(entry.statistics)?;
                let count = tail.stride.min(rows - start);
                let summary = trust::summarize(tail, column.id, &column.data_type, statistics, count, level);
                own.push(Zone { rows: start..start + count, summary });
            }
            zones.insert(column.id, own);
            let filters = plan.unpack(bloom_bytes(tail, footer, column), fetched)?;
            let filters = entries(&filters, groups)?.into_iter().map(BloomFilter::parse);
            blooms.insert(column.id, filters.collect::<Vec<_>>());
        }
        Ok(self.0.select(
            rows,
            |column| zones.get(&column.id).cloned().unwrap_or_default(),
            |column, group, value| {
                let filter = blooms.get(&column.id).and_then(|filters| filters.get(group)?.as_ref());
                let hash = || trust::bloom_hash(tail, column, value, level);
                filter.is_none_or(|filter| hash().is_none_or(|hash| filter.may_contain(hash)))
            },
        ))
    }
}

/// What can be trusted of a column's `message` among the statistics of a stripe.
pub(super) fn stripe_summary(
    tail: &Tail,
    stripe: usize,
    message: Option<&[u8]>,
    id: usize,
    data_type: &DataType,
) -> ColumnSummary {
    let statistics = message.and_then(|message| Statistics::parse(message).ok()).unwrap_or_default();
    trust::summarize(tail, id, data_type, statistics, tail.stripes[stripe].rows, Level::Stripe)
}

fn bloom_bytes(tail: &Tail, footer: &StripeFooter, column: &TestedColumn) -> Option<Range<u64>> {
    let encoding = footer.encodings[column.id].bloom_encoding;
    [StreamKind::BloomFilter, StreamKind::OldBloomFilter]
        .into_iter()
        .filter(|&stream| column.has_equality && trust::has_sound_bloom(tail, column.id, stream, encoding))
        .find_map(|stream| footer.stream(column.id, stream))
}
