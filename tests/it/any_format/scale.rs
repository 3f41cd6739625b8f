//! Input that is large in one direction. Time or memory that grew faster than it would not get through.

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{ArrayRef, Int32Array, ListArray, StringArray, StructArray};
use arrow_buffer::{NullBuffer, OffsetBuffer};

use super::*;
use crate::support::table;

#[test]
#[ignore = "slow without optimisation"]
fn scale_a_100_mb_value_in_every_format() {
    let value = "0123456789".repeat(10_000_000);
    let batch = table([("text", Arc::new(StringArray::from(vec!["a", &value, "z"])) as ArrayRef)]);
    for format in written_formats() {
        let plain = WriteOptions::new().with_compression(colbridge::Compression::None);
        let back =
            Encoded::with_options(format, std::slice::from_ref(&batch), plain).unwrap().read().unwrap();
        let texts: Vec<_> = back
            .iter()
            .map(|batch| arrow_cast::cast(batch.column(0), &DataType::Utf8View).unwrap())
            .collect();
        assert!(
            texts.iter().flat_map(|texts| texts.as_string_view().iter().flatten()).eq(["a", &value, "z"]),
            "{format}"
        );
    }
}

#[test]
#[ignore = "slow without optimisation"]
fn scale_100_000_columns_in_every_format() {
    let column = |index| (format!("c{index}"), Arc::new(Int32Array::from(vec![index])) as ArrayRef);
    let batch = [RecordBatch::try_from_iter((0..100_000).map(column)).unwrap()];
    for format in written_formats() {
        assert_same_values(
            &batch,
            &Encoded::new(format, &batch).unwrap().read().unwrap(),
            &format.to_string(),
        );
    }
}

#[test]
fn limit_a_directory_of_100_000_files_is_read_one_at_a_time() {
    let folder = tempfile::tempdir().unwrap();
    let batch = table([("n", Arc::new(Int32Array::from(vec![7])) as ArrayRef)]);
    let file = Encoded::new(Format::Parquet, &[batch]).unwrap().bytes;
    for partition in 0..100 {
        let directory = folder.path().join(format!("p={partition}"));
        std::fs::create_dir(&directory).unwrap();
        std::fs::write(directory.join("0.parquet"), &file).unwrap();
        for name in (1..1000).map(|index| format!("{index}.parquet")) {
            std::fs::hard_link(directory.join("0.parquet"), directory.join(name)).unwrap();
        }
    }
    let sum = |options: ReadOptions| -> i32 {
        let batches = colbridge::open(folder.path(), &options).unwrap();
        batches.map(|batch| batch.unwrap().column(0).as_primitive::<Int32Type>().value(0)).sum()
    };
    assert_eq!(sum(ReadOptions::new()), 700_000);
    assert_eq!(sum(ReadOptions::new().with_filter(colbridge::Predicate::eq("p", "42"))), 7000);
}

/// Three rows, the second of which is null at every level if `with_nulls` is set.
fn nested(depth: usize, is_list: impl Fn(usize) -> bool, with_nulls: bool) -> ArrayRef {
    let nulls = with_nulls.then(|| NullBuffer::from(vec![true, false, true]));
    (0..depth).fold(Arc::new(Int32Array::from(vec![1, 2, 3])), |inner: ArrayRef, level| {
        let field = Arc::new(Field::new("item", inner.data_type().clone(), true));
        match is_list(level) {
            true => Arc::new(ListArray::new(field, OffsetBuffer::from_lengths([1; 3]), inner, nulls.clone())),
            false => Arc::new(StructArray::new([field].into(), vec![inner], nulls.clone())),
        }
    })
}

fn innermost_values(mut array: &ArrayRef) -> (usize, Vec<i32>) {
    let mut depth = 0;
    while array.data_type().is_nested() {
        array = array.as_list_opt::<i32>().map_or_else(|| array.as_struct().column(0), |list| list.values());
        depth += 1;
    }
    (depth, array.as_primitive::<Int32Type>().iter().flatten().collect())
}

#[test]
fn nesting_up_to_the_limit_fits_the_stack_of_a_thread() {
    let check = |format: Format, shape: fn(usize) -> bool| {
        // ClickHouse has no null lists or tuples.
        let depth = 126;
        let with_nulls = format != Format::Native;
        let batch = table([("deep", nested(depth, shape, with_nulls))]);
        let file = Encoded::new(format, &[batch]).unwrap();
        let batch = colbridge::open_stream(&file.bytes[..], &file.options).unwrap().next().unwrap().unwrap();
        let values = if with_nulls { vec![1, 3] } else { vec![1, 2, 3] };
        assert_eq!(innermost_values(batch.column(0)), (depth, values), "{format}");
    };
    // Without optimisation, Arrow's own kernels take about 20 KB for each level.
    let stack_bytes = if cfg!(debug_assertions) { 8 << 20 } else { 2 << 20 };
    // Arrow's own IPC reader stops at 64 levels.
    for format in written_formats().filter(|format| !format.extension().starts_with("arrow")) {
        for shape in [|_| true, |_| false, |level| level % 2 == 0] {
            let thread = std::thread::Builder::new().name(format.to_string()).stack_size(stack_bytes);
            thread.spawn(move || check(format, shape)).unwrap().join().unwrap();
        }
    }
}
