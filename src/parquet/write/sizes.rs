//! Size statistics: what a reader needs to know of a page or chunk to plan its memory.

use super::column::Spec;
use super::levels::count_of;
use super::thrift::Fields;
use crate::parquet::encoding::write::Layout;

/// Up to this highest level, a vector pass for each is quicker than one pass for all.
const FEW_LEVELS: u16 = 8;

/// A histogram is empty where the null count or the number of values already says it all.
#[derive(Clone, Default)]
pub(super) struct Sizes {
    pub(super) unencoded_byte_array_data_bytes: Option<i64>,
    pub(super) repetition_level_histogram: Vec<i64>,
    pub(super) definition_level_histogram: Vec<i64>,
}

impl Sizes {
    pub(super) fn of_page(value_bytes: usize, repetition: &[u16], definition: &[u16], spec: &Spec) -> Self {
        if !spec.file.statistics {
            return Self::default();
        }
        let histogram =
            |levels, highest, is_needed| if is_needed { histogram(levels, highest) } else { Vec::new() };
        Self {
            unencoded_byte_array_data_bytes: (spec.layout == Layout::Variable).then_some(value_bytes as i64),
            repetition_level_histogram: histogram(
                repetition,
                spec.highest_repetition,
                spec.highest_repetition > 0,
            ),
            definition_level_histogram: histogram(
                definition,
                spec.highest_definition,
                spec.highest_definition > 1 || spec.highest_repetition > 0,
            ),
        }
    }

    pub(super) fn add(&mut self, page: &Self) {
        if let Some(bytes) = page.unencoded_byte_array_data_bytes {
            *self.unencoded_byte_array_data_bytes.get_or_insert(0) += bytes;
        }
        for (all, own) in [
            (&mut self.repetition_level_histogram, &page.repetition_level_histogram),
            (&mut self.definition_level_histogram, &page.definition_level_histogram),
        ] {
            all.resize(own.len(), 0);
            all.iter_mut().zip(own).for_each(|(sum, count)| *sum += count);
        }
    }

    /// Writes a `SizeStatistics` as field `id`, unless it would be empty.
    pub(super) fn describe(&self, fields: &mut Fields<'_>, id: u8) {
        if self.unencoded_byte_array_data_bytes.is_some() || !self.definition_level_histogram.is_empty() {
            fields.structure(id, |sizes| {
                sizes.put_some(1, self.unencoded_byte_array_data_bytes);
                sizes.list_unless_empty(2, &self.repetition_level_histogram);
                sizes.list_unless_empty(3, &self.definition_level_histogram);
            });
        }
    }
}

fn histogram(levels: &[u16], highest: u16) -> Vec<i64> {
    if highest > FEW_LEVELS {
        let mut counts = vec![0; usize::from(highest) + 1];
        levels.iter().for_each(|&level| counts[usize::from(level)] += 1);
        return counts;
    }
    let mut counts: Vec<_> = (0..highest).map(|level| count_of(levels, level) as i64).collect();
    counts.push(levels.len() as i64 - counts.iter().sum::<i64>());
    counts
}
