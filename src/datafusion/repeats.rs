//! Tests a key that repeats only once. A join's keys mostly come in runs or from a small range, and looking one up in
//! its hash table costs far more than noticing that.

use ::datafusion::error::Result;
use arrow_array::cast::AsArray;
use arrow_array::types::{Int32Type, Int64Type};
use arrow_array::{Array, BooleanArray, RecordBatch, UInt32Array};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use arrow_schema::DataType;
use arrow_select::take::take_record_batch;

use crate::kernels::bitmap::{bits_where, where_true};

/// How many neighbouring keys have their answers kept, at a byte each.
const WINDOW: i64 = 1 << 19;
/// A top-k filter changes after every batch or two, and is cheap anyway.
const BATCHES_BEFORE_WINDOW: usize = 3;
/// This many rows show whether a batch has runs.
const SAMPLE_ROWS: usize = 128;

type Test<'a> = &'a dyn Fn(&RecordBatch) -> Result<BooleanArray>;

/// For one test, whose answer depends on the key alone.
#[derive(Default)]
pub(super) struct Repeats {
    batches: usize,
    /// The first key, and for each from there on whether it passes, once that is known.
    window: Option<(i64, Vec<Option<bool>>)>,
}

impl Repeats {
    pub(super) fn test(&mut self, batch: &RecordBatch, test: Test<'_>) -> Result<BooleanArray> {
        let [keys] = batch.columns() else { return test(batch) };
        let of_rows = |rows: &[u32]| {
            let answers = test(&take_record_batch(batch, &UInt32Array::from(rows.to_vec()))?)?;
            Ok(where_true(&answers))
        };
        let passing = match keys.data_type() {
            _ if keys.null_count() > 0 || keys.is_empty() => None,
            DataType::Int32 => self.passing(keys.as_primitive::<Int32Type>().values(), &of_rows)?,
            DataType::Int64 => self.passing(keys.as_primitive::<Int64Type>().values(), &of_rows)?,
            _ => None,
        };
        passing.map_or_else(|| test(batch), |passing| Ok(BooleanArray::new(passing, None)))
    }

    /// `None` if the keys are not of a kind to gain from.
    fn passing<T: Copy + Ord + Into<i64>>(
        &mut self,
        keys: &[T],
        of_rows: &dyn Fn(&[u32]) -> Result<BooleanBuffer>,
    ) -> Result<Option<BooleanBuffer>> {
        let sample = &keys[..keys.len().min(SAMPLE_ROWS)];
        if sample.windows(2).filter(|pair| pair[0] != pair[1]).count() * 2 < sample.len() {
            let starts =
                BooleanBuffer::collect_bool(keys.len(), |row| row == 0 || keys[row] != keys[row - 1]);
            let starts: Vec<_> = starts.set_indices_u32().collect();
            return Ok(Some(over_runs(&of_rows(&starts)?, &starts, keys.len())));
        }
        self.batches += 1;
        let (least, greatest) =
            keys.iter().fold((keys[0], keys[0]), |(low, high), &key| (low.min(key), high.max(key)));
        let span = greatest.into().abs_diff(least.into());
        if self.batches <= BATCHES_BEFORE_WINDOW || span >= WINDOW as u64 {
            return Ok(None);
        }
        let around =
            || (least.into().saturating_sub((WINDOW - span as i64) / 2), vec![None; WINDOW as usize]);
        // After an error, the answers that were still to come must not pass for known.
        let (first, mut known) = self.window.take().unwrap_or_else(around);
        let place = |key: T| key.into().abs_diff(first) as usize;
        let mut passing = None;
        if least.into() >= first && greatest.into().abs_diff(first) < WINDOW as u64 {
            let mut fresh = Vec::new();
            for (row, &key) in (0..).zip(keys) {
                if known[place(key)].is_none() {
                    known[place(key)] = Some(false);
                    fresh.push(row);
                }
            }
            if !fresh.is_empty() {
                of_rows(&fresh)?
                    .set_indices()
                    .for_each(|at| known[place(keys[fresh[at] as usize])] = Some(true));
            }
            passing = Some(bits_where(keys, |key| known[place(key)] == Some(true)));
        }
        self.window = Some((first, known));
        Ok(passing)
    }
}

/// Gives each of `rows` the answer of its run.
fn over_runs(passing: &BooleanBuffer, starts: &[u32], rows: usize) -> BooleanBuffer {
    let start = |run: usize| starts.get(run).map_or(rows, |&row| row as usize);
    let mut all = BooleanBufferBuilder::new(rows);
    for (first, end) in passing.set_slices() {
        all.append_n(start(first) - all.len(), false);
        all.append_n(start(end) - start(first), true);
    }
    all.append_n(rows - all.len(), false);
    all.finish()
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::sync::Arc;

    use arrow_array::{ArrayRef, Int64Array};

    use super::*;

    #[test]
    fn the_answers_are_the_same_and_few_keys_are_tested() {
        type Key = fn(i64) -> i64;
        let patterns: [(Key, usize); 5] = [
            (|row| row / 7, 3000),
            (|row| row * 7919 % 500 - 250, 4000),
            (|row| i64::MIN + row * 7919 % 500, 4000),
            (|row| i64::MAX - row * 7919 % 500, 4000),
            (|row| row * 100, 20_000),
        ];
        for (key, most_tested) in patterns {
            let tested = Cell::new(0);
            let plain = |batch: &RecordBatch| {
                BooleanArray::from_unary(batch["k"].as_primitive::<Int64Type>(), |key| key % 3 == 0)
            };
            let test = |batch: &RecordBatch| {
                tested.set(tested.get() + batch.num_rows());
                Ok(plain(batch))
            };
            let mut repeats = Repeats::default();
            for start in (0..20_000).step_by(1000) {
                let keys: ArrayRef = Arc::new(Int64Array::from_iter_values((start..start + 1000).map(key)));
                let batch = RecordBatch::try_from_iter([("k", keys)]).unwrap();
                assert_eq!(repeats.test(&batch, &test).unwrap(), plain(&batch));
            }
            assert!(tested.get() <= most_tested, "{}", tested.get());
        }
    }
}
