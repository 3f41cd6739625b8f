//! From the tokens of JSON text to a value of a ClickHouse type, in RowBinary.

use std::ops::Range;

use super::infer;
use crate::Result;
use crate::clickhouse::types::{Json, Name, Tuple, Type, readable, tags};
use crate::clickhouse::values::rows::{path_type, write_default};
use crate::clickhouse::values::{Fit, spelled};
use crate::clickhouse::wire::write_string;
use crate::error::out_of_range;
use crate::json::{Token, next, skip_members, unescape};
use crate::kernels::varint;

/// Appends the value of `target` that `tokens` spell.
pub(in crate::clickhouse) fn parse(tokens: &[Token<'_>], target: &Type, out: &mut Vec<u8>) -> Result<Fit> {
    let mut parser = Parser { tokens, out, fit: Fit::Exact };
    parser.value(target, &Json::default())?;
    Ok(parser.fit)
}

/// Appends the value of a Dynamic column that `tokens` spell. Unlike a JSON column it keeps all of the text:
/// an object is a Map, with its nulls and its order, and a string is never taken for a date.
pub(in crate::clickhouse) fn parse_dynamic(tokens: &[Token<'_>], out: &mut Vec<u8>) -> Result<Fit> {
    const ANY: [u8; 2] = [tags::DYNAMIC, Type::MAX_TYPES as u8];
    let mut fit = Fit::Exact;
    for token in tokens {
        match *token {
            Token::Null => out.push(tags::NOTHING),
            Token::Bool(value) => out.extend([tags::BOOL, value.into()]),
            Token::Number(text) => {
                let number_type = infer::number_type(&String::from_utf8_lossy(text))?;
                number_type.write_binary(out);
                let number = spelled::parse(text, &number_type, out);
                fit = fit.and(number.ok_or_else(|| spelled::misfit(text, &number_type))?);
            }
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
    Ok(fit)
}

struct Parser<'a, 't> {
    /// Those that are still to be read.
    tokens: &'t [Token<'t>],
    out: &'a mut Vec<u8>,
    fit: Fit,
}

impl<'t> Parser<'_, 't> {
    fn peek(&self) -> Token<'t> {
        self.tokens.first().copied().unwrap_or(Token::Null)
    }

    /// `parent` is the closest JSON around the value.
    fn value(&mut self, target: &Type, parent: &Json) -> Result<()> {
        match (target.stored(), self.peek()) {
            (_, Token::Null) if target.holds_nulls() => {
                next(&mut self.tokens);
                write_default(target, self.out);
                Ok(())
            }
            (Type::Nullable(inner), _) => {
                self.out.push(0);
                self.value(inner, parent)
            }
            (Type::LowCardinality(inner), _) => self.value(inner, parent),
            (Type::Dynamic(_), _) => {
                let inferred = infer::value_type(self.tokens, parent)?;
                inferred.write_binary(self.out);
                self.value(&inferred, parent)
            }
            (Type::Variant(alternatives), _) => self.variant(target, alternatives, parent),
            (Type::Json(json), Token::Object(_)) => self.object(json),
            (Type::Array(item), Token::Array(count)) => {
                next(&mut self.tokens);
                varint::write(count as u64, self.out);
                (0..count).try_for_each(|_| self.value(item, parent))
            }
            (Type::QBit(qbit), Token::Array(count)) if count == qbit.dimension => {
                self.value(&Type::array(qbit.item.clone()), parent)
            }
            // A key is read as the text that it is.
            (Type::Map(entries), Token::Object(count)) => {
                next(&mut self.tokens);
                varint::write(count as u64, self.out);
                (0..count).flat_map(|_| entries.children()).try_for_each(|part| self.value(part, parent))
            }
            (Type::Tuple(tuple), Token::Array(count)) if count == tuple.elements.len() => {
                next(&mut self.tokens);
                tuple.elements.iter().try_for_each(|element| self.value(element, parent))
            }
            (Type::Tuple(tuple), Token::Object(count)) => self.named_tuple(tuple, count, parent),
            (scalar, _) => self.scalar(scalar),
        }
    }

    fn scalar(&mut self, target: &Type) -> Result<()> {
        let mut start = self.tokens;
        let token = next(&mut self.tokens);
        let is_string = matches!(target, Type::String | Type::FixedString(_));
        let fit = match token {
            Token::Text(text) | Token::Key(text) if text.contains(&b'\\') => {
                spelled::parse(&unescape(text)?, target, self.out)
            }
            Token::Text(text) | Token::Key(text) => spelled::parse(text, target, self.out),
            Token::Number(text) => spelled::number(&String::from_utf8_lossy(text), target, self.out),
            Token::Null => None,
            _ if is_string => {
                skip_members(token, &mut self.tokens);
                spelled::parse(&reprinted(&mut { start }), target, self.out)
            }
            Token::Bool(value) => spelled::number(if value { "1" } else { "0" }, target, self.out),
            Token::Array(_) | Token::Object(_) => None,
        };
        self.fit = self.fit.and(fit.ok_or_else(|| spelled::misfit(&reprinted(&mut start), target))?);
        Ok(())
    }

    /// Text does not say which alternative a value had, so it gets the likeliest that holds it exactly.
    fn variant(&mut self, target: &Type, alternatives: &[Type], parent: &Json) -> Result<()> {
        let mut order: Vec<_> = alternatives.iter().zip(0u8..).collect();
        order.sort_by_key(|(alternative, _)| unlikeliness(alternative.bare(), self.peek()));
        let start = self.out.len();
        for (alternative, discriminator) in order {
            self.out.push(discriminator);
            let mut attempt = Parser { tokens: self.tokens, out: self.out, fit: Fit::Exact };
            if attempt.value(alternative, parent).is_ok() && attempt.fit == Fit::Exact {
                self.tokens = attempt.tokens;
                return Ok(());
            }
            self.out.truncate(start);
        }
        Err(spelled::misfit(&reprinted(&mut self.tokens), target))
    }

    fn named_tuple(&mut self, tuple: &Tuple, count: usize, parent: &Json) -> Result<()> {
        next(&mut self.tokens);
        let start = self.out.len();
        let mut places: Vec<Option<Range<usize>>> = vec![None; tuple.elements.len()];
        for _ in 0..count {
            let name = self.key()?;
            let Some(index) =
                tuple.names.iter().position(|it| *it == name).filter(|&it| places[it].is_none())
            else {
                return Err(out_of_range!(
                    "the Tuple has no place for the key {:.120?}; give another type",
                    readable(&name)
                ));
            };
            let from = self.out.len() - start;
            self.value(&tuple.elements[index], parent)?;
            places[index] = Some(from..self.out.len() - start);
        }
        let values = self.out.split_off(start);
        for (element, place) in tuple.elements.iter().zip(places) {
            match place {
                Some(place) => self.out.extend_from_slice(&values[place]),
                None => write_default(element, self.out),
            }
        }
        Ok(())
    }

    fn key(&mut self) -> Result<Name> {
        match next(&mut self.tokens) {
            Token::Key(key) => unescape(key),
            _ => Ok(Name::new()),
        }
    }

    fn object(&mut self, json: &Json) -> Result<()> {
        let start = self.out.len();
        let mut paths = Vec::new();
        self.members(json, &[], &mut paths)?;
        paths.sort_unstable();
        if let Some(pair) = paths.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(out_of_range!(
                "the JSON type cannot hold the path {:.120?} twice; write Dynamic or String",
                readable(&pair[0])
            ));
        }
        insert_count(paths.len(), start, self.out);
        Ok(())
    }

    /// Appends each value inside an object after its path, which starts with `prefix`. To the JSON type a
    /// null is a path that is absent.
    fn members(&mut self, json: &Json, prefix: &[u8], paths: &mut Vec<Name>) -> Result<()> {
        let Token::Object(count) = next(&mut self.tokens) else { return Ok(()) };
        for _ in 0..count {
            let mut path = [prefix, &self.key()?].concat();
            let is_object = matches!(self.peek(), Token::Object(_));
            let declared = json.position_of(&path).map(|position| &json.typed[position].1);
            let is_absent = self.peek() == Token::Null && !declared.is_some_and(Type::holds_nulls);
            if is_absent || declared.is_none() && json.skips(&path) {
                skip_members(next(&mut self.tokens), &mut self.tokens);
            } else if is_object
                && declared.is_none_or(|it| paths.contains(&path) || !takes_object(it, json, &path))
            {
                path.push(b'.');
                self.members(json, &path, paths)?;
            } else {
                write_string(&path, self.out);
                self.value(path_type(json, &path), json)
                    .map_err(|error| error.in_column(&readable(&path)))?;
                paths.push(path);
            }
        }
        Ok(())
    }
}

/// Whether an object at a typed path is its value. A number there can have paths beneath it too, which are
/// printed as an object under the same key.
fn takes_object(declared: &Type, json: &Json, path: &[u8]) -> bool {
    let is_beneath = |other: &Name| other.strip_prefix(path).is_some_and(|rest| rest.starts_with(b"."));
    declared.bare().width().is_none() || !json.typed.iter().any(|(other, _)| is_beneath(other))
}

/// Puts the number of a JSON value's paths before them.
pub(in crate::clickhouse) fn insert_count(count: usize, start: usize, out: &mut Vec<u8>) {
    let end = out.len();
    varint::write(count as u64, out);
    let length = out.len() - end;
    out[start..].rotate_right(length);
}

/// Least for the types that are printed as such a token, and most for those that are not.
fn unlikeliness(alternative: &Type, token: Token<'_>) -> u8 {
    use Type::*;
    let has_time = matches!(token, Token::Text(text) if text.contains(&b':'));
    match (token, alternative) {
        (Token::Text(_), Date | Date32) if !has_time => 0,
        (Token::Text(_), DateTime(_) | DateTime64(..) | Time | Time64(_)) if has_time => 0,
        (Token::Text(_), Uuid | Ipv4 | Ipv6) => 0,
        (Token::Text(text), Enum(members)) if members.members.iter().any(|(name, _)| name == text) => 0,
        (Token::Text(text), FixedString(width)) if text.len() == *width => 0,
        (Token::Number(_), Int { .. }) | (Token::Bool(_), Bool) => 0,
        (Token::Array(_) | Token::Object(_), Array(_) | Tuple(_) | Map(_) | Json(_)) => 0,
        (Token::Text(_), String) | (Token::Number(_), BFloat16 | Float32 | Float64 | Decimal { .. }) => 1,
        _ => 2,
    }
}

/// The text of the next value.
fn reprinted(tokens: &mut &[Token<'_>]) -> Vec<u8> {
    let token = next(tokens);
    let mut members = |count, keyed: bool| -> Vec<u8> {
        let member = |_| match keyed {
            true => [reprinted(tokens), reprinted(tokens)].join(&b':'),
            false => reprinted(tokens),
        };
        (0..count).map(member).collect::<Vec<_>>().join(&b',')
    };
    match token {
        Token::Null => b"null".to_vec(),
        Token::Bool(value) => value.to_string().into_bytes(),
        Token::Number(text) => text.to_vec(),
        Token::Text(text) | Token::Key(text) => [b"\"", text, b"\""].concat(),
        Token::Array(count) => [b"[", &members(count, false)[..], b"]"].concat(),
        Token::Object(count) => [b"{", &members(count, true)[..], b"}"].concat(),
    }
}
