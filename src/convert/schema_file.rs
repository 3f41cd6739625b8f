//! `FILE.schema`: the schema of a format that stores none, as one line in Velox's type syntax.

use std::io::{self, Read};
use std::path::Path;

use arrow_schema::{Schema, SchemaRef};

use super::{Input, Opened};
use crate::error::invalid;
use crate::io::{ByteCount, saved_text};
use crate::{Error, Limits, ReadOptions, Result};

pub(super) fn read(path: &Path, options: &ReadOptions) -> Result<SchemaRef> {
    let load = || {
        let source = match Input::at(path).open(ByteCount::default())? {
            Opened::File(file) => file.stream()?,
            Opened::Stream(source) => source,
            Opened::Batches(_) => unreachable!("a path has bytes"),
        };
        let mut bytes = Vec::new();
        let mut source = source.take(0);
        while source.limit() == 0 {
            source.set_limit(1 << 20);
            source.read_to_end(&mut bytes)?;
            options.limits.check_footer(bytes.len() as u64)?;
        }
        parse(&bytes, &options.limits).or_else(|error| with_unregistered_types(&bytes, options).ok_or(error))
    };
    load().map_err(|error: Error| error.in_file(path))
}

pub(super) fn read_if_there(path: &Path, options: &ReadOptions) -> Result<Option<SchemaRef>> {
    match read(path, options) {
        Err(error) if error.io_error().is_some_and(|io| io.kind() == io::ErrorKind::NotFound) => Ok(None),
        other => other.map(Some),
    }
}

/// The schema, if only columns that are left out have types that nobody has registered.
#[cfg(any(feature = "velox", feature = "gitdb"))]
fn with_unregistered_types(bytes: &[u8], options: &ReadOptions) -> Option<SchemaRef> {
    use crate::velox::Type;
    let schema = Type::parse_with_any_names(&saved_text(bytes)?, &options.limits).ok()?.to_schema().ok()?;
    for pick in options.projection.resolve(schema.fields()).ok()? {
        Type::from_field(schema.field(pick.index)).ok()?.check_registered().ok()?;
    }
    Some(schema)
}

#[cfg(not(any(feature = "velox", feature = "gitdb")))]
fn with_unregistered_types(_: &[u8], _: &ReadOptions) -> Option<SchemaRef> {
    None
}

/// The contents of the schema file for data written from `schema`.
#[cfg(any(feature = "velox", feature = "gitdb"))]
pub(crate) fn text(schema: &Schema) -> Result<String> {
    Ok(format!("{}\n", crate::velox::Type::from_schema(schema)?))
}

#[cfg(any(feature = "velox", feature = "gitdb"))]
pub(crate) fn parse(bytes: &[u8], limits: &Limits) -> Result<SchemaRef> {
    let text = saved_text(bytes)
        .ok_or_else(|| invalid!("the schema file is neither UTF-8 nor UTF-16; save it as UTF-8"))?;
    crate::velox::Type::parse_with_limits(&text, limits)?.to_schema()
}

#[cfg(not(any(feature = "velox", feature = "gitdb")))]
pub(crate) fn text(_: &Schema) -> Result<String> {
    Err(crate::error::unsupported!("schema files need the cargo feature `velox` or `gitdb`"))
}

#[cfg(not(any(feature = "velox", feature = "gitdb")))]
pub(crate) fn parse(_: &[u8], _: &Limits) -> Result<SchemaRef> {
    Err(crate::error::unsupported!("schema files need the cargo feature `velox` or `gitdb`"))
}
