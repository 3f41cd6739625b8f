//! Options and values that the writer refuses, and the losses that it permits on request.

use std::sync::Arc;

use arrow_array::types::{Date64Type, Int32Type};
use arrow_array::*;
use arrow_buffer::{IntervalMonthDayNano, NullBuffer, i256};
use arrow_schema::Field;
use colbridge::parquet::{Encoding, WriterBuilder};
use colbridge::{Compression, ErrorKind, Format, WriteOptions};

use super::{assert_round_trip, open, write};
use crate::support::{column_values, read_all, table};

/// In each, the second value does not fit.
fn misfits() -> Vec<ArrayRef> {
    let nanos = |nanos| {
        IntervalMonthDayNanoArray::from(vec![
            IntervalMonthDayNano::ZERO,
            IntervalMonthDayNano::new(0, 0, nanos),
        ])
    };
    let decimals = |value, precision, scale| {
        Arc::new(Decimal128Array::from(vec![0, value]).with_precision_and_scale(precision, scale).unwrap())
    };
    let wide = Decimal256Array::from(vec![i256::ZERO, i256::from_i128(10).wrapping_pow(75)]);
    vec![
        Arc::new(TimestampSecondArray::from(vec![0, i64::MAX / 999])),
        Arc::new(Time32SecondArray::from(vec![0, i32::MAX / 999])),
        Arc::new(Date64Array::from(vec![0, 86_400_000 << 31])),
        Arc::new(Date64Array::from(vec![0, 1])),
        Arc::new(nanos(-1_000_000)),
        Arc::new(nanos(1_000_000 << 32)),
        Arc::new(nanos(1)),
        decimals(-1000, 3, 0),
        decimals(1 << 64, 18, 2),
        decimals(i128::MIN, 38, 2),
        decimals(1000, 3, -2),
        Arc::new(wide.with_precision_and_scale(76, -1).unwrap()),
    ]
}

#[test]
fn a_value_that_does_not_fit_is_named() {
    for array in misfits() {
        let batch = table([("c", array)]);
        let error = write(WriterBuilder::new(), &[batch.slice(0, 1), batch]).unwrap_err();
        assert_eq!(
            (error.kind(), error.column(), error.row()),
            (ErrorKind::OutOfRange, Some("c"), Some(2)),
            "{error}"
        );
    }
}

#[test]
fn values_beneath_a_null_or_unused_in_a_dictionary_are_not_judged() {
    for array in misfits() {
        let field = Field::new("c", array.data_type().clone(), false);
        let hidden = StructArray::new(
            vec![field].into(),
            vec![array.clone()],
            Some(NullBuffer::from(vec![true, false])),
        );
        let unused = DictionaryArray::new(Int32Array::from(vec![0, 0]), array);
        assert_round_trip(
            WriterBuilder::new(),
            &[table([("s", Arc::new(hidden) as ArrayRef), ("d", Arc::new(unused))])],
        );
    }
}

#[test]
fn an_error_in_a_list_has_the_row_of_the_list() {
    let rows = (0..500).map(|row| Some([Some(0), None, Some(i64::from(row == 321))]));
    let list: ArrayRef = Arc::new(ListArray::from_iter_primitive::<Date64Type, _, _>(rows));
    let batch = table([("s", Arc::new(StructArray::from(table([("dates", list)]))) as ArrayRef)]);
    let error = write(WriterBuilder::new(), &[batch]).unwrap_err();
    assert_eq!((error.column(), error.row()), (Some("s.dates"), Some(321)));
}

#[test]
fn a_lossy_writer_rounds_down_and_counts() {
    let batch = table([
        ("date", Arc::new(Date64Array::from(vec![-1, 86_400_001])) as ArrayRef),
        (
            "span",
            Arc::new(IntervalMonthDayNanoArray::from(vec![
                Some(IntervalMonthDayNano::new(1, 2, 3_999_999)),
                None,
            ])),
        ),
    ]);
    let mut writer = WriterBuilder::new().with_lossy(true).build(Vec::new(), batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    let losses: Vec<_> =
        writer.losses().iter().map(|loss| (loss.column().to_owned(), loss.count())).collect();
    assert_eq!(losses, [("date".to_owned(), 2), ("span".to_owned(), 1)]);
    let read = read_all(open(&writer.into_inner().unwrap())).unwrap();
    assert_eq!(column_values(&read, 0), ["date -86400000ms", "date 86400000ms"]);
    assert_eq!(column_values(&read, 1), ["1mo 2d 3000000ns", "null"]);
}

#[test]
fn a_null_entry_in_a_required_column_is_refused() {
    let entries = Arc::new(StringArray::from(vec![Some("a"), None]));
    let keyed: ArrayRef = Arc::new(DictionaryArray::<Int32Type>::new(vec![0, 1].into(), entries));
    let batch = RecordBatch::try_from_iter_with_nullable([("c", keyed, false)]).unwrap();
    let error = write(WriterBuilder::new(), &[batch]).unwrap_err();
    assert_eq!((error.column(), error.row()), (Some("c"), Some(1)));
}

#[test]
fn bad_options_are_refused_before_any_byte() {
    let schema = table([("f", Arc::new(Float32Array::from(vec![1.0])) as ArrayRef)]).schema();
    let new = WriterBuilder::new;
    for (builder, expected) in [
        (
            new().with_column_encoding("f", Encoding::DeltaBinaryPacked),
            "DELTA_BINARY_PACKED is not defined for FLOAT",
        ),
        (new().with_column_bloom_filter("g", true), "column \"g\": an option names this column"),
        (new().with_encoding(Encoding::Alp), "ALP is read but not written"),
        (new().with_encoding(Encoding::BitPacked), "for levels only"),
        (new().with_column_compression("f", Compression::Lzo), "LZO is read but not written"),
        (new().with_page_version(3), "`page_version` must be at most 2"),
        (new().with_row_group_rows(0), "`row_group_rows` must be at least 1"),
        (new().with_bloom_filter_rate(f64::NAN), "between 0 and 1"),
    ] {
        let mut sink = Vec::new();
        let error = builder.build(&mut sink, schema.clone()).unwrap_err();
        assert!(error.to_string().contains(expected) && sink.is_empty(), "{error}");
    }
    for (key, value, expected) in
        [("page_size", "1", "page_bytes"), ("page_rows", "many", "many"), ("encoding.f", "zip", "plain")]
    {
        let options = WriteOptions::new().with_format(Format::Parquet).with_setting(key, value);
        let error = colbridge::create_stream(Vec::new(), schema.clone(), &options).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}
