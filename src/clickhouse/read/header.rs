//! A column's name and type, and the signs that a stream is in another dialect than was said.

use crate::clickhouse::dialect::{BINARY_TYPES_SETTING, Dialect, REVISION_SETTING, USUAL_INFO};
use crate::clickhouse::types::{Type, TypeParser, readable};
use crate::clickhouse::wire::{Cursor, Step, Stop};
use crate::error::damaged;
use crate::{Error, Limits};

pub(super) fn bounded_string<'a>(cursor: &mut Cursor<'a>, limits: &Limits) -> Step<&'a [u8]> {
    let len = limits.check_decoded(cursor.varint()?, 1)?;
    cursor.bytes(len)
}

/// A type that already lies `depth` levels deep. If its bytes are not all there, the parser has counted nothing.
pub(super) fn read_type(
    cursor: &mut Cursor<'_>,
    parser: &mut TypeParser,
    dialect: Dialect,
    depth: usize,
) -> Step<Type> {
    let mut trial = *parser;
    let limits = parser.limits;
    let parsed = match dialect.has_binary_types {
        true => trial.binary(cursor, depth),
        false => Ok(trial.parse(bounded_string(cursor, &limits)?, depth)?),
    };
    match parsed {
        Ok(_) => *parser = trial,
        Err(Stop::Short(need)) => _ = limits.check_decoded(need.at_least as u64, 1)?,
        Err(Stop::Failed(_)) => {}
    }
    parsed
}

pub(super) fn name_and_type(
    cursor: &mut Cursor<'_>,
    parser: &mut TypeParser,
    dialect: Dialect,
) -> Step<(String, Type)> {
    let name = readable(bounded_string(cursor, &parser.limits)?);
    let source = read_type(cursor, parser, dialect, 0);
    let source = source.map_err(|stop| stop.map_error(|error| error.in_column(&name)))?;
    Ok((name, source))
}

/// If `bytes` start with a block's info and counts and a column of a known type, returns where that type ends.
pub(super) fn first_column(bytes: &[u8], limits: Limits, dialect: Dialect) -> Step<usize> {
    let mut cursor = Cursor::new(bytes);
    dialect.skip_block_info(&mut cursor)?;
    let columns = limits.check_columns(cursor.varint()?)?;
    cursor.varint()?;
    if columns == 0 && cursor.since(0).starts_with(&USUAL_INFO) {
        return Ok(cursor.position());
    }
    name_and_type(&mut cursor, &mut TypeParser::new(limits), dialect)?;
    Ok(cursor.position())
}

/// The error for a stream's first header if that is really the rest of a block info, whose first two bytes have
/// passed for one column and no rows. No name and type look so.
pub(super) fn lacking_revision(header: &[u8], dialect: Dialect) -> Option<Error> {
    (!dialect.has_block_info() && header.starts_with(&USUAL_INFO[2..])).then(|| {
        damaged!(
            "the blocks are those of the TCP protocol or of HTTP's client_protocol_version; give that revision with \
             `--input-set {REVISION_SETTING}=N` or `with_protocol_revision`"
        )
    })
}

/// The error for a stream's first header that does not parse, if it has a binary type where text was expected.
pub(super) fn lacking_binary_types(header: &[u8], limits: Limits, dialect: Dialect) -> Option<Error> {
    let mut cursor = Cursor::new(header);
    cursor.string().ok().filter(|_| !dialect.has_binary_types)?;
    let (&length, rest) = header[cursor.position()..].split_first()?;
    let text = &rest[..rest.len().min(length.into())];
    let is_text = text.first().is_none_or(u8::is_ascii_alphabetic) && !text.iter().any(u8::is_ascii_control);
    TypeParser::new(limits).binary(&mut cursor, 0).ok().filter(|_| !is_text)?;
    Some(damaged!(
        "the first column's type is not text; if types are in the binary encoding, say so with \
         `--input-set {BINARY_TYPES_SETTING}=true` or `with_binary_types`"
    ))
}
