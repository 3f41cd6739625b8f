//! Where row groups end, and what the writer holds meanwhile.

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryArray, Int64Array, RecordBatch};
use colbridge::parquet::WriterBuilder;

use super::{assert_round_trip, open, row_groups};
use crate::support::{Random, table};

fn numbers(rows: i64) -> RecordBatch {
    table([("n", Arc::new(Int64Array::from_iter_values(0..rows)) as ArrayRef)])
}

#[test]
fn row_groups_end_at_the_row_count_whatever_the_batches() {
    let file = assert_round_trip(WriterBuilder::new().with_row_group_rows(100), &[numbers(30), numbers(250)]);
    assert_eq!(row_groups(&file), [100, 100, 80]);
}

#[test]
fn row_groups_end_near_the_byte_count_within_one_batch() {
    let mut random = Random::new(1);
    let blobs = (0..600).map(|_| (0..5000).map(|_| random.next() as u8).collect::<Vec<_>>());
    let batch = table([("blob", Arc::new(BinaryArray::from_iter_values(blobs)) as ArrayRef)]);
    let file = assert_round_trip(WriterBuilder::new().with_row_group_bytes(200_000), &[batch]);
    let reader = open(&file);
    let (_, full) = reader.metadata().unwrap().parts().split_last().unwrap();
    assert!(full.len() >= 13);
    for range in full.iter().map(|part| part.byte_range()) {
        assert!((190_000..210_000).contains(&(range.end - range.start)), "{range:?}");
    }
}

#[test]
fn flush_ends_a_row_group_and_frees_its_memory() {
    let batch = numbers(20_000);
    let mut writer = WriterBuilder::new().build(Vec::new(), batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    assert!(writer.memory_size() >= 160_000);
    writer.flush().unwrap();
    writer.flush().unwrap();
    assert_eq!(writer.memory_size(), 0);
    writer.write(&batch.slice(0, 5)).unwrap();
    assert_eq!(row_groups(&writer.into_inner().unwrap()), [20_000, 5]);
}

#[test]
fn a_file_without_rows_has_its_schema() {
    let file = assert_round_trip(WriterBuilder::new(), &[numbers(0)]);
    assert_eq!((open(&file).schema(), row_groups(&file)), (numbers(0).schema(), vec![]));
}
