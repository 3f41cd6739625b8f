//! Which directory each row belongs in.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BinaryViewArray, RecordBatch, UInt32Array};
use arrow_buffer::{Buffer, NullBuffer};
use arrow_cast::cast;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{DataType, Schema, SchemaRef};
use arrow_select::take::take_record_batch;

use crate::arrays::{self, as_views, expand, fixed_bytes, value_type};
use crate::error::{invalid, out_of_range, unsupported};
use crate::prune::locate;
use crate::table::directory_name;
use crate::{Result, foreign};

/// The limit of common file systems.
const LONGEST_NAME: usize = 255;

pub(super) struct Layout {
    pub(super) schema: SchemaRef,
    /// The positions of the partition columns, from the outside in.
    keys: Vec<usize>,
    /// The others, which the files hold.
    stored: Vec<usize>,
    pub(super) stored_schema: SchemaRef,
}

/// The rows of a batch that go into one directory.
pub(super) struct Group {
    /// Each name in it is followed by `/`.
    pub(super) directory: String,
    pub(super) rows: Vec<u32>,
}

impl Group {
    pub(super) fn of(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        match self.rows[..] {
            [first, .., last] if (last - first) as usize + 1 == self.rows.len() => {
                Ok(batch.slice(first as usize, self.rows.len()))
            }
            _ => Ok(take_record_batch(batch, &UInt32Array::from(self.rows.clone()))?),
        }
    }
}

impl Layout {
    pub(super) fn new(schema: &SchemaRef, partition_by: &[String]) -> Result<Self> {
        use DataType::*;
        let mut keys = Vec::new();
        for name in partition_by {
            let key = match locate(schema.fields(), name)?[..] {
                [key] if !keys.contains(&key) && !name.is_empty() => key,
                _ => {
                    return Err(
                        invalid!("a partition is a top-level column with a name, given once").in_column(name)
                    );
                }
            };
            match value_type(schema.field(key).data_type()) {
                Null | Boolean | Date32 | Time32(_) | Time64(_) | Timestamp(..) => {}
                other if other.is_numeric() || other.is_string() => {}
                other => return Err(unsupported!("a directory's name cannot hold {other}").in_column(name)),
            }
            keys.push(key);
        }
        let stored: Vec<_> = (0..schema.fields().len()).filter(|position| !keys.contains(position)).collect();
        let mut stored_schema = schema.project(&stored)?;
        // No file has all of the rows.
        foreign::forget_rows(&mut stored_schema.metadata);
        if !keys.is_empty() {
            if stored.is_empty() {
                return Err(invalid!("every column is a partition, which leaves none for the files"));
            }
            foreign::forget_columns(&mut stored_schema.metadata);
        }
        Ok(Self { schema: schema.clone(), keys, stored, stored_schema: Arc::<Schema>::new(stored_schema) })
    }

    pub(super) fn is_flat(&self) -> bool {
        self.keys.is_empty()
    }

    pub(super) fn stored(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let columns = self.stored.iter().map(|&position| batch.column(position).clone()).collect();
        arrays::batch(&self.stored_schema, columns, batch.num_rows())
    }

    /// In the order of their first rows.
    pub(super) fn groups(&self, batch: &RecordBatch) -> Result<Vec<Group>> {
        let arrays = self.keys.iter().map(|&key| expand(batch.column(key))).collect::<Result<Vec<_>>>()?;
        let columns = arrays.iter().map(KeyColumn::new).collect::<Result<Vec<_>>>()?;
        let mut groups = Vec::<Group>::new();
        let mut by_key = HashMap::new();
        let mut by_directory = HashMap::new();
        let mut key = Vec::new();
        let mut last = (Vec::new(), None);
        for row in 0..batch.num_rows() {
            key.clear();
            columns.iter().for_each(|column| column.append(row, &mut key));
            let known = last.1.filter(|_| last.0 == key).or_else(|| by_key.get(&key).copied());
            let place = match known {
                Some(place) => place,
                None => {
                    // Two NaNs may differ in their bits and still have one name.
                    let place = *by_directory.entry(self.directory(&arrays, row)?).or_insert_with_key(
                        |directory: &String| {
                            groups.push(Group { directory: directory.clone(), rows: Vec::new() });
                            groups.len() - 1
                        },
                    );
                    *by_key.entry(key.clone()).or_insert(place)
                }
            };
            groups[place].rows.push(row as u32);
            std::mem::swap(&mut last.0, &mut key);
            last.1 = Some(place);
        }
        Ok(groups)
    }

    fn directory(&self, arrays: &[ArrayRef], row: usize) -> Result<String> {
        let level = |(&key, array): (&usize, &ArrayRef)| {
            let column = self.schema.field(key).name();
            let name = directory_name(
                column,
                spell(&array.slice(row, 1)).map_err(|error| error.in_column(column))?.as_deref(),
            );
            if name.len() > LONGEST_NAME {
                return Err(
                    out_of_range!("the name {name:.40}... is too long for a directory").in_column(column)
                );
            }
            Ok(name + "/")
        };
        self.keys.iter().zip(arrays).map(level).collect()
    }
}

/// The one value of `array`. An instant is in UTC, and says so.
fn spell(array: &ArrayRef) -> Result<Option<String>> {
    let (array, zone) = match array.data_type() {
        _ if array.logical_null_count() > 0 => return Ok(None),
        DataType::Timestamp(unit, Some(_)) => {
            (arrays::fixed_width(&DataType::Timestamp(*unit, None), 1, fixed_bytes(array)?, None)?, "Z")
        }
        _ => (array.clone(), ""),
    };
    let options = FormatOptions::new().with_timestamp_format(Some("%Y-%m-%d %H:%M:%S%.f"));
    Ok(Some(ArrayFormatter::try_new(&array, &options)?.value(0).try_to_string()? + zone))
}

/// A partition column's values as bytes that tell them apart.
struct KeyColumn {
    nulls: Option<NullBuffer>,
    values: KeyValues,
}

enum KeyValues {
    Fixed(Buffer, usize),
    Text(BinaryViewArray),
}

impl KeyColumn {
    fn new(array: &ArrayRef) -> Result<Self> {
        let values = match array.data_type().primitive_width() {
            Some(width) => KeyValues::Fixed(fixed_bytes(array)?, width),
            None if array.data_type().is_string() => KeyValues::Text(as_views(array)?),
            None => KeyValues::Fixed(fixed_bytes(&cast(array, &DataType::UInt8)?)?, 1),
        };
        Ok(Self { nulls: array.logical_nulls(), values })
    }

    fn append(&self, row: usize, key: &mut Vec<u8>) {
        let is_valid = self.nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        key.push(is_valid.into());
        match &self.values {
            _ if !is_valid => {}
            KeyValues::Fixed(bytes, width) => key.extend_from_slice(&bytes[row * width..][..*width]),
            KeyValues::Text(texts) => {
                key.extend_from_slice(texts.value(row));
                // No UTF-8 has this byte.
                key.push(0xff);
            }
        }
    }
}
