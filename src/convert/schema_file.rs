//! `FILE.schema`: the schema of a format that stores none, as one line in Velox's type syntax.

use std::path::Path;

use arrow_schema::{Schema, SchemaRef};

use crate::error::invalid;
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
    crate::velox::Type::parse_with_limits(&decode(bytes)?, limits)?.to_schema()
}

#[cfg(not(any(feature = "velox", feature = "gitdb")))]
pub(crate) fn text(_: &Schema) -> Result<String> {
    Err(crate::error::unsupported!("schema files need the cargo feature `velox` or `gitdb`"))
}

#[cfg(not(any(feature = "velox", feature = "gitdb")))]
pub(crate) fn parse(_: &[u8], _: &Limits) -> Result<SchemaRef> {
    Err(crate::error::unsupported!("schema files need the cargo feature `velox` or `gitdb`"))
}

/// The text of a file as editors and shells save it. A type starts with an ASCII character, so the zero
/// bytes of UTF-16 and UTF-32 show them even without a byte-order mark.
fn decode(bytes: &[u8]) -> Result<String> {
    let units = |width: usize, big_endian: bool| {
        let number = move |unit: &[u8]| {
            let join = |number, byte: &u8| number << 8 | u32::from(*byte);
            if big_endian { unit.iter().fold(0, join) } else { unit.iter().rev().fold(0, join) }
        };
        bytes.len().is_multiple_of(width).then(|| bytes.chunks(width).map(number))
    };
    let utf16 = |big_endian| {
        char::decode_utf16(units(2, big_endian)?.map(|unit| unit as u16)).map(Result::ok).collect()
    };
    let utf32 = |big_endian| units(4, big_endian)?.map(char::from_u32).collect();
    let text: Option<String> = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(false),
        [0, 0, ..] => utf32(true),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(false),
        [0xfe, 0xff, ..] | [0, ..] => utf16(true),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    };
    let text =
        text.ok_or_else(|| invalid!("the schema file is neither UTF-8 nor UTF-16; save it as UTF-8"))?;
    // Some Windows tools end a file with Ctrl-Z.
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').to_owned())
}
