//! Which rows of a batch meet a predicate.

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef, Int32Array, RecordBatch};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::{DataType, Fields};

use super::compare::Comparison;
use super::predicate::{Check, Condition};
use super::value::plain_type;
use super::{Predicate, locate};
use crate::Result;
use crate::arrays::expand;
use crate::error::invalid;
use crate::kernels::bitmap::bits_where;

/// A predicate bound to the columns of some batches.
pub(crate) struct Matcher(Test);

enum Test {
    /// The position at each level of structs, and what the value there has to be.
    Column(Vec<usize>, Demand),
    And(Vec<Test>),
    Or(Vec<Test>),
}

enum Demand {
    Null,
    NotNull,
    Passing(Comparison),
}

impl Matcher {
    pub(crate) fn new(predicate: &Predicate, columns: &Fields) -> Result<Self> {
        bind(&predicate.0, columns).map(Self)
    }

    pub(crate) fn matching(&self, batch: &RecordBatch) -> Result<BooleanBuffer> {
        self.0.matching(batch)
    }
}

fn bind(condition: &Condition, columns: &Fields) -> Result<Test> {
    let bind_all = |terms: &[Condition]| terms.iter().map(|term| bind(term, columns)).collect::<Result<_>>();
    let (path, check) = match condition {
        Condition::And(terms) => return bind_all(terms).map(Test::And),
        Condition::Or(terms) => return bind_all(terms).map(Test::Or),
        Condition::Column(path, check) => (path, check),
    };
    let (positions, data_type) = row_field(columns, path)?;
    let demand = match check {
        Check::IsNull => Demand::Null,
        Check::IsNotNull | Check::Among(_) => Demand::NotNull,
        _ => Demand::Passing(
            check
                .typed(plain_type(data_type))
                .and_then(|check| Comparison::new(&check, plain_type(data_type)))
                .map_err(|error| error.in_column(path))?,
        ),
    };
    Ok(Test::Column(positions, demand))
}

/// The position at each level of structs, and the type, of a field that has one value a row.
pub(crate) fn row_field<'a>(columns: &'a Fields, path: &str) -> Result<(Vec<usize>, &'a DataType)> {
    let positions = locate(columns, path)?;
    let mut data_type = columns[positions[0]].data_type();
    for &position in &positions[1..] {
        let DataType::Struct(fields) = data_type else {
            return Err(invalid!("one value a row is needed, and this field lies in a list").in_column(path));
        };
        data_type = fields[position].data_type();
    }
    Ok((positions, data_type))
}

impl Test {
    fn matching(&self, batch: &RecordBatch) -> Result<BooleanBuffer> {
        let rows = batch.num_rows();
        let (positions, demand) = match self {
            Self::And(terms) => {
                return terms
                    .iter()
                    .try_fold(BooleanBuffer::new_set(rows), |all, term| Ok(&all & &term.matching(batch)?));
            }
            Self::Or(terms) => {
                return terms
                    .iter()
                    .try_fold(BooleanBuffer::new_unset(rows), |any, term| Ok(&any | &term.matching(batch)?));
            }
            Self::Column(positions, demand) => (positions, demand),
        };
        let mut array = batch.column(positions[0]);
        let mut nulls = array.logical_nulls();
        for &position in &positions[1..] {
            array = array.as_struct().column(position);
            nulls = NullBuffer::union(nulls.as_ref(), array.logical_nulls().as_ref());
        }
        Ok(match (demand, nulls.map(NullBuffer::into_inner)) {
            (Demand::Null, None) => BooleanBuffer::new_unset(rows),
            (Demand::Null, Some(valid)) => !&valid,
            (Demand::NotNull, valid) => valid.unwrap_or_else(|| BooleanBuffer::new_set(rows)),
            (Demand::Passing(comparison), None) => passing(comparison, array)?,
            (Demand::Passing(comparison), Some(valid)) => &passing(comparison, array)? & &valid,
        })
    }
}

fn passing(comparison: &Comparison, array: &ArrayRef) -> Result<BooleanBuffer> {
    match array.as_dictionary_opt::<Int32Type>().filter(|keyed| keyed.values().len() <= array.len()) {
        Some(keyed) => {
            let entries: Vec<bool> = passing(comparison, keyed.values())?.iter().collect();
            Ok(spread_over_keys(&entries, keyed.keys()))
        }
        None => comparison.passing(&expand(array)?),
    }
}

/// For each key, what holds for its entry. Under a null it is anything.
pub(crate) fn spread_over_keys(entries: &[bool], keys: &Int32Array) -> BooleanBuffer {
    bits_where(keys.values(), |key| entries.get(key as usize) == Some(&true))
}
