//! Values that are spelt out as text, in SQL or in a directory's name, and take their type from elsewhere.

use std::borrow::Cow;
use std::net::Ipv6Addr;
use std::sync::Arc;

use arrow_array::timezone::Tz;
use arrow_array::{ArrayRef, BooleanArray, Decimal256Array, Int64Array, RecordBatch, StringViewArray};
use arrow_buffer::i256;
use arrow_cast::parse::{string_to_datetime, string_to_time_nanoseconds};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, TimeUnit};

use super::predicate::{Check, Condition};
use super::value::decimal_scale;
use super::{Literal, Matcher, Predicate, Value};
use crate::error::invalid;
use crate::{Error, Result};

const MOST_DIGITS: u8 = 76;

/// Exactly, unless it has an exponent or is not finite.
pub(super) fn parse_number(text: &str) -> Option<Value> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let digits = [whole, fraction].concat();
    let unsigned = digits.strip_prefix(['-', '+']).unwrap_or(&digits);
    let is_plain = (1..=MOST_DIGITS.into()).contains(&unsigned.len())
        && unsigned.bytes().all(|byte| byte.is_ascii_digit())
        && fraction.bytes().all(|byte| byte.is_ascii_digit());
    match digits.parse() {
        Ok(integer) if is_plain && fraction.is_empty() => Some(Value::Int(integer)),
        _ if is_plain => Some(Value::Decimal(i256::from_string(&digits)?, fraction.len() as i8)),
        _ => text.parse().ok().map(Value::Float),
    }
}

fn misfit(text: &str, data_type: &DataType) -> Error {
    invalid!("{text:.80?} is not a value of {data_type}")
}

/// What `text` means beside values of `data_type`. It may be finer or larger than they can be.
fn parse_value(text: &str, data_type: &DataType) -> Result<Value> {
    use DataType::*;
    let value = match data_type {
        Boolean => text.to_ascii_lowercase().parse().ok().map(Value::Bool),
        Date32 | Date64 => parse_instant(text, None)?,
        Timestamp(_, zone) => parse_instant(text, zone.as_deref())?,
        Time32(_) | Time64(_) => {
            let nanos = string_to_time_nanoseconds(text).ok().filter(|_| text.contains(':'));
            nanos.map(|nanos| Value::Nanos(nanos.into()))
        }
        FixedSizeBinary(16) if text.len() != 16 => {
            parse_uuid_or_address(text).map(|bytes| Value::Bytes(bytes.into()))
        }
        &FixedSizeBinary(size) => (text.len() == size as usize).then(|| Value::Bytes(text.into())),
        number if number.is_numeric() => parse_number(text),
        _ => Some(Value::Bytes(text.into())),
    };
    value.ok_or_else(|| misfit(text, data_type))
}

fn parse_uuid_or_address(text: &str) -> Option<[u8; 16]> {
    let digits = text.replace('-', "");
    let uuid = u128::from_str_radix(&digits, 16).ok().filter(|_| (text.len(), digits.len()) == (36, 32));
    uuid.map(u128::to_be_bytes).or_else(|| text.parse::<Ipv6Addr>().ok().map(|address| address.octets()))
}

fn parse_instant(text: &str, zone: Option<&str>) -> Result<Option<Value>> {
    let at_offset = |offset: &str| {
        let time = string_to_datetime(&offset.parse::<Tz>().ok()?, text).ok()?;
        Some(i128::from(time.timestamp()) * 1_000_000_000 + i128::from(time.timestamp_subsec_nanos()))
    };
    let nanos = at_offset("+00:00");
    match zone.filter(|zone| !["UTC", "Etc/UTC", "Z", "+00:00"].contains(zone)) {
        // It could be meant in that zone or in UTC.
        Some(zone) if nanos != at_offset("+01:00") => Err(invalid!(
            "the times are in the zone {zone}, so {text:?} needs an offset, such as +02:00 or Z"
        )),
        _ => Ok(nanos.map(Value::Nanos)),
    }
}

/// An array of the one value that `text` spells exactly.
pub(crate) fn parse_scalar(text: &str, data_type: &DataType) -> Result<ArrayRef> {
    let strictly = |array: &dyn arrow_array::Array, data_type: &DataType| {
        cast_with_options(array, data_type, &CastOptions { safe: false, ..CastOptions::default() }).ok()
    };
    let array = match parse_value(text, data_type)? {
        _ if data_type.is_string() || data_type.is_floating() => {
            strictly(&StringViewArray::from(vec![text]), data_type)
        }
        Value::Bool(value) => Some(Arc::new(BooleanArray::from(vec![value])) as ArrayRef),
        value if data_type.is_numeric() => {
            let scale = decimal_scale(data_type).unwrap_or(0);
            let digits = value.at_scale(scale).filter(|(low, high)| low == high);
            let wide = |(digits, _)| {
                Decimal256Array::from(vec![digits]).with_precision_and_scale(MOST_DIGITS, scale).ok()
            };
            digits.and_then(wide).and_then(|wide| strictly(&wide, data_type))
        }
        value => {
            let ticks = value.to_integer(data_type).and_then(|ticks| i64::try_from(ticks).ok());
            let stored =
                if data_type.primitive_width() == Some(4) { DataType::Int32 } else { DataType::Int64 };
            let ticks = ticks.and_then(|ticks| strictly(&Int64Array::from(vec![ticks]), &stored));
            ticks
                .map(|ticks| {
                    crate::arrays::fixed_width(data_type, 1, crate::arrays::fixed_bytes(&ticks)?, None)
                })
                .transpose()?
        }
    };
    array.ok_or_else(|| misfit(text, data_type))
}

impl Check {
    /// The same with its text as values of `data_type`.
    pub(super) fn typed(&self, data_type: &DataType) -> Result<Cow<'_, Self>> {
        let Self::Spelt { check, is_time } = self else { return Ok(Cow::Borrowed(self)) };
        if *is_time && !data_type.is_temporal() && !data_type.is_null() {
            return Err(super::bind::mismatch(&Value::Days(0), data_type));
        }
        let typed = |literal: &Literal| match &literal.0 {
            Some(Value::Bytes(bytes)) if let Ok(text) = str::from_utf8(bytes) => {
                parse_value(text, data_type).map(|value| Literal(Some(value)))
            }
            _ => Ok(literal.clone()),
        };
        Ok(Cow::Owned(match check.as_ref() {
            Self::Compare(operator, literal) => Self::Compare(*operator, typed(literal)?),
            Self::In(literals) => Self::In(literals.iter().map(typed).collect::<Result<_>>()?),
            other => other.clone(),
        }))
    }

    /// The type in which `text` can be held against the literals.
    fn type_for(&self, text: &str) -> DataType {
        let time = DataType::Timestamp(TimeUnit::Microsecond, None);
        let literals = match self {
            Self::Spelt { is_time: true, .. } => return time,
            Self::Spelt { check, .. } => return check.type_for(text),
            Self::Compare(_, literal) => std::slice::from_ref(literal),
            Self::In(literals) => literals,
            _ => &[],
        };
        let mut values = literals.iter().filter_map(|literal| literal.0.as_ref());
        match (values.find(|value| !matches!(value, Value::Bytes(_))), parse_number(text)) {
            (None, _) => DataType::Utf8View,
            (Some(Value::Bool(_)), _) => DataType::Boolean,
            (Some(Value::Days(_) | Value::Nanos(_)), _) => time,
            (_, Some(Value::Int(_))) => DataType::Decimal256(MOST_DIGITS, 0),
            (_, Some(Value::Decimal(_, scale))) => DataType::Decimal256(MOST_DIGITS, scale),
            _ => DataType::Float64,
        }
    }
}

impl Predicate {
    /// Whether one test holds for a value that is spelt out, or null. Without a type of its own, the value takes
    /// that of the literals, so that `month=07` meets `month = 7`.
    pub(crate) fn holds_for(&self, text: Option<&str>, data_type: Option<&DataType>) -> Result<bool> {
        let Condition::Column(path, check) = &self.0 else { return Err(invalid!("not a single test")) };
        let Some(text) = text else { return Ok(*check == Check::IsNull) };
        let value = parse_scalar(text, &data_type.cloned().unwrap_or_else(|| check.type_for(text)));
        let row = RecordBatch::try_from_iter([(path, value.map_err(|error| error.in_column(path))?)])?;
        Ok(Matcher::new(self, row.schema_ref().fields())?.matching(&row)?.value(0))
    }
}
