//! The order that a writer is told its rows have, and how far they keep to it.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_ord::ord::{DynComparator, make_comparator};
use arrow_schema::{DataType, Fields, SortOptions};

use super::Losses;
use crate::Result;
use crate::arrays::{expand, value_type, with_nulls};
use crate::error::invalid;
use crate::prune::row_field;

/// A column's path and its direction.
pub(crate) type SortKey = (String, SortOptions);

/// Readers skip sorting on a file's word, so a part claims only the keys that its rows were seen to follow.
pub(crate) struct OrderCheck {
    keys: Vec<CheckedKey>,
    /// How many of them hold in the part in progress, and its last row of those.
    holding: usize,
    last_row: Vec<ArrayRef>,
    losses: Losses,
}

pub(crate) struct CheckedKey {
    pub(crate) path: String,
    /// Its position at each level of structs.
    pub(crate) positions: Vec<usize>,
    pub(crate) options: SortOptions,
}

impl OrderCheck {
    pub(crate) fn new(order: &[SortKey], columns: &Fields, losses: Losses) -> Result<Self> {
        let check = |(path, options): &SortKey| {
            Ok(CheckedKey { path: path.clone(), positions: sortable(columns, path)?, options: *options })
        };
        let keys = order.iter().map(check).collect::<Result<_>>()?;
        Ok(Self { keys, holding: order.len(), last_row: Vec::new(), losses })
    }

    pub(crate) fn keys(&self) -> &[CheckedKey] {
        &self.keys
    }

    /// Takes the next rows of the part, of which there is at least one.
    pub(crate) fn watch(&mut self, batch: &RecordBatch, start: usize, rows: usize) -> Result<()> {
        let keys = &self.keys[..self.holding];
        let columns: Vec<_> = keys.iter().map(|key| key.values(batch, start, rows)).collect::<Result<_>>()?;
        let comparators = |earlier: &[ArrayRef]| {
            let pairs = earlier.iter().zip(&columns).zip(keys);
            pairs
                .map(|((earlier, later), key)| make_comparator(earlier, later, key.options))
                .collect::<Result<Vec<_>, _>>()
        };
        let across = comparators(&self.last_row)?;
        let within = comparators(&columns)?;
        let broken =
            (1..rows).filter_map(|row| broken_key(&within, row - 1, row)).chain(broken_key(&across, 0, 0));
        self.holding = broken.min().unwrap_or(self.holding);
        self.last_row = columns.iter().map(|column| column.slice(rows - 1, 1)).collect();
        Ok(())
    }

    /// How many of the keys the part can claim.
    pub(crate) fn end_part(&mut self) -> usize {
        self.last_row.clear();
        let holding = std::mem::replace(&mut self.holding, self.keys.len());
        let losses = self.losses.list();
        let is_unchanged = |key: &&CheckedKey| losses.iter().all(|loss| loss.column() != key.path);
        self.keys[..holding].iter().take_while(is_unchanged).count()
    }
}

impl CheckedKey {
    /// Floats are made to compare as they do in filters.
    fn values(&self, batch: &RecordBatch, start: usize, rows: usize) -> Result<ArrayRef> {
        let mut array = expand(&batch.column(self.positions[0]).slice(start, rows))?;
        for &position in &self.positions[1..] {
            array = with_nulls(&expand(array.as_struct().column(position))?, array.nulls())?;
        }
        if !array.data_type().is_floating() {
            return Ok(array);
        }
        let wide = arrow_cast::cast(&array, &DataType::Float64)?;
        let canonical = |value: f64| if value.is_nan() { f64::NAN.abs() } else { value + 0.0 };
        Ok(Arc::new(wide.as_primitive::<Float64Type>().unary::<_, Float64Type>(canonical)))
    }
}

/// The first key in which two rows differ, if they are the wrong way round in it.
fn broken_key(keys: &[DynComparator], earlier: usize, later: usize) -> Option<usize> {
    let (key, order) =
        keys.iter().map(|compare| compare(earlier, later)).enumerate().find(|(_, order)| order.is_ne())?;
    (order == Ordering::Greater).then_some(key)
}

fn sortable(columns: &Fields, path: &str) -> Result<Vec<usize>> {
    let (positions, data_type) = row_field(columns, path)?;
    let data_type = value_type(data_type);
    if data_type.is_nested() || matches!(data_type, DataType::Null | DataType::Interval(_)) {
        return Err(invalid!("a file cannot be sorted by {data_type}").in_column(path));
    }
    Ok(positions)
}

/// The leading keys of an input's order that are among `columns`.
pub(crate) fn kept_order(order: Vec<SortKey>, columns: &Fields) -> Vec<SortKey> {
    order.into_iter().take_while(|(path, _)| sortable(columns, path).is_ok()).collect()
}

/// The builder method for a type whose [`WriteOptions`](crate::WriteOptions) are at `self.$field`.
macro_rules! sort_order_method {
    ($($field:ident)?) => {
        /// Records in a Parquet or ORC file that the rows are sorted by these columns. It does not sort them:
        /// it checks, and records only the leading keys that hold within the row groups or stripes.
        #[must_use]
        pub fn with_sort_order(
            mut self,
            keys: impl IntoIterator<Item = (impl Into<String>, ::arrow_schema::SortOptions)>,
        ) -> Self {
            self$(.$field)?.sort_order = keys.into_iter().map(|(path, options)| (path.into(), options)).collect();
            self
        }
    };
}
pub(crate) use sort_order_method;
