//! Pages that break the rules.

use arrow_schema::DataType::*;
use colbridge::gitdb::Scanner;
use colbridge::{ErrorKind, Limits};

use super::*;
use crate::support::Random;

#[test]
fn each_broken_rule_is_named() {
    let cases = [
        ("0c", "reserved"),
        ("0f", "pop has no"),
        ("70 01", "column -1"),
        ("0e 0a", "ends inside"),
        ("08 0f 0a", "ends inside"),
        ("08 05 01 0f", "code 5"),
        ("08 0e 09 0f 00 0f", "code 9"),
        ("08 10 00 0f", "column offset"),
        ("08 00 01 01 02 0f", "no pop"),
        ("08 0e 0f 02 00 01 0f", "ends after 1"),
        ("08 0e 0f 01 0a 0a 0f", "no pop"),
        ("81 80 80 80 80 80 80 80 80 80 00", "60 bits"),
        ("00 80", "truncated"),
        ("02 02 61", "truncated"),
        ("0e 00 01", "truncated"),
        ("04 01 00", "denominator 0"),
    ];
    for (page, words) in cases {
        let page = hex(&format!("0a {page}"));
        let errors = [
            read(&reader(&[Float64]), &page).unwrap_err(),
            ReaderBuilder::new().infer_schema(page.as_slice()).unwrap_err(),
            Scanner::new(&page).last().unwrap().unwrap_err(),
        ];
        for error in errors {
            assert!(error.to_string().contains(words), "{error}");
            assert_eq!((error.kind(), error.row()), (ErrorKind::Damaged, Some(1)), "{error}");
        }
    }
}

#[test]
fn a_value_of_another_kind_names_its_column_and_row() {
    let fixed_list = DataType::new_fixed_size_list(Int64, 2, true);
    let cases = [
        (Int64, "02 00"),
        (Float32, "06"),
        (Utf8, "00 01"),
        (Boolean, "00 01"),
        (Null, "05"),
        (FixedSizeBinary(2), "02 01 61"),
        (list(Int64), "0e 0f"),
        (list(Int64), "08 02 01 00 0f"),
        (fixed_list, "08 00 01 01 0f"),
        (tuple(&[Int64]), "08 00 01 01 0f"),
        (Interval(arrow_schema::IntervalUnit::YearMonth), "0e 10 01 0f"),
    ];
    for (data_type, value) in cases {
        let error =
            read(&reader(&[data_type]).with_batch_size(2), &hex(&format!("0a 0a 0a {value}"))).unwrap_err();
        assert_eq!(
            (error.kind(), error.column(), error.row()),
            (ErrorKind::OutOfRange, Some("a"), Some(3)),
            "{error}"
        );
    }
}

/// Whatever can be scanned can be read under the inferred schema, and no schema panics on it.
#[test]
fn changed_bytes_never_panic() {
    let seeds = [
        "00 01 0b 0c 02 01 58 03 7f 0f 01 7f 03 04 01 03 0a 00 02 0d 09 06 0a 00 8040 02 00 0a",
        "08 0f 00 2a 18 00 02 01 02 0f 2f 0e 00 11 08 0e 02 01 0f 01 01 61 7f 03 0f 0f 0a 08 0e 0f 02 05 0a 16 0f",
    ];
    let schemas = [
        vec![Int8, Utf8, Decimal128(9, 2), Float16, rational(Int8, UInt8)],
        vec![list(tuple(&[Float64])), tuple(&[Date64, map(Utf8, Decimal256(76, 9))])],
    ];
    let mut random = Random::new(5);
    let limits = Limits::default().with_max_decoded_bytes(1 << 16);
    let mut readable = 0;
    for round in 0..6000 {
        let mut page = hex(seeds[round % 2]);
        for _ in 0..=random.below(3) {
            let at = random.below(page.len());
            let bound = [16, 256][random.below(2)];
            page[at] = random.below(bound) as u8;
        }
        let builder = reader(&schemas[round % 2]).with_limits(limits);
        drop(read(&builder.clone().with_key("a", arrow_array::Int8Array::new_scalar(2)), &page));
        drop(read(&builder, &page));
        if Scanner::with_limits(&page, &limits).all(|token| token.is_ok()) {
            match read(&ReaderBuilder::new().with_limits(limits), &page) {
                Ok(_) => readable += 1,
                Err(error) => assert_eq!(error.kind(), ErrorKind::Limit, "{error} from {page:02x?}"),
            }
        }
    }
    assert!(readable > 1000, "{readable}");
}
