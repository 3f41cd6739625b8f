//! What is not read, and the statistics that must not be believed.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringViewArray};
use colbridge::parquet::{Encoding, ReaderBuilder, WriterBuilder};
use colbridge::{Compression, Predicate};

use super::crafted::Thrift::{Bytes, I32, I64, List, Struct};
use super::crafted::*;
use super::{load, read, read_remote, row_count, write};
use crate::support::{column_values, table};

const ROWS: i64 = 200_000;

/// Even ids in order, the same numbers shuffled, and text.
fn sorted_table() -> RecordBatch {
    let numbers =
        |number: fn(i64) -> i64| Arc::new(Int64Array::from_iter_values((0..ROWS).map(number))) as ArrayRef;
    let notes = StringViewArray::from_iter_values((0..ROWS).map(|row| format!("the note of row {row}")));
    table([
        ("id", numbers(|row| row * 2)),
        ("shuffled", numbers(|row| row * 7919 % ROWS * 2)),
        ("note", Arc::new(notes)),
    ])
}

fn writer() -> WriterBuilder {
    let builder = WriterBuilder::new().with_compression(Compression::None).with_page_rows(1000);
    builder.with_row_group_rows(50_000).with_encoding(Encoding::RleDictionary).with_dictionary_bytes(100_000)
}

/// The bytes asked for after the file's tail.
fn bytes(rounds: &[Vec<Range<u64>>]) -> usize {
    rounds[1..].iter().flatten().map(|range| (range.end - range.start) as usize).sum()
}

#[test]
fn only_the_wanted_pages_are_fetched_in_one_round_per_row_group() {
    let file = write(writer(), &sorted_table());
    let (_, rounds) = read_remote(ReaderBuilder::new(), &file).unwrap();
    assert_eq!(rounds.len(), 1 + 4);
    let (_, rounds) = read_remote(ReaderBuilder::new().with_columns(["id"]), &file).unwrap();
    assert!(bytes(&rounds) < file.len() / 4);

    // These rows lie past the fallback, so the dictionaries are not needed either.
    let point = ReaderBuilder::new().with_predicate(Predicate::eq("id", 180_000));
    for builder in [point, ReaderBuilder::new().with_row_selection((90_000..91_000).into())] {
        let (batches, rounds) = read_remote(builder, &file).unwrap();
        assert_eq!((row_count(&batches), column_values(&batches, 0)[0].as_str()), (1000, "180000"));
        assert!(rounds.len() <= 3 && bytes(&rounds) < file.len() / 150, "{rounds:?}");
    }
    let (batches, rounds) = read_remote(ReaderBuilder::new().with_limit(5), &file).unwrap();
    assert!(row_count(&batches) == 5 && bytes(&rounds) < file.len() / 15, "{rounds:?}");
}

#[test]
fn bloom_filters_rule_out_what_bounds_cannot() {
    let batch = sorted_table().project(&[1]).unwrap();
    for (has_filter, absent, present) in [(false, true, 150_000), (true, false, 1)] {
        let file = write(writer().with_bloom_filter(has_filter).with_bloom_filter_rate(0.001), &batch);
        let rows = |value| {
            read(ReaderBuilder::new().with_predicate(Predicate::eq("shuffled", value)), &file).unwrap()
        };
        assert_eq!(row_count(&rows(200_001)) > 0, absent);
        let found = column_values(&rows(200_000), 0);
        assert!(found.len() >= present && found.contains(&"200000".to_owned()));
        assert_eq!(found.len() <= 50_000, has_filter);
    }
}

#[test]
fn another_writer_s_page_index_prunes() {
    let file = load("flat.indexed.parquet");
    let ids = |predicate| {
        column_values(
            &read(ReaderBuilder::new().with_columns(["id"]).with_predicate(predicate), &file).unwrap(),
            0,
        )
    };
    let page: Vec<String> = (40..80).map(|id| id.to_string()).collect();
    assert_eq!(ids(Predicate::eq("id", 50)), page);
    assert_eq!(ids(Predicate::eq("code", "é0020")), page);
    assert_eq!(ids(Predicate::eq("unsigned", u64::MAX - 7)), page);
    assert!(ids(Predicate::is_null("id").or(Predicate::gt("price", 100))).is_empty());
}

/// Whether a row group of one value survives `predicate`, given its statistics and its writer.
fn survives(
    column: Thrift,
    value: &[u8],
    statistics: Fields,
    writer: Option<&str>,
    has_order: bool,
    predicate: Predicate,
) -> bool {
    let order = has_order.then(|| (7, List(vec![Struct(vec![(1, Struct(vec![]))])])));
    let footer = writer.map(|writer| (6, Bytes(writer.into()))).into_iter().chain(order).collect();
    let file = Crafted { statistics, footer, ..Crafted::flat(column, 1, page(1, PLAIN, value)) }.build();
    row_count(&read(ReaderBuilder::new().with_predicate(predicate), &file).unwrap()) == 1
}

/// The same bound as maximum and minimum, in the fields from `first` on: 1 for the old pair, 5 for the new.
fn bounds(first: i64, bound: &[u8]) -> Fields {
    vec![(first, Bytes(bound.into())), (first + 1, Bytes(bound.into()))]
}

const RECENT: Option<&str> = Some("parquet-mr version 1.10.0 (build 0)");

#[test]
fn bounds_of_text_need_a_sound_writer_and_a_known_order() {
    let check = |first, writer, has_order| {
        let text = leaf("a", REQUIRED, BYTE_ARRAY, vec![(6, I32(0))]);
        survives(text, b"\x01\0\0\0a", bounds(first, b"z"), writer, has_order, Predicate::eq("a", "a"))
    };
    assert!(!check(5, RECENT, true));
    assert!(check(1, RECENT, true) && check(5, RECENT, false));
    for writer in [None, Some("parquet-mr"), Some("parquet-mr version 1.7.0 (build 0)")] {
        assert!(check(5, writer, true));
    }
}

#[test]
fn the_old_bounds_hold_only_for_signed_numbers() {
    let one = 1_i32.to_be_bytes();
    let two = 2_i32.to_be_bytes();
    let check = |column| survives(column, &one, bounds(1, &two), None, false, Predicate::lt("a", 2));
    assert!(!check(leaf("a", REQUIRED, INT32, vec![])));
    assert!(check(leaf("a", REQUIRED, INT32, vec![(6, I32(13))])));
    assert!(check(leaf("a", REQUIRED, FIXED, vec![(2, I32(4)), (6, I32(5)), (8, I32(9))])));
}

#[test]
fn a_nan_bound_a_zero_bound_and_a_missing_null_count_rule_nothing_out() {
    let check = |value: f64, bound: f64, predicate| {
        let nan_count = (!value.is_nan()).then_some((9, I64(0)));
        let statistics = bounds(5, &bound.to_le_bytes()).into_iter().chain(nan_count).collect();
        survives(
            leaf("a", REQUIRED, DOUBLE, vec![]),
            &value.to_le_bytes(),
            statistics,
            RECENT,
            true,
            predicate,
        )
    };
    assert!(!check(1.0, 1.0, Predicate::lt("a", 0.5)));
    assert!(check(0.0, f64::NAN, Predicate::lt("a", 0.5)) && check(-0.0, 0.0, Predicate::eq("a", -0.0)));
    assert!(check(f64::NAN, 1.0, Predicate::eq("a", f64::NAN)));

    let check = |statistics| {
        survives(
            leaf("a", OPTIONAL, INT32, vec![]),
            &runs(&[(1, 0)]),
            statistics,
            RECENT,
            true,
            Predicate::is_null("a"),
        )
    };
    assert!(check(vec![]) && check(vec![(3, I64(-1))]) && !check(vec![(3, I64(0))]));
}
