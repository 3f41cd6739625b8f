//! The worked examples of the format's document, and the rules that settle what it leaves open.

use arrow_schema::DataType::{self, *};
use colbridge::gitdb::{Scanner, Token, Value, WriterBuilder, merge_rows};
use pretty_assertions::assert_eq;

use super::*;

/// `page` reads as the one row `row`, and that is written as `written` and an eor.
#[track_caller]
fn check(types: &[DataType], page: &str, row: &str, written: &str) {
    let batch = read(&reader(types), &hex(page)).unwrap();
    assert_eq!(show(&batch), [row]);
    assert_eq!(write(&batch), hex(&format!("{written} 0a")));
    // Followed by more rows, all of it lies in the reach of the fast loop.
    assert_eq!(rows(types, &format!("{page} 0a {}", "0a".repeat(9)))[0], row);
}

#[track_caller]
fn check_both_ways(types: &[DataType], page: &str, row: &str) {
    check(types, page, row, page);
}

#[test]
fn a_row_and_a_gap_of_nulls() {
    check_both_ways(&[Int64, Utf8], "00 2a 02 02 34 32", "42 | 42");
    check_both_ways(&[Int64, Int64, Int64, Int64], "00 01 20 02", "1 | null | null | 2");
}

#[test]
fn rows_merged_by_a_reset() {
    let types = [Int64, Utf8, Int64, Utf8];
    let merged = "20 56 02 01 58 0d 00 2a 02 02 34 32";
    check(&types, merged, "42 | 42 | -42 | X", "00 2a 02 02 34 32 00 56 02 01 58");
    assert_eq!(
        merge_rows(&hex("20 56 02 01 58"), &hex("00 2a 02 02 34 32 0a")).unwrap(),
        hex(&format!("{merged} 0a"))
    );
}

#[test]
fn a_rowleft_after_the_key() {
    let page = hex("00 01 0b 03 02 01 58 0a");
    let batch = read(&reader(&[Int64, Utf8]), &page).unwrap();
    assert_eq!(show(&batch), ["1 | X"]);
    assert_eq!(write_with(WriterBuilder::new().with_key_columns(["a"]), &batch).unwrap(), page);
}

#[test]
fn a_packed_list_and_a_tuple() {
    check_both_ways(
        &[list(Int64)],
        "08 00 11 01 01 02 03 05 08 0d 15 22 37 8059 8110 8169 8279 8462 875b 8c3d 0f",
        "[1, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 610, 987, 1597]",
    );
    check_both_ways(&[tuple(&[Int64, Utf8])], "0e 00 11 02 01 58 0f", "{a: 17, b: X}");
}

#[test]
fn a_map_as_typed_tuples_and_as_embedded_rows() {
    let types = [map(Utf8, Float64)];
    let typed = "08 0e 02 01 0f 02 01 61 7f 03 01 62 01 01 0f";
    check_both_ways(&types, typed, "{a: 1.5, b: 2.0}");
    check(&types, "08 0e 0f 02 02 01 61 01 7f 03 0a 02 01 62 01 01 01 0f", "{a: 1.5, b: 2.0}", typed);
    check_both_ways(&types, "08 0e 0f 02 02 01 61 01 7f 03 0a 02 01 62 0f", "{a: 1.5, b: null}");
    check_both_ways(&types, "08 0e 02 01 0f 00 0f", "{}");
}

#[test]
fn a_mixed_list_is_read_as_a_struct() {
    let fields = "00 2a 00 1f 00 10 02 04 68 75 74 21 18 00 03 01 02 03 0f 0f";
    let types = [tuple(&[Int64, Int64, Int64, Utf8, Int64, list(Int64)])];
    check(
        &types,
        &format!("08 0f {fields}"),
        "{a: 42, b: 31, c: 16, d: hut!, e: null, f: [1, 2, 3]}",
        &format!("0e {fields}"),
    );
}

#[test]
fn open_lists_hold_nulls_booleans_and_lists() {
    check_both_ways(&[list(Int64)], "08 0f 00 01 2f", "[1, null, null]");
    check(&[list(Int64)], "08 0f 00 01 19 0f", "[1, null, null]", "08 0f 00 01 2f");
    check_both_ways(
        &[list(Int64)],
        "08 0f 8040 07 804f",
        "[null, null, null, null, 7, null, null, null, null]",
    );
    check_both_ways(&[list(Boolean)], "08 0f 06 05 0f", "[true, false]");
    check_both_ways(&[list(Null)], "08 0f 2f", "[null, null]");
    let open = "08 0f 08 00 02 01 02 0f 08 00 02 03 04 0f 0f";
    check(&[list(list(Int64))], "08 08 02 00 02 01 02 0f 00 02 03 04 0f 0f", "[[1, 2], [3, 4]]", open);
}

#[test]
fn null_structs_differ_from_structs_of_nulls() {
    let types = [list(tuple(&[Int64]))];
    check_both_ways(&types, "08 0f 1e 0f 1f", "[null, {a: null}, null]");
    check_both_ways(&types, "08 0e 0f 02 0a 0f", "[{a: null}, {a: null}]");
    check(&types, "08 0e 0f 01 0a 0f", "[{a: null}]", "08 0e 0f 01 0f");
    assert_eq!(rows(&[tuple(&[Int64])], "0e 0f 0a 0a"), ["{a: null}", "null"]);
}

#[test]
fn typed_tuples_may_hold_lists_and_tuples() {
    let types = [list(tuple(&[list(tuple(&[Utf8])), tuple(&[Boolean]), Int64]))];
    let page = "08 0e 08 0e 00 0f 02  0e 02 0f 01 01 78 0f  06 0f  01   0f 0f  0f  02  0f";
    assert_eq!(rows(&types, page), ["[{a: [{a: x}], b: {a: true}, c: 1}, {a: [], b: {a: null}, c: 2}]"]);
}

#[test]
fn each_eor_ends_a_row_and_the_last_needs_none() {
    assert_eq!(rows(&[Int64], ""), [""; 0]);
    assert_eq!(rows(&[Int64], "0a"), ["null"]);
    assert_eq!(rows(&[Boolean], "05 3a 0a 06"), ["false", "null", "true"]);
    assert_eq!(rows(&[], "00 01 0a 0a"), ["", ""]);
}

#[test]
fn offsets_move_the_cursor_both_ways() {
    let types = [Int64, Int64, Int64];
    check(&[Utf8, Int64], "10 01 62 01 58", "X | 1", "02 01 58 00 01");
    check(&types, "00 01 00 02 00 03 1d 00 09", "1 | 9 | 3", "00 01 00 09 00 03");
    check(&types, "00 01 1b 02 00 03", "1 | null | 3", "00 01 10 03");
    check(&types, "80 80 20 05", "null | null | 5", "20 05");
    check(&[list(Int64)], "08 0f 20 03 0d 00 01 0f", "[1, null, 3]", "08 0f 00 01 10 03 0f");
}

#[test]
fn the_later_value_wins_at_every_level() {
    check(&[Int64, Int64, Int64], "00 01 00 02 00 03 0d 09 00 07", "null | 7 | 3", "10 07 00 03");
    // What is overwritten is not judged.
    check(&[Int8], "02 01 ff 70 01", "1", "00 01");
    let types = [list(list(Int64)), tuple(&[Int64, list(Int64)])];
    let first = "08 0f 08 00 01 05 0f 0f  0e 00 05 08 00 01 05 0f 0f";
    let second = "08 0f 08 00 01 06 0f 08 00 01 02 0f 68 00 01 01 0f 1f  0e 18 00 01 03 0f 0f";
    let expected = ["[[1], [2]] | {a: null, b: [3]}", "[[5]] | {a: 5, b: [5]}"];
    assert_eq!(rows(&types, &format!("{first} 0d {second} 0a {first}")), expected);
}

#[test]
fn explicit_nulls_erase_when_merged() {
    let types = [Int64, Utf8, Int64];
    let older = read(&reader(&types), &hex("00 01 02 01 58 00 05 0a 00 02 0a")).unwrap();
    let newer = read(&reader(&types[..2]), &hex("00 03 0a 12 01 59 0a")).unwrap();
    let patch = write_with(WriterBuilder::new().with_explicit_nulls(true), &newer).unwrap();
    assert_eq!(patch, hex("00 03 09 0a 09 02 01 59 0a"));

    let page = write_with(WriterBuilder::new().with_key_columns(["a"]), &older).unwrap();
    let merged =
        |patch: &[u8]| merge_rows(&page, patch).map(|page| show(&read(&reader(&types), &page).unwrap()));
    assert_eq!(merged(&patch).unwrap(), ["3 | null | 5", "null | Y | null"]);
    assert_eq!(merged(&write(&newer)).unwrap(), ["3 | X | 5", "2 | Y | null"]);
    assert!(merged(&patch[..4]).unwrap_err().to_string().contains("after 1 rows"));
}

#[test]
fn all_fifteen_codes_are_scanned_without_a_schema() {
    let page = hex(
        "00 2a 0b 1a 01 7f 03 02 01 58 03 7f 02 04 7f 2a 05 06 07 01 66 08 0f 2f 09 0d 0e 0f 06 05 0a 06",
    );
    let word = |token| match token {
        Token::Value { column, value: Value::String(bytes) } => format!("{column}={}", bytes.escape_ascii()),
        Token::Value { column, value } => format!("{column}={value:?}"),
        other => format!("{other:?}"),
    };
    let expected = [
        "0=Integer(42)",
        "1=Float { exponent: -1, mantissa: 3 }",
        "2=X",
        "3=Decimal { exponent: -1, mantissa: 2 }",
        "4=Rational { numerator: -1, denominator: 42 }",
        "5=Boolean(false)",
        "6=Boolean(true)",
        "7=LargeObject(\"f\")",
        "List { column: 8 }",
        "End { length: 2 }",
        "9=Null",
        "Tuple { column: 0 }",
        "End { length: 0 }",
        "1=Boolean(true)",
        "2=Boolean(false)",
        "RowEnd",
        "0=Boolean(true)",
        "RowEnd",
    ];
    assert_eq!(Scanner::new(&page).map(|token| word(token.unwrap())).collect::<Vec<_>>(), expected);
}
