//! Fits a file's batches to a table's schema: missing columns become nulls, and narrow ones wider.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, FixedSizeListArray, LargeListArray, RecordBatch};
use arrow_buffer::OffsetBuffer;
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, FieldRef, Fields, SchemaRef, TimeUnit};

use crate::arrays::{self, ListParts, field_id, time};
use crate::error::{invalid, out_of_range};
use crate::{Remedy, Result};

/// How a table's columns and struct fields find those of a file.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Matching {
    ByName,
    /// A field of the table that has no id still goes by its name.
    ById,
}

impl Matching {
    /// For each `wanted` field, its position among a file's `own`.
    pub(crate) fn find(self, own: &Fields, wanted: &Fields) -> Result<Vec<Option<usize>>> {
        let id_of = |field: &FieldRef| field_id(field).filter(|_| self == Self::ById);
        // Names may be repeated only where they need no matching.
        let is_alike = |(own, wanted): (&FieldRef, &FieldRef)| {
            own.name() == wanted.name() && id_of(own) == id_of(wanted)
        };
        if own.len() == wanted.len() && own.iter().zip(wanted).all(is_alike) {
            return Ok((0..own.len()).map(Some).collect());
        }
        let by_name = positions(own)?;
        let mut by_id = HashMap::new();
        for (position, field) in own.iter().enumerate() {
            if let Some(id) = id_of(field).filter(|&id| by_id.insert(id, position).is_some()) {
                return Err(invalid!("the file has the field id {id} twice").in_column(field.name()));
            }
        }
        let find = |field: &FieldRef| match id_of(field) {
            Some(id) => by_id.get(&id).copied(),
            None => by_name.get(field.name().as_str()).copied(),
        };
        Ok(wanted.iter().map(find).collect())
    }

    /// `batch` in `schema`. A value that the wider type cannot hold after all is an error.
    pub(crate) fn conform(self, batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
        let rows = batch.num_rows();
        let columns =
            conform_fields(batch.schema_ref().fields(), batch.columns(), schema.fields(), rows, self)?;
        arrays::batch(schema, columns, rows)
    }
}

pub(crate) fn conform(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    Matching::ByName.conform(batch, schema)
}

pub(crate) fn positions(fields: &Fields) -> Result<HashMap<&str, usize>> {
    let mut positions = HashMap::new();
    for (position, field) in fields.iter().enumerate() {
        if positions.insert(field.name().as_str(), position).is_some() {
            return Err(invalid!("inputs whose schemas differ need distinct names").in_column(field.name()));
        }
    }
    Ok(positions)
}

fn conform_fields(
    own: &Fields,
    columns: &[ArrayRef],
    wanted: &Fields,
    rows: usize,
    matching: Matching,
) -> Result<Vec<ArrayRef>> {
    let mut conformed = Vec::with_capacity(wanted.len());
    for (field, position) in wanted.iter().zip(matching.find(own, wanted)?) {
        let column = match position {
            Some(position) => conform_array(&columns[position], field.data_type(), matching),
            None => arrays::null_array(field.data_type(), rows),
        };
        conformed.push(column.map_err(|error| error.in_column(field.name()))?);
    }
    Ok(conformed)
}

fn conform_array(array: &ArrayRef, wanted: &DataType, matching: Matching) -> Result<ArrayRef> {
    use DataType::*;
    if array.data_type() == wanted {
        return Ok(array.clone());
    }
    let array = arrays::expand(array)?;
    let rows = array.len();
    let nulls = array.nulls().cloned();
    match wanted {
        _ if array.data_type().is_null() => arrays::null_array(wanted, rows),
        Struct(fields) if let Some(own) = array.as_struct_opt() => arrays::assemble(
            wanted,
            rows,
            None,
            conform_fields(own.fields(), own.columns(), fields, rows, matching)?,
            nulls,
        ),
        FixedSizeList(item, size) if let Some(own) = array.as_fixed_size_list_opt() => {
            let items = conform_array(own.values(), item.data_type(), matching)?;
            Ok(Arc::new(FixedSizeListArray::try_new_with_length(item.clone(), *size, items, nulls, rows)?))
        }
        List(item) => {
            let ListParts { offsets, items, .. } = ListParts::new(&array)?;
            arrays::assemble(
                wanted,
                rows,
                Some(offsets),
                vec![conform_array(&items, item.data_type(), matching)?],
                nulls,
            )
        }
        LargeList(item) => {
            let ListParts { offsets, items, .. } = ListParts::new(&array)?;
            let offsets = OffsetBuffer::new(offsets.iter().map(|&offset| i64::from(offset)).collect());
            let items = conform_array(&items, item.data_type(), matching)?;
            Ok(Arc::new(LargeListArray::try_new(item.clone(), offsets, items, nulls)?))
        }
        Map(entries, _) => {
            let ListParts { offsets, items, .. } = ListParts::new(&array)?;
            let parts = items.as_struct().columns().iter().zip(arrays::child_fields(entries.data_type()));
            let parts = parts.map(|(part, field)| conform_array(part, field.data_type(), matching));
            arrays::assemble(wanted, rows, Some(offsets), parts.collect::<Result<_>>()?, nulls)
        }
        Timestamp(unit, _) if let Timestamp(_, zone) = array.data_type() => {
            if let Timestamp(own_unit, _) = array.data_type()
                && own_unit > unit
            {
                return coarsen(&array, *own_unit, wanted, *unit);
            }
            // Only the unit changes the numbers: a cast to a zone would take instants for its clock times.
            let scaled = cast(&array, &Timestamp(*unit, zone.clone())).map_err(|_| {
                out_of_range!("a timestamp overflows {wanted}, the unit of another input; choose a coarser one with `--timestamp-unit`")
                    .with_remedy(Remedy::CoarserTimeUnit)
            })?;
            arrays::fixed_width(wanted, rows, arrays::fixed_bytes(&scaled)?, nulls)
        }
        _ => cast(&array, wanted),
    }
}

/// Timestamps in a coarser unit, which must drop no digits.
fn coarsen(array: &ArrayRef, own_unit: TimeUnit, wanted: &DataType, unit: TimeUnit) -> Result<ArrayRef> {
    let divisor = time::ticks_per_second(own_unit) / time::ticks_per_second(unit);
    let bytes = arrays::fixed_bytes(array)?;
    let ticks = bytes.typed_data::<i64>();
    if (0..ticks.len()).any(|row| ticks[row] % divisor != 0 && array.is_valid(row)) {
        return Err(time::too_fine(unit));
    }
    let coarse = ticks.iter().map(|ticks| ticks / divisor).collect();
    arrays::fixed_width(wanted, ticks.len(), coarse, array.nulls().cloned())
}

fn cast(array: &ArrayRef, wanted: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(array, wanted, &CastOptions { safe: false, ..CastOptions::default() })?)
}
