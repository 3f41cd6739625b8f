//! Pages with rowleft, and lookups by key.

use arrow_array::{Float64Array, Int32Array, Int64Array, StringArray};
use arrow_schema::DataType::*;
use colbridge::ErrorKind;

use super::*;

/// The key is (`c`, `a`), and the rest of a row is up to 20,000 bytes long.
fn table() -> RecordBatch {
    let rows = || 0..300;
    batch([
        Arc::new(Int64Array::from_iter_values(rows().map(|row| row / 3))) as ArrayRef,
        Arc::new(StringArray::from_iter(
            rows().map(|row| (row % 7 > 0).then(|| "\n".repeat(row as usize * (row as usize % 70)))),
        )),
        Arc::new(StringArray::from_iter_values(
            rows().map(|row| format!("a key of some length {}", row % 3)),
        )),
    ])
}

#[test]
fn a_lookup_finds_the_same_rows_with_and_without_rowleft() {
    let table = table();
    let keyed = write_with(WriterBuilder::new().with_key_columns(["c", "a"]), &table).unwrap();
    let builder = ReaderBuilder::new().with_schema(table.schema()).with_batch_size(16);
    assert_eq!(read_whole(&builder, &keyed).unwrap(), table);
    for page in [keyed, write(&table)] {
        let by_number = builder.clone().with_key("a", Int32Array::new_scalar(69));
        assert_eq!(read_whole(&by_number, &page).unwrap(), table.slice(207, 3));
        let by_both =
            by_number.with_key("c", StringArray::new_scalar("a key of some length 2")).with_columns(["b"]);
        assert_eq!(
            read_in_chunks(&by_both, &page, 1000).unwrap(),
            [table.slice(209, 1).project(&[1]).unwrap()]
        );
        let absent = builder.clone().with_key("a", StringArray::new_scalar("100"));
        assert_eq!(read_whole(&absent, &page).unwrap().num_rows(), 0);
    }
}

#[test]
fn the_rest_of_another_row_is_never_looked_at() {
    let page = hex(&"00 01 0b 03 0c 0c 0c 0a  00 02 0b 03 02 01 58 0a".repeat(3));
    let lookup = |key| read(&reader(&[Int64, Utf8]).with_key("a", Int64Array::new_scalar(key)), &page);
    assert_eq!(show(&lookup(2).unwrap()), ["2 | X"; 3]);
    assert_eq!(lookup(1).unwrap_err().byte_offset(), Some(4));
}

#[test]
fn merged_rows_are_found_by_their_final_key() {
    let page = hex("00 01 0b 03 02 01 58 0d 00 02 0a  00 02 0b 00 0d 09 0a  00 02 0b 02 00 07");
    let lookup = reader(&[Int64, Utf8]).with_key("a", Int64Array::new_scalar(2));
    assert_eq!(show(&read(&lookup, &page[..18]).unwrap()), ["2 | X"]);
    assert_eq!(read(&lookup, &page).unwrap_err().row(), Some(2));
}

#[test]
fn a_rowleft_must_point_at_the_end_of_its_row() {
    for page in ["00 01 0b 01 00 05 0a", "00 01 0b 03 00 05 0a", "00 01 0b 7f 00 05"] {
        let page = hex(&format!("{page} {}", "00 01".repeat(8)));
        for builder in
            [reader(&[Int64, Int64]), reader(&[Int64, Int64]).with_key("a", Int64Array::new_scalar(1))]
        {
            assert_eq!(read(&builder, &page).unwrap_err().kind(), ErrorKind::Damaged);
        }
    }
    assert_eq!(rows(&[list(tuple(&[Int64]))], "08 0e 0f 01 0b 7f 00 01 0f"), ["[{a: 1}]"]);
}

#[test]
fn keys_that_cannot_be_honoured_are_refused() {
    let builder = || reader(&[Int64, Decimal128(5, 2), list(Int64)]);
    let refused = [
        builder().with_key("a", Float64Array::new_scalar(1.5)),
        builder().with_key("a", Int64Array::from(vec![1, 2])),
        builder().with_key("b", StringArray::new_scalar("1.234")),
        builder().with_key("c", Int64Array::new_scalar(1)),
        builder().with_key("z", Int64Array::new_scalar(1)),
    ];
    assert!(refused.into_iter().all(|builder| builder.build_decoder().is_err()));
    let found = read(&builder().with_key("b", StringArray::new_scalar("1.50")), &hex("13 7f 0f 0a 13 00 01"));
    assert_eq!(show(&found.unwrap()), ["null | 1.50 | null"]);
    for keys in [["a", "a"], ["a", "z"]] {
        assert!(write_with(WriterBuilder::new().with_key_columns(keys), &table()).is_err());
    }
}
