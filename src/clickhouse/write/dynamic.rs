//! JSON and Dynamic columns, from JSON text.

use arrow_array::{Array, ArrayRef};
use arrow_buffer::{Buffer, i256};

use super::sink::{Present, Sink};
use super::strings::prefixed_views;
use crate::arrays::as_views;
use crate::arrays::fit::Changed;
use crate::clickhouse::json::scan::{Scanner, Token, unescape};
use crate::clickhouse::types::tags;
use crate::clickhouse::wire::{NULL_DISCRIMINATOR, write_string};
use crate::error::out_of_range;
use crate::kernels::varint;
use crate::kernels::views::inline_view;
use crate::{Limits, Result};

/// The binary type `Dynamic`, with ClickHouse's default `max_types`.
const ANY: [u8; 2] = [tags::DYNAMIC, 32];

/// ClickHouse parses the text itself, and wants an object even beneath a NULL.
pub(super) fn json(array: &ArrayRef, present: Present<'_>, sink: &Sink<'_>) -> Result<Buffer> {
    let strings = as_views(array)?;
    let mut scanner = Scanner::default();
    for row in (0..strings.len()).filter(|&row| present.has(row)) {
        let tokens =
            scanner.scan(strings.value(row), 0, &Limits::default()).map_err(|error| error.at_row(row))?;
        if !matches!(tokens[0], Token::Object(_)) {
            return Err(
                out_of_range!("the JSON type holds only objects; write Dynamic or String").at_row(row)
            );
        }
    }
    let mut views = strings.views().to_vec();
    present.for_each_missing(|row| views[row] = inline_view(b"{}"));
    prefixed_views(&views, strings.data_buffers(), sink)
}

/// Every value goes to the shared alternative, with the type that its text suggests.
pub(super) fn dynamic(array: &ArrayRef, present: Present<'_>, sink: &mut Sink<'_>) -> Result<Buffer> {
    let strings = as_views(array)?;
    let mut scanner = Scanner::default();
    let mut out = vec![NULL_DISCRIMINATOR; strings.len()];
    let mut value = Vec::new();
    let mut rounded = Vec::new();
    for row in (0..strings.len()).filter(|&row| present.has(row)) {
        let tokens =
            scanner.scan(strings.value(row), 0, &Limits::default()).map_err(|error| error.at_row(row))?;
        if tokens == [Token::Null] {
            continue;
        }
        value.clear();
        if !typed_value(tokens, &mut value).map_err(|error| error.at_row(row))? {
            rounded.push(row);
        }
        out[row] = 0;
        write_string(&value, &mut out);
        sink.check_room(out.len())?;
    }
    sink.lose("written with a number rounded to Float64", Changed::count(rounded.into_iter()))?;
    Ok(Buffer::from_vec(out))
}

/// Appends a binary type and a value of it, and returns whether all its numbers are exact.
fn typed_value(tokens: &[Token<'_>], out: &mut Vec<u8>) -> Result<bool> {
    let mut is_exact = true;
    for token in tokens {
        match *token {
            Token::Null => out.push(tags::NOTHING),
            Token::Bool(value) => out.extend([tags::BOOL, value.into()]),
            Token::Number(text) => is_exact &= number(&String::from_utf8_lossy(text), out)?,
            Token::Key(text) => write_string(&unescape(text)?, out),
            Token::Text(text) => {
                out.push(tags::STRING);
                write_string(&unescape(text)?, out);
            }
            Token::Array(count) => {
                out.extend([tags::ARRAY].into_iter().chain(ANY));
                varint::write(count as u64, out);
            }
            Token::Object(count) => {
                out.extend([tags::MAP, tags::STRING].into_iter().chain(ANY));
                varint::write(count as u64, out);
            }
        }
    }
    Ok(is_exact)
}

/// The first of Int64, UInt64, Int128, Int256, UInt256, Float64 and Decimal256 that prints as the same number.
fn number(text: &str, out: &mut Vec<u8>) -> Result<bool> {
    let mut push = |binary_type: &[u8], bytes: &[u8]| out.extend([binary_type, bytes].concat());
    let float = text.parse().unwrap_or(f64::NAN);
    let is_integer = text != "-0" && text.len() <= 79 && !text.contains(['.', 'e', 'E']);
    if let Some(whole) = is_integer.then(|| i256::from_string(text)).flatten() {
        let doublings = match whole.to_i128() {
            Some(narrow) if i64::try_from(narrow).is_ok() => (tags::INT8, 3),
            Some(narrow) if u64::try_from(narrow).is_ok() => (tags::UINT8, 3),
            Some(_) => (tags::INT8, 4),
            None => (tags::INT8, 5),
        };
        push(&[doublings.0 + doublings.1], &whole.to_le_bytes()[..1 << doublings.1]);
    } else if let Some(limbs) = is_integer.then(|| unsigned_256(text)).flatten() {
        push(&[tags::UINT8 + 5], limbs.map(u64::to_le_bytes).as_flattened());
    } else if float.is_finite() && significant(text) == significant(&format!("{float:e}")) {
        push(&[tags::FLOAT64], &float.to_le_bytes());
    } else if let Some((unscaled, scale)) = decimal(text) {
        push(&[tags::DECIMAL256, 76, scale], &unscaled.to_le_bytes());
    } else if float.is_finite() {
        push(&[tags::FLOAT64], &float.to_le_bytes());
        return Ok(false);
    } else {
        return Err(out_of_range!("a JSON number is too large for any ClickHouse type; write String"));
    }
    Ok(true)
}

fn unsigned_256(text: &str) -> Option<[u64; 4]> {
    text.chars().try_fold([0; 4], |mut limbs, digit| {
        let mut carry = u128::from(digit.to_digit(10)?);
        for limb in &mut limbs {
            carry += u128::from(*limb) * 10;
            *limb = carry as u64;
            carry >>= 64;
        }
        (carry == 0).then_some(limbs)
    })
}

/// A number's digits without zeros at either end, and the power of ten that they are multiplied by.
fn significant(text: &str) -> Option<(String, i64)> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, decimals) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = [whole.trim_start_matches('-'), decimals].concat();
    let digits = all.trim_matches('0');
    let trailing = all.len() - all.trim_end_matches('0').len();
    let exponent = i64::from(exponent.parse::<i32>().ok()?) + trailing as i64 - decimals.len() as i64;
    Some((digits.to_owned(), if digits.is_empty() { 0 } else { exponent }))
}

fn decimal(text: &str) -> Option<(i256, u8)> {
    let (digits, exponent) = significant(text)?;
    if exponent < -76 || digits.len() as i64 + exponent.max(0) > 76 {
        return None;
    }
    let unscaled =
        i256::from_string(&digits)?.checked_mul(i256::from(10).checked_pow(exponent.max(0) as u32)?)?;
    Some((if text.starts_with('-') { unscaled.wrapping_neg() } else { unscaled }, (-exponent).max(0) as u8))
}
