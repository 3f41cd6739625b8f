use arrow_array::*;
use arrow_buffer::i256;
use arrow_schema::{DataType, TimeUnit};

use super::*;
use crate::ErrorKind;

fn between(min: Value, max: Value) -> ColumnSummary {
    ColumnSummary { min: Some(min), max: Some(max), null_count: Some(0), ..ColumnSummary::default() }
}

fn pruner(predicate: &Predicate, data_type: &DataType) -> crate::Result<Pruner> {
    Pruner::new(predicate, |path| Ok((path != "in_list").then(|| (path.len(), data_type.clone()))))
}

fn keeps(predicate: Predicate, data_type: &DataType, summary: &ColumnSummary) -> bool {
    pruner(&predicate, data_type).unwrap().may_match(10, |_| summary.clone(), |_, _| true)
}

#[test]
fn comparisons_stop_exactly_at_the_bounds() {
    let summary = between(Value::Int(3), Value::Int(7));
    for value in 0..10 {
        let keeps = |predicate| keeps(predicate, &DataType::Int32, &summary);
        assert_eq!(keeps(Predicate::eq("x", value)), (3..=7).contains(&value));
        assert_eq!(keeps(Predicate::lt("x", value)), value > 3);
        assert_eq!(keeps(Predicate::lt_eq("x", value)), value >= 3);
        assert_eq!(keeps(Predicate::gt("x", value)), value < 7);
        assert_eq!(keeps(Predicate::gt_eq("x", value)), value <= 7);
        assert_eq!(keeps(Predicate::is_in("x", [99, value, -1])), (3..=7).contains(&value));
        assert!(keeps(Predicate::not_eq("x", value)));
    }
    assert!(!keeps(Predicate::not_eq("x", 3), &DataType::Int32, &between(Value::Int(3), Value::Int(3))));
    assert!(keeps(Predicate::eq("x", 0), &DataType::Int32, &between(Value::Int(7), Value::Int(3))));
}

#[test]
fn nulls_meet_only_is_null() {
    for (null_count, has_null, has_value) in
        [(None, true, true), (Some(0), false, true), (Some(4), true, true), (Some(10), true, false)]
    {
        let summary = ColumnSummary { null_count, ..ColumnSummary::default() };
        let keeps = |predicate| keeps(predicate, &DataType::Int8, &summary);
        assert_eq!(keeps(Predicate::is_null("x")), has_null);
        assert_eq!(keeps(Predicate::is_not_null("x")), has_value);
        assert_eq!(keeps(Predicate::not_eq("x", 1)), has_value);
        assert!(!keeps(Predicate::eq("x", None::<i8>).or(Predicate::lt("x", None::<i8>))));
        assert!(keeps(Predicate::is_null("in_list")));
    }
}

#[test]
fn floats_are_kept_under_every_ordering() {
    let float = DataType::Float64;
    let finite = between(Value::Float(1.0), Value::Float(2.0));
    let nan_free = ColumnSummary { nan_free: true, ..finite.clone() };
    for predicate in [Predicate::lt("x", 0.5), Predicate::gt("x", 3)] {
        assert!(keeps(predicate.clone(), &float, &finite));
        assert!(!keeps(predicate, &float, &nan_free));
    }
    assert!(!keeps(Predicate::eq("x", 3.0), &float, &finite));
    assert!(keeps(Predicate::eq("x", f64::NAN), &float, &finite));
    assert!(keeps(Predicate::eq("x", 0.5), &float, &between(Value::Float(f64::NAN), Value::Float(2.0))));

    let zeros = ColumnSummary { nan_free: true, ..between(Value::Float(0.0), Value::Float(-0.0)) };
    for predicate in [Predicate::lt("x", 0.0), Predicate::gt("x", -0.0), Predicate::not_eq("x", 0.0)] {
        assert!(keeps(predicate, &float, &zeros));
    }
    let only_negative_zero =
        |_: &TestedColumn, value: &Value| value.compare(&Value::Float(-0.0)).unwrap().is_eq();
    assert!(pruner(&Predicate::eq("x", 0.0), &float).unwrap().may_match(
        1,
        |_| zeros.clone(),
        only_negative_zero
    ));

    let tenth = Value::Float(0.1f32.into());
    assert!(keeps(Predicate::eq("x", 0.1), &DataType::Float32, &between(tenth.clone(), tenth)));
}

#[test]
fn literals_meet_other_scales_and_units() {
    let scalar = |array: &dyn Datum| Literal::from_scalar(array).unwrap();
    let price = DataType::Decimal128(10, 2);
    let prices = between(Value::Decimal(i256::from_i128(-15), 1), Value::Decimal(i256::from_i128(250), 2));
    let thousandths =
        |digits| scalar(&Decimal64Array::from(vec![digits]).with_precision_and_scale(9, 3).unwrap());
    assert!(keeps(Predicate::gt("x", thousandths(2499)), &price, &prices));
    assert!(!keeps(Predicate::gt("x", thousandths(2500)), &price, &prices));
    assert!(keeps(Predicate::lt("x", thousandths(-1499)), &price, &prices));
    assert!(keeps(Predicate::eq("x", 2.5), &price, &prices));
    assert!(!keeps(Predicate::eq("x", 2.6).or(Predicate::eq("x", 3)), &price, &prices));

    let millis = DataType::Timestamp(TimeUnit::Millisecond, None);
    let instants = between(Value::from_integer(1000, &millis).unwrap(), Value::Nanos(2_000_000_000));
    assert!(keeps(Predicate::eq("x", scalar(&TimestampSecondArray::new_scalar(2))), &millis, &instants));
    assert!(!keeps(Predicate::gt("x", scalar(&Date32Array::new_scalar(1))), &millis, &instants));
    assert_eq!(scalar(&Time32SecondArray::new_scalar(2)), Literal(Some(Value::Nanos(2_000_000_000))));
    assert_eq!(scalar(&UInt64Array::new_scalar(u64::MAX)), u64::MAX.into());
    assert_eq!(scalar(&DictionaryArray::<types::Int8Type>::from_iter(["a"])), "a".into());

    let error = pruner(&Predicate::eq("x", "1"), &DataType::Int32).unwrap_err();
    assert_eq!((error.kind(), error.column()), (ErrorKind::InvalidArgument, Some("x")));
    assert!(Literal::from_scalar(&IntervalYearMonthArray::new_scalar(1)).is_err());
}

#[test]
fn zones_of_different_columns_combine() {
    let zones = |column: &TestedColumn| {
        let width = 10 * column.id as u64;
        let zone = |first: u64| Zone {
            rows: first..first + width,
            summary: between(Value::Int(first.into()), Value::Int((first + width - 1).into())),
        };
        (0..60).step_by(width as usize).map(zone).collect()
    };
    let predicate =
        Predicate::is_in("a", [5, 25, 45]).and(Predicate::gt("bbb", 40).or(Predicate::lt("a", 1)));
    let pruner = pruner(&predicate, &DataType::Int64).unwrap();
    assert_eq!(pruner.columns().iter().map(|column| column.has_equality).collect::<Vec<_>>(), [true, false]);
    assert_eq!(pruner.select(70, zones, |_, _, _| true).ranges(), [0..10, 40..50, 60..70]);
    assert_eq!(pruner.select(70, zones, |_, zone, _| zone != 4).ranges(), [0..10, 60..70]);
}

#[test]
fn selections_agree_with_bit_masks() {
    let selection = |mask: u32| (0..6).filter(|row| mask >> row & 1 == 1).map(|row| row..row + 1).collect();
    for (a, b) in (0..64).flat_map(|a| (0..64).map(move |b| (a, b))) {
        let left: RowSelection = selection(a);
        let right: RowSelection = selection(b);
        assert_eq!(left.intersect(&right), selection(a & b));
        assert_eq!(left.union(&right), selection(a | b));
        assert_eq!(left.complement(4), selection(!a & 15));
        assert_eq!(left.within(2..5), selection(a >> 2 & 7));
        assert_eq!(left.overlaps(2..5), a >> 2 & 7 != 0);
        assert_eq!(left.first_rows(2).row_count(), u64::from(a.count_ones().min(2)));
    }
}

#[test]
fn merged_bounds_need_every_part_that_has_values() {
    let exact = ColumnSummary { min_exact: true, max_exact: true, ..between(Value::Int(1), Value::Int(5)) };
    let nulls = ColumnSummary { null_count: Some(4), ..ColumnSummary::default() };
    let merged = ColumnSummary::merge([
        (3, exact.clone()),
        (4, nulls.clone()),
        (2, between(Value::Int(2), Value::Int(9))),
    ]);
    let expected =
        ColumnSummary { max: Some(Value::Int(9)), max_exact: false, null_count: Some(4), ..exact.clone() };
    assert_eq!(merged, expected);
    assert_eq!(ColumnSummary::merge([(3, exact), (5, nulls)]).bounds(), (None, None));
}
