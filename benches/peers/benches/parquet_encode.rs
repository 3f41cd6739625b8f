//! Each Parquet encoder beside the `parquet` crate's, and Parquet to Snappy Parquet on the benchmark tables.

#[path = "../../support/mod.rs"]
mod support;

use std::fs::File;
use std::hint::black_box;
use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type as Doubles, Int32Type as Ints, Int64Type as Longs};
use arrow_array::{Array, RecordBatchReader};
use colbridge::parquet::encoding::{self, Encoding};
use criterion::{Criterion, SamplingMode};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::{Compression, Encoding as PeerEncoding};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int32Type, Int64Type};
use parquet::encodings::encoding::{DictEncoder, Encoder, get_encoder};
use parquet::encodings::rle::RleEncoder;
use parquet::file::properties::WriterProperties;
use parquet::schema::types::{ColumnDescriptor, ColumnPath, Type};
use support::{BATCH_ROWS, columns, group};

fn race<T: DataType>(c: &mut Criterion, name: &str, encoding: Encoding, array: &dyn Array, values: &[T::T]) {
    let leaf = Type::primitive_type_builder("c", T::get_physical_type()).build().unwrap();
    let column = Arc::new(ColumnDescriptor::new(Arc::new(leaf), 0, 0, ColumnPath::from("c")));
    let mut group = group(c, &format!("encode/{encoding}/{name}"), BATCH_ROWS);
    if encoding == Encoding::RleDictionary {
        group.bench_function("colbridge", |b| {
            b.iter(|| encoding::encode_dictionary(black_box(array)).unwrap())
        });
        group.bench_function("parquet", |b| {
            b.iter(|| {
                let mut encoder = DictEncoder::<T>::new(column.clone());
                encoder.put(black_box(values)).unwrap();
                (encoder.write_dict().unwrap(), encoder.write_indices().unwrap())
            });
        });
        return;
    }
    let peer_encoding: PeerEncoding = encoding.to_string().parse().unwrap();
    group.bench_function("colbridge", |b| b.iter(|| encoding::encode(encoding, black_box(array)).unwrap()));
    group.bench_function("parquet", |b| {
        b.iter(|| {
            let mut encoder = get_encoder::<T>(peer_encoding, &column).unwrap();
            encoder.put(black_box(values)).unwrap();
            encoder.flush_buffer().unwrap()
        });
    });
}

fn values(c: &mut Criterion) {
    for (encoding, name, column) in columns::parquet() {
        match name {
            "int32" => race::<Int32Type>(c, name, encoding, &column, column.as_primitive::<Ints>().values()),
            "int64" => race::<Int64Type>(c, name, encoding, &column, column.as_primitive::<Longs>().values()),
            "double" => {
                race::<DoubleType>(c, name, encoding, &column, column.as_primitive::<Doubles>().values())
            }
            "boolean" => {
                let flags: Vec<bool> = column.as_boolean().values().iter().collect();
                race::<BoolType>(c, name, encoding, &column, &flags);
            }
            _ => {
                let words: Vec<_> = column.as_string_view().iter().flatten().map(ByteArray::from).collect();
                race::<ByteArrayType>(c, name, encoding, &column, &words);
            }
        }
    }
}

fn levels(c: &mut Criterion) {
    for width in [1u8, 3, 12] {
        let levels = columns::levels(width);
        let mut group = group(c, &format!("encode/levels/{width} bits"), BATCH_ROWS);
        group.bench_function("colbridge hybrid", |b| {
            b.iter(|| encoding::encode_hybrid(black_box(&levels), width))
        });
        group.bench_function("parquet hybrid", |b| {
            b.iter(|| {
                let mut encoder = RleEncoder::new(width, 2 * BATCH_ROWS);
                black_box(&levels).values().iter().for_each(|&level| encoder.put(level.into()));
                encoder.consume()
            });
        });
    }
}

/// Counts what is written, so that neither side pays for a disk.
struct Counter(usize);

impl std::io::Write for Counter {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0 += black_box(bytes).len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn rewrite(path: &Path) -> usize {
    let reader = colbridge::parquet::ReaderBuilder::new().build(File::open(path).unwrap()).unwrap();
    let mut writer = colbridge::parquet::WriterBuilder::new().build(Counter(0), reader.schema()).unwrap();
    reader.for_each(|batch| writer.write(&batch.unwrap()).unwrap());
    writer.into_inner().unwrap().0
}

/// With `VIEWS` the peer reads text as string views, as we do; which is quicker depends on the table.
fn rewrite_by_peer<const VIEWS: bool>(path: &Path) -> usize {
    let mut options = ArrowReaderOptions::new();
    if VIEWS {
        let ours = colbridge::parquet::ReaderBuilder::new().build(File::open(path).unwrap()).unwrap();
        options = options.with_schema(ours.schema());
    }
    let builder =
        ParquetRecordBatchReaderBuilder::try_new_with_options(File::open(path).unwrap(), options).unwrap();
    let reader = builder.with_batch_size(8192).build().unwrap();
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer = ArrowWriter::try_new(Counter(0), reader.schema(), Some(properties)).unwrap();
    reader.for_each(|batch| writer.write(&batch.unwrap()).unwrap());
    writer.into_inner().unwrap().0
}

fn tables(c: &mut Criterion) {
    for table in ["lineitem", "flights", "events"] {
        let Some(path) = support::tables::parquet_file(table) else {
            return eprintln!("set COLBRIDGE_BENCH_DATA to rewrite the benchmark tables");
        };
        let mut group = c.benchmark_group(format!("rewrite/{table}"));
        group.sample_size(10).sampling_mode(SamplingMode::Flat);
        for (name, run) in [
            ("colbridge", rewrite as fn(&Path) -> usize),
            ("parquet", rewrite_by_peer::<false>),
            ("parquet with views", rewrite_by_peer::<true>),
        ] {
            let mut size = None;
            group.bench_function(name, |b| b.iter(|| size = Some(run(&path))));
            if let Some(size) = size {
                println!("rewrite/{table}/{name} wrote {size} bytes");
            }
        }
    }
}

fn main() {
    let criterion = &mut support::criterion();
    values(criterion);
    levels(criterion);
    tables(criterion);
}
