//! The words, numbers and quoted names of type text.

use super::print::shortened;
use super::{Name, readable};
use crate::error::damaged;
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub(super) struct Tokens<'a> {
    text: &'a [u8],
    at: usize,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(text: &'a [u8]) -> Self {
        Self { text, at: 0 }
    }

    #[cold]
    pub(super) fn expected(&self, what: &str) -> Error {
        damaged!("expected {what} at position {} of the type {:?}", self.at, shortened(readable(self.text)))
    }

    /// The next byte that is not white space.
    pub(super) fn peek(&mut self) -> Option<u8> {
        self.at = self.text.len() - self.text[self.at..].trim_ascii_start().len();
        self.text.get(self.at).copied()
    }

    pub(super) fn accept(&mut self, symbol: u8) -> bool {
        let is_next = self.peek() == Some(symbol);
        self.at += usize::from(is_next);
        is_next
    }

    pub(super) fn expect(&mut self, symbol: u8) -> Result<()> {
        if self.accept(symbol) { Ok(()) } else { Err(self.expected(&format!("`{}`", symbol as char))) }
    }

    /// The letters, digits and underscores that come next, which may be none.
    pub(super) fn word(&mut self) -> &'a str {
        self.run_of(b"_")
    }

    /// The same with signs and points, as in a number.
    pub(super) fn literal(&mut self) -> &'a str {
        self.run_of(b"+-.")
    }

    fn run_of(&mut self, symbols: &[u8]) -> &'a str {
        self.peek();
        let rest = &self.text[self.at..];
        let len =
            rest.iter().take_while(|byte| byte.is_ascii_alphanumeric() || symbols.contains(byte)).count();
        self.at += len;
        std::str::from_utf8(&rest[..len]).unwrap_or_default()
    }

    pub(super) fn number(&mut self) -> Result<u64> {
        let start = *self;
        self.word().parse().map_err(|_| start.expected("a number"))
    }

    pub(super) fn string(&mut self) -> Result<Name> {
        if self.peek() == Some(b'\'') { self.quoted(b'\'') } else { Err(self.expected("a quoted string")) }
    }

    /// A field name, or a path of them joined by dots.
    pub(super) fn identifier(&mut self) -> Result<Name> {
        let mut name = Name::new();
        loop {
            match self.peek() {
                Some(quote @ (b'`' | b'"')) => name.extend(self.quoted(quote)?),
                _ => match self.word() {
                    "" => return Err(self.expected("a name")),
                    word => name.extend(word.bytes()),
                },
            }
            if !self.accept(b'.') {
                return Ok(name);
            }
            name.push(b'.');
        }
    }

    /// Whether a name comes before the next type: `String UInt8` is a field called String.
    pub(super) fn is_at_named_type(mut self) -> bool {
        self.identifier().is_ok() && self.peek().is_some_and(|byte| byte.is_ascii_alphabetic())
    }

    /// The text up to the next comma or closing bracket outside brackets and quotes.
    pub(super) fn argument(&mut self) -> Result<String> {
        let start = self.at;
        let mut depth = 0usize;
        loop {
            match self.peek() {
                Some(b',' | b')') if depth == 0 => {
                    return Ok(readable(self.text[start..self.at].trim_ascii()));
                }
                Some(quote @ (b'\'' | b'`' | b'"')) => {
                    self.quoted(quote)?;
                    continue;
                }
                Some(b'(' | b'[') => depth += 1,
                Some(b')' | b']') if depth > 0 => depth -= 1,
                Some(b']') | None => return Err(self.expected("`,`")),
                Some(_) => {}
            }
            self.at += 1;
        }
    }

    fn quoted(&mut self, quote: u8) -> Result<Name> {
        let mut name = Name::new();
        self.at += 1;
        loop {
            let digit = |byte: u8| (byte as char).to_digit(16).unwrap_or(0) as u8;
            let (byte, len) = match self.text[self.at..] {
                [] | [b'\\'] => return Err(self.expected("a closing quote")),
                [b'\\', b'x', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {
                    (digit(high) << 4 | digit(low), 4)
                }
                [b'\\', escaped, ..] => unescape(escaped).map_or((b'\\', 1), |byte| (byte, 2)),
                [first, second, ..] if first == quote && second == quote => (quote, 2),
                [last, ..] if last == quote => break,
                [byte, ..] => (byte, 1),
            };
            name.push(byte);
            self.at += len;
        }
        self.at += 1;
        Ok(name)
    }
}

/// Before any other character a backslash stands for itself, as in a regular expression.
pub(in crate::clickhouse) fn unescape(escaped: u8) -> Option<u8> {
    Some(match escaped {
        b'0' => 0,
        b'a' => 0x07,
        b'b' => 0x08,
        b'e' => 0x1b,
        b'f' => 0x0c,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'v' => 0x0b,
        b'\\' | b'\'' | b'`' | b'"' | b'/' | b'=' => escaped,
        _ => return None,
    })
}
