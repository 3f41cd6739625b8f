//! Repetition and definition levels, worked out from the root of a column down to its leaves.

use std::ops::Range;

use arrow_buffer::{BooleanBuffer, ScalarBuffer};

use crate::kernels::bitmap;
use crate::kernels::simd::vectorized;

/// Stands for the highest definition level, whatever that is at the leaf. So an optional field without
/// nulls changes nothing and costs nothing.
const DEFINED: u16 = u16::MAX;

/// One entry for each value, null or empty list on the way to an array.
#[derive(Clone)]
pub(super) struct Levels {
    len: usize,
    /// Absent outside lists.
    repetition: Option<ScalarBuffer<u16>>,
    /// Absent while all are [`DEFINED`].
    definition: Option<ScalarBuffer<u16>>,
    /// The entries at or above this definition level stand for the array's slots, in order.
    slot_level: u16,
}

/// Where a page's share of some levels ends.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    pub(super) end: usize,
    pub(super) rows: usize,
    pub(super) values: usize,
}

impl Levels {
    pub(super) fn for_rows(rows: usize) -> Self {
        Self { len: rows, repetition: None, definition: None, slot_level: 0 }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The levels once the slots that are not `valid` have stopped at `level`, unless they did earlier.
    pub(super) fn with_nulls(&self, valid: &BooleanBuffer, level: u16) -> Self {
        // The spare byte serves the entries after the last slot.
        let mut flags = vec![0; valid.len() + 1];
        bitmap::to_bytes(valid, 0xff, 0, &mut flags[..valid.len()]);
        let ceiling = |flag: u8| flag as i8 as u16 | level;
        let definition: Vec<u16> = match &self.definition {
            None => flags[..self.len].iter().map(|&flag| ceiling(flag)).collect(),
            Some(above) if valid.len() == self.len => {
                above.iter().zip(flags).map(|(&above, flag)| above.min(ceiling(flag))).collect()
            }
            Some(above) => {
                let mut slot = 0;
                let slot_level = self.slot_level;
                let lower = |&above: &u16| {
                    let flag = flags[slot];
                    slot += usize::from(above >= slot_level);
                    above.min(ceiling(flag))
                };
                above.iter().map(lower).collect()
            }
        };
        Self { definition: Some(definition.into()), ..self.clone() }
    }

    /// The levels of a union's child, which has a slot only where it is `chosen`. Others stop at `level`.
    pub(super) fn for_variant(&self, chosen: &BooleanBuffer, level: u16) -> Self {
        Self { slot_level: level + 1, ..self.with_nulls(chosen, level) }
    }

    /// The levels of the items of lists whose null slots are empty. An empty list stops at `empty_level`.
    pub(super) fn for_items(&self, offsets: &[i32], empty_level: u16, repeat_level: u16) -> Self {
        let lists = offsets.len() - 1;
        let items = offsets[offsets.len() - 1] as usize;
        // Only the first entry of each list differs from these.
        let mut repetition = vec![repeat_level; self.len + items];
        let mut definition = vec![DEFINED; self.len + items];
        let outer_repetition = self.repetition.as_deref();
        let outer_definition = self.definition.as_deref();
        let mut slot = 0;
        let mut len = 0;
        for entry in 0..self.len {
            let above = outer_definition.map_or(DEFINED, |levels| levels[entry]);
            let next = (slot + usize::from(above >= self.slot_level)).min(lists);
            let count = (offsets[next] - offsets[slot]) as usize;
            repetition[len] = outer_repetition.map_or(0, |levels| levels[entry]);
            definition[len] = std::hint::select_unpredictable(count == 0, above.min(empty_level), DEFINED);
            slot = next;
            len += count.max(1);
        }
        repetition.truncate(len);
        definition.truncate(len);
        let definition = (len > items).then(|| definition.into());
        Self { len, repetition: Some(repetition.into()), definition, slot_level: empty_level + 1 }
    }

    /// Whole rows from `start` on: at most `rows` of them, and no more than it takes to reach `entries`.
    pub(super) fn cut_by_rows(&self, start: usize, rows: usize, entries: usize) -> Cut {
        let limit = self.len.min(start.saturating_add(entries));
        let end = match &self.repetition {
            None => limit.min(start.saturating_add(rows)),
            Some(levels) => start + position_of(&levels[start..limit], 0, rows),
        };
        self.cut(start, end)
    }

    /// As few whole rows from `start` on as hold `values` values, which are at least one.
    pub(super) fn cut_by_values(&self, start: usize, values: usize) -> Cut {
        let last = match &self.definition {
            None => values - 1,
            Some(levels) => position_of(&levels[start..], DEFINED, values - 1),
        };
        self.cut(start, start + last + 1)
    }

    fn cut(&self, start: usize, end: usize) -> Cut {
        let end = end + self.repetition.as_ref().map_or(0, |levels| position_of(&levels[end..], 0, 0));
        let count = |levels: &Option<ScalarBuffer<u16>>, wanted| {
            levels.as_ref().map_or(end - start, |levels| count_of(&levels[start..end], wanted))
        };
        Cut { end, rows: count(&self.repetition, 0), values: count(&self.definition, DEFINED) }
    }

    pub(super) fn append_repetition(&self, range: Range<usize>, out: &mut Vec<u16>) {
        if let Some(levels) = &self.repetition {
            out.extend_from_slice(&levels[range]);
        }
    }

    /// Appends nothing if the leaf's `highest` level is 0.
    pub(super) fn append_definition(&self, range: Range<usize>, highest: u16, out: &mut Vec<u16>) {
        match &self.definition {
            _ if highest == 0 => {}
            None => out.resize(out.len() + range.len(), highest),
            Some(levels) => out.extend(levels[range].iter().map(|&level| level.min(highest))),
        }
    }
}

#[inline(always)]
fn count_in_chunk(chunk: &[u16], wanted: u16) -> usize {
    chunk.iter().fold(0u16, |count, &level| count + u16::from(level == wanted)).into()
}

pub(super) fn count_of(levels: &[u16], wanted: u16) -> usize {
    vectorized(
        #[inline(always)]
        || levels.chunks(1 << 15).map(|chunk| count_in_chunk(chunk, wanted)).sum(),
    )
}

/// The position of the `wanted` level that has `earlier` of its kind before it, or else the end.
fn position_of(levels: &[u16], wanted: u16, mut earlier: usize) -> usize {
    vectorized(
        #[inline(always)]
        || {
            let mut start = 0;
            for chunk in levels.as_chunks::<256>().0 {
                let Some(left) = earlier.checked_sub(count_in_chunk(chunk, wanted)) else { break };
                start += chunk.len();
                earlier = left;
            }
            (start..levels.len()).filter(|&at| levels[at] == wanted).nth(earlier).unwrap_or(levels.len())
        },
    )
}
