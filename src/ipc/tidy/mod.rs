//! Rebuilds arrays so that their buffers hold only what their rows show.
//!
//! `arrow-ipc` writes buffers as they are. A reader's buffers also hold the rows around a slice, the columns
//! that lay between a row's strings, a dictionary's unused entries, and whatever is under a null.

mod dictionaries;
mod leaves;
mod lists;
mod variants;

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StructArray};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field, FieldRef, Fields};

use crate::Result;
use crate::arrays::{blank_bits, expand};
use crate::kernels::Pool;

/// Tidies the batches of one output.
#[derive(Default)]
pub(super) struct Tidier {
    pool: Pool,
    /// In a file, the categories so far of each field that has some, in the order in which they are met.
    categories: Option<Vec<ArrayRef>>,
    categories_met: usize,
}

impl Tidier {
    /// For a file, in which a dictionary can only grow from batch to batch.
    pub(super) fn for_file() -> Self {
        Self { categories: Some(Vec::new()), ..Self::default() }
    }

    /// `fields` have the columns' types, or those types without some dictionaries.
    pub(super) fn columns(&mut self, columns: &[ArrayRef], fields: &Fields) -> Result<Vec<ArrayRef>> {
        self.categories_met = 0;
        let tidy = |(array, field): (_, &FieldRef)| {
            self.array(array, field, None).map_err(|error| error.in_column(field.name()))
        };
        columns.iter().zip(fields).map(tidy).collect()
    }

    /// `outer` has the rows that the arrays around it show.
    fn array(&mut self, array: &ArrayRef, field: &Field, outer: Option<&NullBuffer>) -> Result<ArrayRef> {
        use DataType::*;
        if matches!(array.data_type(), Dictionary(..)) && !matches!(field.data_type(), Dictionary(..)) {
            return self.array(&expand(array)?, field, outer);
        }
        let rows = Rows::new(array, field, outer);
        match field.data_type() {
            Struct(fields) => self.structure(array.as_struct(), fields, rows),
            List(item) => self.list(array.as_list::<i32>(), item, rows),
            LargeList(item) => self.list(array.as_list::<i64>(), item, rows),
            ListView(item) => self.list_view(array.as_list_view::<i32>(), item, rows),
            LargeListView(item) => self.list_view(array.as_list_view::<i64>(), item, rows),
            FixedSizeList(item, _) => self.fixed_size_list(array.as_fixed_size_list(), item, rows),
            Map(entries, sorted) => self.map(array.as_map(), entries, *sorted, rows),
            Union(fields, _) => self.union(array.as_union(), fields, rows),
            RunEndEncoded(..) => self.runs(array, field.data_type(), rows),
            Dictionary(_, values) => self.dictionary(array, field, values, rows),
            _ => leaves::tidy(array, rows, &self.pool),
        }
    }

    fn structure(&mut self, array: &StructArray, fields: &Fields, rows: Rows) -> Result<ArrayRef> {
        let mut children = Vec::with_capacity(fields.len());
        for (child, field) in array.columns().iter().zip(fields) {
            children.push(self.array(child, field, rows.shown.as_ref())?);
        }
        Ok(Arc::new(StructArray::try_new_with_length(fields.clone(), children, rows.nulls, array.len())?))
    }
}

/// Which of an array's rows count.
struct Rows {
    /// Those that are neither null nor hidden by an array around it. The others are left blank.
    shown: Option<NullBuffer>,
    /// The validity to write.
    nulls: Option<NullBuffer>,
}

impl Rows {
    fn new(array: &ArrayRef, field: &Field, outer: Option<&NullBuffer>) -> Self {
        let own = array.nulls().filter(|nulls| nulls.null_count() > 0);
        let shown = NullBuffer::union(own, outer).filter(|shown| shown.null_count() > 0);
        let may_hide = shown.as_ref().filter(|_| field.is_nullable());
        let nulls = own.map(|own| NullBuffer::new(blank_bits(own.inner(), may_hide)));
        Self { shown, nulls }
    }

    fn is_shown(&self, row: usize) -> bool {
        self.shown.as_ref().is_none_or(|shown| shown.is_valid(row))
    }

    fn any_hidden(&self, is_it: impl FnMut(usize) -> bool) -> bool {
        self.shown.as_ref().is_some_and(|shown| (!shown.inner()).set_indices().any(is_it))
    }
}
