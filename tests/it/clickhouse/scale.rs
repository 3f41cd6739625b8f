//! Inputs that would not finish if time or memory grew faster than their size.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, DictionaryArray, Int32Array, RecordBatch, StringViewArray, UInt8Array};
use colbridge::clickhouse::{ReaderBuilder, WriterBuilder};

use super::streams::push;
use super::{block, read, string, varint, words, write};
use crate::support::table;

#[test]
#[ignore = "slow in a debug build"]
fn scale_100_000_columns_in_small_chunks() {
    let arrays: [ArrayRef; 2] = [
        Arc::new(UInt8Array::from(vec![1, 2])),
        Arc::new(StringViewArray::from(vec!["longer than a view"; 2])),
    ];
    let columns = (0..100_000).map(|index| (format!("c{index}"), arrays[index % 2].clone()));
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let bytes = write(WriterBuilder::new(), &[batch.clone(), batch.clone()]).unwrap();
    let batches = push(&bytes, || 20).unwrap().concat();
    assert!(batches == [batch.clone(), batch]);
    assert!(batches[0].get_array_memory_size() < 50 << 20);
}

#[test]
#[ignore = "slow in a debug build"]
fn scale_a_million_blocks() {
    let bytes = block("Nullable(String)", 1, &[0, 1, b'x']).repeat(1_000_000);
    let reader = ReaderBuilder::new().build(&bytes[..]).unwrap();
    assert_eq!(reader.map(|batch| batch.unwrap().num_rows()).sum::<usize>(), 1_000_000);
}

#[test]
#[ignore = "slow in a debug build"]
fn scale_a_100_mb_value_in_small_chunks() {
    let batch = table([("c", Arc::new(StringViewArray::from(vec!["a", &"x".repeat(100 << 20), "b"])) as _)]);
    let batches = push(&write(WriterBuilder::new(), &[batch]).unwrap(), || 1000).unwrap().concat();
    let lengths = batches.iter().flat_map(|batch| batch.column(0).as_string_view().lengths());
    assert!(lengths.eq([1, 100 << 20, 1]));
}

#[test]
#[ignore = "slow in a debug build"]
fn scale_a_string_column_past_2_gib_is_cut_into_readable_blocks() {
    let one = StringViewArray::from(vec!["x".repeat(1 << 20)]);
    let strings = StringViewArray::new(vec![one.views()[0]; 2100].into(), one.data_buffers().clone(), None);
    let (source, sink) = std::io::pipe().unwrap();
    let writing = std::thread::spawn(move || {
        let batch = table([("c", Arc::new(strings) as _)]);
        let mut writer = WriterBuilder::new().build(sink, batch.schema()).unwrap();
        writer.write(&batch).and_then(|()| writer.finish()).unwrap();
    });
    let reader = ReaderBuilder::new().with_strings(colbridge::Strings::Binary).build(source).unwrap();
    let bytes = reader.map(|batch| batch.unwrap().column(0).as_binary_view().total_buffer_bytes_used());
    assert_eq!(bytes.sum::<usize>(), 2100 << 20);
    writing.join().unwrap();
}

#[test]
fn scale_long_prefixes_and_string_runs_a_byte_at_a_time() {
    let paths = (0..10_000).flat_map(|path| string(format!("p{path}"))).collect();
    let dynamics = [words(&[3]), vec![0]].concat().repeat(10_000);
    let json = block("JSON", 1, &[words(&[3]), varint(10_000), paths, dynamics, vec![0; 10_000]].concat());
    assert_eq!(push(&json, || 1).unwrap()[0][0].column(0).as_string_view().value(0), "{}");

    let strings = block("String", 8000, &string("longer than a view").repeat(8000));
    let [batches, _] = push(&strings, || 1).unwrap();
    assert_eq!(batches, read(&strings).unwrap());
    assert!(batches[0].column(0).as_string_view().data_buffers().len() < 10);
}

#[test]
fn scale_small_batches_of_a_large_dictionary_write_only_their_entries() {
    let entries = Arc::new(StringViewArray::from_iter_values((0..100_000).map(|entry| entry.to_string())));
    let all = table([(
        "c",
        Arc::new(DictionaryArray::new(Int32Array::from_iter_values(0..100_000), entries)) as _,
    )]);
    let bytes = write(WriterBuilder::new().with_block_rows(100), std::slice::from_ref(&all)).unwrap();
    assert!(bytes.len() < 1 << 20);
    assert_eq!(read(&bytes).unwrap()[999].column(0).as_any_dictionary().values().len(), 101);
}
