//! Timestamps on their way into Parquet and ORC that Spark reads, and out of its legacy calendar.

use std::path::{Path, PathBuf};

use arrow_array::{Array, ArrayRef, Date32Array, TimestampMicrosecondArray, TimestampNanosecondArray};
use colbridge::{ConvertOptions, ErrorKind, Literal, Predicate, Summary};

use super::*;
use crate::support::{fixture, table};

fn nanos(values: &[Option<i64>]) -> ArrayRef {
    Arc::new(TimestampNanosecondArray::from(values.to_vec()))
}

fn save(path: PathBuf, batch: &RecordBatch) -> PathBuf {
    let mut writer = colbridge::create(&path, batch.schema(), &WriteOptions::new()).unwrap();
    writer.write(batch).and_then(|()| writer.finish()).unwrap();
    path
}

fn convert(input: &Path, output: &Path) -> Summary {
    colbridge::convert(input, output, &ConvertOptions::new()).unwrap()
}

fn source_types(path: &Path) -> Vec<String> {
    colbridge::open(path, &ReadOptions::new()).unwrap().source_types()
}

fn rows(path: &Path, options: &ReadOptions) -> RecordBatch {
    read_all(colbridge::open(path, options).unwrap()).unwrap().remove(0)
}

#[test]
fn orc_timestamps_become_microseconds_where_those_are_exact() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name| folder.path().join(name);
    let batch = table([
        ("whole", nanos(&[Some(-7_000_000_000), None, Some(5000)])),
        ("fine", nanos(&[None, None, Some(1)])),
    ]);
    let notes = convert(&save(at("in.orc"), &batch), &at("out.parquet")).notes().to_vec();
    assert!(matches!(&notes[..], [note] if note.starts_with("column \"fine\": Spark cannot")), "{notes:?}");
    convert(&at("out.parquet"), &at("again.parquet"));
    for name in ["out.parquet", "again.parquet"] {
        assert_eq!(source_types(&at(name)), ["INT64 (TIMESTAMP(MICROS))", "INT64 (TIMESTAMP(NANOS))"]);
        assert_eq!(rows(&at(name), &ReadOptions::new()), batch);
    }
    // A type that says nanoseconds is kept.
    convert(&save(at("in.arrow"), &batch), &at("kept.parquet"));
    assert_eq!(source_types(&at("kept.parquet")), ["INT64 (TIMESTAMP(NANOS))"; 2]);

    let coarse = WriteOptions::new().with_setting("microsecond_timestamps", "true");
    let convert = |write| {
        colbridge::convert(
            at("in.arrow"),
            at("coarse.parquet"),
            &ConvertOptions::new().with_write_options(write),
        )
    };
    let error = convert(coarse.clone()).unwrap_err();
    assert_eq!((error.kind(), error.column(), error.row()), (ErrorKind::OutOfRange, Some("fine"), Some(2)));
    let summary = convert(coarse.with_lossy(true)).unwrap();
    assert_eq!((summary.losses().len(), summary.notes().len()), (1, 0));
}

#[test]
fn only_times_that_spark_cannot_read_from_orc_get_a_note() {
    let folder = tempfile::tempdir().unwrap();
    let batch = table([("bad", nanos(&[Some(-1)])), ("good", nanos(&[Some(-1_000_000_000)]))]);
    let summary = convert(&save(folder.path().join("in.arrow"), &batch), &folder.path().join("out.orc"));
    assert!(matches!(summary.notes(), [note] if note.starts_with("column \"bad\"") && note.contains("1969")));
}

/// Spark in Los Angeles was given the year 1000's 1 March, noon UTC on that day and in 1880, and 2024-07-01.
fn given_to_spark() -> [ArrayRef; 2] {
    let micros = [-354_226, -32_690, 19_905].map(|day: i64| (day * 86_400 + 43_200) * 1_000_000);
    [
        Arc::new(Date32Array::from(vec![-354_226, -32_690, 19_905])),
        Arc::new(TimestampMicrosecondArray::from(micros.to_vec())),
    ]
}

#[test]
fn sparks_legacy_calendar_gives_the_dates_that_it_was_given() {
    let path = fixture("spark/legacy_int96.parquet");
    let options = ReadOptions::new().with_timestamp_unit(arrow_schema::TimeUnit::Microsecond);
    let batch = rows(&path, &options);
    assert_eq!(batch.columns(), given_to_spark());
    assert!(!batch.schema().metadata().iter().any(|(key, _)| key.contains("legacy")));

    let stored = rows(&path, &options.clone().with_setting("rebase_calendar", "false"));
    assert_eq!(stored.column(0).as_ref(), &Date32Array::from(vec![-354_220, -32_690, 19_905]) as &dyn Array);
    assert!(stored.schema().metadata().contains_key("org.apache.spark.legacyDateTime"));

    // The stored minimum lies after this day.
    let first_day = Predicate::eq("day", Literal::from_scalar(&Date32Array::new_scalar(-354_226)).unwrap());
    let builder = colbridge::parquet::ReaderBuilder::new().with_columns(["day"]).with_predicate(first_day);
    assert_eq!(read_all(builder.build(std::fs::File::open(&path).unwrap()).unwrap()).unwrap().len(), 1);
}

#[test]
fn sparks_int96_stays_an_instant_for_others_and_as_it_was_for_us() {
    let folder = tempfile::tempdir().unwrap();
    let micros = ReadOptions::new().with_timestamp_unit(arrow_schema::TimeUnit::Microsecond);
    let options = ConvertOptions::new().with_read_options(micros);
    let mut path = fixture("spark/legacy_int96.parquet");
    for (name, stored) in [
        ("1.parquet", "INT64 (TIMESTAMP(MICROS, UTC))"),
        ("2.orc", "timestamp with local time zone"),
        ("3.parquet", "INT64 (TIMESTAMP(MICROS, UTC))"),
    ] {
        let next = folder.path().join(name);
        colbridge::convert(&path, &next, &options).unwrap();
        assert_eq!(source_types(&next)[1], stored);
        let batch = rows(&next, &ReadOptions::new());
        assert_eq!(batch.columns(), given_to_spark());
        assert!(batch.schema().field(1).metadata().is_empty());
        path = next;
    }
}
