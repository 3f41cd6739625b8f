//! Files that a release wrote open whole in every later one.
//!
//! `tests/fixtures/released/VERSION` holds one table in every format, and beside each file the schema and
//! values that it must give. Nothing there is ever changed; `write_this_release` adds a folder when what
//! we write changes, named by `$COLBRIDGE_FIXTURE_FOLDER` or else by the crate's version.

use std::path::Path;

use super::*;
use crate::support::{column_values, fixture};

fn contents(path: &Path) -> String {
    let batches = read_all(colbridge::open(path, &ReadOptions::new()).unwrap()).unwrap();
    let describe = |(index, field): (usize, &Arc<Field>)| {
        let kept: Vec<_> = field.metadata().iter().collect();
        format!("{} {kept:?}: {}\n", field.name(), column_values(&batches, index).join(", "))
    };
    batches[0].schema().fields().iter().enumerate().map(describe).collect()
}

#[test]
fn every_released_file_opens_with_its_values_and_source_types() {
    let releases: Vec<_> =
        fixture("released").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    for version in ["0.1.0", "0.2.0"] {
        assert!(releases.iter().any(|release| release.ends_with(version)), "{version}");
    }
    for release in releases {
        let files = release.read_dir().unwrap().map(|entry| entry.unwrap().path());
        let files: Vec<_> = files
            .filter(|path| path.extension().is_some_and(|end| end != "txt" && end != "schema"))
            .collect();
        assert!(files.len() >= 10);
        for path in files {
            let expected = std::fs::read_to_string(path.with_added_extension("txt")).unwrap();
            pretty_assertions::assert_eq!(contents(&path), expected, "{}", path.display());
        }
    }
}

#[test]
#[ignore = "writes the fixtures of a new release; run it by name, once"]
fn write_this_release() {
    let name = std::env::var("COLBRIDGE_FIXTURE_FOLDER").unwrap_or(env!("CARGO_PKG_VERSION").to_owned());
    let folder = fixture("released").join(name);
    std::fs::create_dir(&folder).unwrap();
    let write = |name: &str, format: Format, batch: &RecordBatch| {
        let path = folder.join(name).with_extension(format.extension());
        let mut writer = colbridge::create(&path, batch.schema(), &WriteOptions::new()).unwrap();
        writer.write(batch).and_then(|()| writer.finish()).unwrap();
        let back = read_all(colbridge::open(&path, &ReadOptions::new()).unwrap()).unwrap();
        assert_same_values(std::slice::from_ref(batch), &back, &format.to_string());
        std::fs::write(path.with_added_extension("txt"), contents(&path)).unwrap();
    };
    for format in written_formats() {
        write("table", format, &sample(11, 8));
    }
    // These carry our metadata keys and the types that are stored widened.
    let rich = super::source_types::clickhouse_table();
    for format in [Format::Parquet, Format::Orc] {
        write("source_types", format, &rich);
        let is_stored = |field: &Field| {
            let options = WriteOptions::new().with_format(format);
            colbridge::create_stream(Vec::new(), Arc::new(Schema::new(vec![field.clone()])), &options).is_ok()
        };
        let columns = super::fates::every_type().into_iter().enumerate().filter_map(|(index, data_type)| {
            let array = super::fates::column_of(&data_type).column(0).slice(0, 4);
            is_stored(&Field::new("x", data_type, true)).then(|| (format!("c{index}"), array, true))
        });
        write("every_type", format, &RecordBatch::try_from_iter_with_nullable(columns).unwrap());
    }
    // These only a conversion writes.
    let convert = |input: &Path, name: &str, read: ReadOptions| {
        let path = folder.join(name);
        colbridge::convert(input, &path, &colbridge::ConvertOptions::new().with_read_options(read)).unwrap();
        std::fs::write(path.with_added_extension("txt"), contents(&path)).unwrap();
    };
    let micros = ReadOptions::new().with_timestamp_unit(TimeUnit::Microsecond);
    for name in ["instants.parquet", "instants.orc"] {
        convert(&fixture("spark/legacy_int96.parquet"), name, micros.clone());
    }
    for name in ["variant.parquet", "variant.orc", "geometry.parquet", "geometry.orc"] {
        convert(&fixture("annotated").join(name).with_extension("parquet"), name, ReadOptions::new());
    }
    for name in ["states.native", "states.parquet", "states.orc"] {
        convert(&fixture("clickhouse/states.native"), name, ReadOptions::new());
    }
    let scratch = tempfile::tempdir().unwrap();
    let nanos = arrow_array::TimestampNanosecondArray::from(vec![Some(1_719_835_200_000_001_000), None]);
    let nanos = crate::support::table([("at", Arc::new(nanos) as arrow_array::ArrayRef)]);
    let mut writer =
        colbridge::create(scratch.path().join("a.orc"), nanos.schema(), &WriteOptions::new()).unwrap();
    writer.write(&nanos).and_then(|()| writer.finish()).unwrap();
    convert(scratch.path(), "microseconds.parquet", ReadOptions::new());
    for name in ["table.native.gz", "table.native.zst", "table.native.lz4"] {
        convert(&folder.join("table.native"), name, ReadOptions::new());
    }
    // A directory's names hold values too, with their escapes and the marker for null.
    let keys =
        arrow_array::StringArray::from(vec![Some("../x"), Some("50% off"), Some("NULL"), Some(""), None]);
    let ids = arrow_array::Int32Array::from_iter_values(0..5);
    let rows = crate::support::table([("id", Arc::new(ids) as arrow_array::ArrayRef), ("k", Arc::new(keys))]);
    let rows = arrow_array::RecordBatchIterator::new([Ok(rows.clone())], rows.schema());
    let path = folder.join("partitioned.orc");
    colbridge::convert_batches(rows, &path, &colbridge::ConvertOptions::new().with_partition_by(["k"]))
        .unwrap();
    std::fs::write(path.with_added_extension("txt"), contents(&path)).unwrap();
}
