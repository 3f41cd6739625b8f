//! Tables that are written as directories. `tests/interop` has other tools read them.

use std::path::Path;

use arrow_array::*;
use colbridge::{Cancellation, ConvertOptions, ErrorKind, Existing, Summary};

use super::*;
use crate::support::{column_values, fixture, table};

/// Every file and empty directory beneath `root`.
fn contents(root: &Path) -> Vec<String> {
    let mut found = Vec::new();
    for entry in root.read_dir().unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        let inner = if entry.path().is_dir() { contents(&entry.path()) } else { Vec::new() };
        found.extend(inner.iter().map(|path| format!("{name}/{path}")));
        found.extend(inner.is_empty().then_some(name));
    }
    found.sort();
    found
}

fn to(format: Format) -> ConvertOptions {
    ConvertOptions::new().with_write_options(WriteOptions::new().with_format(format))
}

fn write(batches: Vec<RecordBatch>, root: &Path, options: &ConvertOptions) -> Result<Summary> {
    let schema = batches[0].schema();
    colbridge::convert_batches(RecordBatchIterator::new(batches.into_iter().map(Ok), schema), root, options)
}

fn keyed(ids: std::ops::Range<i64>, keys: i64) -> RecordBatch {
    let key = Int64Array::from_iter_values(ids.clone().map(|id| id % keys));
    table([("id", Arc::new(Int64Array::from_iter_values(ids)) as ArrayRef), ("k", Arc::new(key))])
}

fn read_back(root: &Path) -> Vec<RecordBatch> {
    read_all(colbridge::open(root, &ReadOptions::new()).unwrap()).unwrap()
}

#[test]
fn any_value_stays_one_name_and_comes_back() {
    let values =
        ["../x", "a/b\\c", "", ".", "50% é", "k=v", "NULL", "__HIVE_DEFAULT_PARTITION__", "\n\0", "%41"];
    let keys = StringArray::from_iter(values.map(Some).into_iter().chain([None]));
    let batch =
        table([("..", Arc::new(keys) as ArrayRef), ("id", Arc::new(Int64Array::from_iter_values(0..11)))]);
    for format in written_formats() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().join("t");
        write(vec![batch.clone()], &root, &to(format).with_partition_by([".."])).unwrap();
        let files = contents(folder.path());
        assert!(
            files
                .iter()
                .all(|path| path == "t/_SUCCESS"
                    || path.starts_with("t/%2E.=") && path.split('/').count() == 3)
        );
        assert!(files.contains(&format!("t/%2E.=..%2Fx/part-00000.{}", format.extension())), "{files:?}");

        let pairs = |batches: &[RecordBatch], id, key| {
            let mut pairs: Vec<_> =
                column_values(batches, id).into_iter().zip(column_values(batches, key)).collect();
            pairs.sort();
            pairs
        };
        assert_eq!(pairs(&read_back(&root), 0, 1), pairs(std::slice::from_ref(&batch), 1, 0), "{format}");
    }
}

#[test]
fn each_type_of_key_comes_back_under_its_type() {
    let keys: [ArrayRef; 8] = [
        Arc::new(BooleanArray::from(vec![true])),
        Arc::new(UInt64Array::from(vec![u64::MAX])),
        Arc::new(Float32Array::from(vec![0.1])),
        Arc::new(Decimal128Array::from(vec![-105]).with_precision_and_scale(5, 2).unwrap()),
        Arc::new(Date32Array::from(vec![-1])),
        Arc::new(Time64MicrosecondArray::from(vec![3_600_000_001])),
        Arc::new(TimestampNanosecondArray::from(vec![-1])),
        Arc::new(TimestampSecondArray::from(vec![1_700_000_000]).with_timezone("Asia/Tokyo")),
    ];
    for key in keys {
        let folder = tempfile::tempdir().unwrap();
        let batch = table([("id", Arc::new(Int8Array::from(vec![1])) as ArrayRef), ("k", key.clone())]);
        write(vec![batch], folder.path(), &to(Format::Orc).with_partition_by(["k"])).unwrap();
        let options = ReadOptions::new().with_partition_type("k", key.data_type().clone());
        assert_eq!(&read_all(colbridge::open(folder.path(), &options).unwrap()).unwrap()[0]["k"], &key);
    }
}

#[test]
fn scattered_partitions_get_one_file_each_in_order_on_any_threads() {
    // Enough for several chunks, so that most partitions spill.
    let filler: ArrayRef =
        Arc::new(StringViewArray::from_iter_values(std::iter::repeat_n("x".repeat(3000), 1000)));
    let batch = |start| {
        let rows = keyed(start..start + 1000, 150);
        table([("id", rows["id"].clone()), ("filler", filler.clone()), ("k", rows["k"].clone())])
    };
    let written = [1, 3].map(|threads| {
        let folder = tempfile::tempdir().unwrap();
        let options = to(Format::Parquet).with_partition_by(["k"]).with_threads(threads);
        assert_eq!(
            write((0..18_000).step_by(1000).map(batch).collect(), folder.path(), &options).unwrap().rows(),
            18_000
        );
        let expected: Vec<_> =
            (0..150).flat_map(|key| (key..18_000).step_by(150)).map(|id| id.to_string()).collect();
        assert_eq!(column_values(&read_back(folder.path()), 0), expected);
        contents(folder.path())
            .iter()
            .map(|path| std::fs::read(folder.path().join(path)).unwrap())
            .collect::<Vec<_>>()
    });
    assert_eq!(written[0].len(), 151);
    assert!(written[0] == written[1]);
}

#[test]
fn json_keeps_its_types_through_a_spill() {
    let folder = tempfile::tempdir().unwrap();
    let source = std::fs::read(fixture("clickhouse/typed.native")).unwrap();
    for key in 0..40 {
        let directory = folder.path().join(format!("in/k={key}"));
        std::fs::create_dir_all(&directory).unwrap();
        std::fs::write(directory.join("a.native"), &source).unwrap();
    }
    let one = folder.path().join("one.native");
    colbridge::convert(folder.path().join("in"), &one, &ConvertOptions::new()).unwrap();
    colbridge::convert(&one, folder.path().join("out"), &to(Format::Native).with_partition_by(["k"]))
        .unwrap();
    let files: Vec<_> = (0..40)
        .map(|key| std::fs::read(folder.path().join(format!("out/k={key}/part-00000.native"))).unwrap())
        .collect();
    assert!(files.iter().all(|file| *file == files[0] && file.windows(4).any(|bytes| bytes == b"Date")));
}

#[test]
fn files_end_before_the_limit_but_not_long_before() {
    let mut random = Random::new(1);
    let noise: ArrayRef = Arc::new(UInt32Array::from_iter_values((0..60_000).map(|_| random.next() as u32)));
    let batch = table([("id", keyed(0..60_000, 1)["id"].clone()), ("noise", noise)]);
    for format in written_formats() {
        let folder = tempfile::tempdir().unwrap();
        let summary =
            write(vec![batch.clone()], folder.path(), &to(format).with_max_file_bytes(50_000)).unwrap();
        let files = contents(folder.path()).into_iter().filter(|name| name.ends_with(format.extension()));
        let sizes: Vec<_> = files.map(|name| folder.path().join(name).metadata().unwrap().len()).collect();
        assert!(sizes.iter().all(|&size| size <= 50_000), "{format}: {sizes:?}");
        assert!(sizes.iter().rev().skip(1).all(|&size| size > 30_000), "{format}: {sizes:?}");
        assert_eq!(summary.bytes_written(), sizes.iter().sum::<u64>());
        assert_eq!(
            column_values(&read_back(folder.path()), 0),
            column_values(std::slice::from_ref(&batch), 0)
        );
    }
}

#[test]
fn files_keep_to_the_limit_where_a_few_rows_hold_most_bytes() {
    let mut random = Random::new(2);
    let mut noise =
        |size: usize| (0..size).map(|_| char::from(b'0' + random.below(70) as u8)).collect::<String>();
    let texts: Vec<_> =
        (0..2000).map(|row| noise(if (500..560).contains(&row) { 5000 } else { 2 })).collect();
    let plain: ArrayRef = Arc::new(StringArray::from(texts.clone()));
    let item = Arc::new(Field::new_list_field(DataType::Utf8, true));
    let singles = arrow_buffer::OffsetBuffer::from_lengths([1; 2000]);
    let layouts: [ArrayRef; 4] = [
        plain.clone(),
        Arc::new(DictionaryArray::<types::Int32Type>::from_iter(texts.iter().map(String::as_str))),
        Arc::new(LargeListArray::new(item.clone(), singles, plain.clone(), None)),
        Arc::new(StructArray::new([item].into(), vec![plain], None)),
    ];
    for column in layouts {
        let batch = [table([("text", column.clone())])];
        for format in written_formats() {
            let folder = tempfile::tempdir().unwrap();
            write(batch.to_vec(), folder.path(), &to(format).with_max_file_bytes(50_000)).unwrap();
            let files = contents(folder.path()).into_iter().filter(|name| name.ends_with(format.extension()));
            let sizes: Vec<_> =
                files.map(|name| folder.path().join(name).metadata().unwrap().len()).collect();
            let case = format!("{} to {format}: {sizes:?}", column.data_type());
            assert!(sizes.iter().all(|&size| size <= 50_000), "{case}");
            assert!(sizes.iter().rev().skip(1).all(|&size| size > 30_000), "{case}");
            assert_eq!(column_values(&read_back(folder.path()), 0), column_values(&batch, 0), "{case}");
        }
    }
}

#[test]
fn files_that_would_spoil_a_table_are_not_added() {
    let with_id = |id: ArrayRef| vec![table([("id", id), ("k", keyed(7..8, 10)["k"].clone())])];
    for format in written_formats() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path();
        let adding = |format| to(format).with_partition_by(["k"]).with_existing(Existing::Append);
        write(vec![keyed(0..2, 2)], root, &adding(format)).unwrap();
        let before = contents(root);

        let other = if format == Format::Orc { Format::Parquet } else { Format::Orc };
        let error = write(vec![keyed(2..3, 2)], root, &adding(other)).unwrap_err();
        assert!(error.to_string().contains("another format"), "{error}");
        let error =
            write(with_id(Arc::new(StringArray::from(vec!["x"]))), root, &adding(format)).unwrap_err();
        assert_eq!((error.kind(), error.column()), (ErrorKind::InvalidArgument, Some("id")), "{error}");
        assert_eq!(contents(root), before);

        write(with_id(Arc::new(Int32Array::from(vec![9]))), root, &adding(format)).unwrap();
        assert_eq!(column_values(&read_back(root), 0), ["0", "1", "9"]);
    }
}

#[test]
fn other_data_is_refused_replaced_or_added_to() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path();
    let options = to(Format::Orc).with_partition_by(["k"]);
    let ids = || column_values(&read_back(root), 0).join(" ");
    write(vec![keyed(0..3, 3)], root, &options).unwrap();
    assert!(write(vec![keyed(3..5, 2)], root, &options).unwrap_err().to_string().contains("--replace"));

    let adding = options.clone().with_existing(Existing::Append);
    write(vec![keyed(3..5, 2)], root, &adding).unwrap();
    assert_eq!(ids(), "0 4 1 3 2");
    assert!(write(vec![keyed(5..6, 2)], root, &adding.with_partition_by(["id"])).is_err());

    let replacing = options.with_existing(Existing::Replace);
    assert!(
        colbridge::convert(root.join("k=1"), root, &replacing).unwrap_err().to_string().contains("an input")
    );
    std::fs::write(root.join(".mine"), "").unwrap();
    write(vec![keyed(7..8, 2)], root, &replacing).unwrap();
    assert_eq!(ids(), "7");
    assert!(matches!(&contents(root)[..], [mine, success, _] if mine == ".mine" && success == "_SUCCESS"));
}

#[test]
fn a_failure_or_cancellation_leaves_everything_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let old = folder.path().join("old");
    let options =
        to(Format::Parquet).with_partition_by(["k"]).with_existing(Existing::Replace).with_max_file_bytes(1);
    write(vec![keyed(0..2, 2)], &old, &options).unwrap();
    let before = contents(folder.path());
    for root in [old.clone(), folder.path().join("new/deeper")] {
        let broken = [Ok(keyed(0..5, 1)), Err(arrow_schema::ArrowError::ComputeError("no more".into()))];
        assert!(
            colbridge::convert_batches(
                RecordBatchIterator::new(broken, keyed(0..1, 1).schema()),
                &root,
                &options
            )
            .is_err()
        );
        assert_eq!(contents(folder.path()), before);

        let cancellation = Cancellation::new();
        let (handle, watched, expected) = (cancellation.clone(), folder.path().to_owned(), before.clone());
        let cancel = move |_: &Summary| {
            assert_ne!(contents(&watched), expected);
            handle.cancel();
            assert_eq!(contents(&watched), expected);
        };
        assert!(
            write(
                vec![keyed(0..5, 1)],
                &root,
                &options.clone().with_cancellation(cancellation).with_progress(cancel)
            )
            .is_err()
        );
        assert_eq!(contents(folder.path()), before);
    }
    // A file stands where the second partition's directory has to go.
    std::fs::write(old.join("k=6"), "").unwrap();
    let before = contents(folder.path());
    assert!(write(vec![keyed(5..7, 10)], &old, &options).is_err());
    assert_eq!(contents(folder.path()), before);
}

#[test]
fn an_empty_table_keeps_its_schema_and_bad_keys_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().join("t/");
    let lists: ArrayRef = Arc::new(new_null_array(&DataType::new_list(DataType::Int8, true), 1));
    let long: ArrayRef = Arc::new(StringArray::from(vec!["x".repeat(300)]));
    let batch = table([("list", lists), ("long", long)]);
    for keys in [&["missing"][..], &["list"], &["long"], &["long", "long"]] {
        let error =
            write(vec![batch.clone()], &root, &to(Format::Orc).with_partition_by(keys.to_vec())).unwrap_err();
        assert!(error.kind() != ErrorKind::Io && error.to_string().contains(keys[0]), "{error}");
    }
    assert!(write(vec![keyed(0..1, 1)], &root, &to(Format::Orc).with_partition_by(["id", "k"])).is_err());
    assert!(contents(folder.path()).is_empty());
    write(vec![keyed(0..0, 1)], &root, &to(Format::Orc)).unwrap();
    assert_eq!(colbridge::open(&root, &ReadOptions::new()).unwrap().schema().fields().len(), 2);
}

#[test]
#[cfg(not(feature = "cloud"))]
fn a_build_without_the_feature_says_what_a_url_needs() {
    let reading = colbridge::open("s3://bucket/a.orc", &ReadOptions::new()).unwrap_err();
    let writing = ["gs://bucket/a.orc", "az://bucket/t/"]
        .map(|url| write(vec![keyed(0..1, 1)], url.as_ref(), &to(Format::Orc)).unwrap_err());
    assert!(writing.iter().chain([&reading]).all(|error| error.to_string().contains("feature `cloud`")));
}
