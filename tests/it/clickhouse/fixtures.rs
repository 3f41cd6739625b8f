//! Files that ClickHouse wrote, against the values in `make_clickhouse.py`.

use colbridge::clickhouse::{ReaderBuilder, WriterBuilder};
use colbridge::{ErrorKind, Strings};
use pretty_assertions::assert_eq;

use super::{load, read, source_types, write};
use crate::support::{assert_same_rows, column_values, read_all};

#[track_caller]
fn assert_row(file: &str, row: usize, expected: &[(&str, &str)]) {
    let batches = read(&load(file)).unwrap();
    let schema = batches[0].schema();
    assert_eq!(schema.fields().len(), expected.len());
    for (name, value) in expected {
        assert_eq!(column_values(&batches, schema.index_of(name).unwrap())[row], *value, "{name}");
    }
}

#[test]
fn scalars() {
    let bytes = |first: u8, len: usize| format!("x{:02x?}", [vec![first], vec![0; len - 1]].concat());
    let expected = [
        ("int8", "-127"),
        ("uint64", "18446744073709551614"),
        ("int128", &bytes(0, 16)),
        ("uint256", &bytes(1, 32)),
        ("bfloat16", "1.5f"),
        ("float64", "0.25f"),
        ("bool", "true"),
        ("string", &format!("{:?}", "né".repeat(50))),
        ("fixed", "x[31, 00]"),
        ("uuid", "x[00, 11, 22, 33, 44, 55, 66, 77, 88, 99, aa, bb, cc, dd, ee, f1]"),
        ("ipv4", "16909057"),
        ("ipv6", "x[20, 01, 0d, b8, 00, 00, 00, 00, 00, 00, 00, 00, 00, 00, 00, 01]"),
        ("decimal32", "-0.25"),
        ("decimal64", "-0.125"),
        ("decimal128", "-0.125"),
        ("decimal256", "-0.125"),
        ("date", &format!("date {}ms", 65_534i64 * 86_400_000)),
        ("date32", "date 0ms"),
        ("datetime", "instant 4294967294000000000ns"),
        ("datetime64", "instant 0ns"),
        ("fixed_zone", "instant 1000000000ns"),
        ("time", "0ns"),
        ("time64", "360000500000000ns"),
        ("interval", "1"),
        ("enum", "\"c, d)\""),
        ("nothing", "null"),
    ];
    assert_row("scalars.native", 1, &expected);
}

#[test]
fn containers() {
    let expected = [
        ("nullable", "2"),
        ("low_cardinality", "\"0\""),
        ("array", "[[], [0]]"),
        ("map", "map[\"k\" => [\"2\"]]"),
        ("tuple", "{a b: 2, select: {}}"),
        ("nullable_tuple", "{1: 2, 2: \"x\"}"),
        ("nested", "[{id: 2, tag: \"x\"}]"),
        ("ring", "[{1: 2.0f, 2: 0.5f}]"),
        ("geometry", "{1: 2.0f, 2: 0.5f}"),
        ("aggregate", "2"),
        ("variant", "\"x\""),
    ];
    assert_row("containers.native", 2, &expected);
    let batches = read(&load("containers.native")).unwrap();
    assert_eq!([0, 1, 5, 10].map(|column| column_values(&batches, column).remove(1)), ["null"; 4]);
}

#[test]
fn dynamic_and_json_are_the_same_text_in_every_layout() {
    let dynamic = [
        "-5",
        "",
        r#""a\"b""#,
        r#""2020-01-02""#,
        "[1.5,null]",
        r#"{"1":0.25}"#,
        r#""1970-01-01 09:00:00.0""#,
    ];
    let dynamic = dynamic.map(|text| if text.is_empty() { "null".into() } else { format!("{text:?}") });
    let json = |row| format!("{:?}", format!(r#"{{"a":{{"b":1,"c":[{{"d":{row}}}]}},"e":"x","z":0}}"#));
    for name in ["dynamic.native", "dynamic_flattened.native", "dynamic_text.native"] {
        let batches = read(&load(name)).unwrap();
        assert_eq!(column_values(&batches, 0), dynamic, "{name}");
        assert_eq!(column_values(&batches, 1), (0..7).map(json).collect::<Vec<_>>(), "{name}");
        assert_eq!(batches[0].schema().field(0).extension_type_name(), Some("arrow.json"));
    }
}

#[test]
fn types_and_values_survive_rewriting_whatever_the_strings_are_read_as() {
    for name in ["scalars.native", "containers.native", "dynamic.native"] {
        for strings in [Strings::View, Strings::Utf8, Strings::Binary] {
            let original = load(name);
            let batches = read_all(ReaderBuilder::new().with_strings(strings).build(&original[..]).unwrap());
            let rewritten = write(WriterBuilder::new(), &batches.unwrap()).unwrap();
            assert_eq!(source_types(&rewritten), source_types(&original));
            assert_same_rows(&read(&original).unwrap(), &read(&rewritten).unwrap());
        }
    }
}

#[test]
fn scalars_are_rewritten_byte_for_byte() {
    let original = load("scalars.native");
    assert!(write(WriterBuilder::new(), &read(&original).unwrap()).unwrap() == original);
}

#[test]
fn projection_picks_orders_and_steps_over_every_kind_of_column() {
    for name in ["scalars.native", "containers.native", "dynamic.native"] {
        let bytes = load(name).repeat(2);
        let all = read(&bytes).unwrap();
        let last = all[0].num_columns() - 1;
        for positions in [vec![last, 0], vec![1], vec![]] {
            let reader = ReaderBuilder::new().with_projection(positions.clone()).build(&bytes[..]).unwrap();
            let expected: Vec<_> = all.iter().map(|batch| batch.project(&positions).unwrap()).collect();
            assert_same_rows(&expected, &read_all(reader).unwrap());
        }
    }
    let missing = ReaderBuilder::new().with_columns(["absent"]).build(&load("scalars.native")[..]).map(drop);
    assert_eq!(missing.unwrap_err().kind(), ErrorKind::InvalidArgument);
}

#[test]
fn the_sample_has_its_thousand_flights() {
    let batches = read(include_bytes!("../../../samples/flights.native")).unwrap();
    let column = |name| column_values(&batches, batches[0].schema().index_of(name).unwrap());
    assert_eq!(column("distance").iter().map(|miles| miles.parse::<u32>().unwrap()).sum::<u32>(), 1_083_069);
    assert_eq!(column("dep_time").iter().filter(|time| *time == "null").count(), 4);
    assert_eq!((column("origin").len(), column("origin").remove(0)), (1000, "\"EWR\"".into()));
}
