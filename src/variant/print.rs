//! Prints a Variant's binary values as JSON.

use std::fmt;

use arrow_array::temporal_conversions::{date32_to_datetime, time64us_to_time, timestamp_s_to_datetime};
use arrow_buffer::{ArrowNativeType, i256};
use arrow_schema::TimeUnit;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::*;
use crate::Error;
use crate::arrays::time::ticks_per_second;
use crate::error::{damaged, out_of_range, unsupported};
use crate::json::write_quoted;
use crate::kernels::cast::load;

#[cold]
fn truncated() -> Error {
    damaged!("a Variant is truncated")
}

/// The little-endian number of `width` bytes at position `index` of such numbers.
fn unsigned(bytes: &[u8], index: usize, width: usize) -> Result<usize> {
    let number =
        bytes.get(index.saturating_mul(width)..).and_then(|rest| rest.get(..width)).ok_or_else(truncated)?;
    Ok(number.iter().rev().fold(0, |high, &low| high << 8 | usize::from(low)))
}

fn take<'a>(bytes: &mut &'a [u8], count: usize, width: usize) -> Result<&'a [u8]> {
    bytes.split_off(..count.saturating_mul(width)).ok_or_else(truncated)
}

fn number<T: ArrowNativeType>(bytes: &[u8]) -> Result<T> {
    load(bytes, 0).ok_or_else(truncated)
}

/// A two's complement number of up to 16 bytes.
fn signed(mut bytes: &[u8], width: usize) -> Result<i128> {
    let (&high, low) = take(&mut bytes, 1, width)?.split_last().ok_or_else(truncated)?;
    Ok(low.iter().rev().fold((high as i8).into(), |value: i128, &byte| value << 8 | i128::from(byte)))
}

/// A key and its value.
type Member<'a> = (&'a [u8], &'a [u8]);

/// The keys of one Variant.
#[derive(Clone, Copy)]
pub(super) struct Metadata<'a> {
    offset_size: usize,
    offsets: &'a [u8],
    bytes: &'a [u8],
}

impl<'a> Metadata<'a> {
    pub(super) fn parse(metadata: &'a [u8]) -> Result<Self> {
        let (&header, mut bytes) = metadata.split_first().ok_or_else(truncated)?;
        if header & 0xf != VERSION {
            return Err(unsupported!("version {} of the Variant encoding is not known", header & 0xf));
        }
        let offset_size = usize::from(header >> 6) + 1;
        let dictionary_size = unsigned(take(&mut bytes, 1, offset_size)?, 0, offset_size)?;
        // Some writers leave out the one offset of an empty dictionary.
        let offsets =
            take(&mut bytes, dictionary_size.saturating_add(usize::from(dictionary_size > 0)), offset_size)?;
        Ok(Self { offset_size, offsets, bytes })
    }

    fn key(&self, id: usize) -> Result<&'a [u8]> {
        let offset = |id| unsigned(self.offsets, id, self.offset_size).ok();
        let key = offset(id).and_then(|start| self.bytes.get(start..offset(id + 1)?));
        key.ok_or_else(|| damaged!("a Variant's metadata lacks key {id}"))
    }

    /// The keys and values of `value`, if it is an object.
    pub(super) fn members(self, value: &'a [u8]) -> Result<Option<impl Iterator<Item = Result<Member<'a>>>>> {
        let (&first, mut rest) = value.split_first().ok_or_else(truncated)?;
        if first & 3 != OBJECT {
            return Ok(None);
        }
        let field_offset_size = usize::from(first >> 2 & 3) + 1;
        let field_id_size = usize::from(first >> 4 & 3) + 1;
        let num_elements = count(&mut rest, first >> 6 & 1 == 1)?;
        let ids = take(&mut rest, num_elements, field_id_size)?;
        let offsets = take(&mut rest, num_elements + 1, field_offset_size)?;
        let values = take(&mut rest, unsigned(offsets, num_elements, field_offset_size)?, 1)?;
        Ok(Some((0..num_elements).map(move |index| {
            let value = values.get(unsigned(offsets, index, field_offset_size)?..).ok_or_else(truncated)?;
            Ok((self.key(unsigned(ids, index, field_id_size)?)?, value))
        })))
    }
}

fn count(bytes: &mut &[u8], is_large: bool) -> Result<usize> {
    let width = if is_large { 4 } else { 1 };
    unsigned(take(bytes, 1, width)?, 0, width)
}

/// JSON values end to end. Whether their strings are UTF-8 is checked when they become an array.
pub(super) struct Printer {
    pub(super) out: Vec<u8>,
    pub(super) limits: Limits,
}

impl Printer {
    /// A value that lies inside `depth` arrays and objects.
    pub(super) fn value(&mut self, value: &[u8], metadata: Metadata<'_>, depth: usize) -> Result<()> {
        if let Some(members) = metadata.members(value)? {
            self.open(b'{', depth)?;
            for member in members {
                let (key, value) = member?;
                self.key(key)?;
                self.value(value, metadata, depth + 1)?;
            }
            self.out.push(b'}');
            return Ok(());
        }
        let value_header = value[0] >> 2;
        let mut rest = &value[1..];
        match value[0] & 3 {
            PRIMITIVE => self.primitive(value_header, rest)?,
            SHORT_STRING => write_quoted(take(&mut rest, value_header.into(), 1)?, &mut self.out),
            _ => {
                let field_offset_size = usize::from(value_header & 3) + 1;
                let num_elements = count(&mut rest, value_header >> 2 & 1 == 1)?;
                let offsets = take(&mut rest, num_elements + 1, field_offset_size)?;
                self.open(b'[', depth)?;
                for index in 0..num_elements {
                    let start = unsigned(offsets, index, field_offset_size)?;
                    let end = unsigned(offsets, index + 1, field_offset_size)?;
                    self.separate()?;
                    self.value(rest.get(start..end).ok_or_else(truncated)?, metadata, depth + 1)?;
                }
                self.out.push(b']');
            }
        }
        Ok(())
    }

    pub(super) fn open(&mut self, bracket: u8, depth: usize) -> Result<()> {
        self.limits.check_depth(depth + 1).map(|()| self.out.push(bracket))
    }

    /// Starts a member. Keys and values can be shared, so the text can far outgrow its input.
    pub(super) fn separate(&mut self) -> Result<()> {
        if !matches!(self.out.last(), Some(b'[' | b'{')) {
            self.out.push(b',');
        }
        self.limits.check_decoded(self.out.len() as u64, 1).map(drop)
    }

    pub(super) fn key(&mut self, key: &[u8]) -> Result<()> {
        self.separate()?;
        write_quoted(key, &mut self.out);
        self.out.push(b':');
        Ok(())
    }

    #[inline(never)]
    fn primitive(&mut self, type_id: u8, mut data: &[u8]) -> Result<()> {
        match type_id {
            NULL => self.print(format_args!("null")),
            TRUE | FALSE => self.print(format_args!("{}", type_id == TRUE)),
            INT8..=INT64 => self.print(format_args!("{}", signed(data, 1 << (type_id - INT8))?)),
            DECIMAL4..=DECIMAL16 => {
                let scale = count(&mut data, false)?;
                self.decimal(i256::from_i128(signed(data, 4 << (type_id - DECIMAL4))?), scale);
            }
            DOUBLE => self.float(number::<f64>(data)?),
            FLOAT => self.float(number::<f32>(data)?),
            DATE => self.date(number(data)?)?,
            TIME_MICROS => self.time(number(data)?)?,
            TIMESTAMP_MICROS | TIMESTAMP_NTZ_MICROS => {
                self.timestamp(number(data)?, TimeUnit::Microsecond, type_id == TIMESTAMP_MICROS)?;
            }
            TIMESTAMP_NANOS | TIMESTAMP_NTZ_NANOS => {
                self.timestamp(number(data)?, TimeUnit::Nanosecond, type_id == TIMESTAMP_NANOS)?;
            }
            BINARY | STRING => {
                let size = count(&mut data, true)?;
                let bytes = take(&mut data, size, 1)?;
                if type_id == STRING { write_quoted(bytes, &mut self.out) } else { self.binary(bytes) }
            }
            UUID => self.uuid(data)?,
            _ => return Err(unsupported!("a Variant has the unknown primitive type {type_id}")),
        }
        Ok(())
    }

    pub(super) fn print(&mut self, text: fmt::Arguments<'_>) {
        // Writing to a vector cannot fail.
        let _ = std::io::Write::write_fmt(&mut self.out, text);
    }

    pub(super) fn decimal(&mut self, unscaled: i256, scale: usize) {
        let text = unscaled.to_string();
        let (sign, digits) = text.split_at(usize::from(unscaled.is_negative()));
        let digits = format!("{digits:0>width$}", width = scale + 1);
        let (whole, fraction) = digits.split_at(digits.len() - scale);
        self.print(format_args!("{sign}{whole}{}{fraction}", if scale > 0 { "." } else { "" }));
    }

    pub(super) fn float<T: Into<f64> + Copy + fmt::Debug>(&mut self, value: T) {
        match value.into() {
            f64::INFINITY => self.print(format_args!("\"Infinity\"")),
            f64::NEG_INFINITY => self.print(format_args!("\"-Infinity\"")),
            wide if wide.is_nan() => self.print(format_args!("\"NaN\"")),
            _ => self.print(format_args!("{value:?}")),
        }
    }

    pub(super) fn date(&mut self, days: i32) -> Result<()> {
        let date = date32_to_datetime(days).ok_or_else(unprintable)?.date();
        self.print(format_args!("\"{date}\""));
        Ok(())
    }

    pub(super) fn time(&mut self, micros: i64) -> Result<()> {
        let in_day = (0..86_400_000_000).contains(&micros);
        let time = in_day.then(|| time64us_to_time(micros)).flatten().ok_or_else(unprintable)?;
        self.print(format_args!("\"{time}\""));
        Ok(())
    }

    pub(super) fn timestamp(&mut self, ticks: i64, unit: TimeUnit, is_utc: bool) -> Result<()> {
        let per_second = ticks_per_second(unit);
        let second = timestamp_s_to_datetime(ticks.div_euclid(per_second)).ok_or_else(unprintable)?;
        self.print(format_args!("\"{second:?}"));
        if let fraction @ 1.. = ticks.rem_euclid(per_second) {
            self.print(format_args!(".{fraction:0digits$}", digits = per_second.ilog10() as usize));
        }
        self.print(format_args!("{}\"", if is_utc { "+00:00" } else { "" }));
        Ok(())
    }

    pub(super) fn binary(&mut self, bytes: &[u8]) {
        self.print(format_args!("\"{}\"", BASE64_STANDARD.encode(bytes)));
    }

    pub(super) fn uuid(&mut self, bytes: &[u8]) -> Result<()> {
        let hex = format!("{:032x}", number::<u128>(bytes)?.swap_bytes());
        self.print(format_args!(
            "\"{}\"",
            [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
        ));
        Ok(())
    }
}

fn unprintable() -> Error {
    out_of_range!("a Variant's date or time is beyond the calendar; write Parquet or Arrow, which keep it")
}
