//! Reading without a schema.

use arrow_schema::DataType::*;
use colbridge::ErrorKind;
use pretty_assertions::assert_eq;

use super::*;

/// The type and the values of a page's only column, the same whether the schema is inferred apart or on the way.
fn inferred(page: &str) -> (DataType, Vec<String>) {
    let page = hex(page);
    let builder = ReaderBuilder::new();
    let batch = read(&builder, &page).unwrap();
    let schema = ReaderBuilder::new().infer_schema(page.as_slice()).unwrap();
    assert_eq!(batch, read(&builder.with_schema(schema), &page).unwrap());
    (batch.column(0).data_type().clone(), show(&batch))
}

#[test]
fn numbers_get_the_plainest_type_that_holds_them_all() {
    let two_to_63 = "00 81808080808080808000";
    let cases: [(&str, DataType, &[&str]); 9] = [
        ("00 01 0a 00 7f", Int64, &["1", "-1"]),
        (two_to_63, UInt64, &["9223372036854775808"]),
        (&format!("{two_to_63} 0a 00 7f"), Decimal128(38, 0), &["9223372036854775808", "-1"]),
        ("01 7f 03 0a 00 02 0a 01 02 00", Float64, &["1.5", "2.0", "NaN"]),
        ("01 7f 03 0a 00 9080808080808001", Decimal128(38, 1), &["1.5", "9007199254740993.0"]),
        ("03 7e 01 0a 01 7d 01 0a 00 07", Decimal128(38, 3), &["0.010", "0.125", "7.000"]),
        ("03 28 01", Decimal256(76, 0), &["10000000000000000000000000000000000000000"]),
        (
            "04 01 03 0a 03 7f 02",
            rational(Int64, Int64),
            &["{numerator: 1, denominator: 3}", "{numerator: 2, denominator: 10}"],
        ),
        (
            "04 01 03 0a 01 7f 00 0a 03 ff 00 2a 0a 01 f0 30 03 0a 00 7b",
            Utf8View,
            &["1/3", "-inf", "42e-128", "3p-2000", "-5"],
        ),
    ];
    for (page, data_type, values) in cases {
        assert_eq!(inferred(page), (data_type, values.iter().map(|value| value.to_string()).collect()));
    }
}

#[test]
fn strings_are_text_only_if_all_of_them_are() {
    assert_eq!(inferred("02 02 c3 a9").0, Utf8View);
    assert_eq!(inferred("02 01 61 0a 02 01 ff").0, BinaryView);
}

#[test]
fn nested_and_mixed_values_keep_everything() {
    assert_eq!(inferred("08 0e 02 01 0f 01 01 61 7f 03 0f 0a 08 0f 1f").1, ["[{c0: a, c1: 1.5}]", "[null]"]);
    assert_eq!(inferred("08 00 00 0f 0e 0f").1, ["[] | {}"]);
    let mixed = ["{number: 42, list: null}", "null", "{number: null, list: [1, 2]}"].join(", ");
    assert_eq!(inferred("08 0f 00 2a 18 00 02 01 02 0f 0f").1, [format!("[{mixed}]")]);
    let either = ["{list: [true], tuple: null}", "{list: null, tuple: {c0: false}}"];
    assert_eq!(inferred("08 0f 06 0f 0a 0e 05 0f").1, either);
    assert_eq!(inferred("07 01 66").1, ["{lob_name: f}"]);
}

#[test]
fn mixed_columns_are_not_written_as_if_they_were_tuples() {
    let batch = read(&ReaderBuilder::new(), &hex("06 0a 00 01")).unwrap();
    assert_eq!(write_with(WriterBuilder::new(), &batch).unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn columns_keep_their_numbers() {
    let page = [hex("10 01"), varint(16 * 500_000), hex("02 00 03 0a")].concat();
    let batch = read(&ReaderBuilder::new(), &page).unwrap();
    let names: Vec<_> = batch.schema_ref().fields().iter().map(|field| field.name().as_str()).collect();
    assert_eq!(names, ["c0", "c1", "c500002", "c500003"]);
    assert_eq!(write(&batch), page);
}

#[test]
fn a_later_row_that_does_not_fit_is_an_error_and_a_whole_scan_foresees_it() {
    let row = [hex("01 00 01 0e 02 8768"), vec![b'x'; 1000], hex("0f 0a")].concat();
    for last in ["20 01", "1e 16 0f", "03 7f 01", "06", "1e 08 0f 0f 0f"] {
        let page = [row.repeat(1100), hex(last)].concat();
        let error = read_whole(&ReaderBuilder::new(), &page).unwrap_err();
        assert!(error.row() == Some(1100) && error.to_string().contains("inferred"), "{error}");
        let schema = ReaderBuilder::new().infer_schema(page.as_slice()).unwrap();
        assert_eq!(read_whole(&ReaderBuilder::new().with_schema(schema), &page).unwrap().num_rows(), 1101);
    }
}
