//! Dictionaries with only the entries in use, unless the entries are categories.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::types::ArrowDictionaryKeyType;
use arrow_array::{Array, ArrayRef, DictionaryArray, PrimitiveArray, UInt64Array, downcast_dictionary_array};
use arrow_buffer::{ArrowNativeType, NullBuffer, ScalarBuffer};
use arrow_schema::{DataType, Field};
use arrow_select::take::take;

use super::{Rows, Tidier};
use crate::Result;
use crate::arrays::fit::Numbering;
use crate::arrays::{as_views, blank_slots, keeps_entries};
use crate::error::{invalid, out_of_range};

/// Up to this many entries a row, those in use keep their order; see [`Numbering::by_key`].
const TABLE_ENTRIES_PER_ROW: usize = 64;

impl Tidier {
    pub(super) fn dictionary(
        &mut self,
        array: &ArrayRef,
        field: &Field,
        value_type: &DataType,
        rows: Rows,
    ) -> Result<ArrayRef> {
        let entry = Field::new("", value_type.clone(), field.is_nullable());
        let array = array.as_ref();
        downcast_dictionary_array!(
            array => match keeps_entries(field) {
                true => self.with_categories(array, &entry, rows),
                false => self.with_used_entries(array, &entry, rows),
            },
            other => Err(invalid!("{other} is not a dictionary")),
        )
    }

    fn with_used_entries<K: ArrowDictionaryKeyType>(
        &mut self,
        array: &DictionaryArray<K>,
        entry: &Field,
        rows: Rows,
    ) -> Result<ArrayRef> {
        let all = array.values();
        let largest_table = TABLE_ENTRIES_PER_ROW * array.len();
        let numbering = Numbering::by_key(
            array.keys().values(),
            rows.shown.as_ref(),
            all.len(),
            largest_table,
            &self.pool,
        );
        let entries = match numbering.positions.len() {
            // Rows that are hidden but not null need an entry to point at.
            0 if array.null_count() < array.len() => {
                let some_key = (0..array.len()).find_map(|row| array.key(row)).unwrap_or(0);
                self.array(&all.slice(some_key, 1), entry, Some(&NullBuffer::new_null(1)))?
            }
            used if used == all.len() => self.array(all, entry, None)?,
            _ => {
                let positions =
                    UInt64Array::from_iter_values(numbering.positions.iter().map(|&at| at as u64));
                self.array(&take(all, &positions, None)?, entry, None)?
            }
        };
        let keys = numbering.keys.iter().map(|key| K::Native::usize_as(key.saturating_sub(1) as usize));
        assemble::<K>(keys.collect(), rows, entries)
    }

    fn with_categories<K: ArrowDictionaryKeyType>(
        &mut self,
        array: &DictionaryArray<K>,
        entry: &Field,
        rows: Rows,
    ) -> Result<ArrayRef> {
        let own = self.array(array.values(), entry, None)?;
        let keys = blank_slots(
            array.keys().values().inner(),
            size_of::<K::Native>(),
            rows.shown.as_ref(),
            &self.pool,
        );
        let keys = ScalarBuffer::<K::Native>::from(keys);
        let Some(all_known) = &mut self.categories else { return assemble::<K>(keys, rows, own) };
        if all_known.len() == self.categories_met {
            all_known.push(own.clone());
        }
        let known = &mut all_known[self.categories_met];
        self.categories_met += 1;
        if **known == *own {
            return assemble::<K>(keys, rows, known.clone());
        }
        let numbers = add_categories(known, &own)?;
        if K::Native::from_usize(known.len().saturating_sub(1)).is_none() {
            return Err(out_of_range!(
                "the batches have more categories together than {} keys can number; write `.arrows` instead",
                K::DATA_TYPE
            ));
        }
        let renumber =
            |key: &K::Native| K::Native::usize_as(numbers.get(key.as_usize()).copied().unwrap_or(0));
        assemble::<K>(keys.iter().map(renumber).collect(), rows, known.clone())
    }
}

fn assemble<K: ArrowDictionaryKeyType>(
    keys: ScalarBuffer<K::Native>,
    rows: Rows,
    entries: ArrayRef,
) -> Result<ArrayRef> {
    Ok(Arc::new(DictionaryArray::try_new(PrimitiveArray::<K>::new(keys, rows.nulls), entries)?))
}

/// Appends those of `own` that are new to `known`, and returns where each of `own` lies there.
fn add_categories(known: &mut ArrayRef, own: &ArrayRef) -> Result<Vec<usize>> {
    let known_views = as_views(known)?;
    let own_views = as_views(own)?;
    let mut numbers: HashMap<_, _> = known_views.iter().zip(0..).collect();
    let mut added = Vec::new();
    let number_of = |(position, value)| {
        *numbers.entry(value).or_insert_with(|| {
            added.push(position as u64);
            known.len() + added.len() - 1
        })
    };
    let own_numbers = own_views.iter().enumerate().map(number_of).collect();
    if !added.is_empty() {
        *known = arrow_select::concat::concat(&[known, &take(own, &UInt64Array::from(added), None)?])?;
    }
    Ok(own_numbers)
}
