//! What writers keep, change and refuse.

use std::sync::Arc;

use arrow_array::types::{Int32Type, IntervalDayTime, IntervalMonthDayNano};
use arrow_array::*;
use arrow_buffer::{NullBuffer, OffsetBuffer, i256};
use arrow_schema::{Field, Schema};
use colbridge::ErrorKind;
use colbridge::velox::PhysicalType;

use super::*;
use crate::support::table;

fn one(array: impl Array + 'static) -> RecordBatch {
    table([("c", Arc::new(array) as ArrayRef)])
}

fn typed(kind: &Type, array: impl Array + 'static) -> RecordBatch {
    RecordBatch::try_new(Arc::new(Schema::new(vec![kind.to_field("c").unwrap()])), vec![Arc::new(array)])
        .unwrap()
}

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

#[test]
fn types_that_velox_lacks_are_widened() {
    let wide = Decimal256Array::from(vec![i256::from(-15)]).with_precision_and_scale(76, 1).unwrap();
    for (batch, values) in [
        (
            one(TimestampSecondArray::from(vec![-2]).with_timezone("America/Los_Angeles")),
            "{timestamp: instant -2000000000ns, zone_id: 1825}",
        ),
        (one(IntervalDayTimeArray::from(vec![IntervalDayTime::new(1, -1)])), "86399999000000ns"),
        (one(IntervalMonthDayNanoArray::from(vec![IntervalMonthDayNano::new(-14, 0, 0)])), "-14mo 0d 0ns"),
        (one(Decimal32Array::from(vec![-12]).with_precision_and_scale(2, -3).unwrap()), "-12000"),
        (one(wide), "-1.5"),
    ] {
        FORMATS.into_iter().for_each(|format| assert_eq!(shown(&round_trip(format, &batch), 0), values));
    }
}

#[test]
fn a_value_that_does_not_fit_names_its_column_and_row_unless_a_null_hides_it() {
    let cases: [ArrayRef; 6] = [
        Arc::new(Decimal128Array::from(vec![99, 100]).with_precision_and_scale(2, 0).unwrap()),
        Arc::new(Decimal256Array::from(vec![i256::ONE, i256::from_parts(0, 1)])),
        Arc::new(TimestampSecondArray::from(vec![0, i64::MAX])),
        Arc::new(TimestampMillisecondArray::from(vec![-(1 << 51), 1 << 51]).with_timezone("UTC")),
        Arc::new(Time32SecondArray::from(vec![0, 86_400])),
        Arc::new(IntervalMonthDayNanoArray::from(vec![
            IntervalMonthDayNano::ZERO,
            IntervalMonthDayNano::new(0, 1, 0),
        ])),
    ];
    for (format, values) in
        FORMATS.into_iter().flat_map(|format| cases.iter().map(move |values| (format, values)))
    {
        let fields = vec![Field::new("v", values.data_type().clone(), true)];
        let rows = |valid: [bool; 2]| {
            StructArray::new(fields.clone().into(), vec![values.clone()], Some(NullBuffer::from(&valid)))
        };
        let item = Field::new_list_field(rows([true; 2]).data_type().clone(), true);
        let list = ListArray::new(
            item.into(),
            OffsetBuffer::from_lengths([0, 0, 2]),
            Arc::new(rows([false, true])),
            None,
        );
        let error = write_with(format, &[one(list)], WriteOptions::new().with_lossy(true)).unwrap_err();
        assert_eq!(
            (error.kind(), error.column(), error.row()),
            (ErrorKind::OutOfRange, Some("c.v"), Some(2)),
            "{error}"
        );
        assert!(write(format, &one(rows([true, false]))).is_ok());
    }
}

#[test]
fn losses_need_permission_and_are_counted() {
    for (format, batch, loss, values) in [
        (
            Format::PrestoPage,
            one(TimestampMicrosecondArray::from(vec![1000, -1])),
            "1 value rounded down to milliseconds",
            "local 1000000ns; local -1000000ns",
        ),
        (
            Format::CompactRow,
            one(TimestampNanosecondArray::from(vec![1999])),
            "1 value rounded down to microseconds",
            "local 1000ns",
        ),
        (
            Format::VeloxVector,
            one(Date64Array::from(vec![-1])),
            "1 value rounded down to days",
            "date -86400000ms",
        ),
        (
            Format::UnsafeRow,
            one(TimestampSecondArray::from(vec![0]).with_timezone("Mars/Olympus")),
            "1 value given the zone UTC",
            "{timestamp: instant 0ns, zone_id: 0}",
        ),
    ] {
        assert!(write(format, &batch).unwrap_err().to_string().contains("--lossy"));
        let options = WriteOptions::new().with_format(format).with_lossy(true);
        let mut writer = colbridge::create_stream(Vec::new(), batch.schema(), &options).unwrap();
        writer.write(&batch).unwrap();
        assert!(writer.losses()[0].to_string().contains(loss));
        assert_eq!(shown(&read(format, &writer.into_inner().unwrap(), &batch.schema()).unwrap(), 0), values);
    }
}

#[test]
fn uuids_are_big_endian_only_in_pages_and_unsafe_row_has_none() {
    let rfc: Vec<u8> = (1..=16).collect();
    let reversed: Vec<u8> = (1..=16).rev().collect();
    let batch = typed(&Type::Uuid, FixedSizeBinaryArray::try_from_iter([&rfc].into_iter()).unwrap());
    for (format, stored) in
        [(Format::PrestoPage, &rfc), (Format::VeloxVector, &reversed), (Format::CompactRow, &reversed)]
    {
        assert!(holds(&write(format, &batch).unwrap(), stored));
        assert_eq!(round_trip(format, &batch), std::slice::from_ref(&batch));
    }
    let error = write(Format::UnsafeRow, &batch).unwrap_err();
    assert_eq!((error.kind(), error.column()), (ErrorKind::Unsupported, Some("c")));
    assert_eq!(
        read(Format::UnsafeRow, &[], &schema("ROW(a ARRAY(HUGEINT))")).unwrap_err().column(),
        Some("a")
    );
}

#[test]
fn registered_types_are_extension_types() {
    let sketch = Type::register("Sketch", PhysicalType::Opaque).unwrap();
    assert_eq!(sketch.to_string().parse::<Type>().unwrap(), sketch);
    let sketches = BinaryViewArray::from(vec![Some(&b"short"[..]), None, Some(b"more than twelve bytes")]);
    let cells = typed(&Type::register("CELL", PhysicalType::Integer).unwrap(), Int32Array::from(vec![4]));
    for batch in [typed(&sketch, sketches), cells.clone()] {
        assert!(batch.schema().field(0).extension_type_name().unwrap().starts_with("velox."));
        FORMATS
            .into_iter()
            .for_each(|format| assert_eq!(round_trip(format, &batch), std::slice::from_ref(&batch)));
    }
    let error = read_vector(&bytes().vector(0, r#"{"name":"Type","type":"TDIGEST"}"#, 0), ReadOptions::new())
        .unwrap_err();
    assert!(error.kind() == ErrorKind::Unsupported && error.to_string().contains("TDIGEST"), "{error}");
}

#[test]
fn dictionaries_and_single_runs_keep_their_encoding_without_unused_entries() {
    let entries = Arc::new(StringArray::from(vec!["left", "unused", "right"]));
    let dictionary =
        one(DictionaryArray::new(Int8Array::from(vec![Some(2), None, Some(0), Some(2)]), entries));
    let page = write(Format::PrestoPage, &dictionary).unwrap();
    assert!(holds(&page, b"DICTIONARY") && !holds(&page, b"unused"));

    let run = one(RunArray::<Int32Type>::try_new(&vec![10_000].into(), &Int64Array::from(vec![7])).unwrap());
    assert!(holds(&write(Format::PrestoPage, &run).unwrap(), b"RLE"));
    let file = write_with(Format::VeloxVector, &[run.clone(), run.clone()], WriteOptions::new()).unwrap();
    assert!(file.len() < 300);
    assert_eq!(shown(&read(Format::VeloxVector, &file, &run.schema()).unwrap(), 0), ["7"; 20_000].join("; "));
}

#[test]
fn settings_are_checked() {
    let batch = one(Int32Array::from(vec![1, 2, 3]));
    for (format, key) in [(Format::PrestoPage, "page_rows"), (Format::UnsafeRow, "group_rows")] {
        let bytes =
            write_with(format, std::slice::from_ref(&batch), WriteOptions::new().with_setting(key, "2"))
                .unwrap();
        assert_eq!(read(format, &bytes, &batch.schema()).unwrap().len(), 2);
    }
    for format in FORMATS {
        let refused = |options| write_with(format, std::slice::from_ref(&batch), options).unwrap_err().kind();
        assert_eq!(refused(WriteOptions::new().with_setting("colour", "red")), ErrorKind::InvalidArgument);
        assert_eq!(
            refused(WriteOptions::new().with_compression(colbridge::Compression::Brotli)),
            ErrorKind::Unsupported
        );
    }
}
