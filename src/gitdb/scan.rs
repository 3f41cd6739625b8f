//! Walking through a page without a schema.

use std::fmt;

use super::cell::{Cell, tag};
use super::number;
use super::parser::{Container, Event, Parser};
use super::varint::Varint;
use crate::error::damaged;
use crate::{Format, Limits, Result};

/// One step through a page. A `column` is a position in the innermost row, tuple or list.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Token<'a> {
    /// A value with nothing inside it. Where a column is given twice, the later one counts.
    Value {
        /// Where it belongs.
        column: u64,
        /// What it is.
        value: Value<'a>,
    },
    /// The start of a list, in any of its forms.
    List {
        /// Where it belongs.
        column: u64,
    },
    /// The start of a tuple.
    Tuple {
        /// Where it belongs.
        column: u64,
    },
    /// The end of the innermost list or tuple.
    End {
        /// The number of items or fields; for a list, trailing nulls are included.
        length: u64,
    },
    /// The end of a row.
    RowEnd,
}

/// A value as the page has it.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Value<'a> {
    /// An explicit null.
    Null,
    /// False or true.
    Boolean(bool),
    /// An integer that fits 64 bits.
    Integer(i64),
    /// Any other integer.
    WideInteger(Varint<'a>),
    /// `mantissa` x 2^`exponent`. With a mantissa of 0, exponent 0 is zero, ±1 is ±infinity, and others are NaN.
    Float {
        /// The power of two.
        exponent: Varint<'a>,
        /// What it multiplies.
        mantissa: Varint<'a>,
    },
    /// `mantissa` x 10^`exponent`.
    Decimal {
        /// The power of ten.
        exponent: Varint<'a>,
        /// What it multiplies.
        mantissa: Varint<'a>,
    },
    /// A fraction, which need not be reduced.
    Rational {
        /// The dividend.
        numerator: Varint<'a>,
        /// The divisor, which is above zero.
        denominator: Varint<'a>,
    },
    /// Text or bytes, which look alike.
    String(&'a [u8]),
    /// The name of a value that is kept outside the page.
    LargeObject(&'a str),
}

/// Iterates over the tokens of a page without a schema. It ends after the first error.
///
/// ```
/// use colbridge::gitdb::{Scanner, Token, Value};
///
/// let tokens: Vec<Token> = Scanner::new(b"\x00\x2a\x22\x02hi\x0a").collect::<Result<_, _>>()?;
/// assert!(matches!(
///     tokens[..],
///     [
///         Token::Value { column: 0, value: Value::Integer(42) },
///         Token::Value { column: 3, value: Value::String(b"hi") },
///         Token::RowEnd,
///     ]
/// ));
/// # Ok::<(), colbridge::Error>(())
/// ```
pub struct Scanner<'a> {
    /// The page from the start of the current row.
    rest: &'a [u8],
    origin: usize,
    row: usize,
    parser: Parser,
    failed: bool,
}

impl<'a> Scanner<'a> {
    /// A scanner at the start of `page`.
    pub fn new(page: &'a [u8]) -> Self {
        Self::with_limits(page, &Limits::default())
    }

    /// The same with other bounds on nesting and on the size of a row.
    pub fn with_limits(page: &'a [u8], limits: &Limits) -> Self {
        Self { rest: page, origin: 0, row: 0, parser: Parser::new(*limits), failed: false }
    }

    /// The number of bytes passed so far. After a [`Token::RowEnd`], the page can be cut here.
    pub fn byte_offset(&self) -> usize {
        self.origin + self.parser.position()
    }

    fn token(&mut self) -> Result<Option<Token<'a>>> {
        loop {
            return Ok(Some(match self.parser.next(self.rest, true)? {
                Event::Value { column, cell } => Token::Value { column, value: value(cell, self.rest)? },
                Event::Open { column, container: Container::Tuple } => Token::Tuple { column },
                Event::Open { column, .. } => Token::List { column },
                Event::Close { length } => Token::End { length },
                Event::RowLeft { .. } => continue,
                Event::RowEnd { .. } => {
                    self.origin = self.byte_offset();
                    self.rest = &self.rest[self.parser.position()..];
                    self.parser.restart(self.origin as u64);
                    self.row += 1;
                    Token::RowEnd
                }
                Event::Need(_) | Event::End => return Ok(None),
            }));
        }
    }
}

impl<'a> Iterator for Scanner<'a> {
    type Item = Result<Token<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.failed {
            return None;
        }
        let token = self.token();
        self.failed = token.is_err();
        token.map_err(|error| error.in_format(Format::GitDb).at_row(self.row)).transpose()
    }
}

impl fmt::Debug for Scanner<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scanner").field("byte_offset", &self.byte_offset()).finish_non_exhaustive()
    }
}

fn value(cell: Cell, bytes: &[u8]) -> Result<Value<'_>> {
    let cut_off = || damaged!("a number is cut off");
    let parts = || number::parts(cell, bytes).ok_or_else(cut_off);
    Ok(match cell.tag {
        tag::INTEGER => Value::Integer(cell.slot as i64),
        tag::WIDE => Value::WideInteger(Varint::signed(&bytes[cell.slot as usize..]).ok_or_else(cut_off)?),
        tag::FLOAT => parts().map(|(exponent, mantissa)| Value::Float { exponent, mantissa })?,
        tag::DECIMAL => parts().map(|(exponent, mantissa)| Value::Decimal { exponent, mantissa })?,
        tag::RATIONAL => match parts()? {
            (_, denominator) if denominator.significant().is_empty() => {
                return Err(number::zero_denominator());
            }
            (numerator, denominator) => Value::Rational { numerator, denominator },
        },
        tag::STRING => Value::String(&bytes[cell.span()]),
        tag::LOB => Value::LargeObject(super::lob::name(&bytes[cell.span()])?),
        tag::FALSE | tag::TRUE => Value::Boolean(cell.tag == tag::TRUE),
        _ => Value::Null,
    })
}
