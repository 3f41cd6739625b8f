//! Input that ClickHouse takes but does not write, and input that is wrong.

use colbridge::clickhouse::ReaderBuilder;
use colbridge::{ErrorKind, Remedy, Strings};

use super::{block, decode, read, shared_dynamic, source_types, string, words};
use crate::support::{column_values, read_all};

#[test]
fn what_lies_beneath_a_null_is_not_judged() {
    let strings = [string([0xff]), string("a")].concat();
    let cases = [
        ("String", strings.clone(), "\"a\""),
        ("Enum8('a' = 1)", vec![9, 1], "\"a\""),
        ("Decimal(1, 0)", vec![99, 0, 0, 0, 9, 0, 0, 0], "9"),
        ("DateTime64(1)", words(&[i64::MAX as u64, 1]), "instant 100000000ns"),
    ];
    for (inner, data, second) in cases {
        let behind = |between: &[u8]| [&[1, 0], between, &data].concat();
        assert_eq!(decode(&format!("Nullable({inner})"), &behind(&[]), 2).unwrap(), ["null", second]);
        let in_array = decode(&format!("Nullable(Tuple(Array({inner})))"), &behind(&words(&[1, 2])), 2);
        assert_eq!(in_array.unwrap(), ["null".into(), format!("{{1: [{second}]}}")]);
        let in_variant = [words(&[0]), behind(&[0, 0])].concat();
        let in_variant = decode(&format!("Nullable(Tuple(Variant({inner})))"), &in_variant, 2);
        assert_eq!(in_variant.unwrap(), ["null".into(), format!("{{1: {second}}}")]);
        assert_eq!(decode(inner, &data, 2).unwrap_err().row(), Some(0), "{inner}");
    }
    let dictionary = |keys: &[u8]| [&words(&[1, 0x200, 2])[..], &strings, &words(&[2]), keys].concat();
    assert_eq!(decode("LowCardinality(String)", &dictionary(&[1, 1]), 2).unwrap(), ["\"a\""; 2]);
    assert_eq!(
        decode("LowCardinality(Nullable(String))", &dictionary(&[0, 1]), 2).unwrap(),
        ["null", "\"a\""]
    );
    assert_eq!(decode("LowCardinality(String)", &dictionary(&[1, 0]), 2).unwrap_err().row(), Some(1));
}

#[test]
fn bad_text_names_its_path_its_row_in_the_file_and_a_way_out_that_works() {
    let map = "Map(String, Tuple(a Array(String)))";
    let data = |last: u8| [words(&[0, 1]), string("k"), words(&[2]), string("a"), string([last])].concat();
    let bytes = [block(map, 2, &data(b'b')), block(map, 2, &data(0xff))].concat();
    let error = read(&bytes).unwrap_err();
    assert_eq!(
        (error.column(), error.row(), error.remedy()),
        (Some("c.value.a"), Some(3), Some(Remedy::ReadAsBytes))
    );
    let reader = ReaderBuilder::new().with_column_strings("c.value.a", Strings::Binary).build(&bytes[..]);
    assert_eq!(column_values(&read_all(reader.unwrap()).unwrap(), 0)[3], "map[\"k\" => {a: [x[61], x[ff]]}]");
}

#[test]
fn layouts_that_clickhouse_only_reads() {
    let wide_keys = [words(&[1, 0x203, 2]), vec![7, 7], words(&[2, 1, 0])].concat();
    assert_eq!(decode("LowCardinality(UInt8)", &wide_keys, 2).unwrap(), ["7", "7"]);
    // The header is not sorted, so discriminator 0 is Int8.
    let grouped = [words(&[1]), vec![2, 1, 1, 2, 0, 255, 0], vec![0xff], vec![3, 4]].concat();
    assert_eq!(decode("Variant(UInt8, Int8)", &grouped, 4).unwrap(), ["3", "4", "null", "-1"]);
    assert_eq!(decode("Bool", &[0, 2], 2).unwrap(), ["false", "true"]);
    let json_v2 = [words(&[2]), vec![0], words(&[1]), string("a.b"), string([0x01, 7])].concat();
    assert_eq!(decode("JSON", &json_v2, 1).unwrap(), [format!("{:?}", r#"{"a":{"b":7}}"#)]);
}

#[test]
fn a_flattened_dynamic_of_many_types_has_wide_tags() {
    let types = (1..=256).flat_map(|width| string(format!("FixedString({width})")));
    let data = [words(&[3]), vec![0x80, 2], types.collect(), vec![0, 1, 1, 0], b"ab".to_vec()].concat();
    assert_eq!(decode("Dynamic", &data, 2).unwrap(), ["null", r#""\"ab\"""#]);
}

#[test]
fn empty_blocks_lose_nothing() {
    let bytes = [vec![0, 0], block("UInt8", 0, &[]), vec![0, 0], block("UInt8", 1, &[7])].concat();
    assert_eq!(column_values(&read(&bytes).unwrap(), 0), ["7"]);
    assert_eq!(source_types(&block("LowCardinality(String)", 0, &[])), ["LowCardinality(String)"]);
    assert!(read(&[]).unwrap().is_empty());
}

#[test]
fn names_that_are_not_text_are_escaped() {
    let bytes = [&[1, 1][..], &string(b"a\xff"), &string(b"Tuple(`b\xfe` UInt8)"), &[7]].concat();
    let batches = read(&bytes).unwrap();
    assert_eq!(batches[0].schema().field(0).name(), r"a\xFF");
    assert_eq!(column_values(&batches, 0), [r"{b\xFE: 7}"]);
}

#[test]
fn damage_is_named() {
    let dictionary = |header: &[u64], keys: u64, key: u8| {
        block("LowCardinality(UInt8)", 1, &[words(header), vec![7], words(&[keys]), vec![key]].concat())
    };
    let cases = [
        (block("Array(UInt8)", 2, &[words(&[2, 1]), vec![7]].concat()), "decrease"),
        (dictionary(&[2, 0x600, 1], 1, 0), "version 2"),
        (dictionary(&[1, 0x604, 1], 1, 0), "flags"),
        (dictionary(&[1, 0x600, 1], 2, 0), "2 keys for 1 rows"),
        (dictionary(&[1, 0x600, 1], 1, 1), "outside the dictionary"),
        (block("Variant(UInt8)", 1, &[words(&[0]), vec![1]].concat()), "type number 1"),
        (block("Variant(UInt8)", 1, &[words(&[1]), vec![2, 1, 0]].concat()), "more discriminators"),
        (block("JSON", 1, &[words(&[1]), string("{")].concat()), "not valid JSON"),
        (block("Dynamic", 1, &shared_dynamic(&[0x02, 7])), "value is truncated"),
        (block("Dynamic", 1, &shared_dynamic(&[0x01, 7, 7])), "longer than its type"),
        (block("Dynamic", 1, &shared_dynamic(&[0x2b, 1, 0x01, 7])), "cannot hold Dynamic"),
        (block("Dynamic", 1, &[words(&[3]), vec![1], string("Dynamic")].concat()), "cannot hold Dynamic"),
        ([block("UInt8", 1, &[7]), block("Int8", 1, &[7])].concat(), "a later block"),
        ([block("UInt8", 1, &[7]), vec![2, 1]].concat(), "2 columns"),
        (vec![0, 5], "no columns"),
        (vec![0xff; 12], "64 bits"),
    ];
    for (bytes, words) in cases {
        let error = read(&bytes).unwrap_err();
        assert!(error.kind() == ErrorKind::Damaged && error.to_string().contains(words), "{words}: {error}");
    }
    let error = read(&block("AggregateFunction(entropy, UInt8)", 1, &[0; 8])).unwrap_err();
    assert_eq!((error.kind(), error.column()), (ErrorKind::Unsupported, Some("c")));
}
