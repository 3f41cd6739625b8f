//! `FILE.schema`: the schema of a format that stores none, as one line in Velox's type syntax.

use std::path::Path;

use arrow_schema::{Schema, SchemaRef};

use crate::error::invalid;
use crate::io::saved_text;
use crate::{Error, Limits, Result};

pub(super) fn read(path: &Path, limits: &Limits) -> Result<SchemaRef> {
    let load = || {
        limits.check_footer(std::fs::metadata(path)?.len())?;
        parse(&std::fs::read(path)?, limits)
    };
    load().map_err(|error: Error| error.in_file(path))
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
