//! A value of one type as a value of another. Where the two have nothing else in common, it goes by its text.

use std::sync::Arc;

use super::parse::{insert_count, parse};
use super::text::{JsonText, Offsets};
use crate::clickhouse::types::zones::Zone;
use crate::clickhouse::types::{Json, Type, readable};
use crate::clickhouse::values::rows::{path_type, read_discriminator, read_type, read_value, write_default};
use crate::clickhouse::values::times::{self, Moment, SECONDS_PER_DAY};
use crate::clickhouse::values::{Fit, numbers, spelled};
use crate::clickhouse::wire::{Cursor, Step, write_string};
use crate::json::Scanner;
use crate::kernels::cast::load;
use crate::kernels::varint;
use crate::{Limits, Result};

/// Converts values that are in RowBinary, keeping its memory.
pub(in crate::clickhouse) struct Recaster {
    text: JsonText,
    /// The last zone that was looked up.
    zone: Option<(Option<Arc<str>>, Zone)>,
}

impl Recaster {
    pub(in crate::clickhouse) fn new() -> Self {
        Self { text: JsonText { offsets: Offsets::All, ..JsonText::new(Limits::default()) }, zone: None }
    }

    /// Appends the value of `source` at `cursor` as one of `target`.
    pub(in crate::clickhouse) fn value(
        &mut self,
        source: &Type,
        cursor: &mut Cursor<'_>,
        target: &Type,
        out: &mut Vec<u8>,
    ) -> Step<Fit> {
        match (source.stored(), target.stored()) {
            (from, to) if from == to => out.extend_from_slice(read_value(source, cursor)?),
            (Type::Dynamic(_), Type::Dynamic(_)) => out.extend_from_slice(read_value(source, cursor)?),
            (Type::Nullable(_), _) if cursor.number::<u8>()? != 0 => {
                return self.value(&Type::Nothing, cursor, target, out);
            }
            (Type::Nullable(inner) | Type::LowCardinality(inner), _) => {
                return self.value(inner, cursor, target, out);
            }
            (Type::Dynamic(_), _) => return self.value(&read_type(cursor)?, cursor, target, out),
            (Type::Variant(alternatives), _) => {
                let chosen = read_discriminator(alternatives.len(), cursor)?;
                return self.value(
                    chosen.map_or(&Type::Nothing, |it| &alternatives[it]),
                    cursor,
                    target,
                    out,
                );
            }
            (Type::Nothing, _) if target.holds_nulls() => write_default(target, out),
            (_, Type::Nullable(inner)) => {
                out.push(0);
                return self.value(source, cursor, inner, out);
            }
            (_, Type::LowCardinality(inner)) => return self.value(source, cursor, inner, out),
            (_, Type::Dynamic(_)) => {
                source.write_binary(out);
                out.extend_from_slice(read_value(source, cursor)?);
            }
            (_, Type::Variant(alternatives))
                if let Some(own) = alternatives.iter().position(|it| it == source) =>
            {
                out.push(own as u8);
                out.extend_from_slice(read_value(source, cursor)?);
            }
            (Type::Array(from), Type::Array(to)) => {
                let count = cursor.varint()?;
                varint::write(count, out);
                return (0..count)
                    .try_fold(Fit::Exact, |fit, _| Ok(fit.and(self.value(from, cursor, to, out)?)));
            }
            (Type::Json(from), Type::Json(to)) if !regroups(from, to) => {
                return self.object(from, cursor, to, out);
            }
            (from, to) if is_scalar(from) && is_scalar(to) => {
                let bytes = if *from == Type::String { cursor.string()? } else { read_value(from, cursor)? };
                return Ok(self.scalar(from, bytes, to, out)?);
            }
            _ => {
                self.text.bytes.clear();
                self.text.row_value(source, cursor, 0)?;
                let mut scanner = Scanner::default();
                return Ok(parse(scanner.scan(&self.text.bytes, 0, &self.text.limits)?, target, out)?);
            }
        }
        Ok(Fit::Exact)
    }

    fn object(
        &mut self,
        source: &Json,
        cursor: &mut Cursor<'_>,
        target: &Json,
        out: &mut Vec<u8>,
    ) -> Step<Fit> {
        let start = out.len();
        let mut count = 0;
        let mut fit = Fit::Exact;
        for _ in 0..cursor.varint()? {
            let path = cursor.string()?;
            let own_type = path_type(source, path);
            let value = read_value(own_type, cursor)?;
            if is_null(own_type, value) || target.position_of(path).is_none() && target.skips(path) {
                continue;
            }
            write_string(path, out);
            let converted = self.value(own_type, &mut Cursor::new(value), path_type(target, path), out);
            fit =
                fit.and(converted.map_err(|stop| stop.map_error(|error| error.in_column(&readable(path))))?);
            count += 1;
        }
        insert_count(count, start, out);
        Ok(fit)
    }

    /// The text of a scalar, without quotes. An instant has its offset.
    fn spell<'a>(&'a mut self, source: &Type, bytes: &'a [u8]) -> Result<&'a [u8]> {
        match source {
            Type::String | Type::FixedString(_) => return Ok(bytes),
            Type::Enum(members) if let Some(position) = members.position_of(signed(bytes) as i16) => {
                self.text.bytes.clone_from(&members.members[position].0);
                return Ok(&self.text.bytes);
            }
            _ => {}
        }
        self.text.bytes.clear();
        self.text.scalar(source, bytes)?;
        Ok(match &self.text.bytes[..] {
            [b'"', quoted @ .., b'"'] => quoted,
            bare => bare,
        })
    }

    /// Appends a scalar as one of `target`. A string's `bytes` have no length before them.
    fn scalar(&mut self, source: &Type, bytes: &[u8], target: &Type, out: &mut Vec<u8>) -> Result<Fit> {
        let fit = match (source, target) {
            (Type::Bool, _) if !matches!(target, Type::String | Type::FixedString(_)) => {
                spelled::number(if bytes == [0] { "0" } else { "1" }, target, out)
            }
            (Type::Float32 | Type::Float64, Type::Int { .. } | Type::Decimal { .. })
                if let Some(digits) = all_digits(bytes, target) =>
            {
                spelled::number(&digits, target, out)
            }
            (Type::Int { signed: true, width: ..=8 }, Type::Float64) => {
                let whole = signed(bytes);
                out.extend((whole as f64).to_le_bytes());
                Some(Fit::exact_if(whole as f64 as i128 == whole.into()))
            }
            (Type::Date32, Type::DateTime(zone) | Type::DateTime64(_, zone)) => {
                Moment::start_of(signed(bytes)).write_instant(target, self.zone(zone)?, out)
            }
            (Type::DateTime64(digits, zone), Type::Date | Type::Date32) => {
                let (days, fit) = day_of(signed(bytes), *digits, self.zone(zone)?);
                Moment::start_of(days).write_date(target, out).map(|_| fit)
            }
            (Type::Interval(unit), _) => times::write_interval(signed(bytes), unit, target, out),
            _ => self.by_text(source, bytes, target, out)?,
        };
        match fit {
            Some(fit) => Ok(fit),
            None => Err(spelled::misfit(self.spell(source, bytes)?, target)),
        }
    }

    fn zone(&mut self, name: &Option<Arc<str>>) -> Result<&Zone> {
        let known = self.zone.take().filter(|(known, _)| known == name);
        let known = known.map_or_else(|| Zone::new(name.as_deref()).map(|zone| (name.clone(), zone)), Ok)?;
        Ok(&self.zone.insert(known).1)
    }

    fn by_text(
        &mut self,
        source: &Type,
        bytes: &[u8],
        target: &Type,
        out: &mut Vec<u8>,
    ) -> Result<Option<Fit>> {
        let text = self.spell(source, bytes)?;
        if !source.is_number() {
            return Ok(spelled::parse(text, target, out));
        }
        let text = String::from_utf8_lossy(text);
        // A large float prints with zeros for its last digits, which does not make it the same integer.
        if target.is_float() && !source.is_float() && !text.contains('.') {
            let float = numbers::float(&text, target.width().unwrap_or(8), out);
            return Ok(float.map(|(value, _)| Fit::exact_if(format!("{value:.0}") == text)));
        }
        Ok(spelled::number(&text, target, out))
    }
}

fn is_scalar(stored: &Type) -> bool {
    *stored == Type::String || *stored != Type::Nothing && stored.width().is_some()
}

fn is_null(value_type: &Type, value: &[u8]) -> bool {
    let mut null = Vec::new();
    value_type.holds_nulls() && value.len() <= 1 && {
        write_default(value_type, &mut null);
        null == value
    }
}

/// Whether `target` gathers into one typed path, such as a Map, what `source` may keep as several.
fn regroups(source: &Json, target: &Json) -> bool {
    let gathers = |it: &Type| matches!(it.bare(), Type::Map(_) | Type::Tuple(_) | Type::Json(_));
    target.typed.iter().any(|(path, it)| gathers(it) && source.position_of(path).is_none())
}

/// The day that starts at an instant, in its own zone or in UTC; failing that, the day that it lies in.
fn day_of(ticks: i64, digits: u8, zone: &Zone) -> (i64, Fit) {
    let per_second = 10i64.pow(digits.into());
    let seconds = ticks.div_euclid(per_second);
    if ticks % (per_second * SECONDS_PER_DAY) == 0 {
        return (seconds / SECONDS_PER_DAY, Fit::Exact);
    }
    let day_at =
        |instant: i64| instant.saturating_add(zone.ahead_at(instant).into()).div_euclid(SECONDS_PER_DAY);
    let day = day_at(seconds);
    (day, Fit::exact_if(ticks % per_second == 0 && day_at(seconds.saturating_sub(1)) < day))
}

/// A signed integer of up to 8 bytes.
fn signed(bytes: &[u8]) -> i64 {
    let (high, low) = bytes.split_last().unwrap_or((&0, &[]));
    low.iter().rev().fold(i64::from(*high as i8), |value, &byte| value << 8 | i64::from(byte))
}

/// Every digit of a float, if `target` has decimals for them all. Otherwise the float stands for its shortest
/// text, as 0.1 does.
fn all_digits(float: &[u8], target: &Type) -> Option<String> {
    let value = if float.len() == 8 { load::<f64>(float, 0)? } else { load::<f32>(float, 0)?.into() };
    if value as i64 as f64 == value && value.abs() < 1e18 {
        return Some((value as i64).to_string());
    }
    let scale = if let Type::Decimal { scale, .. } = *target { scale } else { 0 };
    // Each halving adds one decimal.
    ((value * 2f64.powi(scale.into())).fract() == 0.0).then(|| format!("{value:.*}", usize::from(scale)))
}
