//! JSON text: its strings, and its tokens, which are found without recursion and without rounding any number.

use crate::error::out_of_range;
use crate::{Error, Limits, Result};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Token<'a> {
    Null,
    Bool(bool),
    Number(&'a [u8]),
    /// What lies between the quotes, still escaped.
    Text(&'a [u8]),
    Key(&'a [u8]),
    /// This many values follow.
    Array(usize),
    /// This many keys follow, each with its value.
    Object(usize),
}

/// Scans one value after another, keeping its memory.
#[derive(Default)]
pub(crate) struct Scanner<'a> {
    tokens: Vec<Token<'a>>,
    /// The positions in `tokens` of the arrays and objects that are not closed yet.
    open: Vec<usize>,
    rest: &'a [u8],
}

impl<'a> Scanner<'a> {
    /// The tokens of a value that lies `depth` levels deep; at least one.
    pub(crate) fn scan(&mut self, text: &'a [u8], depth: usize, limits: &Limits) -> Result<&[Token<'a>]> {
        self.tokens.clear();
        self.open.clear();
        self.rest = text;
        loop {
            let token = self.member().ok_or_else(|| self.malformed(text))?;
            self.tokens.push(token);
            if let Token::Array(_) | Token::Object(_) = token {
                self.open.push(self.tokens.len() - 1);
                limits.check_depth(depth + self.open.len())?;
                if !self.close() {
                    continue;
                }
            }
            while self.close() {}
            if self.open.is_empty() && self.rest.trim_ascii().is_empty() {
                return Ok(&self.tokens);
            }
            if self.open.is_empty() || !self.accept(b",") {
                return Err(self.malformed(text));
            }
        }
    }

    #[cold]
    fn malformed(&self, text: &[u8]) -> Error {
        out_of_range!("the text is not valid JSON at position {}", text.len() - self.rest.len())
    }

    fn accept(&mut self, symbol: &[u8]) -> bool {
        while let [b' ' | b'\t' | b'\n' | b'\r', rest @ ..] = self.rest {
            self.rest = rest;
        }
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn close(&mut self) -> bool {
        let Some(&start) = self.open.last() else { return false };
        let is_closed = self.accept(if matches!(self.tokens[start], Token::Array(_)) { b"]" } else { b"}" });
        self.open.truncate(self.open.len() - usize::from(is_closed));
        is_closed
    }

    /// The start of the next value, after its key if it is in an object.
    fn member(&mut self) -> Option<Token<'a>> {
        match self.open.last().map(|&start| &mut self.tokens[start]) {
            Some(Token::Array(count)) => *count += 1,
            Some(Token::Object(count)) => {
                *count += 1;
                let key = self.accept(b"\"").then(|| self.string())??;
                self.tokens.push(Token::Key(key));
                self.accept(b":").then_some(())?;
            }
            _ => {}
        }
        Some(match () {
            () if self.accept(b"\"") => Token::Text(self.string()?),
            () if self.accept(b"{") => Token::Object(0),
            () if self.accept(b"[") => Token::Array(0),
            () if self.accept(b"true") => Token::Bool(true),
            () if self.accept(b"false") => Token::Bool(false),
            () if self.accept(b"null") => Token::Null,
            () => Token::Number(self.number()?),
        })
    }

    fn string(&mut self) -> Option<&'a [u8]> {
        let mut at = 0;
        loop {
            at += match self.rest[at..] {
                [b'"', ..] => break,
                [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
                [b'\\', b'u', ..] => code_unit(&self.rest[at..]).map(|_| 6)?,
                [] | [b'\\' | ..0x20, ..] => return None,
                _ => 1,
            };
        }
        let text = &self.rest[..at];
        self.rest = &self.rest[at + 1..];
        Some(text)
    }

    fn number(&mut self) -> Option<&'a [u8]> {
        let text = self.rest;
        let is = |at: usize, symbols: &[u8]| text.get(at).is_some_and(|byte| symbols.contains(byte));
        let after_digits = |at: usize| {
            Some(at + text[at..].iter().take_while(|byte| byte.is_ascii_digit()).count())
                .filter(|&end| end > at)
        };
        let start = usize::from(is(0, b"-"));
        let mut end = if is(start, b"0") { start + 1 } else { after_digits(start)? };
        if is(end, b".") {
            end = after_digits(end + 1)?;
        }
        if is(end, b"eE") {
            end = after_digits(end + 1 + usize::from(is(end + 1, b"+-")))?;
        }
        self.rest = &text[end..];
        Some(&text[..end])
    }
}

/// Takes the first of `tokens`. Scanned text has as many as its counts say.
pub(crate) fn next<'a>(tokens: &mut &[Token<'a>]) -> Token<'a> {
    tokens.split_off_first().copied().unwrap_or(Token::Null)
}

/// Takes all that is inside `opened`, the token before these.
pub(crate) fn skip_members(opened: Token<'_>, tokens: &mut &[Token<'_>]) {
    let members = |token: Token<'_>| match token {
        Token::Array(count) => count,
        Token::Object(count) => 2 * count,
        _ => 0,
    };
    let mut left = members(opened);
    while left > 0 {
        left = left - 1 + members(next(tokens));
    }
}

/// The value of a `\uXXXX` at the start of `text`.
fn code_unit(text: &[u8]) -> Option<u16> {
    let digits = text.strip_prefix(b"\\u")?.get(..4)?;
    digits.iter().try_fold(0, |unit, &digit| Some(unit << 4 | (digit as char).to_digit(16)? as u16))
}

/// The bytes that a scanned string stands for.
pub(crate) fn unescape(mut text: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(text.len());
    loop {
        let units = std::iter::from_fn(|| code_unit(text).inspect(|_| text = &text[6..]));
        for character in char::decode_utf16(units) {
            let character =
                character.map_err(|_| out_of_range!("a JSON string has half a surrogate pair"))?;
            bytes.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
        let (byte, len) = match *text {
            [] => return Ok(bytes),
            [b'\\', b'b', ..] => (0x08, 2),
            [b'\\', b'f', ..] => (0x0c, 2),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b'r', ..] => (b'\r', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', byte, ..] => (byte, 2),
            [byte, ..] => (byte, 1),
        };
        bytes.push(byte);
        text = &text[len..];
    }
}

/// Appends `value` in quotes.
pub(crate) fn write_quoted(mut value: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    while let Some(at) = value.iter().position(|&byte| byte < 0x20 || byte == b'"' || byte == b'\\') {
        out.extend_from_slice(&value[..at]);
        match value[at] {
            b'\n' => out.extend_from_slice(b"\\n"),
            b'\r' => out.extend_from_slice(b"\\r"),
            b'\t' => out.extend_from_slice(b"\\t"),
            byte @ ..0x20 => out.extend(format!("\\u{byte:04X}").bytes()),
            byte => out.extend([b'\\', byte]),
        }
        value = &value[at + 1..];
    }
    out.extend_from_slice(value);
    out.push(b'"');
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::testing::Random;

    #[test]
    fn accepts_what_serde_json_accepts() {
        let pieces =
            ["{", "}", "[", "]", ",", ":", "\"a\"", "\"", "\\", "-", "0", "1", ".", "e", " ", "null"];
        let mut random = Random(5);
        let mut valid = 0;
        for _ in 0..50_000 {
            let text: String = (0..random.below(6)).map(|_| pieces[random.below(pieces.len())]).collect();
            let expected = serde_json::from_str::<serde_json::Value>(&text).is_ok();
            let scanned = Scanner::default().scan(text.as_bytes(), 0, &Limits::default()).is_ok();
            assert_eq!(scanned, expected, "{text}");
            valid += usize::from(expected);
        }
        assert!(valid > 1000);
    }

    #[test]
    fn counts_members_and_unescapes() {
        use Token::*;
        let text = br#"{"a": [1e5, [], true], "b": {}}"#;
        let mut scanner = Scanner::default();
        let expected =
            [Object(2), Key(b"a"), Array(3), Number(b"1e5"), Array(0), Bool(true), Key(b"b"), Object(0)];
        assert_eq!(scanner.scan(text, 0, &Limits::default()).unwrap(), expected);
        assert_eq!(unescape(br#"\ud83e\udd80\\u0041\n\"\u00e9"#).unwrap(), "🦀\\u0041\n\"é".as_bytes());
        assert!(unescape(br"\ud83e!").is_err());
    }
}
