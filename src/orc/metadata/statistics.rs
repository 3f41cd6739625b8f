//! Column statistics, as read and as gathered for writing.

use super::Kind;
use super::proto::{Message, Value, each_field};
use crate::Result;

/// Longer text gets a lower and an upper bound in place of a minimum and a maximum.
pub(in crate::orc) const LONGEST_BOUND: usize = 1024;
const NANOS_PER_MILLI: i128 = 1_000_000;

#[derive(Debug, Clone, Default)]
pub(in crate::orc) struct Statistics {
    /// The values that are not null.
    pub(in crate::orc) count: Option<u64>,
    pub(in crate::orc) has_null: Option<bool>,
    pub(in crate::orc) summary: Summary,
}

/// What is known of the values. A sum that overflowed is `None`.
#[derive(Debug, Clone, Default)]
pub(in crate::orc) enum Summary {
    #[default]
    Nothing,
    Booleans {
        trues: u64,
    },
    /// Dates too, which have no sum.
    Integers {
        min: i64,
        max: i64,
        sum: Option<i64>,
    },
    Doubles {
        min: f64,
        max: f64,
        sum: Option<f64>,
    },
    Decimals {
        min: i128,
        max: i128,
        sum: Option<i128>,
        scale: u8,
    },
    /// A writer keeps only the start of a bound that is longer than [`LONGEST_BOUND`].
    Text {
        min: Vec<u8>,
        max: Vec<u8>,
        is_exact: bool,
        bytes: u64,
    },
    Binary {
        bytes: u64,
    },
    /// In nanoseconds. Those that were read cover whole milliseconds.
    Timestamps {
        min: i128,
        max: i128,
    },
}

impl Statistics {
    /// The field with the size of a column's streams, without its indexes. The C++ library leaves it out.
    pub(in crate::orc) const BYTES_ON_DISK: u64 = 11;

    pub(in crate::orc) fn bytes_on_disk(message: &[u8]) -> Option<u64> {
        let mut bytes = None;
        each_field(message, |field, value| {
            if field == Self::BYTES_ON_DISK {
                bytes = Some(value.unsigned()?);
            }
            Ok(())
        })
        .ok()?;
        bytes
    }

    /// Those of no rows.
    pub(in crate::orc) fn empty() -> Self {
        Self { count: Some(0), has_null: Some(false), summary: Summary::Nothing }
    }

    pub(in crate::orc) fn parse(message: &[u8]) -> Result<Self> {
        let mut parsed = Self::default();
        each_field(message, |field, value| {
            match field {
                1 => parsed.count = Some(value.unsigned()?),
                10 => parsed.has_null = Some(value.unsigned()? != 0),
                2..=9 => {
                    let mut fields = [None; 7];
                    each_field(value.bytes()?, |field, value| {
                        fields.get_mut(field as usize).into_iter().for_each(|slot| *slot = Some(value));
                        Ok(())
                    })?;
                    parsed.summary = Summary::parse(field, fields).unwrap_or_default();
                }
                _ => {}
            }
            Ok(())
        })?;
        Ok(parsed)
    }

    pub(in crate::orc) fn merge(&mut self, other: Self) {
        self.count = self.count.zip(other.count).map(|(a, b)| a + b);
        self.has_null = self.has_null.zip(other.has_null).map(|(a, b)| a || b);
        self.summary.merge(other.summary);
    }

    pub(in crate::orc) fn write(&self, kind: Kind, message: &mut Message) {
        message.unsigned(1, self.count.unwrap_or(0));
        let field = match kind {
            Kind::Byte | Kind::Short | Kind::Int | Kind::Long => Some(2),
            Kind::Float | Kind::Double => Some(3),
            Kind::String | Kind::Varchar | Kind::Char => Some(4),
            Kind::Boolean => Some(5),
            Kind::Decimal => Some(6),
            Kind::Date => Some(7),
            Kind::Binary => Some(8),
            Kind::Timestamp | Kind::Instant => Some(9),
            Kind::List | Kind::Map | Kind::Struct | Kind::Union => None,
        };
        if let Some(field) = field {
            message.nested(field, |summary| self.summary.write(kind, summary));
        }
        message.unsigned(10, u64::from(self.has_null != Some(false)));
    }
}

impl Summary {
    fn parse(field: u64, fields: [Option<Value<'_>>; 7]) -> Option<Self> {
        let signed = |field: usize| fields[field]?.signed().ok();
        let double = |field: usize| fields[field]?.double().ok();
        let bytes = |field: usize| fields[field]?.bytes().ok();
        Some(match field {
            2 | 7 => Self::Integers { min: signed(1)?, max: signed(2)?, sum: signed(3) },
            3 => Self::Doubles { min: double(1)?, max: double(2)?, sum: double(3) },
            4 => Self::Text {
                min: bytes(1).or(bytes(4))?.to_vec(),
                max: bytes(2).or(bytes(5))?.to_vec(),
                is_exact: bytes(1).and(bytes(2)).is_some(),
                bytes: signed(3).unwrap_or(0) as u64,
            },
            5 => {
                let mut counts = Vec::new();
                fields[1]?.append_to(&mut counts, 1).ok()?;
                Self::Booleans { trues: counts.pop()? }
            }
            6 => {
                let min = parse_decimal(bytes(1)?)?;
                let max = parse_decimal(bytes(2)?)?;
                let scale = min.1.max(max.1);
                let rescale =
                    |(digits, own): (i128, u8)| digits.checked_mul(10i128.pow((scale - own).into()));
                Self::Decimals { min: rescale(min)?, max: rescale(max)?, sum: None, scale }
            }
            // Fields 1 and 2 are in the writer's local time, and the finer digits have not always been right.
            9 => Self::Timestamps {
                min: i128::from(signed(3)?) * NANOS_PER_MILLI,
                max: (i128::from(signed(4)?) + 1) * NANOS_PER_MILLI - 1,
            },
            _ => return None,
        })
    }

    /// Adds the summary of other values of the same column.
    pub(in crate::orc) fn merge(&mut self, other: Self) {
        use Summary::*;
        *self = match (std::mem::take(self), other) {
            (Booleans { trues }, Booleans { trues: more }) => Booleans { trues: trues + more },
            (Integers { min, max, sum }, Integers { min: low, max: high, sum: more }) => {
                let sum = sum.zip(more).and_then(|(a, b)| a.checked_add(b));
                Integers { min: min.min(low), max: max.max(high), sum }
            }
            (Doubles { min, max, sum }, Doubles { min: low, max: high, sum: more }) => {
                Doubles { min: min.min(low), max: max.max(high), sum: sum.zip(more).map(|(a, b)| a + b) }
            }
            (Decimals { min, max, sum, scale }, Decimals { min: low, max: high, sum: more, .. }) => {
                let sum = sum.zip(more).and_then(|(a, b)| a.checked_add(b));
                Decimals { min: min.min(low), max: max.max(high), sum, scale }
            }
            (Text { min, max, is_exact, bytes }, Text { min: low, max: high, bytes: more, .. }) => {
                Text { min: min.min(low), max: max.max(high), is_exact, bytes: bytes + more }
            }
            (Binary { bytes }, Binary { bytes: more }) => Binary { bytes: bytes + more },
            (Timestamps { min, max }, Timestamps { min: low, max: high }) => {
                Timestamps { min: min.min(low), max: max.max(high) }
            }
            (Nothing, only) | (only, _) => only,
        };
    }

    fn write(&self, kind: Kind, message: &mut Message) {
        match *self {
            Self::Nothing if kind == Kind::Boolean => _ = message.packed(1, &[0]),
            Self::Nothing => {}
            Self::Booleans { trues } => _ = message.packed(1, &[trues]),
            Self::Integers { min, max, sum } => {
                message.signed(1, min).signed(2, max);
                if let Some(sum) = sum.filter(|_| kind != Kind::Date) {
                    message.signed(3, sum);
                }
            }
            Self::Doubles { min, max, sum } => {
                // Zeros of both signs compare equal, so either may be hiding behind the other.
                let min = if min == 0.0 { -0.0 } else { min };
                let max = if max == 0.0 { 0.0 } else { max };
                message.double(1, min).double(2, max).double(3, sum.unwrap_or(f64::NAN));
            }
            Self::Decimals { min, max, sum, scale } => {
                let sum = sum.filter(|sum| sum.unsigned_abs() < 10u128.pow(38));
                for (field, digits) in (1..).zip([min, max].into_iter().chain(sum)) {
                    message.bytes(field, decimal_text(digits, scale).as_bytes());
                }
            }
            Self::Text { ref min, ref max, bytes, .. } => {
                let upper = if max.len() <= LONGEST_BOUND {
                    Some((2, max.clone()))
                } else {
                    above(max).map(|bound| (5, bound))
                };
                if let Some((field, bound)) = upper {
                    message.bytes(if min.len() <= LONGEST_BOUND { 1 } else { 4 }, start_of(min).as_bytes());
                    message.bytes(field, &bound);
                }
                message.signed(3, bytes as i64);
            }
            Self::Binary { bytes } => _ = message.signed(1, bytes as i64),
            Self::Timestamps { min, max } => {
                let millis = |nanos: i128| i64::try_from(nanos.div_euclid(NANOS_PER_MILLI));
                let finer = |nanos: i128| nanos.rem_euclid(NANOS_PER_MILLI) as u64 + 1;
                if let (Ok(low), Ok(high)) = (millis(min), millis(max)) {
                    message.signed(3, low).signed(4, high).unsigned(5, finer(min)).unsigned(6, finer(max));
                }
            }
        }
    }
}

/// The whole characters among the first [`LONGEST_BOUND`] bytes.
fn start_of(text: &[u8]) -> &str {
    text[..text.len().min(LONGEST_BOUND)].utf8_chunks().next().map_or("", |chunk| chunk.valid())
}

/// A short text that is greater than any which starts as `text` does.
fn above(text: &[u8]) -> Option<Vec<u8>> {
    let mut bound = start_of(text).to_owned();
    loop {
        if let Some(next) = (bound.pop()?..=char::MAX).nth(1) {
            bound.push(next);
            return Some(bound.into_bytes());
        }
    }
}

/// The digits and scale of a plain decimal number.
fn parse_decimal(text: &[u8]) -> Option<(i128, u8)> {
    let text = str::from_utf8(text).ok()?;
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let scale = u8::try_from(fraction.len()).ok().filter(|&scale| scale <= 38)?;
    Some((format!("{whole}{fraction}").parse().ok()?, scale))
}

/// A decimal without trailing zeros, which is also what bloom filters hash.
pub(in crate::orc) fn decimal_text(digits: i128, scale: u8) -> String {
    let scale = usize::from(scale);
    let padded = format!("{:0width$}", digits.unsigned_abs(), width = scale + 1);
    let (whole, fraction) = padded.split_at(padded.len() - scale);
    let sign = if digits < 0 { "-" } else { "" };
    let fraction = fraction.trim_end_matches('0');
    format!("{sign}{whole}{}{fraction}", if fraction.is_empty() { "" } else { "." })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_spelled_as_hive_spells_them() {
        let cases = [(0, 3, "0"), (-50, 2, "-0.5"), (1200, 2, "12"), (1200, 0, "1200"), (7, 4, "0.0007")];
        for (digits, scale, text) in cases {
            assert_eq!(decimal_text(digits, scale), text);
        }
        assert_eq!(parse_decimal(b"-0.50"), Some((-50, 2)));
        assert_eq!(parse_decimal(b"1E+3"), None);
    }

    #[test]
    fn an_upper_bound_is_cut_between_characters_and_rounded_up() {
        let text = format!("a{}", "é".repeat(600));
        assert_eq!(above(text.as_bytes()).unwrap(), format!("a{}ê", "é".repeat(510)).into_bytes());
        assert_eq!(above("a\u{d7ff}\u{10ffff}".as_bytes()).unwrap(), "a\u{e000}".as_bytes());
        assert_eq!(above("\u{10ffff}".as_bytes()), None);
    }
}
