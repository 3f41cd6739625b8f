//! Filters in `ReadOptions`, from SQL text, over every format and over partitions.

use std::path::Path;

use arrow_array::*;
use colbridge::{ErrorKind, Predicate};

use super::*;
use crate::support::{column_values, table};

fn create(path: &Path, batch: &RecordBatch) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    let mut writer = colbridge::create(path, batch.schema(), &WriteOptions::new()).unwrap();
    writer.write(batch).and_then(|()| writer.finish()).unwrap();
}

fn ids_with(path: &Path, condition: &str, options: ReadOptions) -> Result<String> {
    let options = options.with_columns(["id"]).with_filter(condition.parse()?);
    let batches = read_all(colbridge::open(path, &options)?)?;
    assert!(batches.iter().all(|batch| batch.num_columns() == 1));
    Ok(column_values(&batches, 0).concat())
}

fn ids(path: &Path, condition: &str) -> Result<String> {
    ids_with(path, condition, ReadOptions::new())
}

fn six_rows() -> RecordBatch {
    let prices =
        Decimal128Array::from(vec![100, 150, 199, 200, -1, 0]).with_precision_and_scale(9, 2).unwrap();
    let user =
        StructArray::from(table([("age", Arc::new(Int32Array::from_iter_values(20..26)) as ArrayRef)]));
    table([
        ("id", Arc::new(Int64Array::from_iter_values(0..6)) as ArrayRef),
        ("n", Arc::new(Int32Array::from(vec![Some(7), None, Some(-7), Some(8), Some(7), Some(0)]))),
        (
            "the name",
            Arc::new(StringArray::from(vec![Some("a"), Some("it's"), None, Some(""), Some("b"), Some("7")])),
        ),
        ("day", Arc::new(Date32Array::from_iter_values(19_000..19_006))),
        ("at", Arc::new(TimestampMillisecondArray::from_iter_values((0..6).map(|row| row * 500)))),
        ("price", Arc::new(prices)),
        ("flag", Arc::new(BooleanArray::from(vec![Some(true), Some(false), None, Some(true), None, None]))),
        ("user", Arc::new(user)),
    ])
}

#[test]
fn every_format_gives_the_rows_that_sql_would() {
    let folder = tempfile::tempdir().unwrap();
    for format in written_formats() {
        let path = folder.path().join("a").with_extension(format.extension());
        create(&path, &six_rows());
        for (condition, expected) in [
            ("n = 7", "04"),
            ("n <> 7", "235"),
            ("NOT n = 7", "235"),
            ("7 < n OR n IS NULL", "13"),
            ("NOT (n >= 7 AND id < 4)", "245"),
            ("n IN (-7, 8, NULL)", "23"),
            ("n NOT IN (-7, 8)", "045"),
            ("n NOT IN (7, NULL)", ""),
            ("n NOT BETWEEN 0 AND 7.5", "23"),
            ("n = '7' AND n < 99999999999999999999", "04"),
            (r#""the name" IN ('it''s', '') OR "the name" > 'a'"#, "134"),
            ("day >= '2022-01-12'", "45"),
            ("day < TIMESTAMP '2022-01-09 00:00:01'", "01"),
            ("at > '1970-01-01T02:00:01.5+02:00'", "45"),
            ("price > 1.499 AND price < 2", "12"),
            ("flag OR NOT flag", "013"),
            ("user.age BETWEEN 21 AND 22", "12"),
            ("FALSE OR id = 1 AND id = 2 OR id = 3", "3"),
        ] {
            assert_eq!(ids(&path, condition).unwrap(), expected, "{format}: {condition}");
        }
        assert_eq!(ids_with(&path, "n >= 7", ReadOptions::new().with_limit(2)).unwrap(), "03", "{format}");
        for wrong in [
            "missing = 1",
            "n = 'seven'",
            "\"the name\" = 7",
            "day = 5",
            "day = '2022-13-01'",
            "n = DATE '2022-01-01'",
        ] {
            assert_eq!(
                ids(&path, wrong).unwrap_err().kind(),
                ErrorKind::InvalidArgument,
                "{format}: {wrong}"
            );
        }
    }
}

#[test]
fn a_time_for_a_zoned_column_needs_its_offset() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.parquet");
    let times = TimestampSecondArray::from(vec![0, 3600]).with_timezone("Europe/Paris");
    create(
        &path,
        &table([("id", Arc::new(Int8Array::from(vec![0, 1])) as ArrayRef), ("at", Arc::new(times))]),
    );
    assert_eq!(ids(&path, "at = '1970-01-01 01:00:00+01:00'").unwrap(), "0");
    assert!(ids(&path, "at = '1970-01-01 01:00:00'").unwrap_err().to_string().contains("offset"));
}

fn partitioned() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let rows = six_rows();
    create(&folder.path().join("month=07/on=2024-07-01/a.orc"), &rows.slice(0, 2));
    create(&folder.path().join("month=10/on=2024-10-01/a.native"), &rows.slice(2, 2));
    let without_n = rows.slice(4, 2).project(&[0]).unwrap();
    create(&folder.path().join("month=__HIVE_DEFAULT_PARTITION__/a.parquet"), &without_n);
    folder
}

#[test]
fn partitions_compare_as_their_literals_and_missing_columns_as_nulls() {
    let folder = partitioned();
    for (condition, expected) in [
        ("month = 7", "01"),
        ("month > 8", "23"),
        ("month = '7'", ""),
        ("month IS NULL OR n = 8", "345"),
        ("month <> 7 AND n < 0", "2"),
        ("n IS NULL", "145"),
        ("\"on\" > TIMESTAMP '2024-07-01 00:00:00'", "23"),
    ] {
        assert_eq!(ids(folder.path(), condition).unwrap(), expected, "{condition}");
    }
    assert!(ids(folder.path(), "mont = 7").unwrap_err().to_string().contains("\"month\""));
    assert_eq!(ids(folder.path(), "\"on\" = 7").unwrap_err().column(), Some("on"));

    std::fs::write(folder.path().join("month=10/damaged.orc"), "ORC").unwrap();
    assert_eq!(ids(folder.path(), "month = 7").unwrap(), "01");
    assert!(ids(folder.path(), "month > 7").is_err());
}

#[test]
fn a_partition_takes_a_type_that_holds_it_exactly() {
    let folder = partitioned();
    let typed = |name: &str, data_type| {
        let options = ReadOptions::new().with_partition_type(name, data_type).with_columns([name]);
        read_all(colbridge::open(folder.path(), &options)?)
    };
    let months = typed("month", DataType::UInt8).unwrap();
    assert_eq!(months[0].column(0).data_type(), &DataType::UInt8);
    assert_eq!(column_values(&months, 0), ["7", "7", "10", "10", "null", "null"]);
    assert_eq!(
        typed("on", DataType::Date32).unwrap()[0]["on"].as_ref(),
        &Date32Array::from(vec![19_905; 2]) as &dyn Array
    );
    for (name, data_type) in [
        ("month", DataType::Decimal128(1, 0)),
        ("month", DataType::Decimal128(5, -1)),
        ("month", DataType::Date32),
        ("month", DataType::Boolean),
        ("on", DataType::Int64),
        ("id", DataType::Int64),
    ] {
        assert_eq!(typed(name, data_type).unwrap_err().column(), Some(name));
    }
}

#[test]
fn limit_a_condition_that_is_deep_or_unknown_is_refused() {
    let chain = |count| vec!["id = 1"; count].join(" OR ");
    let list = format!("id IN ({})", vec!["-1"; 50_000].join(","));
    assert!(chain(900).parse::<Predicate>().is_ok() && list.parse::<Predicate>().is_ok());
    for text in [
        format!("{}id = 1{}", "(".repeat(1000), ")".repeat(1000)),
        format!("{}id = 1", "NOT ".repeat(1000)),
        format!("id = {}1", "1 + ".repeat(2500)),
        format!("id = {}1", "1 + ".repeat(100_000)),
        chain(100_000),
        "".into(),
        "id = 1; DROP TABLE t".into(),
        "id = other".into(),
        "lower(name) = 'a'".into(),
        "name LIKE 'a%'".into(),
    ] {
        assert_eq!(text.parse::<Predicate>().unwrap_err().kind(), ErrorKind::InvalidArgument, "{text:.40}");
    }
}
