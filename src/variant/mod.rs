//! Parquet's Variant, to and from JSON text.
//!
//! A Variant is a struct of `metadata`, which is a dictionary of keys, and a binary `value`. A shredded one keeps
//! some of that value in the plain columns of `typed_value`.

mod encode;
mod print;
mod shredded;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field};
pub(crate) use encode::{from_json, storage};

use crate::arrays::replace::Replacement;
use crate::arrays::{self, JSON, PARQUET_TYPE_KEY, with_extension, with_metadata};
use crate::{Limits, Reader, Result};

// The basic types, in the lowest two bits of a value's first byte.
const PRIMITIVE: u8 = 0;
const SHORT_STRING: u8 = 1;
const OBJECT: u8 = 2;
const ARRAY: u8 = 3;

// The primitive types, in the other six.
const NULL: u8 = 0;
const TRUE: u8 = 1;
const FALSE: u8 = 2;
const INT8: u8 = 3;
const INT64: u8 = 6;
const DOUBLE: u8 = 7;
const DECIMAL4: u8 = 8;
const DECIMAL16: u8 = 10;
const DATE: u8 = 11;
const TIMESTAMP_MICROS: u8 = 12;
const TIMESTAMP_NTZ_MICROS: u8 = 13;
const FLOAT: u8 = 14;
const BINARY: u8 = 15;
const STRING: u8 = 16;
const TIME_MICROS: u8 = 17;
const TIMESTAMP_NANOS: u8 = 18;
const TIMESTAMP_NTZ_NANOS: u8 = 19;
const UUID: u8 = 20;

/// In the lowest four bits of the metadata's first byte.
const VERSION: u8 = 1;

/// `reader` with JSON text in place of each Variant.
pub(crate) fn read_as_json(reader: Reader<'_>, limits: Limits) -> Result<Reader<'_>> {
    let mut as_text = |_: &str, field: &Field| {
        let text = || with_extension(field.clone().with_data_type(DataType::Utf8View), JSON);
        Ok(arrays::is_variant(field).then(|| with_metadata(text(), PARQUET_TYPE_KEY, "VARIANT")))
    };
    let Some(replacement) = Replacement::new(&reader.schema(), &mut as_text)? else { return Ok(reader) };
    let schema = replacement.schema.clone();
    let convert =
        move |batch: &RecordBatch| replacement.apply(batch, &|_, array| shredded::to_json(array, limits));
    Ok(reader.converted(schema, convert))
}
