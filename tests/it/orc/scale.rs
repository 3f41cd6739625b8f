//! Inputs that are large in one way or another.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, BinaryViewArray, Int32Array, Int64Array, ListArray, RecordBatch, StringArray,
    StructArray,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::Field;
use colbridge::orc::{ReaderBuilder, WriterBuilder};
use colbridge::{ErrorKind, Limits};

use super::{read, row_count, uncompressed, write};
use crate::support::table;

fn nested(depth: usize) -> RecordBatch {
    let wrap = |inner: ArrayRef, level: usize| -> ArrayRef {
        let field = Arc::new(Field::new("item", inner.data_type().clone(), true));
        match level % 2 {
            0 => Arc::new(ListArray::new(field, OffsetBuffer::from_lengths([1, 1]), inner, None)),
            _ => Arc::new(StructArray::new(vec![field].into(), vec![inner], None)),
        }
    };
    table([("deep", (0..depth).fold(Arc::new(Int32Array::from(vec![6, 7])) as ArrayRef, wrap))])
}

#[test]
fn scale_the_deepest_nesting_fits_a_small_stack() {
    let deepest = nested(128);
    let too_deep = nested(129);
    let work = move || {
        assert_eq!(write(uncompressed(), &[too_deep]).unwrap_err().kind(), ErrorKind::Limit);
        let file = write(uncompressed(), &[deepest]).unwrap();
        let mut reader = ReaderBuilder::new().with_row_selection((1..2).into()).build(file).unwrap();
        let mut array = reader.next_batch().unwrap().unwrap().column(0).clone();
        for _ in 0..64 {
            array = array.as_struct().column(0).as_list::<i32>().value(0);
        }
        assert_eq!(array.as_ref(), &Int32Array::from(vec![7]));
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn limit_on_decoded_bytes_shrinks_batches_before_it_refuses() {
    let text = StringArray::from_iter_values((0..200).map(|row| format!("{row:01000}")));
    let file = write(uncompressed(), &[table([("text", Arc::new(text) as ArrayRef)])]).unwrap();
    let within = |bytes| {
        read(ReaderBuilder::new().with_limits(Limits::default().with_max_decoded_bytes(bytes)), &file)
    };
    let batches = within(10_000).unwrap();
    assert!(row_count(&batches) == 200 && batches.iter().all(|batch| batch.num_rows() < 10));
    assert_eq!(within(900).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
#[ignore = "takes some seconds without optimisation"]
fn scale_100_000_columns() {
    let names: Vec<_> = (0..100_000).map(|column| format!("c{column}")).collect();
    let column = |at: usize| -> ArrayRef {
        match at % 2 {
            0 => Arc::new(Int64Array::from(vec![Some(at as i64), None])),
            _ => Arc::new(arrow_array::StringViewArray::from(vec!["same"; 2])),
        }
    };
    let batch = table(names.iter().enumerate().map(|(at, name)| (name.as_str(), column(at))));
    let file = write(WriterBuilder::new(), std::slice::from_ref(&batch)).unwrap();
    assert!(read(ReaderBuilder::new(), &file).unwrap() == [batch]);
}

#[cfg(feature = "zstd")]
#[test]
#[ignore = "takes some seconds without optimisation"]
fn scale_a_million_chunks_and_many_stripes() {
    let values =
        Int64Array::from_iter_values((0..130_000i64).map(|row| row.wrapping_mul(0x1e37_79b9_7f4a_7c15)));
    let batch = table([("noise", Arc::new(values) as ArrayRef)]);
    let tiny_chunks = WriterBuilder::new().with_compression(colbridge::Compression::Zstd).with_block_bytes(1);
    for (builder, rows) in [(tiny_chunks, 130_000), (uncompressed().with_stripe_bytes(1), 20_000)] {
        let batch = batch.slice(0, rows);
        let batches =
            read(ReaderBuilder::new(), &write(builder, std::slice::from_ref(&batch)).unwrap()).unwrap();
        assert!(arrow_select::concat::concat_batches(&batch.schema(), &batches).unwrap() == batch);
    }
}

#[cfg(feature = "zstd")]
#[test]
#[ignore = "takes some seconds without optimisation"]
fn scale_values_of_100_mb_in_a_column_past_2_gib() {
    let value = b"0123456789".repeat(10_000_000);
    let batch = table([("large", Arc::new(BinaryViewArray::from_iter_values([&value])) as ArrayRef)]);
    let file = write(WriterBuilder::new(), &vec![batch; 22]).unwrap();
    let mut rows = 0;
    for batch in ReaderBuilder::new().build(file).unwrap() {
        let batch = batch.unwrap();
        assert!(batch.column(0).as_binary_view().iter().all(|read| read == Some(&value[..])));
        rows += batch.num_rows();
    }
    assert_eq!(rows, 22);
}
