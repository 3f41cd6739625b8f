//! Several files and directories as one table.

use std::path::Path;

use arrow_array::{ArrayRef, BooleanArray, Int32Array, Int64Array, StringArray};
use colbridge::{ConvertOptions, ErrorKind};

use super::*;
use crate::support::{column_values, table};

fn write<'a>(path: &Path, format: Format, columns: impl IntoIterator<Item = (&'a str, ArrayRef)>) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    let batch = table(columns);
    let mut writer =
        colbridge::create(path, batch.schema(), &WriteOptions::new().with_format(format)).unwrap();
    writer.write(&batch).and_then(|()| writer.finish()).unwrap();
}

fn id(value: i32) -> (&'static str, ArrayRef) {
    ("id", Arc::new(Int32Array::from(vec![value])))
}

fn columns(path: &Path, options: &ReadOptions) -> Result<Vec<String>> {
    let batches = read_all(colbridge::open(path, options)?)?;
    let describe = |(index, field): (_, &Arc<Field>)| {
        format!("{}: {}", field.name(), column_values(&batches, index).join(" "))
    };
    Ok(batches[0].schema().fields().iter().enumerate().map(describe).collect())
}

#[test]
fn a_directory_is_read_in_order_with_its_partitions_and_columns_merged() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name| folder.path().join(name);
    let note = ("note", Arc::new(StringArray::from(vec!["late"])) as ArrayRef);
    write(&at("city=A%2FB/part-10.presto"), Format::PrestoPage, [note, id(3)]);
    write(
        &at("city=A%2FB/part-2.parquet"),
        Format::Parquet,
        [("id", Arc::new(Int64Array::from(vec![1 << 40])) as ArrayRef)],
    );
    write(&at("city=__HIVE_DEFAULT_PARTITION__/000000_0"), Format::Orc, [id(4)]);
    std::fs::write(at("_SUCCESS"), "").and_then(|()| std::fs::write(at(".part.crc"), "x")).unwrap();

    let all = columns(folder.path(), &ReadOptions::new()).unwrap();
    assert_eq!(all, ["id: 1099511627776 3 4", r#"city: "A/B" "A/B" null"#, r#"note: null "late" null"#]);
    let some =
        columns(folder.path(), &ReadOptions::new().with_columns(["note", "city"]).with_limit(2)).unwrap();
    assert_eq!(some, [r#"note: null "late""#, r#"city: "A/B" "A/B""#]);

    std::fs::write(at("more.csv"), "id\n5\n").unwrap();
    assert!(columns(folder.path(), &ReadOptions::new()).unwrap_err().to_string().contains("more.csv"));
}

#[test]
fn types_that_do_not_go_together_are_refused_by_file_and_column() {
    let folder = tempfile::tempdir().unwrap();
    let [first, second, output] = ["a.orc", "b.orc", "all.parquet"].map(|name| folder.path().join(name));
    write(&first, Format::Orc, [id(1)]);
    write(&second, Format::Orc, [("id", Arc::new(BooleanArray::from(vec![true])) as ArrayRef)]);
    let error = colbridge::convert_all([first, second], &output, &ConvertOptions::new()).unwrap_err();
    assert_eq!((error.kind(), error.column()), (ErrorKind::InvalidArgument, Some("id")));
    assert!(error.to_string().contains("b.orc") && !output.exists());
}

#[test]
fn a_magic_number_beats_the_extension_but_not_by_chance() {
    let folder = tempfile::tempdir().unwrap();
    for (name, format) in
        [("a.orc", Format::Parquet), ("b.native", Format::Orc), ("c.parquet", Format::ArrowFile)]
    {
        write(&folder.path().join(name), format, [id(1)]);
        assert_eq!(colbridge::open(folder.path().join(name), &ReadOptions::new()).unwrap().format(), format);
    }
    // 79 columns of 82 rows, the first with a name of 67 bytes, spell "ORC".
    let names: Vec<_> = (0..79).map(|index| format!("{index:067}")).collect();
    let lookalike = folder.path().join("d.native");
    write(
        &lookalike,
        Format::Native,
        names.iter().map(|name| (name.as_str(), Arc::new(Int32Array::from(vec![7; 82])) as ArrayRef)),
    );
    assert!(std::fs::read(&lookalike).unwrap().starts_with(b"ORC"));
    assert_eq!(colbridge::open(lookalike, &ReadOptions::new()).unwrap().format(), Format::Native);
}
