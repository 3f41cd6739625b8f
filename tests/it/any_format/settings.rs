//! The manual, `--help`, `open` and `create` agree on each format's settings.

use std::collections::BTreeSet;
use std::path::Path;

use arrow_array::{ArrayRef, Int64Array};
use colbridge::ErrorKind;

use super::*;
use crate::support::{column_values, table};

fn page_of(format: Format) -> String {
    let name = match format {
        Format::Parquet => "parquet",
        Format::Orc => "orc",
        Format::Native => "clickhouse",
        Format::GitDb => "gitdb",
        Format::ArrowFile | Format::ArrowStream => "conversion",
        _ => "velox",
    };
    std::fs::read_to_string(format!("{}/docs/{name}.md", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The key with its brackets filled in, and a value under which the column `id` keeps its one row.
fn example(key: &str, folder: &Path) -> (String, String) {
    let name = key.split('.').next().unwrap();
    let value = match name {
        "encoding" => "plain",
        "compression" => "zstd",
        "version" => "0.11",
        "page_version" | "column_number" => "2",
        "column_type" => "Int8",
        "table_types" => "id\tInt8",
        "key_columns" => "id",
        "key" => "7",
        "decimal_precision" => "38",
        "hive11_decimal_scale" => "12",
        "lob_directory" | "zoneinfo_directory" => folder.to_str().unwrap(),
        "bloom_filter_rate" | "dictionary_threshold" => "0.5",
        "protocol_revision" => "54495",
        "variant" => "false",
        _ if ["_rows", "_bytes", "_stride", "_threshold"].iter().any(|end| name.ends_with(end)) => "1000",
        _ => "true",
    };
    (if key.contains('<') { format!("{name}.id") } else { key.to_owned() }, value.to_owned())
}

/// Settings that mean nothing alone. `parquet_read/` and `tests/interop` give them together.
fn needs_company(key: &str) -> bool {
    ["key_file", "footer_key", "column_key", "plaintext_", "ctr_", "aad_", "stored_aad_", "variant."]
        .iter()
        .any(|start| key.starts_with(start))
}

fn round_trip(path: &Path, write: &WriteOptions, read: &ReadOptions) -> Result<Vec<String>> {
    let batch = table([("id", Arc::new(Int64Array::from(vec![7])) as ArrayRef)]);
    let mut writer = colbridge::create(path, batch.schema(), write)?;
    writer.write(&batch)?;
    writer.finish()?;
    Ok(column_values(&read_all(colbridge::open(path, read)?)?, 0))
}

#[test]
fn every_setting_passes_through_open_and_create() {
    let folder = tempfile::tempdir().unwrap();
    let mut count = 0;
    for &format in Format::ALL.iter().filter(|&&format| format != Format::PrestoBlock) {
        let path = folder.path().join(format!("a.{}", format.extension()));
        let for_reading: BTreeSet<_> = format.read_settings().into_iter().map(|(key, _)| key).collect();
        let for_writing: BTreeSet<_> = format.write_settings().into_iter().map(|(key, _)| key).collect();
        for key in for_reading.union(&for_writing).filter(|key| !needs_company(key)) {
            let (given, value) = example(key, folder.path());
            let mut read = ReadOptions::new();
            let mut write = WriteOptions::new();
            if for_reading.contains(key) {
                read = read.with_setting(&given, &value);
            }
            if for_writing.contains(key) {
                write = write.with_setting(&given, &value);
            }
            let rows = round_trip(&path, &write, &read);
            assert_eq!(rows.map_err(|error| error.to_string()), Ok(vec!["7".to_owned()]), "{format} {key}");
            count += 1;
        }
        for (write, read) in [
            (WriteOptions::new().with_setting("nonsense", "1"), ReadOptions::new()),
            (WriteOptions::new(), ReadOptions::new().with_setting("nonsense", "1")),
        ] {
            let error = round_trip(&path, &write, &read).unwrap_err();
            assert_eq!((error.kind(), error.format()), (ErrorKind::InvalidArgument, Some(format)));
            assert!(error.to_string().contains("unknown setting \"nonsense\""), "{error}");
        }
    }
    assert!(count >= 45, "only {count} settings are listed");
}

#[test]
fn the_manual_has_every_setting_and_no_other() {
    let name_of = |key: &str| key.split(['.', '=']).next().unwrap().to_owned();
    let mut known = BTreeSet::new();
    for &format in Format::ALL {
        let page = page_of(format);
        for (key, _) in [format.read_settings(), format.write_settings()].concat() {
            assert!(page.contains(key), "the page of {format} lacks {key}");
            known.insert(name_of(key));
        }
    }
    let mut documented = BTreeSet::new();
    for page in Format::ALL.iter().map(|&format| page_of(format)) {
        let lines: Vec<_> = page.lines().collect();
        for table in lines.split(|line| !line.starts_with('|')).filter(|table| !table.is_empty()) {
            let names_settings =
                |cell: &str| cell.to_lowercase().contains("setting") || cell.contains("-set`");
            let Some(column) = table[0].split('|').position(names_settings) else { continue };
            let cells = table[1..].iter().filter_map(|row| row.split('|').nth(column));
            documented.extend(cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).map(name_of));
        }
    }
    assert!(documented.len() > 25, "the tables of settings were not found");
    assert_eq!(documented.difference(&known).collect::<Vec<_>>(), Vec::<&String>::new());
}
