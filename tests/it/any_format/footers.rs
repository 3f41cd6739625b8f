//! What `Metadata` tells of a Parquet or ORC file, and what a writer puts there.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int32Type, UInt64Type};
use arrow_array::{
    ArrayRef, Float64Array, Int32Array, ListArray, RecordBatch, StringViewArray, StructArray, record_batch,
};
use arrow_cast::display::array_value_to_string;
use arrow_schema::{DataType, SortOptions};
use colbridge::{ConvertOptions, ErrorKind, Format, Metadata, ReadOptions, WriteOptions, Writer};

use crate::support::random::leaf_types;
use crate::support::{Random, table};

const FORMATS: [Format; 2] = [Format::Parquet, Format::Orc];
const UP: SortOptions = SortOptions { descending: false, nulls_first: true };
const DOWN: SortOptions = SortOptions { descending: true, nulls_first: false };

/// Each batch is a part.
fn writer(options: &WriteOptions, parts: &[RecordBatch]) -> colbridge::Result<Writer<Vec<u8>>> {
    let mut writer = colbridge::create_stream(Vec::new(), parts[0].schema(), options)?;
    for part in parts {
        (0..part.num_rows())
            .step_by(2)
            .try_for_each(|row| writer.write(&part.slice(row, 2.min(part.num_rows() - row))))?;
        writer.flush()?;
    }
    Ok(writer)
}

fn read_footer(format: Format, file: Vec<u8>) -> Metadata {
    let reader = match format {
        Format::Parquet => colbridge::parquet::ReaderBuilder::new().build(file),
        _ => colbridge::orc::ReaderBuilder::new().build(file),
    };
    reader.unwrap().metadata().unwrap().clone()
}

/// The footer as the writer has it and as a reader has it.
fn footers(format: Format, mut writer: Writer<Vec<u8>>) -> [Metadata; 2] {
    writer.finish().unwrap();
    [writer.metadata().unwrap(), read_footer(format, writer.into_inner().unwrap())]
}

fn cells(statistics: &RecordBatch, name: &str) -> Vec<String> {
    (0..statistics.num_rows()).map(|part| array_value_to_string(&statistics[name], part).unwrap()).collect()
}

fn nested(numbers: [Option<i32>; 3], texts: [&str; 3], floats: [f64; 3]) -> RecordBatch {
    let inner = table([
        ("list", Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>([Some(numbers); 3])) as ArrayRef),
        ("n", Arc::new(Int32Array::from(numbers.to_vec())) as _),
    ]);
    table([
        ("text", Arc::new(StringViewArray::from(texts.to_vec())) as _),
        ("s", Arc::new(StructArray::from(inner)) as _),
        ("float", Arc::new(Float64Array::from(floats.to_vec())) as _),
    ])
}

#[test]
fn statistics_have_a_row_for_each_part() {
    let long = "z".repeat(2000);
    let parts = [
        nested([Some(3), None, Some(-7)], ["b", "a", "c"], [1.5, 2.5, 2.0]),
        nested([None; 3], ["d", &long, "e"], [1.0, f64::NAN, 3.0]),
    ];
    for format in FORMATS {
        for metadata in footers(format, writer(&WriteOptions::new().with_format(format), &parts).unwrap()) {
            let numbers = metadata.statistics("s.n").unwrap();
            assert_eq!(numbers["min"].as_primitive(), &Int32Array::from(vec![Some(-7), None]));
            assert_eq!(cells(&numbers, "max"), ["3", ""]);
            assert_eq!(cells(&numbers, "is_min_exact"), ["true", "false"]);
            assert_eq!(cells(&numbers, "null_count"), ["1", "3"]);

            let texts = metadata.statistics("text").unwrap();
            assert_eq!(cells(&texts, "min"), ["a", "d"]);
            assert!(texts["max"].as_string_view().value(1) > long.as_str());
            assert_eq!(cells(&texts, "is_max_exact"), ["true", "false"]);
            assert_eq!(
                cells(&metadata.statistics("float").unwrap(), "is_nan_free"),
                ["true", "false"],
                "{format}"
            );

            let size = |path| {
                metadata.statistics(path).unwrap()["stored_bytes"].as_primitive::<UInt64Type>().value(0)
            };
            assert_eq!(size("s"), size("s.list") + size("s.n"));
            assert!(
                size("s.n") > 0
                    && size("s") + size("text") + size("float")
                        <= metadata.parts()[0].byte_range().count() as u64
            );
            assert_eq!(metadata.statistics("s.list").unwrap()["min"].null_count(), 2);
            assert_eq!(metadata.statistics("s.missing").unwrap_err().kind(), ErrorKind::InvalidArgument);
        }
    }
}

#[test]
fn the_bounds_of_one_value_are_that_value_in_its_own_type() {
    for (format, data_type) in
        FORMATS.into_iter().flat_map(|format| leaf_types().into_iter().map(move |leaf| (format, leaf)))
    {
        let field = arrow_schema::Field::new("v", data_type.clone(), data_type == DataType::Null);
        let batch = table([("v", Random::new(1).array(&field, 1))]);
        let options = WriteOptions::new().with_format(format).with_lossy(true);
        let Ok(file) = writer(&options, &[batch]).and_then(Writer::into_inner) else {
            assert!(matches!(data_type, DataType::Decimal256(..) | DataType::Interval(_)), "{data_type}");
            continue;
        };
        let mut reader = colbridge::open_stream(file.as_slice(), &ReadOptions::new()).unwrap();
        let value = reader.next_batch().unwrap().unwrap().remove_column(0);
        let statistics = reader.metadata().unwrap().statistics("v").unwrap();
        for (bound, is_exact) in [("min", "is_min_exact"), ("max", "is_max_exact")] {
            assert_eq!(statistics[bound].data_type(), value.data_type());
            let is_exact = statistics[is_exact].as_boolean().value(0);
            assert!(!is_exact || statistics[bound] == value.clone(), "{format}: {data_type}");
            assert!(
                is_exact || !(data_type.is_signed_integer() || data_type == DataType::Date32),
                "{format}: {data_type}"
            );
        }
    }
}

#[test]
fn key_values_are_taken_until_the_end() {
    let batch = record_batch!(("n", Int32, [1])).unwrap();
    let schema = batch.schema().as_ref().clone().with_metadata([("early", "1"), ("kept", "2")]);
    let batch = batch.with_schema(schema.into()).unwrap();
    for format in FORMATS {
        let mut writer =
            writer(&WriteOptions::new().with_format(format), std::slice::from_ref(&batch)).unwrap();
        writer.set_key_value("early", [0xff]).unwrap();
        writer.set_key_value("late", [0xfe]).unwrap();
        writer.set_key_value("late", "3").unwrap();
        assert!(writer.set_key_value("ARROW:schema", "").is_err() && writer.metadata().is_err());
        for metadata in footers(format, writer) {
            let expected = [("early", &[0xff]), ("kept", b"2"), ("late", b"3")];
            assert_eq!(metadata.key_values(), expected.map(|(key, value)| (key.to_owned(), value.to_vec())));
        }
    }
    let mut stream = writer(&WriteOptions::new().with_format(Format::Native), &[batch]).unwrap();
    assert_eq!(stream.set_key_value("late", "3").unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn only_the_keys_that_hold_are_recorded_as_the_sort_order() {
    let keys = [("s.n", UP), ("text", DOWN), ("float", UP)];
    let sorted = nested([None, Some(1), Some(1)], ["a", "c", "c"], [f64::NAN, 0.0, -0.0]);
    for (other_part, holding) in [
        (sorted.clone(), 3),
        (nested([Some(1); 3], ["a"; 3], [1.0, -f64::NAN, 2.0]), 2),
        (nested([Some(1); 3], ["b", "a", "c"], [0.0; 3]), 1),
        (nested([Some(1), None, None], ["a"; 3], [0.0; 3]), 0),
    ] {
        for format in FORMATS {
            let options = WriteOptions::new().with_format(format).with_sort_order(keys);
            let expected: Vec<_> =
                keys[..holding].iter().map(|&(path, options)| (path.to_owned(), options)).collect();
            for metadata in footers(format, writer(&options, &[other_part.clone(), sorted.clone()]).unwrap())
            {
                assert_eq!(metadata.sort_order(), expected, "{format}");
            }
        }
    }
    for (format, path) in FORMATS.into_iter().zip(["s.list", "missing"]) {
        let options = WriteOptions::new().with_format(format).with_sort_order([(path, UP)]);
        assert_eq!(
            writer(&options, std::slice::from_ref(&sorted)).unwrap_err().kind(),
            ErrorKind::InvalidArgument
        );
    }
}

#[test]
fn a_conversion_keeps_as_much_of_the_sort_order_as_stays_true() {
    let folder = tempfile::tempdir().unwrap();
    let rising = record_batch!(("a", Int32, [1, 1, 2]), ("b", Int32, [9, 8, 9])).unwrap();
    let later = record_batch!(("a", Int32, [3, 4]), ("b", Int32, [0, 0])).unwrap();
    for (from, to) in [(Format::Parquet, Format::Orc), (Format::Orc, Format::Parquet)] {
        let input = folder.path().join("in").with_extension(from.extension());
        let output = folder.path().join("out").with_extension(to.extension());
        let kept = |parts: [&RecordBatch; 2], columns: &[&str]| {
            let options = WriteOptions::new().with_format(from).with_sort_order([("a", UP), ("b", DOWN)]);
            std::fs::write(&input, writer(&options, &parts.map(Clone::clone)).unwrap().into_inner().unwrap())
                .unwrap();
            let read = ReadOptions::new().with_columns(columns.iter().copied());
            colbridge::convert(&input, &output, &ConvertOptions::new().with_read_options(read)).unwrap();
            read_footer(to, std::fs::read(&output).unwrap()).sort_order()
        };
        assert_eq!(kept([&rising, &later], &["b", "a"]), [("a".to_owned(), UP), ("b".to_owned(), DOWN)]);
        assert_eq!(kept([&rising, &later], &["a"]), [("a".to_owned(), UP)]);
        assert_eq!(kept([&rising, &later], &["b"]), []);
        // Each part is sorted, but the one that they become is not.
        assert_eq!(kept([&later, &rising], &["a", "b"]), []);
    }
}

#[test]
fn a_footer_keeps_only_its_own_bytes() {
    let noise = Float64Array::from_iter_values((1..100_000).map(|row| f64::from(row).sqrt()));
    let batch = table([("noise", Arc::new(noise) as _)]);
    for format in FORMATS {
        let mut writer =
            colbridge::create_stream(Vec::new(), batch.schema(), &WriteOptions::new().with_format(format))
                .unwrap();
        writer.write(&batch).unwrap();
        let size = read_footer(format, writer.into_inner().unwrap()).memory_size();
        assert!((500..4000).contains(&size), "{format}: {size}");
    }
}
