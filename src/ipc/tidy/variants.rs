//! Unions and run ends, which have no validity of their own and so pass the hidden rows on to their children.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int16Type, Int32Type, Int64Type, RunEndIndexType};
use arrow_array::{Array, ArrayRef, PrimitiveArray, UInt32Array, UnionArray, make_array};
use arrow_buffer::{ArrowNativeType, NullBuffer};
use arrow_data::ArrayData;
use arrow_schema::{DataType, UnionFields};

use super::{Rows, Tidier};
use crate::Result;
use crate::error::invalid;

impl Tidier {
    pub(super) fn union(&mut self, array: &UnionArray, fields: &UnionFields, rows: Rows) -> Result<ArrayRef> {
        let type_ids = array.type_ids();
        let mut offsets = array.offsets().map(|offsets| offsets.to_vec());
        let mut children = Vec::with_capacity(fields.len());
        for (id, field) in fields.iter() {
            let (child, shown): (ArrayRef, NullBuffer) = match &mut offsets {
                None => {
                    let shown = (0..array.len()).map(|row| type_ids[row] == id && rows.is_shown(row));
                    (array.child(id).clone(), shown.collect())
                }
                Some(offsets) => {
                    let own: Vec<usize> = (0..array.len()).filter(|&row| type_ids[row] == id).collect();
                    let positions = UInt32Array::from_iter_values(own.iter().map(|&row| offsets[row] as u32));
                    own.iter().zip(0..).for_each(|(&row, offset)| offsets[row] = offset);
                    let shown = own.iter().map(|&row| rows.is_shown(row));
                    (arrow_select::take::take(array.child(id), &positions, None)?, shown.collect())
                }
            };
            children.push(self.array(&child, field, Some(&shown))?);
        }
        Ok(Arc::new(UnionArray::try_new(
            fields.clone(),
            type_ids.clone(),
            offsets.map(Into::into),
            children,
        )?))
    }

    pub(super) fn runs(&mut self, array: &ArrayRef, target: &DataType, rows: Rows) -> Result<ArrayRef> {
        let DataType::RunEndEncoded(ends, field) = target else {
            return Err(invalid!("{target} has no runs"));
        };
        let runs = match ends.data_type() {
            DataType::Int16 => Runs::new::<Int16Type>(array, &rows),
            DataType::Int32 => Runs::new::<Int32Type>(array, &rows),
            _ => Runs::new::<Int64Type>(array, &rows),
        };
        let values = self.array(&runs.values, field, Some(&runs.shown))?;
        let children = vec![runs.ends, values.to_data()];
        Ok(make_array(ArrayData::builder(target.clone()).len(array.len()).child_data(children).build()?))
    }
}

/// The runs that an array's rows lie in.
struct Runs {
    /// Counted from its first row, and cut at its last.
    ends: ArrayData,
    values: ArrayRef,
    /// Those with a row that is shown.
    shown: NullBuffer,
}

impl Runs {
    fn new<E: RunEndIndexType>(array: &ArrayRef, rows: &Rows) -> Self {
        let array = array.as_run::<E>();
        let first_row = array.run_ends().offset();
        let first_run = if array.is_empty() { 0 } else { array.get_start_physical_index() };
        let mut ends = Vec::new();
        let mut shown = Vec::new();
        let mut start = 0;
        while start < array.len() {
            let end =
                array.len().min(array.run_ends().values()[first_run + ends.len()].as_usize() - first_row);
            ends.push(E::Native::usize_as(end));
            shown.push((start..end).any(|row| rows.is_shown(row)));
            start = end;
        }
        Self {
            values: array.values().slice(first_run, ends.len()),
            ends: PrimitiveArray::<E>::new(ends.into(), None).into_data(),
            shown: shown.into(),
        }
    }
}
