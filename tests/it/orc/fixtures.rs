//! Files from other writers, made by `tests/fixtures/make_orc.py`.

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_schema::{DataType, TimeUnit};
use colbridge::orc::ReaderBuilder;
use colbridge::{ErrorKind, Predicate, Remedy, Strings};

use super::{read, row_count, uncompressed, write};
use crate::support::{assert_same_rows, column_values, fixture};

pub(super) fn file(name: &str) -> Buffer {
    std::fs::read(fixture(&format!("orc/{name}.orc"))).unwrap().into()
}

fn word(row: i64) -> String {
    if row % 11 == 0 { "null".into() } else { format!("\"word number {}\"", row % 5) }
}

fn expected_row(row: i64) -> [String; 12] {
    let unless = |divisor: i64, text: String| if row % divisor == 0 { "null".to_owned() } else { text };
    let joined = |items: &mut dyn Iterator<Item = String>| items.collect::<Vec<_>>().join(", ");
    [
        (row * 3).to_string(),
        unless(7, (row % 3 == 0).to_string()),
        (row / 5 - 20).to_string(),
        (if row % 50 == 49 { 1_000_000 + row } else { row * 37 % 61 }).to_string(),
        format!("{:?}f", row as f64 / 4.0),
        word(row),
        format!("\"c{row}\""),
        ((row * row - 500) as f64 / 100.0).to_string(),
        format!("date {}ms", (row * 100 - 9000) * 86_400_000),
        unless(9, format!("[{}]", joined(&mut (0..row % 4).map(|item| item.to_string())))),
        format!("map[{}]", joined(&mut (0..row % 3).map(|key| format!("\"k{key}\" => {}", row + key)))),
        unless(5, format!("{{x: {}, y: \"y{}\"}}", unless(2, row.to_string()), row % 2)),
    ]
}

fn tables() -> impl Iterator<Item = Buffer> {
    ["table", "table_zlib"].into_iter().take(1 + usize::from(cfg!(feature = "gzip"))).map(file)
}

fn assert_rows(batches: &[RecordBatch], rows: &[i64]) {
    for column in 0..12 {
        let expected: Vec<_> = rows.iter().map(|&row| expected_row(row)[column].clone()).collect();
        assert_eq!(column_values(batches, column), expected);
    }
}

#[test]
fn a_table_reads_alike_in_batches_of_any_size() {
    for (file, size) in tables().flat_map(|file| [1, 7, 8192].map(|size| (file.clone(), size))) {
        assert_rows(
            &read(ReaderBuilder::new().with_batch_size(size), &file).unwrap(),
            &Vec::from_iter(0..300),
        );
    }
}

#[test]
fn the_cpp_library_s_index_and_bloom_filters_are_used() {
    for file in tables() {
        let selection = [70..72, 130..131, 299..400].into_iter().collect();
        assert_rows(
            &read(ReaderBuilder::new().with_row_selection(selection), &file).unwrap(),
            &[70, 71, 130, 299],
        );
        // The bounds of three groups admit this code, and the filter of one.
        let found = read(ReaderBuilder::new().with_predicate(Predicate::eq("code", "c150")), &file).unwrap();
        assert_rows(&found, &Vec::from_iter(128..192));
    }
}

#[test]
fn projection_reaches_into_structs_and_source_types_are_kept() {
    let reader = ReaderBuilder::new().with_columns(["point.y", "code"]).build(file("table")).unwrap();
    assert_eq!(reader.source_types(), ["struct<x:int,y:string>", "varchar(8)"]);
    let batches = crate::support::read_all(reader).unwrap();
    assert_eq!(column_values(&batches, 0)[..3], ["null", "{y: \"y1\"}", "{y: \"y0\"}"]);
    let copy = ReaderBuilder::new().build(write(uncompressed(), &batches).unwrap()).unwrap();
    assert_eq!(copy.source_types(), ["struct<y:string>", "varchar(8)"]);
    assert_eq!(row_count(&read(ReaderBuilder::new().with_projection([]), &file("table")).unwrap()), 300);
}

#[test]
fn dictionaries_are_kept_on_request() {
    use arrow_array::cast::AsArray;
    let batches =
        read(ReaderBuilder::new().with_dictionaries(true).with_batch_size(100), &file("table")).unwrap();
    assert_rows(&batches, &Vec::from_iter(0..300));
    let entries = |batch: usize, column: usize| batches[batch].column(column).as_any_dictionary().values();
    assert!(std::sync::Arc::ptr_eq(entries(0, 5), entries(2, 5)));
    assert_eq!((entries(0, 5).len(), entries(0, 6).len()), (5, 100));
}

#[cfg(feature = "gzip")]
#[test]
fn wall_clock_times_and_unions() {
    let batches = read(ReaderBuilder::new(), &file("new_york")).unwrap();
    let noon = |day: i64| format!("local {}ns", (day * 86_400 + 43_200) * 1_000_000_000 + 250_000_000);
    assert_eq!(column_values(&batches, 0), [-7305, -7124, 18_262, 18_444, 84_006, 84_187].map(noon));
    assert_eq!(column_values(&batches, 1), ["0", "\"text\"", "\"text\"", "3", "\"text\"", "\"text\""]);
    let error =
        read(ReaderBuilder::new().with_timestamp_unit(TimeUnit::Second), &file("new_york")).unwrap_err();
    assert_eq!((error.kind(), error.column(), error.row()), (ErrorKind::OutOfRange, Some("wall"), Some(0)));
}

#[test]
fn version_11_with_negative_nanoseconds() {
    let batches = read(ReaderBuilder::new(), &file("version_11")).unwrap();
    assert_eq!(column_values(&batches, 0), Vec::from_iter((0..300).map(|row| (row * 3).to_string())));
    assert_eq!(column_values(&batches, 1), Vec::from_iter((0..300).map(word)));
    let time = |row: i64| format!("local {}ns", (row * 250 - 2000) * 1_000_000);
    assert_eq!(column_values(&batches, 2), Vec::from_iter((0..300).map(time)));
}

#[cfg(feature = "zstd")]
#[test]
fn bytes_in_a_string_column_name_the_way_out() {
    let error = read(ReaderBuilder::new(), &file("clickhouse_bytes")).unwrap_err();
    assert_eq!(
        (error.column(), error.row(), error.remedy()),
        (Some("text"), Some(2), Some(Remedy::ReadAsBytes))
    );
    let as_bytes = ReaderBuilder::new().with_column_strings("text", Strings::Binary);
    let batches = read(as_bytes, &file("clickhouse_bytes")).unwrap();
    assert_eq!(batches[0].column(1).data_type(), &DataType::BinaryView);
    assert_eq!(column_values(&batches, 1)[2], "x[ff]");
}

#[test]
fn a_file_of_no_bytes_is_an_empty_table() {
    let reader = ReaderBuilder::new().build(Vec::new()).unwrap();
    assert!(reader.schema().fields().is_empty());
    assert_same_rows(&[], &crate::support::read_all(reader).unwrap());
}

#[test]
fn damage_gives_an_error_or_valid_arrays() {
    let mut random = crate::support::Random::new(1);
    let files = [file("table"), file("table_zlib"), file("version_11"), file("new_york")];
    let mut refused = 0;
    for round in 0..1500 {
        let mut bytes = files[round % files.len()].to_vec();
        for _ in 0..1 + random.below(3) {
            let at = random.below(bytes.len());
            bytes[at] = random.pick(&[0, 0xff, 0x80, bytes[at] ^ 1, bytes[at] ^ 0x40, round as u8]);
        }
        let builder = match random.below(3) {
            0 => ReaderBuilder::new().with_dictionaries(true),
            1 => ReaderBuilder::new().with_row_selection([3..4, 70..75, 200..210].into_iter().collect()),
            _ => ReaderBuilder::new()
                .with_predicate(Predicate::eq("code", "c150").or(Predicate::gt("id", 800))),
        };
        refused +=
            usize::from(read(builder, &bytes.into()).is_err_and(|error| error.kind() == ErrorKind::Damaged));
    }
    assert!(refused > 200, "{refused}");
}
