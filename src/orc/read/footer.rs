//! What a parsed footer offers: decoders, statistics for planners, and a report.

use std::sync::Arc;

use arrow_schema::{DataType, FieldRef};

use super::{File, decoder, plan, prune, report, trust};
use crate::arrays::{stored_items, value_type};
use crate::codec::report::FileReport;
use crate::codec::{ColumnInPart, DecodePart, Footer, SortKey};
use crate::options::projection::{Node, Pick, Projection};
use crate::orc::metadata::{Kind, Statistics};
use crate::orc::sort_order;
use crate::prune::ColumnSummary;
use crate::{ByteSource, Part, ReadOptions, Result};

impl Footer for File {
    fn parts(&self) -> &[Part] {
        &self.tail.parts
    }

    fn picks(&self, projection: &Projection) -> Result<Vec<Pick>> {
        projection.resolve(&plan::top_level(&self.tail.types))
    }

    fn decoder(self: Arc<Self>, options: &ReadOptions, is_local: bool) -> Result<Box<dyn DecodePart>> {
        Ok(Box::new(decoder::Decoder::new(self, options, is_local)?))
    }

    fn summary(&self, column: usize, field: &FieldRef) -> ColumnSummary {
        let tail = &self.tail;
        let id = tail.top_level_id(column);
        let Some((id, Ok(statistics))) = id.map(|id| (id, tail.file_statistics(id))) else {
            return ColumnSummary::default();
        };
        let rows = tail.stripes.iter().map(|stripe| stripe.rows).sum();
        trust::summarize(tail, id, value_type(field.data_type()), statistics, rows, trust::Level::Stripe)
    }

    fn part_summaries(&self, column: usize, field: &FieldRef) -> Vec<ColumnSummary> {
        match self.column_in_parts(&[column], value_type(field.data_type())) {
            Ok(parts) => parts.into_iter().map(|part| part.summary).collect(),
            Err(_) => vec![ColumnSummary::default(); self.tail.parts.len()],
        }
    }

    fn column_in_parts(&self, positions: &[usize], data_type: &DataType) -> Result<Vec<ColumnInPart>> {
        let tail = &self.tail;
        let mut column = plan::top_level(&tail.types).swap_remove(positions[0]);
        let mut is_per_row = !data_type.is_nested();
        for &position in &positions[1..] {
            is_per_row &= tail.types[column.id].kind == Kind::Struct;
            column = column.struct_fields().swap_remove(position);
        }
        // Ids are given in pre-order, so those beneath a column follow its own.
        let last_id = std::iter::successors(Some(&column.id), |&&id| tail.types[id].children.last()).last();
        let ids = column.id..=last_id.copied().unwrap_or(column.id);
        let in_part = |stripe| {
            let messages = tail.stripe_statistics(stripe)?;
            let own = messages.get(column.id).copied();
            let summary = is_per_row.then(|| prune::stripe_summary(tail, stripe, own, column.id, data_type));
            let add = |sum: u64, id| sum.checked_add(Statistics::bytes_on_disk(messages.get(id).copied()?)?);
            let stored_bytes = ids.clone().try_fold(0, add);
            Ok(ColumnInPart { summary: summary.unwrap_or_default(), stored_bytes, plain_bytes: None })
        };
        (0..tail.stripes.len()).map(in_part).collect()
    }

    fn key_values(&self) -> Vec<(String, Vec<u8>)> {
        let items = self.tail.user_metadata.iter().map(|(key, value)| stored_items::to_stored(key, value));
        items.map(|(key, value)| (key.to_owned(), value.into_owned())).collect()
    }

    fn sort_order(&self) -> Vec<SortKey> {
        sort_order::recorded(&self.tail)
    }

    fn memory_size(&self) -> usize {
        self.tail.memory_size()
    }

    fn report(&self, source: &dyn ByteSource) -> Result<FileReport> {
        report::report(&self.tail, source)
    }
}
