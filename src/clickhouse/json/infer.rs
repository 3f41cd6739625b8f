//! The type of a JSON value at a path that has none. It is the one that ClickHouse infers, unless that would
//! change the value.

use std::sync::Arc;

use crate::Result;
use crate::clickhouse::types::{Json, Type};
use crate::clickhouse::values::numbers::{Digits, nearest};
use crate::clickhouse::values::times::Moment;
use crate::clickhouse::values::{Fit, spelled};
use crate::error::out_of_range;
use crate::json::{Token, next, skip_members};

const INT64: Type = Type::Int { signed: true, width: 8 };
const UINT64: Type = Type::Int { signed: false, width: 8 };

/// The scalar types that are inferred, each preferred to those after it.
static SCALARS: [Type; 9] = [
    Type::Bool,
    INT64,
    UINT64,
    Type::Float64,
    Type::Date,
    Type::Date32,
    Type::DateTime(None),
    Type::DateTime64(9, None),
    Type::String,
];

/// What one value or several have in common.
#[derive(PartialEq)]
enum Shape {
    /// The items of an empty array.
    Unknown,
    Null,
    /// A bit for each of [`SCALARS`] that holds them all; at least one.
    Scalar(u16),
    Array(Box<Shape>),
    Object,
    Mixed,
}

impl Shape {
    fn of(tokens: &mut &[Token<'_>]) -> Self {
        match next(tokens) {
            Token::Null => Self::Null,
            Token::Array(count) => {
                Self::Array(Box::new((0..count).fold(Self::Unknown, |items, _| items.and(Self::of(tokens)))))
            }
            object @ Token::Object(_) => {
                skip_members(object, tokens);
                Self::Object
            }
            scalar => Self::scalar(holders(scalar).fold(0, |bits, position| bits | 1 << position)),
        }
    }

    fn scalar(holders: u16) -> Self {
        if holders == 0 { Self::Mixed } else { Self::Scalar(holders) }
    }

    fn and(self, other: Self) -> Self {
        match (self, other) {
            (first, second) if first == second => first,
            (Self::Unknown, known) | (known, Self::Unknown) => known,
            (Self::Null, scalar @ Self::Scalar(_)) | (scalar @ Self::Scalar(_), Self::Null) => scalar,
            (Self::Scalar(first), Self::Scalar(second)) => Self::scalar(first & second),
            (Self::Array(first), Self::Array(second)) => match first.and(*second) {
                Self::Mixed => Self::Mixed,
                items => Self::Array(Box::new(items)),
            },
            _ => Self::Mixed,
        }
    }

    fn to_type(&self, parent: &Json) -> Type {
        match self {
            Self::Unknown | Self::Null => Type::String,
            Self::Scalar(holders) => SCALARS[holders.trailing_zeros() as usize].clone(),
            Self::Array(items) => Type::array(match items.as_ref() {
                Self::Unknown | Self::Null | Self::Scalar(_) => items.to_type(parent).or_null(),
                _ => items.to_type(parent),
            }),
            Self::Object => {
                Type::Json(Arc::new(Json::with_limits(parent.max_types() / 2, parent.max_paths() / 4)))
            }
            Self::Mixed => Type::Dynamic(None),
        }
    }
}

/// The positions of those [`SCALARS`] that hold the value and print it alike.
fn holders(token: Token<'_>) -> impl Iterator<Item = usize> {
    let text = match token {
        Token::Number(text) | Token::Text(text) => std::str::from_utf8(text).unwrap_or_default(),
        _ => "",
    };
    let is_dated = matches!(token, Token::Text([_, _, _, _, b'-', ..]));
    let has_time = is_dated.then(|| Moment::parse(text)).flatten().map(|moment| moment.has_time());
    let fits = move |scalar| spelled::parse(text.as_bytes(), scalar, &mut Vec::new()) == Some(Fit::Exact);
    let holds = move |scalar| match (token, scalar) {
        (Token::Bool(_), &Type::Bool) | (Token::Text(_), Type::String) => true,
        (Token::Number(_), Type::Int { signed: true, .. }) => is_integer(text) && text.parse::<i64>().is_ok(),
        (Token::Number(_), Type::Int { .. }) => text.parse::<u64>().is_ok(),
        (Token::Number(_), Type::Float64) if is_integer(text) => {
            text.parse::<i64>().is_ok_and(|whole| whole.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS)
        }
        (Token::Number(_), Type::Float64) => matches!(nearest::<f64>(text), Some((_, Fit::Exact))),
        (_, Type::Date | Type::Date32) => has_time == Some(false) && fits(scalar),
        (_, Type::DateTime(_)) => has_time == Some(true) && !text.contains('.') && fits(scalar),
        (_, Type::DateTime64(..)) => has_time == Some(true) && fits(scalar),
        _ => false,
    };
    (0..SCALARS.len()).filter(move |&position| holds(&SCALARS[position]))
}

fn is_integer(text: &str) -> bool {
    text != "-0" && !text.contains(['.', 'e', 'E'])
}

/// The type of the value that `tokens` start with, at a path of `parent`.
pub(super) fn value_type(mut tokens: &[Token<'_>], parent: &Json) -> Result<Type> {
    match tokens.first().copied().unwrap_or(Token::Null) {
        Token::Null => Ok(Type::Nothing),
        scalar if let Some(position) = holders(scalar).next() => Ok(SCALARS[position].clone()),
        Token::Number(text) => number_type(&String::from_utf8_lossy(text)),
        _ => Ok(Shape::of(&mut tokens).to_type(parent)),
    }
}

/// The first of Int64, UInt64, Int128, Int256, UInt256, Float64 and Decimal256 that prints as the same
/// number; failing that Float64, which rounds it.
pub(super) fn number_type(text: &str) -> Result<Type> {
    const INTEGERS: [(bool, usize); 4] = [(false, 8), (true, 16), (true, 32), (false, 32)];
    if is_integer(text) && text.parse::<i64>().is_ok() {
        return Ok(INT64);
    }
    let digits = Digits::parse(text);
    if let Some(digits) = digits.as_ref().filter(|_| is_integer(text))
        && let Some((signed, width)) =
            INTEGERS.into_iter().find(|&(signed, width)| digits.integer(0, signed, width).is_some())
    {
        return Ok(Type::Int { signed, width });
    }
    let float = nearest::<f64>(text);
    let decimal = || {
        let decimal = Type::decimal(76, digits?.scale()).ok()?;
        spelled::number(text, &decimal, &mut Vec::new()).map(|_| decimal)
    };
    match float {
        Some((_, Fit::Exact)) => Some(Type::Float64),
        _ => decimal().or(float.map(|_| Type::Float64)),
    }
    .ok_or_else(|| out_of_range!("a JSON number is too large for any ClickHouse type; write String"))
}
