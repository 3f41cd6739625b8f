//! One column's bytes, without the block, name and type around them, for programs that have a container of
//! their own.
//!
//! ```
//! use std::sync::Arc;
//!
//! use arrow_array::{ArrayRef, UInt8Array};
//! use colbridge::ReadOptions;
//! use colbridge::clickhouse::column;
//!
//! let array: ArrayRef = Arc::new(UInt8Array::from(vec![Some(7), None]));
//! let bytes = column::encode("Nullable(UInt8)", &array)?;
//! assert_eq!(bytes, [0, 1, 7, 0]);
//!
//! let (decoded, used) = column::decode("Nullable(UInt8)", bytes, 2, &ReadOptions::new())?;
//! assert_eq!((&decoded, used), (&array, 4));
//! # Ok::<(), colbridge::Error>(())
//! ```

use arrow_array::ArrayRef;
use arrow_buffer::Buffer;
use arrow_schema::Field;

use super::dialect::Dialect;
use super::read::{Kinds, Splitter, assemble};
use super::types::TypeParser;
use super::write::{Context, NullTuples, Plan, parse_given};
use crate::codec::Losses;
use crate::io::Input;
use crate::kernels::Pool;
use crate::{Format, ReadOptions, Result};

fn in_native<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    work().map_err(|error| error.in_format(Format::Native))
}

/// The field that a column of the type `type_name` is read as. Of `options`, the choice of strings and the
/// limits apply.
pub fn field(name: &str, type_name: &str, options: &ReadOptions) -> Result<Field> {
    in_native(|| TypeParser::new(options.limits).parse(type_name.as_bytes(), 0)?.field(name, options))
}

/// The type that the writer chooses for `field`, as `CREATE TABLE` takes it. It holds every value of the
/// field, so a struct that may be null is `Nullable(Tuple)` even where the writer would find no need for that.
pub fn type_name(field: &Field) -> Result<String> {
    in_native(|| {
        Ok(NullTuples::Always.choose(field).map_err(|error| error.in_column(field.name()))?.to_string())
    })
}

/// Decodes `rows` values from the start of `bytes`, and returns them with the number of bytes that they took.
/// The array points into `bytes` where it can. Of `options`, the choice of strings and the limits apply.
pub fn decode(
    type_name: &str,
    bytes: impl Into<Buffer>,
    rows: usize,
    options: &ReadOptions,
) -> Result<(ArrayRef, usize)> {
    let mut input = Input::whole(bytes.into());
    let pool = Pool::default();
    in_native(|| {
        let source = TypeParser::new(options.limits).parse(type_name.as_bytes(), 0)?;
        let mut splitter = Splitter::new(options.limits, Dialect::default(), &pool);
        splitter.start(&source, Some(source.field("", options)?.data_type()), rows, Kinds::default());
        let parts = splitter.resume(&mut input);
        let parts = parts.map_err(|stop| stop.into_error("the column").at_byte(input.offset()))?;
        Ok((assemble(parts, options.limits, &pool)?, input.offset() as usize))
    })
}

/// Encodes `array` as the type `type_name`. A value that the type cannot hold exactly is an error.
pub fn encode(type_name: &str, array: &ArrayRef) -> Result<Vec<u8>> {
    in_native(|| {
        let plan = Plan::new(&parse_given(type_name)?, &Field::new("", array.data_type().clone(), true))?;
        let context = Context::new(Losses::new(false), false, Dialect::default());
        Ok(plan.encode_column(array, &context)?.bytes().collect::<Vec<_>>().concat())
    })
}
