//! Each Parquet decoder beside the `parquet` crate's and a plain copy, and opening a very wide file.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use arrow_array::{
    Array, ArrayRef, BooleanArray, Float64Array, Int32Array, Int64Array, RecordBatch, StringViewArray,
    UInt32Array,
};
use arrow_buffer::Buffer;
use bytes::Bytes;
use colbridge::parquet::encoding::{self, Encoding};
use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::data_type::{BoolType, ByteArrayType, DataType, DoubleType, Int32Type, Int64Type};
use parquet::encodings::decoding::{Decoder, DictDecoder, PlainDecoder, get_decoder};
use parquet::encodings::rle::RleDecoder;
use parquet::schema::types::{ColumnDescriptor, ColumnPath, Type};

/// One batch of the default size.
const VALUES: usize = 8192;

fn numbers(below: u64) -> impl Iterator<Item = u64> {
    (1..=VALUES as u64).map(move |n| {
        let mixed = n.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) % below
    })
}

/// A group that starts with the time to copy as many bytes as `array` has for its values or views.
fn group<'a>(c: &'a mut Criterion, name: &str, array: &dyn Array) -> BenchmarkGroup<'a, WallTime> {
    let mut group = c.benchmark_group(format!("decode/{name}"));
    group.throughput(Throughput::Elements(VALUES as u64));
    // Some processors copy twenty times slower between addresses that are almost a multiple of 4 KiB apart.
    let length = array.to_data().buffers()[0].len();
    let distance = length.next_multiple_of(4096) + 2048;
    let mut memory = vec![1u8; distance + length];
    group.bench_function("copy", |b| b.iter(|| black_box(&mut memory).copy_within(..length, distance)));
    group
}

/// The peer decodes into a buffer that it is given, and makes no Arrow array and no check for UTF-8.
fn race<T: DataType>(c: &mut Criterion, name: &str, encoding: Encoding, array: &dyn Array) {
    let mut group = group(c, &format!("{encoding}/{name}"), array);
    let data_type = array.data_type();
    let mut out = vec![T::T::default(); VALUES];
    if encoding == Encoding::RleDictionary {
        let pages = encoding::encode_dictionary(array).unwrap();
        let entries = Bytes::from(pages.entries().to_vec());
        let indices = Bytes::from(pages.indices().to_vec());
        let count = pages.entry_count();
        let ours = || {
            encoding::decode_dictionary(entries.clone(), count, indices.clone(), data_type, VALUES).unwrap()
        };
        assert_eq!(ours().as_ref(), array);
        group.bench_function("colbridge", |b| b.iter(ours));
        group.bench_function("parquet", |b| {
            b.iter(|| {
                let mut plain = PlainDecoder::<T>::new(0);
                let mut decoder = DictDecoder::<T>::new();
                plain.set_data(entries.clone(), count).unwrap();
                decoder.set_dict(Box::new(plain)).unwrap();
                decoder.set_data(indices.clone(), VALUES).unwrap();
                assert_eq!(decoder.get(black_box(&mut out)).unwrap(), VALUES);
            });
        });
        return;
    }
    // Values follow a page header, so they are seldom aligned.
    let bytes = Bytes::from([vec![0], encoding::encode(encoding, array).unwrap()].concat()).slice(1..);
    let buffer = Buffer::from(bytes.clone());
    let ours = || encoding::decode(encoding, buffer.clone(), data_type, VALUES).unwrap();
    assert_eq!(ours().as_ref(), array);
    group.bench_function("colbridge", |b| b.iter(ours));
    let leaf = Type::primitive_type_builder("c", T::get_physical_type()).build().unwrap();
    let column = Arc::new(ColumnDescriptor::new(Arc::new(leaf), 0, 0, ColumnPath::from("c")));
    let mut decoder = get_decoder::<T>(column, encoding.to_string().parse().unwrap()).unwrap();
    group.bench_function("parquet", |b| {
        b.iter(|| {
            decoder.set_data(bytes.clone(), VALUES).unwrap();
            assert_eq!(decoder.get(black_box(&mut out)).unwrap(), VALUES);
        });
    });
}

fn values(c: &mut Criterion) {
    use Encoding::*;
    let narrow = Int32Array::from_iter_values(numbers(1000).map(|n| n as i32));
    let wide = Int64Array::from_iter_values(numbers(1000).map(|n| n as i64));
    for encoding in [Plain, RleDictionary, DeltaBinaryPacked] {
        race::<Int32Type>(c, "int32", encoding, &narrow);
        race::<Int64Type>(c, "int64", encoding, &wide);
    }
    let floats = Float64Array::from_iter_values(numbers(1 << 30).map(|n| n as f64 / 7.0));
    race::<DoubleType>(c, "double", ByteStreamSplit, &floats);
    let flags = BooleanArray::from(numbers(20).map(|n| n > 0).collect::<Vec<_>>());
    race::<BoolType>(c, "boolean", Rle, &flags);
    let words = StringViewArray::from_iter_values(numbers(1000).map(|n| format!("customer number {n}")));
    for encoding in [Plain, RleDictionary, DeltaLengthByteArray, DeltaByteArray] {
        race::<ByteArrayType>(c, "text", encoding, &words);
    }
}

fn levels(c: &mut Criterion) {
    for width in [2, 12] {
        let levels = UInt32Array::from_iter_values(numbers(1 << width).map(|n| n as u32));
        let bytes = Bytes::from(encoding::encode_hybrid(&levels, width).unwrap());
        let buffer = Buffer::from(bytes.clone());
        let mut out = vec![0u32; VALUES];
        let mut group = group(c, &format!("RLE/{width} bits"), &levels);
        group.bench_function("colbridge", |b| {
            b.iter(|| encoding::decode_hybrid(buffer.clone(), width, VALUES).unwrap())
        });
        group.bench_function("parquet", |b| {
            b.iter(|| {
                let mut decoder = RleDecoder::new(width);
                decoder.set_data(bytes.clone()).unwrap();
                assert_eq!(decoder.get_batch(black_box(&mut out)).unwrap(), VALUES);
            });
        });
    }
}

/// The `parquet` crate has no decoder of its own to call for these.
fn unmatched(c: &mut Criterion) {
    let digits = UInt32Array::from_iter_values(numbers(1 << 16).map(|n| n as u32));
    let packed = Buffer::from(encoding::encode_bit_packed(&digits, 16).unwrap());
    group(c, "BIT_PACKED/16 bits", &digits).bench_function("colbridge", |b| {
        b.iter(|| encoding::decode_bit_packed(packed.clone(), 16, VALUES).unwrap())
    });

    // One vector of 2^13 values with two decimal places, in 16 bits each.
    let header = [0, 0, 13, 0, 0x20, 0, 0, 4, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 16];
    let page: Buffer =
        header.into_iter().chain(digits.values().iter().flat_map(|&n| (n as u16).to_le_bytes())).collect();
    let floats = Float64Array::from_iter_values(digits.values().iter().map(|&n| f64::from(n) * 1e-2));
    let ours = || encoding::decode(Encoding::Alp, page.clone(), floats.data_type(), VALUES).unwrap();
    assert_eq!(ours().as_ref(), &floats as &dyn Array);
    group(c, "ALP/double", &floats).bench_function("colbridge", |b| b.iter(ours));
}

/// Opens a file of 10,000 columns that the peer wrote, and reads one of them.
fn wide_file(c: &mut Criterion) {
    let column: ArrayRef =
        Arc::new(Float64Array::from_iter_values(numbers(1000).take(100).map(|n| n as f64)));
    let batch =
        RecordBatch::try_from_iter((0..10_000).map(|n| (format!("column_{n}"), column.clone()))).unwrap();
    for (name, row_groups, has_schema) in
        [("1 row group", 1, true), ("no Arrow schema", 1, false), ("5 row groups", 5, true)]
    {
        let options = ArrowWriterOptions::new().with_skip_arrow_metadata(!has_schema);
        let mut writer = ArrowWriter::try_new_with_options(Vec::new(), batch.schema(), options).unwrap();
        for _ in 0..row_groups {
            writer.write(&batch).unwrap();
            writer.flush().unwrap();
        }
        let file = Bytes::from(writer.into_inner().unwrap());
        let ours = || {
            let builder = colbridge::parquet::ReaderBuilder::new().with_columns(["column_5000"]);
            builder
                .build(Buffer::from(file.clone()))
                .unwrap()
                .map(|batch| batch.unwrap().num_rows())
                .sum::<usize>()
        };
        let theirs = || {
            let builder = ParquetRecordBatchReaderBuilder::try_new(file.clone()).unwrap();
            let mask = ProjectionMask::leaves(builder.parquet_schema(), [5000]);
            builder
                .with_projection(mask)
                .build()
                .unwrap()
                .map(|batch| batch.unwrap().num_rows())
                .sum::<usize>()
        };
        assert_eq!((ours(), theirs()), (100 * row_groups, 100 * row_groups));
        let mut group = c.benchmark_group(format!("one of 10000 columns/{name}"));
        group.bench_function("colbridge", |b| b.iter(ours));
        group.bench_function("parquet", |b| b.iter(theirs));
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .warm_up_time(Duration::from_millis(50))
        .measurement_time(Duration::from_millis(150))
        .sample_size(10)
        .nresamples(2000);
    targets = values, levels, unmatched, wide_file
}
criterion_main!(benches);
