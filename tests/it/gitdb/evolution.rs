//! Column numbers, dropped columns and projection.

use arrow_schema::DataType::*;
use colbridge::gitdb::COLUMN_NUMBER_KEY;
use colbridge::{ErrorKind, Remedy, Strings};

use super::*;

fn numbered(name: &str, data_type: DataType, number: &str) -> Field {
    Field::new(name, data_type, true).with_metadata([(COLUMN_NUMBER_KEY, number)])
}

fn with_fields(fields: Vec<Field>) -> ReaderBuilder {
    ReaderBuilder::new().with_schema(Arc::new(Schema::new(fields)))
}

#[test]
fn old_rows_are_read_under_a_new_schema_and_new_rows_under_the_old() {
    let old = [Int64, list(Utf8), tuple(&[Int64, Utf8])];
    let page = hex("00 01  08 02 01 01 0a 0f  0e 00 07 02 01 58 0f  0a");
    let place = Struct(vec![numbered("b", Utf8, "1"), Field::new("added", Boolean, true)].into());
    let new = with_fields(vec![
        numbered("c", place, "2"),
        Field::new("added", Utf8, true),
        numbered("a", Int64, "0"),
    ]);
    let batch = read(&new, &page).unwrap();
    assert_eq!(show(&batch), ["{b: X, added: null} | null | 1"]);
    assert_eq!(write(&batch), hex("00 01 1e 12 01 58 0f 0a"));
    assert_eq!(rows(&old, "00 01 1e 12 01 58 06 0f 02 01 59 0a"), ["1 | null | {a: null, b: X}"]);
}

#[test]
fn numbers_can_be_given_by_path_and_may_be_far_apart() {
    let types = [Int64, list(tuple(&[Int64])), Int64];
    let batch = read(&reader(&types), &hex("00 01 08 0e 00 0f 01 02 0f 00 03")).unwrap();
    let builder = WriterBuilder::new().with_column_number("b", 4_000_000_000).with_column_number("b.a", 2);
    let page = write_with(builder, &batch).unwrap().repeat(3);
    let builder = reader(&types).with_column_number("b", 4_000_000_000).with_column_number("b.a", 2);
    assert_eq!(show(&read(&builder, &page).unwrap()), ["1 | [{a: 2}] | 3"; 3]);
    assert_eq!(show(&read(&reader(&types), &page).unwrap()), ["1 | null | null"; 3]);
}

#[test]
fn bad_column_numbers_are_refused() {
    let twice = with_fields(vec![Field::new("a", Int64, true), numbered("b", Int64, "0")]);
    let unknown = reader(&[Int64]).with_column_number("z", 1);
    for (builder, word) in
        [(twice, "two fields"), (with_fields(vec![numbered("a", Int64, "-1")]), "\"-1\""), (unknown, "\"z\"")]
    {
        let error = builder.build_decoder().unwrap_err();
        assert!(error.kind() == ErrorKind::InvalidArgument && error.to_string().contains(word), "{error}");
    }
}

#[test]
fn unwanted_columns_and_fields_are_not_judged() {
    // A large object with no store, text that is not UTF-8, and a rational over zero.
    let types = [Utf8, list(tuple(&[Utf8, Int64])), Float64, Int64];
    let page = "07 01 66 08 0e 02 00 0f 01 01 ff 05 0f 04 01 00 00 09";
    assert_eq!(
        show(&read(&reader(&types).with_columns(["d", "b.b"]), &hex(page)).unwrap()),
        ["9 | [{b: 5}]"]
    );
    assert_eq!(read(&reader(&types).with_projection([]), &hex(page)).unwrap().num_rows(), 1);
}

#[test]
fn text_follows_the_options_by_path() {
    let builder = reader(&[Utf8, map(Utf8, Utf8)]);
    let page = hex("0a 18 0e 02 02 0f 02 01 61 00 01 62 01 ff 0f");
    let error = read(&builder, &page).unwrap_err();
    assert_eq!(
        (error.column(), error.row(), error.remedy()),
        (Some("b.value"), Some(1), Some(Remedy::ReadAsBytes))
    );
    let batch = read(&builder.with_column_strings("b.value", Strings::Binary), &page).unwrap();
    assert_eq!(batch.schema(), schema(&[Utf8, map(Utf8, BinaryView)]));
}

#[test]
fn a_missing_value_is_an_error_where_nulls_are_not_allowed() {
    let required = Struct(vec![Field::new("x", Int64, false)].into());
    assert_eq!(rows(std::slice::from_ref(&required), "0a 0e 00 01 0f"), ["null", "{x: 1}"]);
    let error = read(&reader(&[list(required)]), &hex("0a 08 0f 1e 0f 0f")).unwrap_err();
    assert_eq!((error.kind(), error.column(), error.row()), (ErrorKind::OutOfRange, Some("a.x"), Some(1)));
    let error = read(&reader(&[map(Utf8, Int64)]), &hex("08 0e 0f 01 10 01 0f")).unwrap_err();
    assert_eq!(error.column(), Some("a.key"));
}

#[test]
fn the_parts_of_a_map_are_key_and_value_whatever_their_names() {
    let key = Field::new("numerator", Int8, false);
    let value = Field::new("denominator", Int8, true);
    let builder = with_fields(vec![Field::new_map("m", "pairs", key, value, false, true)]);
    let page = hex("08 0e 00 00 0f 01 01 02 0f 0a");
    assert_eq!(write(&read(&builder, &page).unwrap()), page);
    assert_eq!(read(&builder, &hex("08 0e 00 02 0f 01 01 00 0f")).unwrap_err().column(), Some("m.value"));
}
