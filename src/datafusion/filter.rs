//! From DataFusion's filters to a [`Predicate`] that keeps at least the same rows.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use ::datafusion::common::ScalarValue;
use ::datafusion::logical_expr::Operator;
use ::datafusion::physical_expr::PhysicalExpr;
use ::datafusion::physical_expr::expressions::{
    self, BinaryExpr, CaseExpr, CastExpr, InListExpr, IsNotNullExpr, IsNullExpr, LikeExpr, NotExpr,
};
use ::datafusion::physical_plan::joins::HashTableLookupExpr;
use arrow_schema::DataType;

use super::casts::{keeps_values, slack};
use super::columns::{FieldPath, field_access};
use super::matching::Matched;
use crate::{Literal, Predicate};

/// The rows of a file that a filter may let through.
#[derive(Debug, PartialEq)]
pub(super) enum Rows {
    All,
    Matching(Predicate),
    None,
}

impl Rows {
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, _) | (_, Self::None) => Self::None,
            (Self::All, rows) | (rows, Self::All) => rows,
            (Self::Matching(left), Self::Matching(right)) => Self::Matching(left.and(right)),
        }
    }

    fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::All, _) | (_, Self::All) => Self::All,
            (Self::None, rows) | (rows, Self::None) => rows,
            (Self::Matching(left), Self::Matching(right)) => Self::Matching(left.or(right)),
        }
    }
}

/// `filter` is over the columns of `file`.
pub(super) fn rows(filter: &Arc<dyn PhysicalExpr>, file: &Matched) -> Rows {
    if let Some(value) = constant(filter) {
        return if value.is_null() || *value == ScalarValue::from(false) { Rows::None } else { Rows::All };
    }
    if let Some(binary) = filter.downcast_ref::<BinaryExpr>() {
        match binary.op() {
            Operator::And => return rows(binary.left(), file).and(rows(binary.right(), file)),
            Operator::Or => return rows(binary.left(), file).or(rows(binary.right(), file)),
            _ => {}
        }
    }
    // A partitioned join's filter has a branch per partition.
    if let Some(case) = filter.downcast_ref::<CaseExpr>() {
        let branches = case.when_then_expr().iter().map(|(_, then)| then).chain(case.else_expr());
        return branches.fold(Rows::None, |any, branch| any.or(rows(branch, file)));
    }
    condition(filter, file).map_or(Rows::All, Rows::Matching)
}

fn condition(filter: &Arc<dyn PhysicalExpr>, file: &Matched) -> Option<Predicate> {
    if let Some(binary) = filter.downcast_ref::<BinaryExpr>() {
        return comparison(binary.left(), *binary.op(), binary.right(), file)
            .or_else(|| comparison(binary.right(), binary.op().swap()?, binary.left(), file));
    }
    if let Some(test) = filter.downcast_ref::<IsNullExpr>() {
        return column(test.arg(), file).map(Predicate::is_null);
    }
    if let Some(test) = filter.downcast_ref::<IsNotNullExpr>() {
        return column(test.arg(), file).map(Predicate::is_not_null);
    }
    if let Some(lookup) = filter.downcast_ref::<HashTableLookupExpr>() {
        let [key] = lookup.children()[..] else { return None };
        let keys = AssertUnwindSafe(lookup.pruning_bitmap()?.clone());
        let may_have = move |min: i128, max: i128| keys.may_contain_range(min as u64, max as u64);
        return column(key, file).map(|path| Predicate::among(path, may_have));
    }
    if let Some(list) = filter.downcast_ref::<InListExpr>() {
        let Some(path) = column(list.expr(), file) else {
            let each = list.list().iter().map(|value| through_cast(list.expr(), Operator::Eq, value, file));
            return each.reduce(|any, next| Some(any?.or(next?))).filter(|_| !list.negated())?;
        };
        let values =
            list.list().iter().map(|value| literal(value, list.expr(), file)).collect::<Option<Vec<_>>>()?;
        return match list.negated() {
            true => values.into_iter().map(|value| Predicate::not_eq(&path, value)).reduce(Predicate::and),
            false => Some(Predicate::is_in(path, values)),
        };
    }
    if let Some(like) =
        filter.downcast_ref::<LikeExpr>().filter(|like| !like.negated() && !like.case_insensitive())
    {
        return starting_as(column(like.expr(), file)?, constant(like.pattern())?.try_as_str()??);
    }
    let (flag, value) = filter.downcast_ref::<NotExpr>().map_or((filter, true), |not| (not.arg(), false));
    column(flag, file)
        .filter(|_| flag.data_type(&file.seen).ok() == Some(DataType::Boolean))
        .map(|path| Predicate::eq(path, value))
}

fn comparison(
    left: &Arc<dyn PhysicalExpr>,
    operator: Operator,
    right: &Arc<dyn PhysicalExpr>,
    file: &Matched,
) -> Option<Predicate> {
    let Some(path) = column(left, file) else { return through_cast(left, operator, right, file) };
    let value = literal(right, left, file)?;
    Some(match operator {
        Operator::Eq => Predicate::eq(path, value),
        Operator::NotEq => Predicate::not_eq(path, value),
        Operator::Lt => Predicate::lt(path, value),
        Operator::LtEq => Predicate::lt_eq(path, value),
        Operator::Gt => Predicate::gt(path, value),
        Operator::GtEq => Predicate::gt_eq(path, value),
        _ => return None,
    })
}

/// A comparison with a column whose cast rounds or shifts its values, loosened by as much as that can be.
fn through_cast(
    left: &Arc<dyn PhysicalExpr>,
    operator: Operator,
    right: &Arc<dyn PhysicalExpr>,
    file: &Matched,
) -> Option<Predicate> {
    let cast = left.downcast_ref::<CastExpr>()?;
    let path = column(cast.expr(), file)?;
    let slack = slack(&cast.expr().data_type(&file.seen).ok()?, cast.cast_type())?;
    let value = literal(right, left, file)?;
    let from = Predicate::gt_eq(&path, value.plus(-slack)?);
    let up_to = Predicate::lt_eq(path, value.plus(slack)?);
    match operator {
        Operator::Eq => Some(from.and(up_to)),
        Operator::Lt | Operator::LtEq => Some(up_to),
        Operator::Gt | Operator::GtEq => Some(from),
        _ => None,
    }
}

/// The range of texts that begin with the fixed start of a `LIKE` pattern.
fn starting_as(path: String, pattern: &str) -> Option<Predicate> {
    let prefix = pattern.split(['%', '_', '\\']).next()?;
    let mut after = prefix.as_bytes().to_vec();
    // UTF-8 has no byte 0xFF.
    *after.last_mut()? += 1;
    Some(Predicate::gt_eq(&path, prefix).and(Predicate::lt(path, after)))
}

fn constant(expr: &Arc<dyn PhysicalExpr>) -> Option<&ScalarValue> {
    expr.downcast_ref::<expressions::Literal>().map(expressions::Literal::value)
}

/// A constant of the same kind as `operand`, which it is compared with.
fn literal(expr: &Arc<dyn PhysicalExpr>, operand: &Arc<dyn PhysicalExpr>, file: &Matched) -> Option<Literal> {
    let value = constant(expr)?;
    let operand = operand.data_type(&file.seen).ok()?;
    keeps_values(&value.data_type(), &operand).then(|| Literal::from_scalar(&value.to_scalar().ok()?).ok())?
}

/// The path of the column or field that `expr` reads, through casts that change no value.
fn column(expr: &Arc<dyn PhysicalExpr>, file: &Matched) -> Option<String> {
    if let Some(cast) = expr.downcast_ref::<CastExpr>() {
        return column(cast.expr(), file).filter(|_| {
            cast.expr().data_type(&file.seen).is_ok_and(|from| keeps_values(&from, cast.cast_type()))
        });
    }
    let FieldPath { text, field } = FieldPath::find(file, &field_access(expr)?)?;
    (!field.data_type().is_nested()).then_some(text)
}
