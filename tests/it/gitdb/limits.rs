//! Each limit refuses a crafted page, and below the limits time and memory are linear.

use arrow_array::cast::AsArray;
use arrow_array::{BinaryViewArray, Int64Array};
use arrow_schema::DataType::*;
use colbridge::{ErrorKind, Limits};

use super::*;

#[track_caller]
fn assert_refused(builder: &ReaderBuilder, page: &[u8]) {
    assert_eq!(read(builder, page).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn limit_huge_counts_and_lengths() {
    for start in ["02", "07", "0b", "08 00", "08 0e 0f", "08 0e 00 0f"] {
        for count in [1 << 40, i128::from(u64::MAX), 1 << 100] {
            assert_refused(&reader(&[]), &[hex(start), varint(count)].concat());
        }
    }
}

#[test]
fn limit_nulls_implied_by_an_offset() {
    let nulls = |count: i128, code: i128| [hex("08 0f"), varint(count * 16 + code), hex("0f")].concat();
    for page in [nulls(1 << 30, 15), nulls(1 << 58, 6)] {
        assert_refused(&reader(&[list(Boolean)]), &page);
    }
    // Each null of these takes much more than a cell.
    for item in [FixedSizeBinary(1 << 20), DataType::new_fixed_size_list(Int64, 1 << 20, true)] {
        assert_refused(&reader(&[list(item)]), &nulls(1 << 12, 9));
    }
}

#[test]
fn limit_the_size_of_a_row_and_the_number_of_columns() {
    let small = Limits::default().with_max_decoded_bytes(1000).with_max_columns(10);
    assert_refused(
        &reader(&[Int64]).with_limits(small),
        &hex(&format!("{} 0a {}", "06".repeat(2000), "0a".repeat(9))),
    );
    assert_eq!(
        read(&reader(&[Int64]).with_limits(small), &hex(&"00 01 0a".repeat(999))).unwrap().num_rows(),
        999
    );
    assert_refused(&ReaderBuilder::new().with_limits(small), &[6; 11]);
    assert_refused(&ReaderBuilder::new().with_limits(small), &[0x36; 3]);
    assert_refused(&reader(&vec![Int8; 11]).with_limits(small), &[]);
}

#[test]
fn limit_depth() {
    for level in ["0e", "08 0f", "08 0e 0f 01"] {
        let page = hex(&level.repeat(100_000));
        assert_eq!(read_whole(&reader(&[]), &page).unwrap_err().kind(), ErrorKind::Limit);
        assert_eq!(ReaderBuilder::new().infer_schema(page.as_slice()).unwrap_err().kind(), ErrorKind::Limit);
    }
    let deep = (0..129).fold(Int64, |item, _| list(item));
    assert_eq!(
        WriterBuilder::new().build(Vec::new(), schema(std::slice::from_ref(&deep))).unwrap_err().kind(),
        ErrorKind::Unsupported
    );
    assert_refused(&reader(&[deep]), &[]);
}

#[test]
fn limit_the_width_of_a_number_that_is_interpreted() {
    let wide = [&[0][..], &[0x81; 100_000], &[0]].concat();
    let padded = [&[0][..], &[0x80; 100_000], &[7]].concat();
    assert_eq!(read(&reader(&[Float64]), &wide).unwrap_err().kind(), ErrorKind::Unsupported);
    assert_eq!(read(&reader(&[]), &wide).unwrap().num_rows(), 1);
    assert_eq!(show(&read(&reader(&[Int8]), &padded).unwrap()), ["7"]);
}

#[test]
fn scale_depth_128_on_a_small_stack() {
    type Wrap = fn(DataType) -> DataType;
    let levels: [(&str, Wrap); 3] =
        [("0e", |field| tuple(&[field])), ("08 0f", list), ("08 0e 0f 01 06", |value| map(Boolean, value))];
    let work = move || {
        for (level, wrap) in levels {
            let page = hex(&format!("{} 06 {} 0a", level.repeat(128), "0f".repeat(128)));
            let data_type = (0..128).fold(Boolean, |inner, _| wrap(inner));
            let first = |builder: ReaderBuilder| {
                builder.build(page.as_slice()).unwrap().next_batch().unwrap().unwrap()
            };
            assert_eq!(write(&first(reader(&[data_type]))), page);
            if level.len() <= 5 {
                assert_eq!(write(&first(ReaderBuilder::new())), page);
            }
        }
        // Mixed values at every level double the depth of the inferred types.
        let page = hex(&format!("{} {}", "08 0f 06".repeat(128), "0f".repeat(128)));
        let mixed = ReaderBuilder::new().build(page.as_slice()).unwrap().next_batch().unwrap().unwrap();
        assert_eq!(mixed.column(0).as_list::<i32>().value_length(0), 2);
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
#[ignore = "slow in a debug build"]
fn scale_100_000_columns() {
    let column =
        |index: i64| (format!("c{index}"), Arc::new(Int64Array::from(vec![Some(index), None])) as ArrayRef);
    let table = RecordBatch::try_from_iter((0..100_000).map(column)).unwrap();
    assert_eq!(read_whole(&ReaderBuilder::new(), &write(&table)).unwrap(), table);
}

#[test]
fn scale_one_long_row_a_byte_at_a_time() {
    let page = [hex("08 00 8c 9a 40"), vec![1; 200_000], hex("0f 0a")].concat();
    let mut decoder = reader(&[list(Int8)]).build_decoder().unwrap();
    let batches =
        page.chunks(1).filter_map(|byte| decoder.decode(byte).and_then(|_| decoder.flush()).unwrap());
    // The row comes out with its last byte, without waiting for the end of the stream.
    assert_eq!(
        batches.map(|batch| batch.column(0).as_list::<i32>().value_length(0)).collect::<Vec<_>>(),
        [200_000]
    );
}

#[test]
#[ignore = "needs gigabytes"]
fn scale_100_mb_values_in_a_column_past_2_gib() {
    let value = BinaryViewArray::from_iter_values([vec![7; 100 << 20]]);
    let table = batch([Arc::new(value) as ArrayRef]);
    let page = write(&table);
    let builder = reader(&[BinaryView]);
    let start = Box::new(std::io::empty()) as Box<dyn std::io::Read + Send>;
    let stream = (0..21).fold(start, |stream, _| Box::new(std::io::Read::chain(stream, page.as_slice())));
    let mut rows = 0;
    for batch in builder.build(stream).unwrap().map(|batch| batch.unwrap()) {
        // A batch ends with the row that takes it past 128 MiB.
        assert!(batch.num_rows() <= 2 && (0..batch.num_rows()).all(|row| batch.slice(row, 1) == table));
        rows += batch.num_rows();
    }
    assert_eq!(rows, 21);
}
