//! Given types that differ in kind from Arrow's, Nested, and the types of a whole table.

use std::sync::Arc;

use arrow_array::*;
use arrow_buffer::OffsetBuffer;
use arrow_schema::Field;
use colbridge::clickhouse::{ReaderBuilder, WriterBuilder, column};
use colbridge::{ErrorKind, Result};
use pretty_assertions::assert_eq;

use super::writing::{array, decimals, text};
use super::{decode, read, source_types, write};
use crate::support::{column_values, table};

fn floats(values: [f64; 2]) -> ArrayRef {
    array(Float64Array::from(values.to_vec()))
}

/// The first value fits the type, as this text, and the second does not.
pub(super) fn edges() -> Vec<(&'static str, ArrayRef, &'static str)> {
    let tokyo =
        |seconds: [i64; 2]| array(TimestampSecondArray::from(seconds.to_vec()).with_timezone("Asia/Tokyo"));
    vec![
        ("Float64", array(Int64Array::from(vec![i64::MIN, i64::MAX])), "-9.223372036854776e18f"),
        (
            "Float64",
            array(UInt64Array::from(vec![1 << 63, 9_223_372_036_854_776_000])),
            "9.223372036854776e18f",
        ),
        ("Float32", array(Int64Array::from(vec![1 << 24, (1 << 24) + 1])), "16777216.0f"),
        ("Float64", decimals(&[10i128.pow(19), 10i128.pow(19) + 1], 20), "0.1f"),
        ("Int64", floats([-7.0, 7.5]), "-7"),
        ("UInt64", floats([2f64.powi(63), 2f64.powi(64)]), "9223372036854775808"),
        ("Int8", floats([-128.0, f64::NAN]), "-128"),
        ("Decimal(9, 2)", floats([19.99, 0.1 + 0.2]), "19.99"),
        ("Decimal(18, 3)", floats([562_949_953_421_312.0 + 0.125, 1e15]), "562949953421312.125"),
        ("Bool", floats([1.0, 0.5]), "true"),
        ("Bool", text(&["False", "no"]), "false"),
        ("UInt8", text(&["+2.550e2", "256"]), "255"),
        ("UInt8", text(&["-0", ""]), "0"),
        ("Int32", text(&["1", "1e2000000000"]), "1"),
        ("Decimal(4, 2)", text(&["-99.990", "-100"]), "-99.99"),
        ("Float32", text(&["0.5", "1e39"]), "0.5f"),
        ("Float64", text(&["-inf", "9007199254740993"]), "-inff"),
        ("IPv4", text(&["1.2.3.4", "::1"]), "16909060"),
        ("LowCardinality(UInt16)", text(&["300", "x"]), "300"),
        ("Date", text(&["1970-01-02", "2021-02-29"]), "date 86400000ms"),
        ("Date32", text(&["1969-12-31 00:00:00", "1969-12-31 00:00:01"]), "date -86400000ms"),
        ("Date", tokyo([15 * 3600, 16 * 3600]), "date 86400000ms"),
        (
            "DateTime64(1)",
            text(&["1970-01-01T01:00:00.50+01:00", "1970-01-01 00:00:00.55"]),
            "instant 500000000ns",
        ),
        (
            "DateTime('America/New_York')",
            text(&["2021-11-07 01:30:00", "2021-03-14 02:30:00"]),
            "instant 1636263000000000000ns",
        ),
        ("DateTime('Asia/Tokyo')", array(Date32Array::from(vec![1, 0])), "instant 54000000000000ns"),
        // The clocks skipped this midnight.
        (
            "DateTime('America/Sao_Paulo')",
            array(Date32Array::from(vec![17_839, -1])),
            "instant 1541300400000000000ns",
        ),
        ("Time64(1)", text(&["-100:00:00.5", "1:60:00"]), "-360000500000000ns"),
        ("FixedString(2)", array(Int8Array::from(vec![-1, 100])), "x[2d, 31]"),
        ("Variant(Date, UInt8)", array(Int64Array::from(vec![5, -5])), "5"),
        (
            "UUID",
            text(&["00112233-4455-6677-8899-AABBCCDDEEFF", "00112233-4455-6677-8899+aabbccddeeff"]),
            "x[00, 11, 22, 33, 44, 55, 66, 77, 88, 99, aa, bb, cc, dd, ee, ff]",
        ),
        (
            "JSON(p Decimal(18, 4))",
            text(&[r#"{"p":99999999999999.9999}"#, r#"{"p":0.00001}"#]),
            r#""{\"p\":99999999999999.9999}""#,
        ),
        ("JSON(p UInt8)", text(&["{}", r#"{"a":1,"a":2}"#]), r#""{\"p\":0}""#),
    ]
}

#[test]
fn rounding_goes_down_and_is_counted() {
    let batch = table([("n", text(&["-1.25", "1.25", "3"]))]);
    let builder = WriterBuilder::new().with_column_type("n", "Decimal(9, 1)").with_lossy(true);
    let mut writer = builder.build(Vec::new(), batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    assert_eq!(writer.losses()[0].count(), 2);
    assert_eq!(column_values(&read(&writer.into_inner().unwrap()).unwrap(), 0), ["-1.3", "1.2", "3"]);
}

#[test]
fn what_arrow_holds_as_bytes_or_counts_converts_by_its_source_type() {
    let retyped = |source: &str, value: &str, target: &str| -> Result<Vec<String>> {
        let first =
            write(WriterBuilder::new().with_column_type("c", source), &[table([("c", text(&[value]))])])?;
        let second = write(WriterBuilder::new().with_column_type("c", target), &read(&first)?)?;
        Ok(column_values(&read(&second)?, 0))
    };
    assert_eq!(retyped("Int128", "-5", "Int8").unwrap(), ["-5"]);
    assert_eq!(retyped("Int128", "-5", "UInt128").unwrap_err().row(), Some(0));
    assert_eq!(retyped("IntervalYear", "2", "IntervalMonth").unwrap(), ["24"]);
    assert_eq!(retyped("IntervalYear", "2", "IntervalSecond").unwrap_err().row(), Some(0));
    assert_eq!(retyped("IPv6", "1.2.3.4", "IPv4").unwrap(), ["16909060"]);
    assert_eq!(retyped("Dynamic", "\"1970-01-02\"", "Date").unwrap(), ["date 86400000ms"]);
}

#[test]
fn a_misfit_is_shown_with_the_way_out() {
    let error = column::encode("Nullable(UUID)", &text(&["nonsense"])).unwrap_err().to_string();
    assert!(error.contains("`nonsense` does not fit UUID") && error.contains("column_type"), "{error}");
    let bytes = column::encode("Nullable(Int8)", &array(StringArray::from(vec![None, Some("1")]))).unwrap();
    assert_eq!(decode("Nullable(Int8)", &bytes, 2).unwrap(), ["null", "1"]);
}

/// An `id`, and a list `n` of two structs.
fn orders(is_valid: [bool; 2]) -> RecordBatch {
    let (fields, columns, _) =
        StructArray::from(table([("a", array(Int64Array::from(vec![1, 2]))), ("b", text(&["x", "y"]))]))
            .into_parts();
    let structs = array(StructArray::new(fields, columns, Some(is_valid.to_vec().into())));
    let item = Arc::new(Field::new_list_field(structs.data_type().clone(), true));
    let lists = array(ListArray::new(item, OffsetBuffer::from_lengths([2]), structs, None));
    table([("id", text(&["7"])), ("n", lists)])
}

fn columns(builder: WriterBuilder) -> Result<Vec<String>> {
    let bytes = write(builder, &[orders([true; 2])])?;
    let schema = ReaderBuilder::new().build(&bytes[..])?.schema();
    let batches = read(&bytes)?;
    let column = |(position, type_name)| {
        format!("{} {type_name} {}", schema.field(position).name(), column_values(&batches, position)[0])
    };
    Ok(source_types(&bytes).into_iter().enumerate().map(column).collect())
}

#[test]
fn nested_is_written_as_an_array_for_each_field() {
    let given = |name, type_name| WriterBuilder::new().with_column_type(name, type_name);
    let a = "n.a Array(UInt8) [1, 2]";
    let b = r#"n.b Array(String) ["x", "y"]"#;
    assert_eq!(columns(given("n", "Nested(a UInt8, b String)")).unwrap()[1..], [a, b]);
    assert_eq!(columns(given("n", "Nested(b String, a UInt8)")).unwrap()[1..], [b, a]);
    assert_eq!(
        columns(given("n.a", "Array(UInt8)")).unwrap()[1..],
        [a, &b.replace("String", "Nullable(String)")]
    );
    assert_eq!(columns(given("n", "Nested(a UInt8)")).unwrap_err().kind(), ErrorKind::Unsupported);

    let nullable = given("n", "Nested(a Nullable(UInt8), b Nullable(String))");
    let error = write(nullable, &[orders([true, false])]).unwrap_err();
    assert_eq!((error.column(), error.row()), (Some("n.a"), Some(0)));
}

#[test]
fn a_description_gives_every_columns_type() {
    let expected = [
        r#"id Enum8('7' = 1, '\'\t"' = 2) "7""#,
        "n.a Array(UInt8) [1, 2]",
        r#"n.b Array(LowCardinality(String)) ["x", "y"]"#,
    ];
    let tsv = "id\tEnum8(\\'7\\' = 1,\\n \\'\\\\\\'\\\\t\"\\' = 2)\tDEFAULT\t1\n\
               sum\tAggregateFunction(sum, UInt8)\tMATERIALIZED\n\
               n.b\tArray(LowCardinality(String))\r\nn.a\tArray(UInt8)\t\t\ta comment\n";
    let csv = "\"name\",\"type\"\n\"id\",\"Enum8('7' = 1,\n '\\'\\t\"\"' = 2)\"\n\"n.a\",\"Array(UInt8)\"\n\
               \"n.b\",\"Array(LowCardinality(String))\"";
    for description in [tsv, &format!("name\ttype\tdefault_type\nString\tString\tString\n{tsv}"), csv] {
        assert_eq!(columns(WriterBuilder::new().with_table_types(description)).unwrap(), expected);
    }
    let whole = WriterBuilder::new().with_table_types("id\tUUID\nn\tNested(a Int8, b String)");
    assert_eq!(
        columns(whole.with_column_type("id", "Int8")).unwrap(),
        ["id Int8 7", r#"n Nested(a Int8, b String) [{a: 1, b: "x"}, {a: 2, b: "y"}]"#]
    );
}

#[test]
fn a_column_that_the_table_would_drop_is_refused() {
    let cases = [
        ("n.a\tArray(Int8)\nn.b\tArray(String)", Some("id")),
        ("id\tInt8\nn.a\tArray(Int8)", Some("n.b")),
        ("id\tInt8\tALIAS\t1", Some("id")),
        ("id\tInt8\tMATERIALIZED\t1", Some("id")),
        ("id Int8", None),
        ("", None),
    ];
    for (description, path) in cases {
        let error = columns(WriterBuilder::new().with_table_types(description)).unwrap_err();
        assert_eq!((error.kind(), error.column()), (ErrorKind::InvalidArgument, path), "{error}");
    }
}

#[test]
fn a_description_may_be_saved_as_windows_does() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("types.tsv");
    let batch = table([("größe", array(Int64Array::from(vec![7])))]);
    let saved = "\u{feff}größe\tUInt8\r\n";
    for bytes in [saved.as_bytes().to_vec(), saved.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        std::fs::write(&path, bytes).unwrap();
        let options = colbridge::WriteOptions::new().with_format(colbridge::Format::Native);
        let options = options.with_setting("table_types", format!("@{}", path.display()));
        let mut writer = colbridge::create_stream(Vec::new(), batch.schema(), &options).unwrap();
        writer.write(&batch).unwrap();
        assert_eq!(source_types(&writer.into_inner().unwrap()), ["UInt8"]);
    }
}
