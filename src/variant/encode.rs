//! From JSON text to Variants that are not shredded.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::builder::BinaryViewBuilder;
use arrow_array::{Array, ArrayRef, StructArray};
use arrow_schema::Fields;

use super::*;
use crate::arrays::as_views;
use crate::arrays::fit::Changed;
use crate::codec::Losses;
use crate::error::out_of_range;
use crate::json::{Scanner, Token, next, unescape};

const SORTED_STRINGS: u8 = 1 << 4;
const LONGEST_SHORT_STRING: usize = 63;
const MOST_DECIMAL_DIGITS: usize = 38;

/// The fields of the struct that [`from_json`] returns.
pub(crate) fn storage() -> Fields {
    ["metadata", "value"].map(|name| Field::new(name, DataType::BinaryView, false)).into_iter().collect()
}

/// A number that only a double holds, and not to its last digit, is a loss at `path`.
pub(crate) fn from_json(texts: &ArrayRef, path: &str, losses: &Losses) -> Result<ArrayRef> {
    let texts = as_views(texts)?;
    let mut metadata = BinaryViewBuilder::with_capacity(texts.len());
    let mut values = BinaryViewBuilder::with_capacity(texts.len());
    let mut scanner = Scanner::default();
    let mut encoder = Encoder::default();
    let mut rounded = Vec::new();
    for (row, text) in texts.iter().enumerate() {
        let tokens = scanner.scan(text.unwrap_or(b"null"), 0, &Limits::default());
        tokens.and_then(|tokens| encoder.encode(tokens)).map_err(|error| error.at_row(row))?;
        metadata.try_append_value(&encoder.metadata)?;
        values.try_append_value(&encoder.out)?;
        rounded.extend(encoder.has_rounded.then_some(row));
    }
    if let Some(Changed { first, count }) = Changed::count(rounded.into_iter()) {
        losses.record(path, "written with a number rounded to a double", count, first)?;
    }
    let parts: Vec<ArrayRef> = vec![Arc::new(metadata.finish()), Arc::new(values.finish())];
    Ok(Arc::new(StructArray::try_new(storage(), parts, texts.nulls().cloned())?))
}

/// Encodes one value after another, keeping its memory.
#[derive(Default)]
struct Encoder<'a> {
    /// Sorted, without repeats.
    keys: Vec<Cow<'a, [u8]>>,
    metadata: Vec<u8>,
    out: Vec<u8>,
    has_rounded: bool,
}

fn unescaped(text: &[u8]) -> Result<Cow<'_, [u8]>> {
    if text.contains(&b'\\') { unescape(text).map(Cow::Owned) } else { Ok(text.into()) }
}

/// How many bytes, of up to four, the numbers up to `largest` take.
fn size_of_numbers(largest: usize) -> Result<usize> {
    let largest = i32::try_from(largest).map_err(|_| out_of_range!("a Variant exceeds 2 GiB"))?;
    Ok(largest.max(1).ilog2() as usize / 8 + 1)
}

fn put(number: usize, size: usize, out: &mut Vec<u8>) {
    out.extend_from_slice(&number.to_le_bytes()[..size]);
}

impl<'a> Encoder<'a> {
    fn encode(&mut self, mut tokens: &[Token<'a>]) -> Result<()> {
        self.keys.clear();
        self.metadata.clear();
        self.out.clear();
        self.has_rounded = false;
        for token in tokens {
            if let Token::Key(key) = *token {
                self.keys.push(unescaped(key)?);
            }
        }
        self.keys.sort_unstable();
        self.keys.dedup();
        let offset_size =
            size_of_numbers(self.keys.iter().map(|key| key.len()).sum::<usize>().max(self.keys.len()))?;
        self.metadata.push(VERSION | SORTED_STRINGS | (offset_size as u8 - 1) << 6);
        put(self.keys.len(), offset_size, &mut self.metadata);
        let mut offset = 0;
        for length in [0].into_iter().chain(self.keys.iter().map(|key| key.len())) {
            offset += length;
            put(offset, offset_size, &mut self.metadata);
        }
        self.keys.iter().for_each(|key| self.metadata.extend_from_slice(key));
        self.value(&mut tokens)
    }

    fn value(&mut self, tokens: &mut &[Token<'a>]) -> Result<()> {
        match next(tokens) {
            Token::Null => self.primitive(NULL, &[]),
            Token::Bool(flag) => self.primitive(if flag { TRUE } else { FALSE }, &[]),
            Token::Number(text) => self.number(&String::from_utf8_lossy(text))?,
            Token::Text(text) | Token::Key(text) => {
                let text = unescaped(text)?;
                match text.len() {
                    length @ ..=LONGEST_SHORT_STRING => self.out.push((length as u8) << 2 | SHORT_STRING),
                    length => self.primitive(STRING, &(length as u32).to_le_bytes()),
                }
                self.out.extend_from_slice(&text);
            }
            Token::Array(count) => self.container(ARRAY, count, tokens)?,
            Token::Object(count) => self.container(OBJECT, count, tokens)?,
        }
        Ok(())
    }

    /// The members are written first, since the header that goes before them has their offsets.
    fn container(&mut self, basic_type: u8, count: usize, tokens: &mut &[Token<'a>]) -> Result<()> {
        let start = self.out.len();
        let mut members = Vec::with_capacity(count);
        for position in 0..count {
            let id = match (basic_type == OBJECT).then(|| next(tokens)) {
                Some(Token::Key(key)) => self.keys.binary_search(&unescaped(key)?).unwrap_or(0),
                _ => position,
            };
            let offset = self.out.len() - start;
            self.value(tokens)?;
            members.push((id, offset..self.out.len() - start));
        }
        members.sort_unstable_by_key(|(id, _)| *id);
        if let Some(pair) = members.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let key = String::from_utf8_lossy(&self.keys[pair[0].0]);
            return Err(out_of_range!("a JSON object has the key {key:.80?} twice, which a Variant cannot"));
        }
        let values = self.out.split_off(start);
        let field_offset_size = size_of_numbers(values.len())?;
        let field_id_size = size_of_numbers(self.keys.len())?;
        let is_large = u8::from(count > usize::from(u8::MAX));
        let sizes =
            if basic_type == OBJECT { is_large << 4 | (field_id_size as u8 - 1) << 2 } else { is_large << 2 };
        self.out.push((sizes | (field_offset_size as u8 - 1)) << 2 | basic_type);
        put(count, if is_large == 1 { 4 } else { 1 }, &mut self.out);
        members
            .iter()
            .filter(|_| basic_type == OBJECT)
            .for_each(|(id, _)| put(*id, field_id_size, &mut self.out));
        let mut offset = 0;
        for length in [0].into_iter().chain(members.iter().map(|(_, range)| range.len())) {
            offset += length;
            put(offset, field_offset_size, &mut self.out);
        }
        members.into_iter().for_each(|(_, range)| self.out.extend_from_slice(&values[range]));
        Ok(())
    }

    fn primitive(&mut self, type_id: u8, data: &[u8]) {
        self.out.push(type_id << 2 | PRIMITIVE);
        self.out.extend_from_slice(data);
    }

    /// The narrowest integer or decimal that holds it, as in Spark, or else a double.
    fn number(&mut self, text: &str) -> Result<()> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let unscaled = [whole, fraction].concat().parse::<i128>().ok();
        // Only a double has a negative zero.
        let unscaled = unscaled.filter(|&unscaled| unscaled != 0 || !text.starts_with('-'));
        let precision =
            |unscaled: i128| fraction.len().max(unscaled.unsigned_abs().max(1).ilog10() as usize + 1);
        match unscaled.map(|unscaled| (unscaled, precision(unscaled))) {
            Some((integer, _)) if fraction.is_empty() && i64::try_from(integer).is_ok() => {
                let doublings =
                    (0..3).find(|doublings| matches!(integer >> ((8 << doublings) - 1), 0 | -1)).unwrap_or(3);
                self.primitive(INT8 + doublings, &integer.to_le_bytes()[..1 << doublings]);
            }
            Some((unscaled, precision @ ..=MOST_DECIMAL_DIGITS)) => {
                let doublings = u8::from(precision > 9) + u8::from(precision > 18);
                self.primitive(DECIMAL4 + doublings, &[fraction.len() as u8]);
                self.out.extend_from_slice(&unscaled.to_le_bytes()[..4 << doublings]);
            }
            _ => {
                let double = text.parse::<f64>().ok().filter(|double| double.is_finite());
                let double = double
                    .ok_or_else(|| out_of_range!("the number {text:.40} is too large for a Variant"))?;
                let digits = significant_digits(text);
                let as_many = format!("{double:.*e}", digits.len().clamp(1, 800) - 1);
                self.has_rounded |= significant_digits(&as_many) != digits;
                self.primitive(DOUBLE, &double.to_le_bytes());
            }
        }
        Ok(())
    }
}

fn significant_digits(number: &str) -> String {
    let mantissa = number.chars().take_while(|character| !matches!(character, 'e' | 'E'));
    mantissa.filter(char::is_ascii_digit).collect::<String>().trim_matches('0').to_owned()
}
