//! What the formats allow but the writers at hand do not produce, and what they forbid.

use colbridge::ErrorKind;

use super::*;

const PAIR: &str = r#"{"names":["a","b"],"cTypes":[{"type":"INTEGER"},{"type":"INTEGER"}],"type":"ROW"}"#;
const VARCHAR: &str = r#"{"type":"VARCHAR"}"#;

fn values(file: &Bytes, column: usize) -> String {
    shown(&read_vector(file, ReadOptions::new()).unwrap(), column)
}

#[test]
fn a_top_vector_of_any_type_and_encoding() {
    let lazy = bytes().vector(3, INTEGER, 2).raw(&[1]).int_vector(&[5, 6]);
    assert_eq!(read_vector(&lazy, ReadOptions::new()).unwrap()[0].schema().field(0).name(), "value");
    assert_eq!(values(&lazy, 0), "5; 6");

    // A dictionary over a ROW with a null row, a field that ends before it and an absent one.
    let pairs = bytes().vector(2, PAIR, 3).raw(&[0]).int_buffer(&[1, 2, 0]);
    let pairs = pairs
        .vector(0, PAIR, 3)
        .raw(&[1])
        .sized([0b011])
        .ints(&[2])
        .raw(&[1])
        .int_vector(&[10, 11])
        .raw(&[0]);
    assert_eq!((values(&pairs, 0), values(&pairs, 1)), ("11; null; 10".into(), "null; null; null".into()));
}

#[test]
fn a_lazy_vector_that_was_not_loaded_can_only_be_left_out() {
    let file = bytes()
        .vector(0, PAIR, 1)
        .raw(&[0])
        .ints(&[2])
        .raw(&[1])
        .int_vector(&[4])
        .raw(&[1])
        .vector(3, INTEGER, 1)
        .raw(&[0]);
    let error = read_vector(&file, ReadOptions::new()).unwrap_err();
    assert_eq!((error.kind(), error.column()), (ErrorKind::Unsupported, Some("b")));
    assert_eq!(shown(&read_vector(&file, ReadOptions::new().with_columns(["a"])).unwrap(), 0), "4");
}

#[test]
fn slots_that_no_row_uses_may_hold_anything() {
    let strings = |indices: &[i32]| {
        let views =
            [[13, 0, 14, 0], [99, -1, -1, -1], [1, i32::from_le_bytes(*b"xyz\xff"), -1, -1], [13, 0, 2, 0]];
        let dictionary = bytes().vector(2, VARCHAR, 3).raw(&[1]).sized([0b101]).int_buffer(indices);
        let flat = dictionary.vector(0, VARCHAR, 4).raw(&[0, 1]).int_buffer(views.as_flattened());
        flat.ints(&[3]).sized("the first one").sized("").sized(".second buffer")
    };
    assert_eq!(values(&strings(&[0, -7, 2]), 0), r#""second buffer"; null; "x""#);
    for indices in [[0, 0, 1], [0, 0, 3], [0, 0, 4], [0, 0, -1]] {
        assert_eq!(
            read_vector(&strings(&indices), ReadOptions::new()).unwrap_err().kind(),
            ErrorKind::Damaged
        );
    }
}

#[test]
fn array_ranges_may_overlap_but_not_overrun() {
    let arrays = |sizes: &[i32]| {
        bytes()
            .vector(0, INTEGERS, 3)
            .raw(&[0])
            .int_buffer(&[1, -5, 0])
            .int_buffer(sizes)
            .int_vector(&[7, 8, 9])
    };
    assert_eq!(values(&arrays(&[2, 0, 2]), 0), "[8, 9]; []; [7, 8]");
    for (sizes, row) in [([3, 0, 0], 0), ([0, 1, 0], 1), ([0, 0, -1], 2)] {
        assert_eq!(read_vector(&arrays(&sizes), ReadOptions::new()).unwrap_err().row(), Some(row));
    }
}

#[test]
fn a_second_vector_is_not_dropped_silently() {
    let error = read_vector(&bytes().int_vector(&[1]).int_vector(&[2]), ReadOptions::new()).unwrap_err();
    assert!(error.to_string().contains("follow the file's one vector"), "{error}");
}

#[test]
fn nanoseconds_stay_below_a_second() {
    let file = |nanos| {
        bytes().vector(1, r#"{"type":"TIMESTAMP"}"#, 1).raw(&[0, 1]).ints(&[-432_001_000, -1, nanos, 0])
    };
    assert_eq!(values(&file(123_456), 0), "local -432000999999876544ns");
    assert_eq!(read_vector(&file(1_000_000_000), ReadOptions::new()).unwrap_err().kind(), ErrorKind::Damaged);
}

#[test]
fn pages_as_presto_writes_them() {
    let map = |keys: Bytes| keys.int_block(&[2]).ints(&[2, -1, 0, 1, 0, 1]).raw(&[1, 0x7f]).page(1);
    let with_hash_table = map(bytes().sized("MAP").int_block(&[1]));
    let maps = schema("ROW(m MAP(INTEGER, INTEGER))");
    assert_eq!(shown(&read(Format::PrestoPage, &with_hash_table, &maps).unwrap(), 0), "map[1 => 2]");
    let null_key = map(bytes().sized("MAP").sized("BYTE_ARRAY").ints(&[1]).raw(&[1, 0x80]));
    assert_eq!(read(Format::PrestoPage, &null_key, &maps).unwrap_err().column(), Some("m.key"));

    let mut untyped = bytes().sized("RLE").ints(&[2]).sized("BYTE_ARRAY").ints(&[1]).raw(&[1, 0xff]).page(2);
    assert_eq!(shown(&read(Format::PrestoPage, &untyped, &maps).unwrap(), 0), "null; null");
    untyped[4] = 2;
    assert_eq!(read(Format::PrestoPage, &untyped, &maps).unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn unsafe_rows_must_account_for_their_bytes() {
    let read = |text, row: Bytes| {
        let rows = arrow_array::BinaryArray::from(vec![&row.0[..]]);
        colbridge::velox::unsafe_row::ReaderBuilder::new(schema(text)).decode_rows(&rows)
    };
    let overlapping = bytes().ints(&[0, 0, 8, 24, 8, 24]).raw(b"the same");
    assert_eq!(read("ROW(a VARCHAR, b VARCHAR)", overlapping).unwrap_err().column(), Some("b"));
    assert_eq!(read("ROW(a BIGINT)", bytes().ints(&[0, 0, 1, 0, 2, 0])).unwrap_err().column(), Some("a"));
    assert_eq!(read("ROW(a BIGINT, b BIGINT)", bytes().ints(&[0, 0, 1, 0])).unwrap_err().column(), Some("b"));
    // Spark keeps room for a null long decimal.
    assert_eq!(
        shown(&[read("ROW(d DECIMAL(20, 0))", bytes().ints(&[1, 0, 0, 16, 0, 0, 0, 0])).unwrap()], 0),
        "null"
    );
}
