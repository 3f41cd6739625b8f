//! Encodes rows from prepared columns. Nothing here can fail.

use std::ops::Range;

use arrow_buffer::{NullBuffer, i256};

use super::column::{Column, Values};
use crate::gitdb::number::float_parts;
use crate::gitdb::{code, varint};
use crate::kernels::views::{INLINE_BYTES, View, view_bytes};

/// Appends the fields of one row or tuple, and returns the cursor after them.
#[inline(always)]
pub(super) fn fields(
    columns: &[Column],
    row: usize,
    mut cursor: i64,
    explicit_nulls: bool,
    out: &mut Vec<u8>,
) -> i64 {
    for column in columns {
        if !column.is_null(row) {
            value(column, row, Some(column.number - cursor), out);
        } else if explicit_nulls {
            header(Some(column.number - cursor), code::NULL, out);
        } else {
            continue;
        }
        cursor = column.number + 1;
    }
    cursor
}

/// Appends a value that is not null. Without an offset it gets no header, as in a packed list.
#[inline(always)]
pub(super) fn value(column: &Column, row: usize, offset: Option<i64>, out: &mut Vec<u8>) {
    match &column.values {
        Values::Integers(values) => {
            header(offset, code::VARINT, out);
            varint::write_signed(values[row], out);
        }
        Values::Strings(offsets, bytes) => {
            header(offset, code::STRING, out);
            let start = offsets[row] as usize;
            let len = (offsets[row + 1] - offsets[row]) as usize;
            string(&bytes[start..], len, out);
        }
        Values::Views(views, names) if names.is_empty() => {
            header(offset, code::STRING, out);
            let view = &views.views()[row];
            match View(*view).len() {
                len @ ..=INLINE_BYTES => string(&View(*view).inline_bytes(), len, out),
                len => string(view_bytes(view, views.data_buffers()), len, out),
            }
        }
        Values::Floats(values) => {
            header(offset, code::FLOAT, out);
            let (exponent, mantissa) = float_parts(values[row]);
            varint::write_signed(exponent, out);
            varint::write_signed(mantissa, out);
        }
        Values::Decimals(mantissas, exponent) => {
            header(offset, code::DECIMAL, out);
            decimal(mantissas[row], *exponent, out);
        }
        Values::Booleans(values) => header(offset, code::FALSE + u8::from(values.value(row)), out),
        _ => other_value(column, row, offset, out),
    }
}

/// The rarer kinds, and those that recurse.
#[inline(never)]
fn other_value(column: &Column, row: usize, offset: Option<i64>, out: &mut Vec<u8>) {
    match &column.values {
        Values::WideIntegers(values) => {
            header(offset, code::VARINT, out);
            match i64::try_from(values[row]) {
                Ok(short) => varint::write_signed(short, out),
                Err(_) => varint::write_i128(values[row], out),
            }
        }
        Values::Decimals128(mantissas, exponent) => {
            header(offset, code::DECIMAL, out);
            decimal128(mantissas[row], *exponent, out);
        }
        Values::Decimals256(mantissas, exponent) => {
            header(offset, code::DECIMAL, out);
            decimal256(mantissas[row], *exponent, out);
        }
        Values::Views(views, names) => {
            let (code, bytes) =
                names.get(&row).map_or((code::STRING, views.value(row)), |name| (code::LOB, name.as_bytes()));
            header(offset, code, out);
            string(bytes, bytes.len(), out);
        }
        Values::Rationals(fractions, _) if fractions[row][1].is_positive() => {
            header(offset, code::RATIONAL, out);
            varint::write_i256(fractions[row][0], true, out);
            varint::write_i256(fractions[row][1], false, out);
        }
        Values::Structs(columns) | Values::Rationals(_, columns) => tuple(columns, row, offset, out),
        Values::Unions(places, variants) => {
            let (variant, position) = places[row];
            tuple(std::slice::from_ref(&variants[usize::from(variant)]), position, offset, out);
        }
        Values::Lists(offsets, items) => {
            header(offset, code::LIST, out);
            list(items, offsets[row] as usize..offsets[row + 1] as usize, out);
        }
        Values::Integers(_)
        | Values::Strings(..)
        | Values::Floats(_)
        | Values::Decimals(..)
        | Values::Booleans(_) => {
            unreachable!("`value` writes these itself")
        }
    }
}

fn tuple(columns: &[Column], row: usize, offset: Option<i64>, out: &mut Vec<u8>) {
    header(offset, code::TUPLE, out);
    fields(columns, row, 0, false, out);
    out.push(code::POP);
}

/// Appends a list's body, in the densest form that its items allow.
fn list(items: &Column, range: Range<usize>, out: &mut Vec<u8>) {
    let is_packable = |column: &Column| column.code.is_some() && all_set(column.regular.as_ref(), &range);
    match &items.values {
        Values::Structs(columns) if all_set(items.nulls.as_ref(), &range) => {
            out.push(code::TUPLE);
            let is_in_place =
                |(column, position): (&Column, i64)| column.number == position && is_packable(column);
            if !columns.is_empty() && columns.iter().zip(0..).all(is_in_place) {
                out.extend(columns.iter().filter_map(|column| column.code));
                out.push(code::POP);
                packed(columns, range, out);
            } else {
                out.push(code::POP);
                embedded_rows(columns, range, out);
            }
        }
        _ if is_packable(items) => {
            out.extend(items.code);
            packed(std::slice::from_ref(items), range, out);
        }
        _ => open_list(items, range, out),
    }
}

fn packed(columns: &[Column], range: Range<usize>, out: &mut Vec<u8>) {
    varint::write_unsigned(range.len() as u64, out);
    for row in range {
        for column in columns {
            value(column, row, None, out);
        }
    }
    out.push(code::POP);
}

fn embedded_rows(columns: &[Column], range: Range<usize>, out: &mut Vec<u8>) {
    varint::write_unsigned(range.len() as u64, out);
    for row in range.clone() {
        out.extend((row > range.start).then_some(code::EOR));
        fields(columns, row, 0, false, out);
    }
    out.push(code::POP);
}

/// Offsets skip the nulls; that of the closing pop counts the trailing ones.
fn open_list(items: &Column, range: Range<usize>, out: &mut Vec<u8>) {
    out.push(code::POP);
    let mut next = range.start;
    for row in range.clone() {
        if !items.is_null(row) {
            value(items, row, Some((row - next) as i64), out);
            next = row + 1;
        }
    }
    header(Some((range.end - next) as i64), code::POP, out);
}

fn all_set(flags: Option<&NullBuffer>, range: &Range<usize>) -> bool {
    flags.is_none_or(|flags| range.clone().all(|row| flags.is_valid(row)))
}

#[inline(always)]
fn header(offset: Option<i64>, code: u8, out: &mut Vec<u8>) {
    match offset {
        Some(offset @ 0..4) => out.push((offset as u8) << 4 | code),
        Some(offset) => long_header(offset << 4 | i64::from(code), out),
        None => {}
    }
}

#[inline(never)]
fn long_header(header: i64, out: &mut Vec<u8>) {
    varint::write_signed(header, out);
}

/// Appends the first `len` of `bytes` after their length. A short string is copied as one word.
#[inline(always)]
fn string(bytes: &[u8], len: usize, out: &mut Vec<u8>) {
    varint::write_unsigned(len as u64, out);
    match bytes.first_chunk::<16>() {
        Some(word) if len <= 16 => {
            let end = out.len() + len;
            out.extend_from_slice(word);
            out.truncate(end);
        }
        _ => out.extend_from_slice(&bytes[..len]),
    }
}

/// The exponent and mantissa of a decimal, once its trailing zeros have moved into the exponent.
#[inline(always)]
pub(super) fn without_zeros(mut mantissa: i64, mut exponent: i64) -> (i64, i64) {
    if mantissa == 0 {
        return (0, 0);
    }
    while mantissa % 1000 == 0 {
        mantissa /= 1000;
        exponent += 3;
    }
    for _ in 0..2 {
        let tenth = mantissa / 10;
        let is_round = mantissa % 10 == 0;
        mantissa = std::hint::select_unpredictable(is_round, tenth, mantissa);
        exponent += i64::from(is_round);
    }
    (exponent, mantissa)
}

#[inline(always)]
fn decimal(mantissa: i64, exponent: i64, out: &mut Vec<u8>) {
    let (exponent, mantissa) = without_zeros(mantissa, exponent);
    varint::write_signed(exponent, out);
    varint::write_signed(mantissa, out);
}

fn decimal128(mut mantissa: i128, mut exponent: i64, out: &mut Vec<u8>) {
    if let Ok(short) = i64::try_from(mantissa) {
        return decimal(short, exponent, out);
    }
    while mantissa % 10 == 0 {
        mantissa /= 10;
        exponent += 1;
    }
    varint::write_signed(exponent, out);
    varint::write_i128(mantissa, out);
}

fn decimal256(mut mantissa: i256, mut exponent: i64, out: &mut Vec<u8>) {
    if let Some(short) = mantissa.to_i128() {
        return decimal128(short, exponent, out);
    }
    while let (tenth, i256::ZERO) = mantissa.wrapping_div_rem(i256::from_i128(10)) {
        mantissa = tenth;
        exponent += 1;
    }
    varint::write_signed(exponent, out);
    varint::write_i256(mantissa, true, out);
}
