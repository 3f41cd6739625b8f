//! One rule bounds a batch in bytes: 128 MiB, or half the limit on decoded bytes.

use arrow_array::{ArrayRef, Int64Array, StringArray};
use colbridge::Limits;

use super::*;

fn rows_of_batches(format: Format, batch: RecordBatch, max_decoded_bytes: usize) -> Vec<usize> {
    let file = Encoded::new(format, &[batch]).unwrap();
    let limits = Limits::default().with_max_decoded_bytes(max_decoded_bytes);
    let options = file.options.with_limits(limits).with_batch_size(1 << 20);
    let batches = read_all(colbridge::open_stream(&file.bytes[..], &options).unwrap()).unwrap();
    batches.iter().map(RecordBatch::num_rows).collect()
}

fn numbers(rows: usize) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values((0..rows as i64).map(|row| row % 50)))
}

#[test]
fn a_batch_takes_at_most_half_the_limit_and_is_not_needlessly_small() {
    // A row takes 32 bytes, so 8192 of them are half the limit.
    let batch = crate::support::table(["a", "b", "c", "d"].map(|name| (name, numbers(40_000))));
    for format in [Format::Parquet, Format::Orc, Format::VeloxVector, Format::GitDb] {
        let rows = rows_of_batches(format, batch.clone(), 512 << 10);
        assert_eq!(rows.iter().sum::<usize>(), 40_000, "{format}");
        assert!((2048..=8192).contains(rows.iter().max().unwrap()), "{format}: {rows:?}");
    }
}

#[test]
fn batches_grow_again_after_a_large_row() {
    let large = "x".repeat(600 << 10);
    let texts = StringArray::from_iter_values((0..20_000).map(|row| if row == 0 { &large } else { "" }));
    let batch = crate::support::table([("text", Arc::new(texts) as ArrayRef)]);
    let plain = WriteOptions::new().with_setting("dictionary_threshold", "0");
    let file = Encoded::with_options(Format::Orc, &[batch], plain).unwrap();
    let options = file.options.with_limits(Limits::default().with_max_decoded_bytes(1 << 20));
    let batches = read_all(colbridge::open_stream(&file.bytes[..], &options).unwrap()).unwrap();
    assert_eq!(batches[0].num_rows(), 1);
    assert!(batches.len() < 20, "{} batches", batches.len());
}

#[test]
fn a_large_column_among_small_ones_gets_a_larger_share() {
    // The lists take 800 KB, which is far more than an equal share of 2 MiB.
    let lists = (0..1000).map(|_| Some((0..100).map(Some)));
    let lists = arrow_array::ListArray::from_iter_primitive::<arrow_array::types::Int64Type, _, _>(lists);
    let small = (0..15).map(|index| (format!("c{index}"), numbers(1000)));
    let batch = RecordBatch::try_from_iter(small.chain([("lists".into(), Arc::new(lists) as ArrayRef)]));
    assert_eq!(rows_of_batches(Format::Parquet, batch.unwrap(), 4 << 20), [1000]);
}
