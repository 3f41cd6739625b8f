//! An aggregate function and its parameters, between their text and their binary encoding.

use super::print::Quoted;
use super::readable;
use super::tokens::Tokens;
use crate::clickhouse::wire::{Cursor, Step, write_string};
use crate::error::unsupported;
use crate::kernels::varint;

// Parameters are values, with tags of their own.
const NULL: u8 = 0x00;
const UINT64: u8 = 0x01;
const INT64: u8 = 0x02;
const FLOAT64: u8 = 0x07;
const STRING: u8 = 0x0c;
const ARRAY: u8 = 0x0d;
const TUPLE: u8 = 0x0e;
const BOOL: u8 = 0x13;

/// Deeper than any function's parameters nest.
const DEEPEST: usize = 8;

/// Reads a function's name and parameters, as in `quantiles(0.5, 0.9)`.
pub(super) fn read_function(cursor: &mut Cursor<'_>) -> Step<String> {
    let name = readable(cursor.string()?);
    let parameters = read_list(cursor, DEEPEST)?;
    Ok(if parameters.is_empty() { name } else { format!("{name}({parameters})") })
}

fn read_list(cursor: &mut Cursor<'_>, room: usize) -> Step<String> {
    let values = (0..cursor.varint()?).map(|_| read_value(cursor, room));
    Ok(values.collect::<Step<Vec<_>>>()?.join(", "))
}

fn read_value(cursor: &mut Cursor<'_>, room: usize) -> Step<String> {
    Ok(match cursor.number::<u8>()? {
        NULL => "NULL".to_owned(),
        UINT64 => cursor.varint()?.to_string(),
        INT64 => varint::unzigzag(cursor.varint()?).to_string(),
        // A whole float ends with its point.
        FLOAT64 => match format!("{:?}", cursor.number::<f64>()?).to_lowercase() {
            text if text.ends_with(".0") => text[..text.len() - 1].to_owned(),
            text => text,
        },
        STRING => Quoted('\'', cursor.string()?).to_string(),
        ARRAY if room > 0 => format!("[{}]", read_list(cursor, room - 1)?),
        TUPLE if room > 0 => format!("({})", read_list(cursor, room - 1)?),
        BOOL => (cursor.number::<u8>()? != 0).to_string(),
        kind => return Err(unsupported!("function parameters of kind {kind:#04x} are unknown").into()),
    })
}

/// What [`read_function`] reads, unless a parameter is of another kind.
pub(super) fn encode_function(function: &str) -> Option<Vec<u8>> {
    let mut tokens = Tokens::new(function.as_bytes());
    let mut out = Vec::new();
    write_string(tokens.word().as_bytes(), &mut out);
    if tokens.accept(b'(') {
        encode_list(&mut tokens, b')', DEEPEST, &mut out)?
    } else {
        out.push(0)
    }
    tokens.peek().is_none().then_some(out)
}

fn encode_list(tokens: &mut Tokens<'_>, close: u8, room: usize, out: &mut Vec<u8>) -> Option<()> {
    let mut values = Vec::new();
    let mut count = 0;
    while !tokens.accept(close) {
        (count == 0 || tokens.accept(b',')).then_some(())?;
        encode_value(tokens, room, &mut values)?;
        count += 1;
    }
    varint::write(count, out);
    out.extend(values);
    Some(())
}

fn encode_value(tokens: &mut Tokens<'_>, room: usize, out: &mut Vec<u8>) -> Option<()> {
    for (tag, [open, close]) in [(ARRAY, *b"[]"), (TUPLE, *b"()")] {
        if tokens.accept(open) {
            out.push(tag);
            return encode_list(tokens, close, room.checked_sub(1)?, out);
        }
    }
    if tokens.peek() == Some(b'\'') {
        out.push(STRING);
        write_string(&tokens.string().ok()?, out);
        return Some(());
    }
    match tokens.literal() {
        "NULL" => out.push(NULL),
        text if let Ok(flag) = text.parse::<bool>() => out.extend([BOOL, flag.into()]),
        text if let Ok(number) = text.parse::<u64>() => {
            out.push(UINT64);
            varint::write(number, out);
        }
        text if let Ok(number) = text.parse::<i64>() => {
            out.push(INT64);
            varint::write(varint::zigzag(number), out);
        }
        text => out.extend([FLOAT64].into_iter().chain(text.parse::<f64>().ok()?.to_le_bytes())),
    }
    Some(())
}
