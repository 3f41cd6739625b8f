//! Shapes that are far from the usual, in linear time and memory.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::*;
use arrow_buffer::{Buffer, OffsetBuffer};
use arrow_schema::Field;
use colbridge::parquet::{Encoding, WriterBuilder};

use super::{assert_round_trip, open, row_groups, write};
use crate::support::{read_all, table};

#[test]
fn scale_deep_nesting_on_a_small_stack() {
    let work = || {
        let mut array: ArrayRef = Arc::new(Int32Array::from(vec![Some(1), None]));
        for depth in 0..127 {
            let field = Arc::new(Field::new("f", array.data_type().clone(), true));
            array = match depth % 2 {
                0 => Arc::new(ListArray::new(field, OffsetBuffer::from_lengths([2, 0]), array, None)),
                _ => Arc::new(StructArray::new([field].into(), vec![array], None)),
            };
        }
        assert_round_trip(WriterBuilder::new(), &[table([("c", array)])]);
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
#[ignore = "slow in a debug build"]
fn scale_100_000_columns() {
    let column: ArrayRef = Arc::new(Int64Array::from(vec![Some(1), None, Some(1)]));
    let batch =
        RecordBatch::try_from_iter((0..100_000).map(|at| (format!("c{at}"), column.clone()))).unwrap();
    let mut writer = WriterBuilder::new().build(Vec::new(), batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    assert!(writer.memory_size() < 32 << 20);
    assert_eq!(read_all(open(&writer.into_inner().unwrap())).unwrap()[0].columns(), batch.columns());
}

#[test]
#[ignore = "slow in a debug build"]
fn scale_a_million_pages() {
    let batch = table([("n", Arc::new(Int32Array::from_iter_values(0..1_000_000)) as ArrayRef)]);
    assert_round_trip(WriterBuilder::new().with_page_rows(1), &[batch]);
}

#[test]
#[ignore = "slow in a debug build"]
fn scale_a_100_mb_value() {
    let value = vec![b'x'; 100 << 20];
    let batch =
        table([("c", Arc::new(BinaryArray::from_iter_values([&b"a"[..], &value, b"b"])) as ArrayRef)]);
    let file = write(WriterBuilder::new(), &[batch]).unwrap();
    assert!(file.len() < 6 << 20, "the statistics must not hold the value");
    let read = read_all(open(&file)).unwrap();
    assert!(
        read.iter()
            .flat_map(|batch| batch.column(0).as_binary_view())
            .eq([&b"a"[..], &value, b"b"].map(Some))
    );
}

#[test]
#[ignore = "slow in a debug build"]
fn scale_a_column_past_2_gib_in_one_batch() {
    let one = BinaryArray::new(OffsetBuffer::from_lengths([1 << 20]), Buffer::from(vec![7u8; 1 << 20]), None);
    let views =
        arrow_select::take::take(&BinaryViewArray::from(&one), &UInt8Array::from(vec![0; 2100]), None)
            .unwrap();
    let batch = table([("c", views)]);
    let builder =
        WriterBuilder::new().with_encoding(Encoding::Plain).with_compression(colbridge::Compression::None);
    let mut writer = builder.build(std::io::sink(), batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    assert!(writer.bytes_written() > 2000 << 20 && writer.memory_size() < 64 << 20);
    writer.finish().unwrap();
    assert!(writer.bytes_written() > 2100 << 20);
}

#[test]
fn scale_one_row_with_many_items() {
    let items = Arc::new(Int32Array::from_iter((0..200_000).map(|item| (item % 3 > 0).then_some(item))));
    let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
    let lists = ListArray::new(field, OffsetBuffer::from_lengths([1, 199_998, 0, 1]), items, None);
    let file = assert_round_trip(WriterBuilder::new(), &[table([("c", Arc::new(lists) as ArrayRef)])]);
    assert_eq!(row_groups(&file), [4]);
}
