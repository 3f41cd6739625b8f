//! A predicate from the text of a `WHERE` clause.

use std::str::FromStr;

use sqlparser::ast::{self, BinaryOperator, Expr, UnaryOperator};
use sqlparser::dialect::Dialect;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Token, Tokenizer};

use super::predicate::{Check, Condition, Operator};
use super::spelt::parse_number;
use super::{Literal, Predicate, Value};
use crate::error::invalid;
use crate::{Error, Result};

/// The parser recurses for parentheses and `NOT`, and its tree is one level deeper for each operator of a chain.
const DEEPEST_NESTING: usize = 24;
const MOST_NAMES_AND_OPERATORS: usize = 3000;

/// Plain SQL, in which words such as `user` are free to be names.
#[derive(Debug)]
struct Plain;

impl Dialect for Plain {
    fn is_identifier_start(&self, character: char) -> bool {
        character.is_alphabetic() || character == '_'
    }

    fn is_identifier_part(&self, character: char) -> bool {
        character.is_alphanumeric() || character == '_'
    }
}

/// Takes comparisons of a column with a constant, `IN`, `BETWEEN`, `IS NULL`, `NOT`, `AND` and `OR`.
///
/// ```
/// let predicate: colbridge::Predicate = "month = 7 AND (origin IN ('JFK', 'LGA') OR at < '2013-07-04 12:00:00')".parse()?;
/// assert_eq!(predicate.columns(), ["month", "origin", "at"]);
/// # Ok::<(), colbridge::Error>(())
/// ```
///
/// Names keep their letter case, and may be in double quotes. Text stands for a value of the column's type.
impl FromStr for Predicate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let unparsed = |cause: &dyn std::fmt::Display| {
            invalid!("the condition does not parse: {:.200}", cause.to_string())
        };
        let tokens =
            Tokenizer::new(&Plain, text).tokenize_with_location().map_err(|cause| unparsed(&cause))?;
        let mut previous = &Token::EOF;
        let mut count = 0;
        for token in tokens.iter().map(|it| &it.token).filter(|token| !matches!(token, Token::Whitespace(_)))
        {
            let is_value = matches!(token, Token::Number(..) | Token::SingleQuotedString(_) | Token::Comma);
            let is_sign = *token == Token::Minus && *previous == Token::Comma;
            count += usize::from(!is_value && !is_sign);
            previous = token;
        }
        if count > MOST_NAMES_AND_OPERATORS {
            return Err(invalid!(
                "the condition has over {MOST_NAMES_AND_OPERATORS} names and operators; use IN"
            ));
        }
        let mut parser =
            Parser::new(&Plain).with_recursion_limit(DEEPEST_NESTING).with_tokens_with_locations(tokens);
        let parsed = parser.parse_expr().and_then(|expr| parser.expect_token(&Token::EOF).map(|_| expr));
        condition(&parsed.map_err(|cause| unparsed(&cause))?, false).map(Self)
    }
}

fn not_supported() -> Error {
    invalid!(
        "a condition can compare a column with a constant, and use IN, BETWEEN, IS NULL, NOT, AND and OR; text goes \
         in single quotes, and a name that is not a plain word in double quotes"
    )
}

/// A test and its opposite both fail for a null, so `NOT` can be carried down to them.
fn condition(expr: &Expr, is_negated: bool) -> Result<Condition> {
    let joined = |terms, is_and: bool| if is_and { Condition::And(terms) } else { Condition::Or(terms) };
    Ok(match expr {
        Expr::Nested(inner) => condition(inner, is_negated)?,
        Expr::UnaryOp { op: UnaryOperator::Not, expr } => condition(expr, !is_negated)?,
        Expr::BinaryOp { op: chained @ (BinaryOperator::And | BinaryOperator::Or), .. } => {
            let mut terms = Vec::new();
            let mut rest = expr;
            while let Expr::BinaryOp { left, op, right } = rest
                && op == chained
            {
                terms.push(condition(right, is_negated)?);
                rest = left;
            }
            terms.push(condition(rest, is_negated)?);
            terms.reverse();
            joined(terms, (*chained == BinaryOperator::And) != is_negated)
        }
        Expr::BinaryOp { left, op, right } => comparison(left, op, right, is_negated)?,
        Expr::Between { expr, negated, low, high } => {
            let is_negated = is_negated != *negated;
            let above = comparison(expr, &BinaryOperator::GtEq, low, is_negated)?;
            let below = comparison(expr, &BinaryOperator::LtEq, high, is_negated)?;
            joined(vec![above, below], !is_negated)
        }
        Expr::InList { expr, list, negated } if is_negated != *negated => {
            let differs = |item| comparison(expr, &BinaryOperator::NotEq, item, false);
            Condition::And(list.iter().map(differs).collect::<Result<_>>()?)
        }
        Expr::InList { expr, list, .. } => {
            let literals = list.iter().map(literal).collect::<Result<_>>()?;
            spelt(expr, Check::In(literals), list.iter().any(is_time))?
        }
        Expr::IsNull(inner) | Expr::IsNotNull(inner) => {
            let wants_null = matches!(expr, Expr::IsNull(_)) != is_negated;
            Condition::Column(path(inner)?, if wants_null { Check::IsNull } else { Check::IsNotNull })
        }
        Expr::Value(value) if let ast::Value::Boolean(holds) = value.value => {
            Condition::always(holds != is_negated)
        }
        flag => Predicate::eq(path(flag)?, !is_negated).0,
    })
}

fn comparison(left: &Expr, op: &BinaryOperator, right: &Expr, is_negated: bool) -> Result<Condition> {
    use Operator::*;
    // What the operator asks of the left side as it is, negated, with the sides swapped, and both.
    let forms = match op {
        BinaryOperator::Eq => [None, Some(NotEq), None, Some(NotEq)],
        BinaryOperator::NotEq => [Some(NotEq), None, Some(NotEq), None],
        BinaryOperator::Lt => [Lt, GtEq, Gt, LtEq].map(Some),
        BinaryOperator::LtEq => [LtEq, Gt, GtEq, Lt].map(Some),
        BinaryOperator::Gt => [Gt, LtEq, Lt, GtEq].map(Some),
        BinaryOperator::GtEq => [GtEq, Lt, LtEq, Gt].map(Some),
        _ => return Err(not_supported()),
    };
    let is_swapped = path(left).is_err();
    let (column, constant) = if is_swapped { (right, left) } else { (left, right) };
    let check = match forms[2 * usize::from(is_swapped) + usize::from(is_negated)] {
        Some(operator) => Check::Compare(operator, literal(constant)?),
        None => Check::In(vec![literal(constant)?]),
    };
    spelt(column, check, is_time(constant))
}

fn spelt(column: &Expr, check: Check, is_time: bool) -> Result<Condition> {
    Ok(Condition::Column(path(column)?, Check::Spelt { check: Box::new(check), is_time }))
}

fn path(expr: &Expr) -> Result<String> {
    match expr {
        Expr::Identifier(name) => Ok(name.value.clone()),
        Expr::CompoundIdentifier(names) => {
            Ok(names.iter().map(|name| &*name.value).collect::<Vec<_>>().join("."))
        }
        _ => Err(not_supported()),
    }
}

fn is_time(expr: &Expr) -> bool {
    use ast::DataType::*;
    matches!(expr, Expr::TypedString(typed) if matches!(typed.data_type, Date | Time(..) | Timestamp(..)))
}

fn literal(expr: &Expr) -> Result<Literal> {
    let (sign, value) = match expr {
        Expr::Value(value) => ("", &value.value),
        Expr::TypedString(typed) if is_time(expr) => ("", &typed.value.value),
        Expr::UnaryOp { op: UnaryOperator::Minus, expr } if let Expr::Value(value) = &**expr => {
            ("-", &value.value)
        }
        _ => return Err(not_supported()),
    };
    let value = match value {
        ast::Value::Number(digits, _) => parse_number(&format!("{sign}{digits}")),
        _ if !sign.is_empty() => None,
        ast::Value::Null => return Ok(Literal(None)),
        ast::Value::Boolean(value) => Some(Value::Bool(*value)),
        ast::Value::SingleQuotedString(text) => Some(Value::Bytes(text.clone().into())),
        _ => None,
    };
    value.map(|value| Literal(Some(value))).ok_or_else(not_supported)
}
