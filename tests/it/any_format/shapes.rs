//! Tables of awkward shapes: wide and nearly empty, with a name twice, or without columns.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch, RecordBatchOptions, StringArray, StructArray};
use arrow_schema::{DataType, Field, Schema};
use colbridge::{ErrorKind, Format, WriteOptions};

use super::{Encoded, read_options, written_formats};
use crate::support::{assert_same_rows, read_all, table};

/// The formats whose readers find columns by name, with the setting that bounds a writer's memory.
const BY_NAME: [(Format, &str); 2] = [(Format::Parquet, "row_group_bytes"), (Format::Orc, "stripe_bytes")];

#[test]
fn a_wide_table_of_few_bytes_is_one_part_in_bounded_memory() {
    const BUDGET: usize = 1 << 20;
    const ROWS: usize = 12_000;
    let sparse: Int64Array = (0..ROWS as i64).map(|row| (row % 1000 == 0).then_some(row)).collect();
    let constant = Int64Array::from(vec![7; ROWS]);
    let labels: StringArray = (0..ROWS).map(|row| (row % 4 == 0).then_some("label")).collect();
    let kinds: [ArrayRef; 3] = [Arc::new(sparse), Arc::new(constant), Arc::new(labels)];
    let names: Vec<_> = (0..150).map(|column| format!("c{column}")).collect();
    let wide = table(names.iter().map(String::as_str).zip(kinds.into_iter().cycle()));
    for (format, setting) in BY_NAME {
        let options = WriteOptions::new().with_format(format).with_setting(setting, BUDGET.to_string());
        let mut writer = colbridge::create_stream(Vec::new(), wide.schema(), &options).unwrap();
        for start in (0..ROWS).step_by(500) {
            writer.write(&wide.slice(start, 500)).unwrap();
            assert!(writer.memory_size() < 2 * BUDGET, "{format}");
        }
        let bytes = writer.into_inner().unwrap();
        let options = read_options(format, &wide.schema()).unwrap();
        let reader = colbridge::open_stream(bytes.as_slice(), &options).unwrap();
        assert_eq!(reader.metadata().unwrap().parts().len(), 1, "{format}");
        let last = |batch: &RecordBatch| batch.project(&[147, 148, 149]).unwrap();
        assert_same_rows(&[last(&wide)], &read_all(reader).unwrap().iter().map(last).collect::<Vec<_>>());
    }
}

fn numbers(first: i64) -> ArrayRef {
    Arc::new(Int64Array::from(vec![first, first + 1]))
}

#[test]
fn a_repeated_name_is_refused_where_columns_are_found_by_name() {
    let field = Arc::new(Field::new("n", DataType::Int64, true));
    let pair = StructArray::from(vec![(field.clone(), numbers(1)), (field, numbers(3))]);
    let cases = [
        (table([("n", numbers(1)), ("m", numbers(2)), ("n", numbers(3))]), "n"),
        (table([("s", Arc::new(pair) as ArrayRef)]), "s.n"),
    ];
    let error = Encoded::new(Format::Native, std::slice::from_ref(&cases[0].0)).err().unwrap();
    assert_eq!(error.column(), Some("n"));
    for (batch, path) in cases {
        for (format, _) in BY_NAME {
            let error = Encoded::new(format, std::slice::from_ref(&batch)).err().unwrap();
            assert_eq!((error.kind(), error.column()), (ErrorKind::Unsupported, Some(path)), "{format}");
        }
    }
}

#[test]
fn formats_that_go_by_position_keep_both_columns_of_one_name() {
    let batch = [table([("n", numbers(1)), ("n", numbers(3))])];
    let by_name = [Format::Parquet, Format::Orc, Format::Native];
    for format in written_formats().filter(|format| !by_name.contains(format)) {
        assert_same_rows(&batch, &Encoded::new(format, &batch).unwrap().read().unwrap());
    }
}

#[test]
fn rows_without_columns_are_refused_or_counted() {
    let options = RecordBatchOptions::new().with_row_count(Some(3));
    let batch = [RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &options).unwrap()];
    for format in written_formats() {
        let written = Encoded::new(format, &batch);
        if [Format::Parquet, Format::Orc, Format::Native].contains(&format) {
            assert!(written.err().unwrap().to_string().contains("without columns"), "{format}");
        } else {
            let batches = written.unwrap().read().unwrap();
            assert_eq!(batches.iter().map(RecordBatch::num_rows).sum::<usize>(), 3, "{format}");
        }
    }
}
