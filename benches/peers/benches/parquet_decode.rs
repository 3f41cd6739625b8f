//! Each Parquet decoder beside the `parquet` crate's, and opening a very wide file.

#[path = "../../support/mod.rs"]
mod support;

use std::hint::black_box;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, Float64Array, RecordBatch};
use arrow_buffer::Buffer;
use bytes::Bytes;
use colbridge::parquet::encoding::{self, Encoding};
use criterion::Criterion;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::data_type::{BoolType, ByteArrayType, DataType, DoubleType, Int32Type, Int64Type};
use parquet::encodings::decoding::{Decoder, DictDecoder, PlainDecoder, get_decoder};
use parquet::encodings::rle::RleDecoder;
use parquet::schema::types::{ColumnDescriptor, ColumnPath, Type};
use support::files::count_rows;
use support::{BATCH_ROWS, columns, group};

/// The peer decodes into a buffer that it is given, and makes no Arrow array and no check for UTF-8.
fn race<T: DataType>(c: &mut Criterion, name: &str, encoding: Encoding, array: &dyn Array) {
    let mut group = group(c, &format!("decode/{encoding}/{name}"), BATCH_ROWS);
    let data_type = array.data_type();
    let mut out = vec![T::T::default(); BATCH_ROWS];
    if encoding == Encoding::RleDictionary {
        let pages = encoding::encode_dictionary(array).unwrap();
        let entries = Bytes::from(pages.entries().to_vec());
        let indices = Bytes::from(pages.indices().to_vec());
        let count = pages.entry_count();
        let ours = || {
            encoding::decode_dictionary(entries.clone(), count, indices.clone(), data_type, BATCH_ROWS)
                .unwrap()
        };
        assert_eq!(ours().as_ref(), array);
        group.bench_function("colbridge", |b| b.iter(ours));
        group.bench_function("parquet", |b| {
            b.iter(|| {
                let mut plain = PlainDecoder::<T>::new(0);
                let mut decoder = DictDecoder::<T>::new();
                plain.set_data(entries.clone(), count).unwrap();
                decoder.set_dict(Box::new(plain)).unwrap();
                decoder.set_data(indices.clone(), BATCH_ROWS).unwrap();
                assert_eq!(decoder.get(black_box(&mut out)).unwrap(), BATCH_ROWS);
            });
        });
        return;
    }
    // Values follow a page header, so they are seldom aligned.
    let bytes = Bytes::from([vec![0], encoding::encode(encoding, array).unwrap()].concat()).slice(1..);
    let buffer = Buffer::from(bytes.clone());
    let ours = || encoding::decode(encoding, buffer.clone(), data_type, BATCH_ROWS).unwrap();
    assert_eq!(ours().as_ref(), array);
    group.bench_function("colbridge", |b| b.iter(ours));
    let leaf = Type::primitive_type_builder("c", T::get_physical_type()).build().unwrap();
    let column = Arc::new(ColumnDescriptor::new(Arc::new(leaf), 0, 0, ColumnPath::from("c")));
    let mut decoder = get_decoder::<T>(column, encoding.to_string().parse().unwrap()).unwrap();
    group.bench_function("parquet", |b| {
        b.iter(|| {
            decoder.set_data(bytes.clone(), BATCH_ROWS).unwrap();
            assert_eq!(decoder.get(black_box(&mut out)).unwrap(), BATCH_ROWS);
        });
    });
}

fn values(c: &mut Criterion) {
    for (encoding, name, column) in columns::parquet() {
        match name {
            "int32" => race::<Int32Type>(c, name, encoding, &column),
            "int64" => race::<Int64Type>(c, name, encoding, &column),
            "double" => race::<DoubleType>(c, name, encoding, &column),
            "boolean" => race::<BoolType>(c, name, encoding, &column),
            _ => race::<ByteArrayType>(c, name, encoding, &column),
        }
    }
}

fn levels(c: &mut Criterion) {
    for width in [2, 12] {
        let levels = columns::levels(width);
        let bytes = Bytes::from(encoding::encode_hybrid(&levels, width).unwrap());
        let buffer = Buffer::from(bytes.clone());
        let mut out = vec![0u32; BATCH_ROWS];
        let mut group = group(c, &format!("decode/RLE/{width} bits"), BATCH_ROWS);
        group.bench_function("colbridge", |b| {
            b.iter(|| encoding::decode_hybrid(buffer.clone(), width, BATCH_ROWS).unwrap())
        });
        group.bench_function("parquet", |b| {
            b.iter(|| {
                let mut decoder = RleDecoder::new(width);
                decoder.set_data(bytes.clone()).unwrap();
                assert_eq!(decoder.get_batch(black_box(&mut out)).unwrap(), BATCH_ROWS);
            });
        });
    }
}

/// Opens a file of 10,000 columns that the peer wrote, and reads one of them.
fn wide_file(c: &mut Criterion) {
    let column: ArrayRef =
        Arc::new(Float64Array::from_iter_values(columns::numbers(1000).take(100).map(|n| n as f64)));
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
            count_rows(builder.build(Buffer::from(file.clone())).unwrap())
        };
        let theirs = || {
            let builder = ParquetRecordBatchReaderBuilder::try_new(file.clone()).unwrap();
            let mask = ProjectionMask::leaves(builder.parquet_schema(), [5000]);
            count_rows(builder.with_projection(mask).build().unwrap())
        };
        assert_eq!((ours(), theirs()), (100 * row_groups, 100 * row_groups));
        let mut group = c.benchmark_group(format!("one of 10000 columns/{name}"));
        group.bench_function("colbridge", |b| b.iter(ours));
        group.bench_function("parquet", |b| b.iter(theirs));
    }
}

fn main() {
    let criterion = &mut support::criterion();
    values(criterion);
    levels(criterion);
    wide_file(criterion);
}
