//! Finding rows by key. Only the keys of each row are decoded, and a rowleft leads past the rest.

use std::collections::VecDeque;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_buffer::{BooleanBuffer, Buffer};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::DataType;

use super::gather::Gather;
use crate::arrays::{as_views, expand, fixed_bytes, value_type};
use crate::error::{invalid, unsupported};
use crate::kernels::Pool;
use crate::kernels::views::{View, view_bytes};
use crate::workers::Workers;
use crate::{Error, Result};

/// The keys to look for, and the rows that were found but not decoded yet.
pub(super) struct Lookup {
    /// One value for each column of the batches of keys, in that column's type.
    key: Vec<ArrayRef>,
    /// Gathers the wanted columns.
    pub(super) rows: Gather,
    /// Each row's number in the stream, and its start in `bytes`.
    found: VecDeque<(u64, usize)>,
    bytes: Buffer,
    origin: u64,
}

impl Lookup {
    pub(super) fn new(key: &[(String, ArrayRef)], keys: &Gather, rows: Gather) -> Result<Self> {
        let fields = keys.plan.schema.fields();
        let fit = |(name, value): &(String, ArrayRef)| {
            let field = fields.find(name).ok_or_else(|| unsupported!("a key must be a top-level column"));
            field
                .and_then(|(_, field)| key_as(value, value_type(field.data_type())))
                .map_err(|error| error.in_column(name))
        };
        let key = key.iter().map(fit).collect::<Result<_>>()?;
        Ok(Self { key, rows, found: VecDeque::new(), bytes: Buffer::default(), origin: 0 })
    }

    /// Notes the rows of `keys` that match. They lie at `starts` in `bytes`, which come with their place in the stream.
    pub(super) fn search(
        &mut self,
        keys: &RecordBatch,
        starts: &[usize],
        first_row: u64,
        bytes: (Buffer, u64),
    ) -> Result<()> {
        let mut matches = BooleanBuffer::new_set(keys.num_rows());
        for (column, value) in keys.columns().iter().zip(&self.key) {
            matches &= &equal(&expand(column)?, value)?;
        }
        self.found.extend(matches.set_indices().map(|row| (first_row + row as u64, starts[row])));
        (self.bytes, self.origin) = bytes;
        Ok(())
    }

    pub(super) fn next_batch(&mut self, pool: &Pool, workers: &Workers) -> Result<Option<RecordBatch>> {
        if self.found.is_empty() {
            return Ok(None);
        }
        self.rows.restart(self.origin);
        let renumber =
            |error: Error| error.map_row(|row| self.found.get(row as usize).map_or(row, |found| found.0));
        while let Some(&(_, start)) = self.found.get(self.rows.rows).filter(|_| !self.rows.is_full()) {
            self.rows.scan_row(&self.bytes, start).map_err(renumber)?;
        }
        let batch = self.rows.build(&self.bytes, pool, workers).map_err(renumber)?;
        self.found.drain(..batch.num_rows());
        Ok(Some(batch))
    }
}

/// `value` in a key column's type, which must hold it exactly.
fn key_as(value: &ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
    if data_type.is_nested() || data_type.is_null() {
        return Err(unsupported!("a key cannot be nested or of the null type"));
    } else if value.len() != 1 || value.logical_null_count() > 0 {
        return Err(invalid!("a key must be one value, and not null"));
    }
    let refusal = || invalid!("the key is not a value of {data_type}");
    let cast = |value: &ArrayRef, to: &DataType| {
        cast_with_options(value, to, &CastOptions { safe: false, ..Default::default() })
            .map_err(|_| refusal())
    };
    let converted = cast(value, data_type)?;
    // Casts round, so the way back, or by way of a finer type, has to agree.
    let finer = match data_type {
        DataType::Timestamp(_, zone) => {
            Some(DataType::Timestamp(arrow_schema::TimeUnit::Nanosecond, zone.clone()))
        }
        decimal if decimal.is_decimal() => Some(DataType::Decimal256(76, 38)),
        _ => None,
    };
    let is_exact = match finer.map(|finer| (cast(value, &finer), cast(&converted, &finer))) {
        _ if !value.data_type().is_string() => cast(&converted, value.data_type())? == value.clone(),
        Some((Ok(given), Ok(kept))) => given == kept,
        _ => true,
    };
    if is_exact { Ok(converted) } else { Err(refusal()) }
}

/// Where `column` holds the one value of `key`.
fn equal(column: &ArrayRef, key: &ArrayRef) -> Result<BooleanBuffer> {
    let rows = column.len();
    let same = match column.data_type().primitive_width() {
        Some(4) => equal_words::<4>(&fixed_bytes(column)?, &fixed_bytes(key)?),
        Some(8) => equal_words::<8>(&fixed_bytes(column)?, &fixed_bytes(key)?),
        Some(width) => {
            let key = fixed_bytes(key)?;
            fixed_bytes(column)?.chunks_exact(width).map(|value| value == key.as_slice()).collect()
        }
        None if *column.data_type() == DataType::Boolean => {
            let values = column.as_boolean().values();
            if key.as_boolean().value(0) { values.clone() } else { !values }
        }
        None => {
            let column = as_views(column)?;
            let key = as_views(key)?;
            let views = column.views();
            let buffers = column.data_buffers();
            let head = View(key.views()[0]).len_and_prefix();
            BooleanBuffer::collect_bool(rows, |row| {
                View(views[row]).len_and_prefix() == head && view_bytes(&views[row], buffers) == key.value(0)
            })
        }
    };
    Ok(column.nulls().map_or_else(|| same.clone(), |nulls| &same & nulls.inner()))
}

fn equal_words<const WIDTH: usize>(values: &[u8], key: &[u8]) -> BooleanBuffer {
    let values = values.as_chunks::<WIDTH>().0;
    let key = key.as_chunks::<WIDTH>().0[0];
    BooleanBuffer::collect_bool(values.len(), |row| values[row] == key)
}
