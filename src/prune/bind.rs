//! Fitting a predicate's literals to the columns of one file.

use std::cmp::Ordering;
use std::collections::HashMap;

use arrow_buffer::i256;
use arrow_schema::DataType;

use super::predicate::{Check, Condition, IntegerSet, Operator};
use super::value::{decimal_scale, nanos_per_tick, plain_type};
use super::{Literal, Predicate, Value};
use crate::error::invalid;
use crate::options::projection::{Node, Projection};
use crate::{Error, Result};

/// A column whose statistics a [`Pruner`](super::Pruner) wants.
#[derive(Debug, Clone)]
pub(crate) struct TestedColumn {
    /// The format's own number for it.
    pub(crate) id: usize,
    /// The type that its values are read as, without any dictionary around it.
    pub(crate) data_type: DataType,
    /// Its bloom filter would be probed.
    pub(crate) has_equality: bool,
}

/// A predicate over positions in the list of tested columns.
#[derive(Debug, Clone)]
pub(super) enum Test {
    Column(usize, Probe),
    /// With no terms it holds for every row.
    And(Vec<Test>),
    /// With no terms it holds for none.
    Or(Vec<Test>),
}

#[derive(Debug, Clone)]
pub(super) enum Probe {
    Compare(Operator, Value),
    /// In ascending order.
    In(Vec<Value>),
    IsNull,
    IsNotNull,
    Among(IntegerSet),
}

/// The position at each level of the column or field that `path` names, as projections find it.
pub(crate) fn locate<N: Node>(columns: &[N], path: &str) -> Result<Vec<usize>> {
    Ok(Projection::Names(vec![path.to_owned()]).resolve(columns)?[0].positions())
}

pub(super) fn bind(
    predicate: &Predicate,
    mut find: impl FnMut(&str) -> Result<Option<(usize, DataType)>>,
) -> Result<(Test, Vec<TestedColumn>)> {
    let mut columns = Vec::new();
    let mut places = HashMap::new();
    for path in predicate.columns() {
        if let Some((id, data_type)) = find(path)? {
            places.insert(path, columns.len());
            columns.push(TestedColumn { id, data_type: plain_type(&data_type).clone(), has_equality: false });
        }
    }
    Ok((bind_condition(&predicate.0, &places, &mut columns)?, columns))
}

fn bind_condition(
    condition: &Condition,
    places: &HashMap<&str, usize>,
    columns: &mut [TestedColumn],
) -> Result<Test> {
    let mut bind_all = |terms: &[Condition]| {
        terms.iter().map(|term| bind_condition(term, places, columns)).collect::<Result<_>>()
    };
    match condition {
        Condition::And(terms) => bind_all(terms).map(Test::And),
        Condition::Or(terms) => bind_all(terms).map(Test::Or),
        Condition::Column(path, check) => match places.get(path.as_str()) {
            Some(&at) => bind_check(check, at, &mut columns[at]).map_err(|error| error.in_column(path)),
            None => Ok(Test::And(Vec::new())),
        },
    }
}

fn bind_check(check: &Check, at: usize, column: &mut TestedColumn) -> Result<Test> {
    let compare = |operator, value| Test::Column(at, Probe::Compare(operator, value));
    let any_value = Test::Column(at, Probe::IsNotNull);
    Ok(match check {
        Check::Spelt { .. } => bind_check(&*check.typed(&column.data_type)?, at, column)?,
        Check::IsNull => Test::Column(at, Probe::IsNull),
        Check::IsNotNull => any_value,
        Check::Among(set) => Test::Column(at, Probe::Among(set.clone())),
        Check::Compare(_, Literal(None)) => Test::Or(Vec::new()),
        Check::Compare(operator, Literal(Some(value))) => {
            match (operator, bracket(value, &column.data_type)?) {
                (Operator::Lt | Operator::LtEq, Some((_, high))) => compare(*operator, high),
                (Operator::Gt | Operator::GtEq, Some((low, _))) => compare(*operator, low),
                (Operator::NotEq, Some((low, high))) if same(&low, &high) => compare(*operator, low),
                _ => any_value,
            }
        }
        Check::In(literals) => {
            let mut points = Vec::new();
            let mut terms = Vec::new();
            for value in literals.iter().filter_map(|literal| literal.0.as_ref()) {
                match bracket(value, &column.data_type)? {
                    Some((low, high)) if same(&low, &high) => points.push(low),
                    Some((low @ Value::Float(_), high)) => points.extend([low, high]),
                    Some((low, high)) => {
                        terms.push(Test::And(vec![
                            compare(Operator::GtEq, low),
                            compare(Operator::LtEq, high),
                        ]));
                    }
                    None => terms.push(any_value.clone()),
                }
            }
            points.sort_by(|a, b| a.compare(b).unwrap_or(Ordering::Equal));
            column.has_equality |= !points.is_empty();
            terms.push(Test::Column(at, Probe::In(points)));
            Test::Or(terms)
        }
    })
}

fn same(low: &Value, high: &Value) -> bool {
    low.compare(high) == Some(Ordering::Equal)
}

/// The least and greatest value of the column's kind that an engine might take `literal` for, or `None` if
/// bounds cannot be held against it.
fn bracket(literal: &Value, data_type: &DataType) -> Result<Option<(Value, Value)>> {
    use DataType::*;
    let is_number = matches!(literal, Value::Int(_) | Value::Decimal(..) | Value::Float(_));
    let itself = |value: Value| Ok(Some((value.clone(), value)));
    match (literal, data_type) {
        (_, Float16 | Float32 | Float64) if is_number => Ok(float_bracket(literal, data_type)),
        _ if is_number && (data_type.is_integer() || data_type.is_decimal()) => {
            let scale = decimal_scale(data_type);
            let value = |digits: i256| match scale {
                Some(scale) => Some(Value::Decimal(digits, scale)),
                None => digits.to_i128().map(Value::Int),
            };
            Ok(digits_bracket(literal, scale.unwrap_or(0))
                .and_then(|(low, high)| value(low).zip(value(high))))
        }
        (Value::Days(_) | Value::Nanos(_), _) if nanos_per_tick(data_type).is_some() => {
            let fitted =
                literal.to_integer(data_type).and_then(|ticks| Value::from_integer(ticks, data_type));
            itself(fitted.unwrap_or_else(|| literal.clone()))
        }
        (Value::Bool(_), Boolean)
        | (Value::Bytes(_), Utf8 | LargeUtf8 | Utf8View)
        | (Value::Bytes(_), Binary | LargeBinary | BinaryView | FixedSizeBinary(_)) => {
            itself(literal.clone())
        }
        (_, Null) => Ok(None),
        _ => Err(mismatch(literal, data_type)),
    }
}

pub(super) fn mismatch(literal: &Value, data_type: &DataType) -> Error {
    let kind = match literal {
        Value::Bool(_) => "a boolean",
        Value::Bytes(_) => "text or bytes",
        Value::Days(_) | Value::Nanos(_) => "a date or time",
        _ => "a number",
    };
    invalid!("the predicate compares {data_type} with {kind}")
}

fn digits_bracket(literal: &Value, scale: i8) -> Option<(i256, i256)> {
    let Value::Float(value) = *literal else { return literal.at_scale(scale) };
    let scaled = value * 10f64.powi(scale.into());
    // Either side may be cast to the other, and each cast rounds, perhaps to single precision.
    let slack = scaled.abs() * f64::from(f32::EPSILON);
    let digits = |value: f64| (value.abs() < 1e38).then(|| i256::from_i128(value as i128));
    digits((scaled - slack).floor()).zip(digits((scaled + slack).ceil()))
}

fn float_bracket(literal: &Value, data_type: &DataType) -> Option<(Value, Value)> {
    let (wide, narrow) = literal.to_floats(data_type)?;
    let low = wide.min(narrow);
    let high = wide.max(narrow);
    let low = if low == 0.0 { -0.0 } else { low };
    let high = if high == 0.0 { 0.0 } else { high };
    (!wide.is_nan()).then_some((Value::Float(low), Value::Float(high)))
}
