//! A table's own column types, losses and refusals.

use std::sync::Arc;

use arrow_array::builder::{Int8Builder, ListBuilder};
use arrow_array::types::{IntervalDayTime, IntervalMonthDayNano};
use arrow_array::*;
use arrow_schema::{DataType, Field, Schema, UnionFields, UnionMode};
use colbridge::ErrorKind;
use colbridge::clickhouse::{WriterBuilder, column};
use pretty_assertions::assert_eq;

use super::{decode, given, read, string, words, write};
use crate::support::{column_values, table};

pub(super) fn array(array: impl Array + 'static) -> ArrayRef {
    Arc::new(array)
}

pub(super) fn text(values: &[&str]) -> ArrayRef {
    array(StringArray::from(values.to_vec()))
}

pub(super) fn decimals(values: &[i128], scale: i8) -> ArrayRef {
    array(Decimal128Array::from(values.to_vec()).with_precision_and_scale(38, scale).unwrap())
}

#[test]
fn known_bytes() {
    let words_or_null = array(StringArray::from(vec![None, Some(""), Some("hello")]));
    let cases = [
        ("Nullable(String)", words_or_null.clone(), [vec![1, 0, 0, 0, 0], string("hello")].concat()),
        (
            "LowCardinality(Nullable(String))",
            words_or_null,
            [words(&[1, 0x600, 3]), vec![0, 0], string("hello"), words(&[3]), vec![0, 1, 2]].concat(),
        ),
        ("UUID", array(BinaryArray::from_vec(vec![b"0123456789abcdef"])), b"76543210fedcba98".to_vec()),
        ("Enum16('a' = -2, 'b' = 256)", text(&["b", "a"]), vec![0, 1, 0xfe, 0xff]),
        ("Nullable(JSON)", array(NullArray::new(1)), [words(&[1]), vec![1], string("{}")].concat()),
        ("Array(LowCardinality(String))", new_empty_array(&DataType::new_list(DataType::Utf8, true)), vec![]),
    ];
    for (type_name, array, bytes) in cases {
        assert_eq!(column::encode(type_name, &array).unwrap(), bytes, "{type_name}");
    }
}

/// The first value fits the type, as this text, and the second does not.
fn edges() -> Vec<(&'static str, ArrayRef, &'static str)> {
    vec![
        ("UInt8", array(Int64Array::from(vec![255, 256])), "255"),
        ("UInt64", array(Int64Array::from(vec![i64::MAX, -1])), "9223372036854775807"),
        ("Int64", array(UInt64Array::from(vec![1, u64::MAX])), "1"),
        ("Int8", array(Int16Array::from(vec![-128, -129])), "-128"),
        ("UInt64", decimals(&[u64::MAX.into(), 1 << 64], 0), "18446744073709551615"),
        ("Bool", array(Int32Array::from(vec![1, 2])), "true"),
        ("Enum8('a' = 3)", array(Int8Array::from(vec![3, 4])), "\"a\""),
        ("Enum8('a' = 3)", text(&["a", "b"]), "\"a\""),
        ("Decimal(4, 2)", array(Int32Array::from(vec![-99, 100])), "-99"),
        ("Decimal(4, 2)", decimals(&[-9999, -10_000], 2), "-99.99"),
        ("Decimal(40, 1)", decimals(&[-1500, 1501], 3), "-1.5"),
        ("Date", array(Date32Array::from(vec![0, -1])), "date 0ms"),
        ("Date32", array(Date64Array::from(vec![-86_400_000, 1])), "date -86400000ms"),
        ("DateTime", array(TimestampMillisecondArray::from(vec![1000, 1001])), "instant 1000000000ns"),
        ("DateTime", array(Date32Array::from(vec![1, 49_711])), "instant 86400000000000ns"),
        ("DateTime64(9)", array(TimestampSecondArray::from(vec![-1, 1 << 34])), "instant -1000000000ns"),
        ("Time64(1)", array(Time32MillisecondArray::from(vec![100, 110])), "100000000ns"),
        ("IntervalYear", array(IntervalYearMonthArray::from(vec![24, 25])), "2"),
        ("Float32", array(Float64Array::from(vec![f64::NAN, 0.1])), "NaNf"),
        ("BFloat16", array(Int16Array::from(vec![256, 257])), "256.0f"),
        ("FixedString(2)", text(&["a", "abc"]), "x[61, 00]"),
        ("LowCardinality(UInt8)", array(Int64Array::from(vec![7, -7])), "7"),
        ("Int8", array(Int8Array::from(vec![Some(1), None])), "1"),
        ("LowCardinality(String)", array(StringArray::from(vec![Some("a"), None])), "\"a\""),
        ("JSON", text(&["{}", "[]"]), "\"{}\""),
        ("Dynamic", text(&["1", "1 2"]), "\"1\""),
    ]
}

#[test]
fn a_given_type_takes_the_values_that_fit_and_names_the_first_that_does_not() {
    for (type_name, array, first) in edges().into_iter().chain(given::edges()) {
        let bytes = column::encode(type_name, &array.slice(0, 1)).unwrap();
        assert_eq!(decode(type_name, &bytes, 1).unwrap(), [first], "{type_name}");

        let batch = table([("c", array)]);
        let builder = WriterBuilder::new().with_column_type("c", type_name).with_block_rows(1);
        let error = write(builder, &[batch.slice(0, 1), batch]).unwrap_err();
        assert_eq!(
            (error.kind(), error.column(), error.row()),
            (ErrorKind::OutOfRange, Some("c"), Some(2)),
            "{error}"
        );
    }
}

#[test]
fn a_misfit_beneath_a_null_struct_is_not_judged() {
    for (type_name, values, first) in edges().into_iter().chain(given::edges()) {
        let field = Field::new("a", values.data_type().clone(), true);
        let hiding =
            array(StructArray::new(vec![field].into(), vec![values], Some(vec![true, false].into())));
        let type_name = format!("Nullable(Tuple(a {type_name}))");
        let bytes = column::encode(&type_name, &hiding).unwrap();
        assert_eq!(decode(&type_name, &bytes, 2).unwrap(), [format!("{{a: {first}}}"), "null".into()]);
    }
}

#[test]
fn losses_are_refused_or_counted_by_path() {
    let mut lists = ListBuilder::new(Int8Builder::new());
    lists.extend([Some(vec![Some(1)]), None, None]);
    let inner = table([
        ("list", array(lists.finish())),
        ("at", array(TimestampMillisecondArray::from(vec![0, 0, -1]))),
    ]);
    let batch = table([("s", array(StructArray::from(inner)))]);
    let builder = WriterBuilder::new().with_column_type("s", "Tuple(list Array(Int8), at DateTime64(0))");
    let error = write(builder.clone(), std::slice::from_ref(&batch)).unwrap_err();
    assert_eq!((error.column(), error.row()), (Some("s.list"), Some(1)));

    let mut writer = builder.with_lossy(true).build(Vec::new(), batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    let losses = writer.losses();
    assert_eq!(
        losses.iter().map(|loss| (loss.column(), loss.count())).collect::<Vec<_>>(),
        [("s.at", 1), ("s.list", 2)]
    );
    let rows = column_values(&read(&writer.into_inner().unwrap()).unwrap(), 0);
    assert_eq!(rows[2], "{list: [], at: instant -1000000000ns}");
}

#[test]
fn intervals_keep_their_parts() {
    let batch = table([
        ("a", array(IntervalYearMonthArray::from(vec![Some(-13), None]))),
        ("b", array(IntervalDayTimeArray::from(vec![Some(IntervalDayTime::new(1, -2)), None]))),
        ("c", array(IntervalMonthDayNanoArray::from(vec![Some(IntervalMonthDayNano::new(1, 2, 3)), None]))),
    ]);
    let batches = read(&write(WriterBuilder::new(), &[batch]).unwrap()).unwrap();
    let expected = ["-13", "{days: 1, milliseconds: -2000000ns}", "{months: 1, days: 2, nanoseconds: 3ns}"];
    assert_eq!(
        [0, 1, 2].map(|column| column_values(&batches, column)),
        expected.map(|first| [first, "null"])
    );
}

#[test]
fn json_text_comes_back_from_a_dynamic_digit_for_digit() {
    let numbers = "[0,-0,1.5,1e300,18446744073709551615,-170141183460469231731687303715884105729,0.1000000000000000000001]";
    let largest = "115792089237316195423570985008687907853269984665640564039457584007913129639935";
    let values = [numbers, largest, r#"{"b":[],"a":{"\n":null},"b":true}"#, r#""é\u0001""#];
    let bytes = column::encode("Dynamic", &text(&values)).unwrap();
    assert_eq!(decode("Dynamic", &bytes, 4).unwrap(), values.map(|value| format!("{value:?}")));
    assert!(column::encode("Dynamic", &text(&["1.00000000000000000001e200"])).is_err());
}

#[test]
fn what_cannot_be_written_is_refused_before_the_first_byte() {
    let build = |builder: WriterBuilder, data_type| {
        let schema = Schema::new(vec![Field::new_struct("s", vec![Field::new("a", data_type, true)], false)]);
        builder.build(Vec::new(), Arc::new(schema)).unwrap_err()
    };
    let given = |type_name| WriterBuilder::new().with_column_type("s", type_name);
    let pair = |names: [&str; 2]| names.map(|name| Field::new(name, DataType::Int8, true)).to_vec();
    let twins = DataType::Union(UnionFields::from_fields(pair(["x", "y"])), UnionMode::Dense);
    let cases = [
        (WriterBuilder::new(), twins, "s.a"),
        (WriterBuilder::new(), DataType::Struct(pair(["x", "x"]).into()), "s.a"),
        (given("Tuple(a UUID)"), DataType::Float64, "s.a"),
        (given("Tuple(a Date)"), DataType::Int32, "s.a"),
        (given("Tuple(a Tuple(y Int8, x Int8))"), DataType::Struct(pair(["x", "y"]).into()), "s.a.x"),
        (given("Tuple(Int8, Int8)"), DataType::Int8, "s"),
    ];
    for (builder, data_type, path) in cases {
        let error = build(builder, data_type);
        assert_eq!((error.kind(), error.column()), (ErrorKind::Unsupported, Some(path)), "{error}");
    }
    for builder in [given("Tuple("), WriterBuilder::new().with_column_type("t", "Int8")] {
        assert_eq!(build(builder, DataType::Int8).kind(), ErrorKind::InvalidArgument);
    }
    let no_columns = table([("c", text(&["a"]))]).project(&[]).unwrap();
    assert!(write(WriterBuilder::new(), &[no_columns.slice(0, 0)]).unwrap().is_empty());
    assert_eq!(write(WriterBuilder::new(), &[no_columns]).unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn key_width_follows_the_number_of_entries() {
    for (entries, width_code) in [(254, 0), (256, 1), (65_534, 1), (65_536, 2)] {
        let numbers = array(UInt32Array::from_iter_values(0..entries));
        let bytes = column::encode("LowCardinality(UInt32)", &numbers).unwrap();
        assert_eq!(bytes[8], width_code);
        assert_eq!(
            decode("LowCardinality(UInt32)", &bytes, entries as usize).unwrap(),
            super::values(&numbers)
        );
    }
}

#[test]
fn a_union_child_finds_its_alternative_by_name_then_type_then_fit() {
    let children = [
        ("UInt32", array(UInt32Array::from(vec![1; 4]))),
        ("IPv4", array(UInt32Array::from(vec![2; 4]))),
        ("a", array(Int16Array::from(vec![3; 4]))),
        ("b", array(Int64Array::from(vec![4; 4]))),
    ];
    let fields = children.iter().map(|(name, child)| Field::new(*name, child.data_type().clone(), false));
    let fields = UnionFields::from_fields(fields);
    let children = children.map(|(_, child)| child).to_vec();
    let union = array(UnionArray::try_new(fields, vec![0, 1, 2, 3].into(), None, children).unwrap());
    let bytes = column::encode("Variant(IPv4, Int64, Int8, UInt32)", &union).unwrap();
    assert_eq!(bytes[8..12], [3, 0, 2, 1]);
    assert_eq!(decode("Variant(IPv4, Int64, Int8, UInt32)", &bytes, 4).unwrap(), ["1", "2", "3", "4"]);
}
