//! Applies a filter's terms to a batch of its columns.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch, new_null_array};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use arrow_schema::{DataType, FieldRef, Fields, Schema, SchemaRef};
use arrow_select::filter::filter_record_batch;

use crate::Result;
use crate::arrays::{self, expand, with_nulls};
use crate::error::invalid;
use crate::filter::{Function, Term};
use crate::kernels::bitmap::where_true;
use crate::options::projection::{Pick, Projection};
use crate::prune::{Matcher, spread_over_keys};

/// Once no more than one row in this many is left, a term is shown only those.
const FEW_ROWS: usize = 4;

pub(super) struct Sieve {
    terms: Vec<BoundTerm>,
}

struct BoundTerm {
    /// Its columns among all of the filter's.
    picks: Vec<Pick>,
    schema: SchemaRef,
    test: Test,
    /// Whether it depends only on the value of one whole column.
    suits_dictionaries: bool,
    entries: Option<TestedEntries>,
}

enum Test {
    Predicate(Matcher),
    Function(Function),
}

/// What a term makes of the latest dictionary.
struct TestedEntries {
    values: ArrayRef,
    /// `None` if it fails on an entry, which no wanted row need have.
    passing: Option<(Vec<bool>, bool)>,
}

impl Sieve {
    pub(super) fn new(terms: &[Term], columns: &Fields) -> Result<Self> {
        let bind = |term: &Term| {
            let picks = Projection::Names(term.columns()).resolve(columns)?;
            let fields: Fields = picks.iter().map(|pick| pick.trim_field(&columns[pick.index])).collect();
            let test = match term {
                Term::Predicate(predicate) => Test::Predicate(Matcher::new(predicate, &fields)?),
                Term::Function(function) => Test::Function(function.clone()),
            };
            let is_text = |field: &FieldRef| field.data_type().is_string() || field.data_type().is_binary();
            let suits_dictionaries = term.is_pure() && matches!(&fields[..], [only] if is_text(only));
            Ok(BoundTerm {
                picks,
                schema: Arc::new(Schema::new(fields)),
                test,
                suits_dictionaries,
                entries: None,
            })
        };
        Ok(Self { terms: terms.iter().map(bind).collect::<Result<_>>()? })
    }

    pub(super) fn gains_from_dictionaries(&self) -> bool {
        self.terms.iter().any(|term| term.suits_dictionaries)
    }

    /// The rows that pass every term. `columns` may be dictionaries where the terms know them as plain text.
    pub(super) fn passing(&mut self, columns: &[ArrayRef], rows: usize) -> Result<BooleanBuffer> {
        let mut left = BooleanBuffer::new_set(rows);
        let mut count = rows;
        for term in &mut self.terms {
            if count == 0 {
                break;
            }
            left = match term.on_dictionary(columns) {
                Some(passing) => &left & &passing,
                None if count * FEW_ROWS <= rows => term.among(&left, columns)?,
                None => match term.on_rows(columns, rows) {
                    Ok(passing) => &left & &passing,
                    Err(_) if count < rows => term.among(&left, columns)?,
                    Err(error) => return Err(error),
                },
            };
            count = left.count_set_bits();
        }
        Ok(left)
    }
}

impl BoundTerm {
    fn on_dictionary(&mut self, columns: &[ArrayRef]) -> Option<BooleanBuffer> {
        let pick = self.picks.first().filter(|_| self.suits_dictionaries)?;
        let keyed = columns[pick.index].as_dictionary_opt::<Int32Type>()?;
        if self.entries.as_ref().is_none_or(|entries| !Arc::ptr_eq(&entries.values, keyed.values())) {
            let values = keyed.values().clone();
            self.entries = Some(TestedEntries { passing: self.on_entries(&values).ok(), values });
        }
        let (entries, passes_null) = self.entries.as_ref()?.passing.as_ref()?;
        let passing = spread_over_keys(entries, keyed.keys());
        Some(match keyed.nulls().map(|nulls| nulls.inner()) {
            Some(valid) if *passes_null => &passing | &!valid,
            Some(valid) => &passing & valid,
            None => passing,
        })
    }

    /// Whether each of `values` passes, and whether a null does.
    fn on_entries(&self, values: &ArrayRef) -> Result<(Vec<bool>, bool)> {
        let test = |values: ArrayRef| self.test(&RecordBatch::try_new(self.schema.clone(), vec![values])?);
        let passes_null =
            self.schema.field(0).is_nullable() && test(new_null_array(values.data_type(), 1))?.value(0);
        Ok((test(values.clone())?.iter().collect(), passes_null))
    }

    fn on_rows(&self, columns: &[ArrayRef], rows: usize) -> Result<BooleanBuffer> {
        self.test(&self.own_columns(columns, rows)?)
    }

    /// Tests only the rows that are `left`.
    fn among(&self, left: &BooleanBuffer, columns: &[ArrayRef]) -> Result<BooleanBuffer> {
        let all = self.own_columns(columns, left.len())?;
        let passing = self.test(&filter_record_batch(&all, &BooleanArray::new(left.clone(), None))?)?;
        let mut spread = BooleanBufferBuilder::new(left.len());
        spread.append_n(left.len(), false);
        left.set_indices().zip(&passing).for_each(|(row, passes)| spread.set_bit(row, passes));
        Ok(spread.finish())
    }

    fn own_columns(&self, columns: &[ArrayRef], rows: usize) -> Result<RecordBatch> {
        let own = self.picks.iter().zip(self.schema.fields());
        let own =
            own.map(|(pick, field)| pick.trim_array(&as_type(&columns[pick.index], field.data_type())?));
        arrays::batch(&self.schema, own.collect::<Result<_>>()?, rows)
    }

    fn test(&self, batch: &RecordBatch) -> Result<BooleanBuffer> {
        let answers = match &self.test {
            Test::Predicate(matcher) => return matcher.matching(batch),
            Test::Function(function) => (function.test)(batch)?,
        };
        if answers.len() != batch.num_rows() {
            return Err(invalid!("the filter gave {} answers for {} rows", answers.len(), batch.num_rows()));
        }
        Ok(where_true(&answers))
    }
}

/// `array` without its dictionary, if it has that only for the filter's sake.
pub(super) fn as_type(array: &ArrayRef, wanted: &DataType) -> Result<ArrayRef> {
    let keyed = array.as_dictionary_opt::<Int32Type>().filter(|_| array.data_type() != wanted);
    let Some(keyed) = keyed else { return Ok(array.clone()) };
    // Where nothing was stored as a dictionary, each row is its own entry.
    let is_each_its_own = keyed.values().len() == keyed.len()
        && keyed.keys().values().iter().zip(0..).fold(true, |all, (&key, row)| all & (key == row));
    if is_each_its_own { with_nulls(keyed.values(), keyed.nulls()) } else { expand(array) }
}
