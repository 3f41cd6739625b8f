//! What a parsed footer offers: decoders, statistics for planners, and a report.

use std::sync::Arc;

use arrow_schema::{DataType, FieldRef};

use super::decoder::FileDecoder;
use super::file::File;
use super::plan::{self, Plan};
use super::{report, statistics};
use crate::codec::report::FileReport;
use crate::codec::{ColumnInPart, DecodePart, Footer, SortKey};
use crate::options::projection::{Pick, Projection};
use crate::parquet::metadata::ColumnChunk;
use crate::prune::ColumnSummary;
use crate::{ByteSource, Part, ReadOptions, Result};

impl Footer for File {
    fn parts(&self) -> &[Part] {
        &self.parts
    }

    fn picks(&self, projection: &Projection) -> Result<Vec<Pick>> {
        projection.resolve(&plan::top_level(self))
    }

    fn decoder(self: Arc<Self>, options: &ReadOptions, is_local: bool) -> Result<Box<dyn DecodePart>> {
        Ok(Box::new(FileDecoder::new(self, options, is_local)?))
    }

    fn summary(&self, column: usize, field: &FieldRef) -> ColumnSummary {
        ColumnSummary::merge(self.parts.iter().map(Part::rows).zip(self.part_summaries(column, field)))
    }

    fn part_summaries(&self, column: usize, field: &FieldRef) -> Vec<ColumnSummary> {
        let leaf = plan::top_level_leaf(self, column, field).ok().flatten();
        let summary = |row_group| {
            let leaf = leaf.as_ref()?;
            Some(statistics::of_chunk(self, leaf, &self.metadata.chunk(row_group, leaf.index).ok()?))
        };
        (0..self.parts.len()).map(|row_group| summary(row_group).unwrap_or_default()).collect()
    }

    fn column_in_parts(&self, positions: &[usize], _: &DataType) -> Result<Vec<ColumnInPart>> {
        let plan = Plan::of_picks(self, &[Pick::at(positions)], &ReadOptions::default())?;
        let leaves = plan.leaves.clone();
        let row_leaf = plan.into_row_leaf(positions.len());
        let in_part = |row_group| {
            let chunks = leaves.iter().map(|leaf| self.metadata.chunk(row_group, leaf.index));
            let chunks = chunks.collect::<Result<Vec<_>>>()?;
            let total = |size: fn(&ColumnChunk) -> u64| {
                chunks
                    .iter()
                    .try_fold(0u64, |sum, chunk| sum.checked_add(Some(size(chunk)).filter(|&size| size > 0)?))
            };
            let summary = row_leaf.as_ref().map(|leaf| statistics::of_chunk(self, leaf, &chunks[0]));
            Ok(ColumnInPart {
                summary: summary.unwrap_or_default(),
                stored_bytes: total(|chunk| chunk.pages.end - chunk.pages.start),
                plain_bytes: total(|chunk| chunk.plain_bytes),
            })
        };
        (0..self.parts.len()).map(in_part).collect()
    }

    fn key_values(&self) -> Vec<(String, Vec<u8>)> {
        let own = self.metadata.key_values().filter(|(key, _)| plan::is_public(key));
        own.map(|(key, value)| (key.to_owned(), value.to_vec())).collect()
    }

    fn sort_order(&self) -> Vec<SortKey> {
        let columns = self.metadata.sorting_columns();
        let plan = (!columns.is_empty()).then(|| Plan::new(self, &ReadOptions::default()).ok()).flatten();
        let key = |(index, options)| {
            let leaf = plan
                .as_ref()?
                .leaves
                .iter()
                .find(|leaf| leaf.index == index && leaf.place.repetition == 0)?;
            Some((leaf.path.clone(), options))
        };
        columns.into_iter().map_while(key).collect()
    }

    fn memory_size(&self) -> usize {
        // A stored Arrow schema is kept decoded as well.
        let hints =
            self.metadata.key_values().filter(|(key, _)| !plan::is_public(key)).map(|(_, value)| value.len());
        let per_part = size_of::<Part>() + 3 * size_of::<u64>();
        size_of::<Self>() + self.metadata.memory_size() + hints.sum::<usize>() + self.parts.len() * per_part
    }

    fn report(&self, _: &dyn ByteSource) -> Result<FileReport> {
        report::report(self)
    }
}
