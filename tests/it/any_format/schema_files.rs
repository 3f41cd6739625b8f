//! The schema file beside a format that stores none.

use std::path::{Path, PathBuf};

use arrow_array::{ArrayRef, Int32Array};

use super::*;
use crate::support::{assert_same_rows, table};

fn write(folder: &Path, format: Format, batch: &RecordBatch) -> (PathBuf, PathBuf) {
    let path = folder.join("table").with_extension(format.extension());
    let mut writer = colbridge::create(&path, batch.schema(), &WriteOptions::new()).unwrap();
    writer.write(batch).and_then(|()| writer.finish()).unwrap();
    (path.with_added_extension("schema"), path)
}

fn column(value: i32) -> ArrayRef {
    Arc::new(Int32Array::from(vec![value]))
}

#[test]
fn odd_names_stay_names_on_one_line() {
    let names = [
        "a, b",
        "q\"uote'`",
        "(x) <y>",
        "line\nbreak\r",
        "\0\u{1b}[0m",
        "back\\slash\\",
        " ",
        "",
        "ROW",
        "Größe",
    ];
    let folder = tempfile::tempdir().unwrap();
    let batch = table(names.into_iter().zip((0..).map(column)));
    for format in written_formats().filter(|format| !format.stores_schema()) {
        let (schema_file, data) = write(folder.path(), format, &batch);
        let text = std::fs::read_to_string(schema_file).unwrap();
        assert!(!text.strip_suffix('\n').unwrap().contains(char::is_control), "{text:?}");
        assert_same_rows(
            std::slice::from_ref(&batch),
            &read_all(colbridge::open(data, &ReadOptions::new()).unwrap()).unwrap(),
        );
    }
}

#[test]
fn a_schema_file_is_read_as_people_save_it() {
    let folder = tempfile::tempdir().unwrap();
    let batch = table([("id", column(1)), ("größe", column(2))]);
    let (schema_file, data) = write(folder.path(), Format::CompactRow, &batch);
    let typed = "\r\nrow (\r\n\tid Integer,\r\n\t\"größe\" integer\r\n)\r\n";
    let read = |bytes: Vec<u8>| {
        std::fs::write(&schema_file, bytes).unwrap();
        colbridge::open(&data, &ReadOptions::new()).and_then(read_all)
    };
    for text in [typed.to_owned(), format!("\u{feff}{typed}")] {
        let utf16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        let utf32 = text.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect();
        for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), utf32] {
            assert_same_rows(std::slice::from_ref(&batch), &read(bytes).unwrap());
        }
    }
    let legacy = read(typed.chars().map(|character| character as u8).collect()).unwrap_err().to_string();
    assert!(legacy.contains("table.compactrow.schema") && legacy.contains("save it as UTF-8"), "{legacy}");

    std::fs::remove_file(&schema_file).unwrap();
    let missing = colbridge::open(&data, &ReadOptions::new()).unwrap_err().to_string();
    assert!(missing.contains("--schema") && missing.contains("table.compactrow.schema"), "{missing}");
}
