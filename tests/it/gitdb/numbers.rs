//! Any numeric code into any numeric column.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float16Type, Float32Type, Float64Type};
use arrow_array::{Decimal128Array, Float16Array, Float32Array, Float64Array};
use arrow_schema::DataType::*;
use arrow_schema::TimeUnit::*;
use colbridge::{ErrorKind, Remedy};

use super::*;
use crate::support::Random;

const FLOAT: u8 = 1;
const DECIMAL: u8 = 3;
const RATIONAL: u8 = 4;

/// A denominator is written with a sign bit to spare, which is only padding.
fn number(code: u8, first: i128, second: i128) -> Vec<u8> {
    [vec![code], varint(first), varint(second), vec![0x0a]].concat()
}

fn read_as(data_type: DataType, page: &[u8]) -> Result<ArrayRef> {
    read_whole(&reader(&[data_type]), page).map(|batch| batch.column(0).clone())
}

fn double(page: &[u8]) -> Option<f64> {
    read_as(Float64, page).ok().map(|column| column.as_primitive::<Float64Type>().value(0))
}

fn single(page: &[u8]) -> Option<f32> {
    read_as(Float32, page).ok().map(|column| column.as_primitive::<Float32Type>().value(0))
}

fn random_integer(random: &mut Random) -> i128 {
    (i128::from(random.next()) << 64 | i128::from(random.next())) >> random.below(128)
}

#[test]
fn finite_floats_of_every_exponent_round_trip() {
    let mut random = Random::new(1);
    let fractions: Vec<_> = (0..52).map(|bit| 1 << bit).chain([0, (1 << 52) - 1]).collect();
    let edges =
        (0..2047u64).flat_map(|exponent| fractions.iter().map(move |fraction| exponent << 52 | fraction));
    let doubles =
        edges.chain((0..50_000).map(|_| random.next())).map(f64::from_bits).filter(|value| value.is_finite());
    let doubles = Float64Array::from_iter_values(doubles.chain([f64::MIN, f64::INFINITY, f64::NEG_INFINITY]));
    let singles = (0..u32::MAX).step_by(65_521).map(f32::from_bits).filter(|value| !value.is_nan());
    let halves = (0..=u16::MAX)
        .filter(|&bits| bits != 0x8000)
        .map(half::f16::from_bits)
        .filter(|value| !value.is_nan());
    let columns: [ArrayRef; 3] = [
        Arc::new(doubles),
        Arc::new(Float32Array::from_iter_values(singles)),
        Arc::new(Float16Array::from_iter_values(halves)),
    ];
    for column in columns {
        assert!(read_as(column.data_type().clone(), &write(&batch([column.clone()]))).unwrap() == column);
    }
}

#[test]
fn the_sign_of_zero_is_a_counted_loss() {
    let zeros = Float64Array::new(vec![0.0, -0.0, -0.0].into(), Some(vec![true, false, true].into()));
    let table = batch([Arc::new(zeros) as ArrayRef]);
    let error = write_with(WriterBuilder::new(), &table).unwrap_err();
    assert_eq!((error.kind(), error.column(), error.row()), (ErrorKind::OutOfRange, Some("a"), Some(2)));
    let mut writer = WriterBuilder::new().with_lossy(true).build(Vec::new(), table.schema()).unwrap();
    writer.write(&table).unwrap();
    assert_eq!(writer.losses()[0].count(), 1);
    assert_eq!(writer.into_inner().unwrap(), hex("01 00 00 0a 0a 01 00 00 0a"));
}

#[test]
fn decimal_extremes_round_trip_at_every_scale() {
    let powers = (0..38).flat_map(|zeros| [10i128.pow(zeros), 10i128.pow(zeros + 1) - 1]);
    let values: Vec<_> = powers.chain([0, 1 << 63, 1 << 126]).flat_map(|value| [value, -value]).collect();
    for scale in -128..=38 {
        let column: ArrayRef =
            Arc::new(Decimal128Array::from(values.clone()).with_data_type(Decimal128(38, scale)));
        assert!(
            read_as(Decimal128(38, scale), &write(&batch([column.clone()]))).unwrap() == column,
            "{scale}"
        );
    }
}

#[test]
fn decimals_round_as_the_standard_library_does() {
    let mut random = Random::new(2);
    for _ in 0..4000 {
        let reach = [20, 60, 380][random.below(3)];
        let exponent = random.below(2 * reach) as i128 - reach as i128;
        let mantissa = random_integer(&mut random);
        let page = number(DECIMAL, exponent, mantissa);
        let text = format!("{mantissa}e{exponent}");
        assert_eq!(double(&page), text.parse().ok().filter(|value: &f64| value.is_finite()), "{text}");
        assert_eq!(single(&page), text.parse().ok().filter(|value: &f32| value.is_finite()), "{text}");
    }
}

#[test]
fn integers_and_rationals_round_as_the_processor_does() {
    let mut random = Random::new(3);
    for _ in 0..2000 {
        let integer = random_integer(&mut random);
        let page = [vec![0], varint(integer)].concat();
        assert_eq!((double(&page), single(&page)), (Some(integer as f64), Some(integer as f32)));
        let numerator = random.next() as i64 >> 11;
        let denominator = (random.next() >> (12 + random.below(52))) + 1;
        let page = number(RATIONAL, numerator.into(), denominator.into());
        assert_eq!(double(&page), Some(numerator as f64 / denominator as f64));
    }
}

#[test]
fn floats_round_once_to_even_and_overflow_is_an_error() {
    assert_eq!(double(&number(FLOAT, 0, (1 << 53) + 1)), Some(2f64.powi(53)));
    assert_eq!(double(&number(FLOAT, -60, (((1 << 53) + 1) << 60) + 1)), Some(2f64.powi(53) + 2.0));
    assert_eq!([1, 3].map(|mantissa| double(&number(FLOAT, -1075, mantissa))), [Some(0.0), Some(1e-323)]);
    assert_eq!(double(&number(FLOAT, -1 << 100, 1)), Some(0.0));
    assert_eq!(
        [number(FLOAT, 970, (1 << 54) - 1), number(FLOAT, 1 << 100, 1)].map(|page| double(&page)),
        [None; 2]
    );
    // By way of a double, this would be a tie and go down.
    assert_eq!(single(&number(FLOAT, -60, (1 << 60) + (1 << 36) + 1)), Some(1.0 + f32::EPSILON));
    let half = read_as(Float16, &number(FLOAT, -40, (1 << 40) + (1 << 29) + 1)).unwrap();
    assert_eq!(half.as_primitive::<Float16Type>().value(0).to_bits(), 0x3c01);
}

#[test]
fn exact_columns_take_any_code_but_never_round() {
    let fitting = [
        number(FLOAT, 1, 21),
        number(DECIMAL, -2, 4200),
        number(RATIONAL, 126, 3),
        number(DECIMAL, 1 << 90, 0),
    ];
    assert_eq!(show(&read(&reader(&[UInt8]), &fitting.concat()).unwrap()), ["42", "42", "42", "0"]);
    let eighths = [number(FLOAT, -3, -1), number(RATIONAL, 3, 8), hex("00 02")].concat();
    assert_eq!(show(&read(&reader(&[Decimal32(4, 3)]), &eighths).unwrap()), ["-0.125", "0.375", "2.000"]);
    let misfits = [
        (UInt8, hex("00 7f")),
        (Int8, hex("00 81 00")),
        (Int64, hex("00 81808080808080808000")),
        (Int64, number(FLOAT, -1, 3)),
        (Int64, number(FLOAT, 1, 0)),
        (Int64, number(DECIMAL, i64::MAX.into(), 1)),
        (Int64, number(DECIMAL, i64::MIN.into(), 1)),
        (Decimal128(38, 37), number(RATIONAL, 1, 3)),
        (Decimal128(4, 2), hex("00 80 64")),
        (Decimal256(76, 0), number(DECIMAL, 76, 1)),
        (Time32(Second), number(DECIMAL, 2, 864)),
        (rational(Int8, Int8), number(RATIONAL, 1, 128)),
    ];
    for (data_type, page) in misfits {
        assert_eq!(read_as(data_type, &page).unwrap_err().kind(), ErrorKind::OutOfRange, "{page:02x?}");
    }
}

#[test]
fn a_struct_that_is_no_rational_is_written_as_a_tuple() {
    let page = hex("04 02 04 0a 0e 00 01 00 00 0f 0a 0e 00 01 00 7f 0f 0a 0e 10 03 0f 0a 0a");
    let table = read(&reader(&[rational(Int64, Int64)]), &page).unwrap();
    assert_eq!(show(&table)[..2], ["{numerator: 2, denominator: 4}", "{numerator: 1, denominator: 0}"]);
    assert_eq!(write(&table), page);
}

#[test]
fn dates_are_days_and_times_are_decimal_seconds() {
    let types = [Date32, Date64, Timestamp(Millisecond, None), Time64(Nanosecond)];
    let page = "00 01 00 7f 03 7f 71 03 01 06 0a";
    let table = read(&reader(&types), &hex(page)).unwrap();
    assert_eq!(show(&table), ["1970-01-02 | 1969-12-31T00:00:00 | 1969-12-31T23:59:58.500 | 00:01:00"]);
    assert_eq!(write(&table), hex(page));

    let builder = reader(&[list(Timestamp(Nanosecond, None))]);
    let last_day = [hex("08 00 01"), varint(253_402_214_400), hex("0f")].concat();
    let error = read(&builder, &last_day).unwrap_err();
    assert_eq!((error.column(), error.remedy()), (Some("a"), Some(Remedy::CoarserTimeUnit)));
    assert_eq!(
        show(&read(&builder.with_column_timestamp_unit("a", Second), &last_day).unwrap()),
        ["[9999-12-31T00:00:00]"]
    );
}
