//! Which structs are `Nullable(Tuple)`, and what becomes of those that are null.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, ListArray, RecordBatch, StructArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field};
use colbridge::clickhouse::WriterBuilder;
use colbridge::{ConvertOptions, ReadOptions};
use pretty_assertions::assert_eq;

use super::dynamic::convert;
use super::{read, source_types, write};
use crate::support::{assert_same_rows, column_values, table};

const PLAIN: [&str; 2] = ["Tuple(a Int64)", "Array(Tuple(a Int64))"];
const NULLABLE: [&str; 2] = ["Nullable(Tuple(a Int64))", "Array(Nullable(Tuple(a Int64)))"];

/// The structs by themselves, and each in a list.
fn structs(is_valid: &[bool]) -> RecordBatch {
    let numbers: ArrayRef = Arc::new(Int64Array::from(vec![7; is_valid.len()]));
    let fields = vec![Field::new("a", DataType::Int64, false)];
    let structs: ArrayRef = Arc::new(StructArray::new(fields.into(), vec![numbers], Some(is_valid.into())));
    let item = Arc::new(Field::new_list_field(structs.data_type().clone(), true));
    let lists =
        ListArray::new(item, OffsetBuffer::from_repeated_length(1, is_valid.len()), structs.clone(), None);
    table([("s", structs), ("l", Arc::new(lists) as ArrayRef)])
}

#[test]
fn a_tuple_is_nullable_only_if_a_struct_is_null_in_some_batch() {
    let full = structs(&[true, true]);
    let holed = structs(&[true, false]);
    let cases = [
        (vec![structs(&[])], PLAIN),
        (vec![full.clone(), full.clone()], PLAIN),
        (vec![holed.clone(), full.clone()], NULLABLE),
        (vec![full.clone(), full.clone(), holed, full], NULLABLE),
    ];
    for (batches, types) in cases {
        let bytes = write(WriterBuilder::new().with_block_rows(1), &batches).unwrap();
        assert_eq!(source_types(&bytes), types);
        assert_same_rows(&batches, &read(&bytes).unwrap());
    }
}

#[test]
fn a_writer_that_has_to_choose_before_the_end_leaves_room_for_nulls() {
    let flushing = |builder: WriterBuilder| {
        let mut writer = builder.build(Vec::new(), structs(&[]).schema())?;
        writer.write(&structs(&[true, true]))?;
        writer.flush()?;
        assert!(writer.bytes_written() > 0);
        writer.write(&structs(&[true, false]))?;
        writer.into_inner()
    };
    let bytes = flushing(WriterBuilder::new()).unwrap();
    assert_eq!(source_types(&bytes), NULLABLE);
    assert_same_rows(&[structs(&[true, true, true, false])], &read(&bytes).unwrap());
}

#[test]
fn without_nullable_tuples_a_null_struct_is_a_counted_loss() {
    let batch = structs(&[true, false]);
    let builder = WriterBuilder::new().with_nullable_tuples(false);
    let error = write(builder.clone(), std::slice::from_ref(&batch)).unwrap_err();
    assert_eq!((error.column(), error.row()), (Some("s"), Some(1)));

    let mut writer = builder.with_lossy(true).build(Vec::new(), batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    assert_eq!(writer.losses().iter().map(|loss| loss.count()).collect::<Vec<_>>(), [1, 1]);
    let bytes = writer.into_inner().unwrap();
    assert_eq!(source_types(&bytes), PLAIN);
    assert_eq!(column_values(&read(&bytes).unwrap(), 0), ["{a: 7}", "{a: 0}"]);
}

#[test]
fn a_source_keeps_its_nullable_tuple_without_nulls_unless_told_otherwise() {
    let first_row = ReadOptions::new().with_columns(["nullable_tuple"]).with_limit(1);
    let types =
        |settings| source_types(&convert(&["containers.native"], first_row.clone(), settings).unwrap());
    assert_eq!(types(&[]), ["Nullable(Tuple(UInt8, String))"]);
    assert_eq!(types(&[("nullable_tuples", "false")]), ["Tuple(UInt8, String)"]);
}

#[cfg(feature = "ipc")]
#[test]
fn a_conversion_starts_again_for_a_late_null() {
    let folder = tempfile::tempdir().unwrap();
    let input = folder.path().join("in.arrows");
    let output = folder.path().join("out.native");
    let full = structs(&[true; 50_000]);
    let mut writer = colbridge::create(&input, full.schema(), &Default::default()).unwrap();
    (0..30).for_each(|_| writer.write(&full).unwrap());
    writer.write(&structs(&[false])).unwrap();
    writer.finish().unwrap();

    let unheld = write(WriterBuilder::new(), &[vec![full; 30], vec![structs(&[false])]].concat());
    assert_eq!(source_types(&unheld.unwrap()), NULLABLE);
    assert_eq!(colbridge::convert(&input, &output, &ConvertOptions::new()).unwrap().rows(), 1_500_001);
    let batches = read(&std::fs::read(output).unwrap()).unwrap();
    assert_eq!(column_values(&batches[batches.len() - 1..], 0), ["null"]);
}
