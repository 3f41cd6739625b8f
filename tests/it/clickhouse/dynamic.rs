//! JSON and Dynamic values keep their types in a conversion to Native, and typed paths also in their text.

use colbridge::clickhouse::WriterBuilder;
use colbridge::{ConvertOptions, ReadOptions, WriteOptions};
use pretty_assertions::assert_eq;

use super::{load, read, source_types, write};
use crate::support::{assert_same_rows, column_values, fixture};

/// The fixtures as one Native file, written with `settings`.
pub(super) fn convert(
    names: &[&str],
    read: ReadOptions,
    settings: &[(&str, &str)],
) -> colbridge::Result<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path().join("out.native");
    let write = settings.iter().fold(WriteOptions::new(), |all, (key, value)| all.with_setting(*key, *value));
    let options = ConvertOptions::new().with_read_options(read).with_write_options(write);
    colbridge::convert_all(
        names.iter().map(|name| fixture(&format!("clickhouse/{name}"))),
        &output,
        &options,
    )?;
    Ok(std::fs::read(output).unwrap())
}

#[test]
fn what_clickhouse_wrote_is_rewritten_byte_for_byte() {
    assert!(convert(&["typed.native"], ReadOptions::new(), &[]).unwrap() == load("typed.native"));
}

#[test]
fn every_layout_converts_in_any_slices() {
    for name in ["dynamic.native", "dynamic_flattened.native", "dynamic_text.native", "typed.native"] {
        let original = read(&load(name)).unwrap();
        let sliced = convert(&[name, name], ReadOptions::new().with_batch_size(2), &[]).unwrap();
        assert_eq!(source_types(&sliced), source_types(&load(name)));
        assert_same_rows(&[original.clone(), original].concat(), &read(&sliced).unwrap());
    }
    let first =
        convert(&["dynamic.native"], ReadOptions::new().with_columns(["d"]).with_limit(1), &[]).unwrap();
    let listed =
        b"\x01\x01\x01d\x14Dynamic(max_types=2)\x01\0\0\0\0\0\0\0\x01\x01\x04Int8\0\0\0\0\0\0\0\0\0\xfb";
    assert_eq!(first, listed);
}

#[test]
fn a_given_type_takes_the_values_and_not_their_text() {
    let given = [("column_type.j", "JSON(max_dynamic_paths=0, seen DateTime64(1, 'Asia/Tokyo'), SKIP tags)")];
    let bytes = convert(&["typed.native"], ReadOptions::new().with_columns(["j"]), &given).unwrap();
    let expected =
        r#"{"price":99999999999999.9999,"seen":"2021-11-07 15:30:00.0","sent":"2020-01-01 01:00:00"}"#;
    assert_eq!(column_values(&read(&bytes).unwrap(), 0)[1], format!("{expected:?}"));

    let error = convert(&["typed.native"], ReadOptions::new(), &[("column_type.j", "JSON(price Int32)")])
        .unwrap_err();
    assert_eq!((error.column(), error.row()), (Some("j.price"), Some(0)));
}

#[test]
fn inputs_of_unlike_json_types_merge_as_json() {
    let bytes = convert(&["typed.native", "dynamic.native"], ReadOptions::new(), &[]).unwrap();
    assert_eq!(source_types(&bytes), ["Dynamic", "JSON"]);
    let rows = |bytes: &[u8]| column_values(&read(bytes).unwrap(), 1);
    let mut expected = [rows(&load("typed.native")), rows(&load("dynamic.native"))].concat();
    // The path has lost its declared zone, so its text shows the offset.
    expected[0] = expected[0].replace("01:30:00", "01:30:00-04:00");
    assert_eq!(rows(&bytes), expected);
}

#[test]
fn the_text_of_a_json_column_says_enough_to_restore_it() {
    let original = convert(&["typed.native"], ReadOptions::new().with_columns(["j"]), &[]).unwrap();
    let batches = read(&original).unwrap();
    let texts = column_values(&batches, 0);
    assert!(
        texts[0].contains(r#"2021-11-07 01:30:00\""#) && texts[1].contains(r#"2021-11-07 01:30:00-05:00\""#)
    );
    assert!(write(WriterBuilder::new(), &batches).unwrap() == original);
}

#[test]
fn a_zoned_instant_at_a_path_without_a_type_shows_its_offset() {
    for type_name in ["JSON", "JSON(max_dynamic_paths=0)"] {
        let bytes = convert(&["typed.native"], ReadOptions::new(), &[("column_type.j", type_name)]).unwrap();
        let batches = read(&bytes).unwrap();
        assert!(column_values(&batches, 1)[0].contains("2021-11-07 01:30:00-04:00"));
        let back = read(&write(WriterBuilder::new(), &batches).unwrap()).unwrap();
        assert!(column_values(&back, 1)[0].contains("2021-11-07 05:30:00"));
    }
}
