//! The plainest Arrow type that holds every number of a column exactly.

use arrow_schema::{DataType, Field};

use crate::Result;
use crate::gitdb::cell::{Cell, tag};
use crate::gitdb::fields::FRACTION;
use crate::gitdb::number::{self, FloatFormat};
use crate::gitdb::varint::Varint;

/// More digits than any Arrow type has.
const TOO_MANY: i64 = 1000;

/// What a column's numbers need. Counts of digits are upper bounds.
#[derive(Default)]
pub(super) struct Numbers {
    /// A bit for each tag that was met.
    tags: u8,
    exceeds_i64: bool,
    exceeds_u64: bool,
    exceeds_double: bool,
    /// The digits before and after a decimal point.
    whole_digits: i64,
    scale: i64,
    /// The digits of a numerator or denominator.
    fraction_digits: i64,
}

impl Numbers {
    #[inline]
    pub(super) fn add(&mut self, cell: Cell, bytes: &[u8]) -> Result<()> {
        self.tags |= 1 << cell.tag;
        if cell.tag != tag::INTEGER {
            return self.add_other(cell, bytes);
        }
        let magnitude = (cell.slot as i64).unsigned_abs();
        self.exceeds_u64 |= (cell.slot as i64) < 0;
        self.exceeds_double |= magnitude >> magnitude.trailing_zeros().min(63) >> 53 != 0;
        let digits = magnitude.checked_ilog10().unwrap_or(0) + 1;
        self.widen(digits.into(), 0, digits.into());
        Ok(())
    }

    fn add_other(&mut self, cell: Cell, bytes: &[u8]) -> Result<()> {
        if matches!(cell.tag, tag::WIDE | tag::FLOAT) && !self.exceeds_double {
            let rounded = number::to_float(cell, bytes, FloatFormat::DOUBLE);
            self.exceeds_double = !rounded.is_ok_and(|rounded| rounded.is_exact);
        }
        if cell.tag == tag::WIDE {
            let integer = Varint::signed(&bytes[cell.slot as usize..]);
            self.exceeds_i64 = true;
            self.exceeds_u64 |= integer.and_then(|integer| u64::try_from(integer.to_i128()?).ok()).is_none();
            self.widen(integer.map_or(TOO_MANY, digits), 0, integer.map_or(TOO_MANY, digits));
            return Ok(());
        }
        let Some((first, second)) = number::parts(cell, bytes) else { return Ok(()) };
        let is_zero = !second.is_negative() && second.significant().is_empty();
        let exponent = first.to_i64().unwrap_or(TOO_MANY).clamp(-TOO_MANY, TOO_MANY);
        match cell.tag {
            tag::RATIONAL if is_zero => return Err(number::zero_denominator()),
            tag::RATIONAL => self.widen(TOO_MANY, 0, digits(first).max(digits(second))),
            tag::FLOAT if is_zero && exponent != 0 => self.widen(TOO_MANY, 0, TOO_MANY),
            _ if is_zero => self.widen(0, 0, 1),
            _ => {
                // A power of two has less than a third as many digits as its exponent says, plus one.
                let power = if cell.tag == tag::FLOAT { exponent.abs() / 3 + 1 } else { exponent.abs() };
                let digits = digits(second);
                match exponent {
                    0.. => self.widen(digits + power, 0, digits + power),
                    _ if cell.tag == tag::FLOAT => self.widen(digits, -exponent, digits.max(power)),
                    _ => self.widen(digits - power, power, digits.max(power + 1)),
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn widen(&mut self, whole_digits: i64, scale: i64, fraction_digits: i64) {
        self.whole_digits = self.whole_digits.max(whole_digits);
        self.scale = self.scale.max(scale);
        self.fraction_digits = self.fraction_digits.max(fraction_digits);
    }

    /// `None` if only text will do.
    pub(super) fn data_type(&self) -> Option<DataType> {
        let has = |tag: u8| self.tags & 1 << tag != 0;
        let is_binary = !has(tag::DECIMAL) && !has(tag::RATIONAL);
        match (is_binary, has(tag::FLOAT)) {
            (true, false) if !self.exceeds_i64 => return Some(DataType::Int64),
            (true, false) if !self.exceeds_u64 => return Some(DataType::UInt64),
            (true, true) if !self.exceeds_double => return Some(DataType::Float64),
            _ => {}
        }
        decimal(self.whole_digits + self.scale, self.scale).or_else(|| {
            let part =
                if self.fraction_digits <= 18 { DataType::Int64 } else { decimal(self.fraction_digits, 0)? };
            Some(DataType::Struct(
                FRACTION.iter().map(|name| Field::new(*name, part.clone(), true)).collect(),
            ))
        })
    }
}

fn decimal(digits: i64, scale: i64) -> Option<DataType> {
    match digits {
        ..=38 => Some(DataType::Decimal128(38, scale as i8)),
        39..=76 => Some(DataType::Decimal256(76, scale as i8)),
        _ => None,
    }
}

fn digits(integer: Varint<'_>) -> i64 {
    let log = match integer.to_i64() {
        Some(short) => Some(short.unsigned_abs().checked_ilog10().unwrap_or(0)),
        None => integer.to_i256().and_then(|wide| wide.checked_abs()?.checked_ilog10()),
    };
    log.map_or(TOO_MANY, |log| i64::from(log) + 1)
}
