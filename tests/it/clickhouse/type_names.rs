//! Type text, and the types that fields remember.

use std::sync::Arc;

use arrow_schema::{DataType, Field, TimeUnit};
use colbridge::clickhouse::column::{field, type_name};
use colbridge::{ErrorKind, ReadOptions};
use pretty_assertions::assert_eq;

use crate::support::Random;

fn parse(text: &str) -> Field {
    field("c", text, &ReadOptions::new()).unwrap()
}

fn restored(field: &Field) -> String {
    type_name(field).unwrap()
}

#[test]
fn other_spellings_become_clickhouses_own() {
    let cases = [
        (" Array ( Nullable( BIGINT ) ) ", "Array(Nullable(Int64))"),
        ("Decimal32(2)", "Decimal(9, 2)"),
        ("numeric(5)", "Decimal(5, 0)"),
        ("DateTime64", "DateTime64(3)"),
        ("Enum('b', 'a''s' = -300, 'c')", r"Enum16('a\'s' = -300, 'c' = -299, 'b' = 1)"),
        ("Tuple(\n String UInt8,\n \"from\" Date)", "Tuple(String UInt8, `from` Date)"),
        ("Variant(UInt8, String, Nothing, UInt8, Array(Int8))", "Variant(Array(Int8), String, UInt8)"),
        (
            "JSON(z Int8, a.b String, SKIP y, max_dynamic_types=3, `skip` Int8, SKIP REGEXP 'a')",
            "JSON(max_dynamic_types=3, `a.b` String, `skip` Int8, z Int8, SKIP y, SKIP REGEXP 'a')",
        ),
        ("SimpleAggregateFunction(f(1, ')'),Date)", "SimpleAggregateFunction(f(1, ')'), Date)"),
    ];
    for (given, canonical) in cases {
        assert_eq!(restored(&parse(given)), canonical);
    }
}

#[test]
fn impossible_types_are_refused() {
    let cases = [
        "",
        "Array(",
        "Array()",
        "Array(Int8, Int8)",
        "Int8 x",
        "Int8(1)",
        "Nullable(Array(Int8))",
        "FixedString(0)",
        "Nullable(LowCardinality(String))",
        "LowCardinality(Array(Int8))",
        "Map(Nullable(Int8), Int8)",
        "Variant()",
        "Variant(Nullable(Int8))",
        "Decimal(77, 0)",
        "Decimal(5, 6)",
        "DateTime64(10)",
        "Enum8('a' = 128)",
        "Enum8('a' = 1, 'b' = 1)",
        "Enum8('a",
        "Tuple(a Int8, Int8)",
        "Nested(Int8)",
        "Tuple(Int8,)",
    ];
    for text in cases {
        assert_eq!(field("c", text, &ReadOptions::new()).unwrap_err().kind(), ErrorKind::Damaged, "{text}");
    }
}

#[test]
fn any_name_stays_a_name() {
    let mut random = Random::new(4);
    let pieces =
        ["'", "`", "\"", "\\", ",", "(", ")", "=", " ", ".", "\n", "\0", "\x1b", "é", "x41", "Int8", "1"];
    for _ in 0..2000 {
        let name: String = (0..2 + random.below(4)).map(|_| random.pick(&pieces)).collect();
        let tuple = Field::new_struct("c", vec![Field::new(&name, DataType::Int8, false)], false);
        assert_eq!(parse(&restored(&tuple)).data_type(), tuple.data_type());

        let hex: String = name.bytes().map(|byte| format!("\\x{byte:02x}")).collect();
        let members = restored(&parse(&format!("Enum8('{hex}' = 1)")));
        assert_eq!(super::decode(&members, &[1], 1).unwrap(), [format!("{name:?}")]);
    }
}

#[test]
fn a_type_is_restored_from_another_layout() {
    let cases = [
        ("Enum8('a' = 1)", DataType::Utf8),
        ("LowCardinality(Nullable(String))", DataType::Utf8View),
        ("LowCardinality(UUID)", DataType::FixedSizeBinary(16)),
        ("Int128", DataType::BinaryView),
        ("IPv4", DataType::Dictionary(DataType::Int8.into(), DataType::UInt32.into())),
        ("DateTime64(2)", DataType::Timestamp(TimeUnit::Millisecond, Some("+00:00".into()))),
        ("Array(Enum8('a' = 1))", DataType::new_large_list(DataType::LargeUtf8, false)),
        ("Tuple(`1` Int8)", parse("Tuple(Int8)").data_type().clone()),
    ];
    for (text, data_type) in cases {
        assert_eq!(restored(&parse(text).with_data_type(data_type)), text);
    }
}

#[test]
fn a_type_that_no_longer_fits_gives_way() {
    assert_eq!(restored(&parse("IPv4").with_data_type(DataType::Int64)), "Int64");
    assert_eq!(restored(&parse("IPv4").with_nullable(true)), "Nullable(IPv4)");
    assert_eq!(
        restored(&parse("LowCardinality(String)").with_nullable(true)),
        "LowCardinality(Nullable(String))"
    );
    let nanoseconds = DataType::Timestamp(TimeUnit::Nanosecond, Some("UTC".into()));
    assert_eq!(restored(&parse("DateTime64(2)").with_data_type(nanoseconds)), "DateTime64(9, 'UTC')");

    let tuple = parse("Tuple(a IPv4, b Date)");
    let DataType::Struct(fields) = tuple.data_type() else { panic!("{tuple}") };
    let only_b = DataType::Struct(vec![Arc::new(fields[1].as_ref().clone().with_nullable(true))].into());
    assert_eq!(restored(&tuple.clone().with_data_type(only_b)), "Tuple(b Nullable(Date))");
}

#[test]
fn arrow_types_get_the_nearest_type() {
    let instant = |zone: &str| DataType::Timestamp(TimeUnit::Second, Some(zone.into()));
    let dictionary = |values: DataType| DataType::Dictionary(DataType::Int8.into(), values.into());
    let cases = [
        (DataType::Timestamp(TimeUnit::Microsecond, None), "DateTime64(6, 'UTC')"),
        (instant("-03:30"), "DateTime64(0, 'Fixed/UTC-03:30:00')"),
        (instant("europe/paris"), "DateTime64(0, 'Europe/Paris')"),
        (instant("+00:07"), "DateTime64(0, 'UTC')"),
        (DataType::Decimal128(5, -2), "Decimal(7, 0)"),
        (DataType::Decimal128(2, 5), "Decimal(5, 5)"),
        (DataType::FixedSizeBinary(0), "String"),
        (dictionary(DataType::Utf8), "LowCardinality(String)"),
        (dictionary(DataType::Int32), "Int32"),
    ];
    for (data_type, expected) in cases {
        assert_eq!(restored(&Field::new("c", data_type, false)), expected);
    }
}
