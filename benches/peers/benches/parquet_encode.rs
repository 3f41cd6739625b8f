//! Each Parquet encoder beside the `parquet` crate's, and Parquet to Snappy Parquet on the benchmark tables.

use std::fs::File;
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use arrow_array::{
    Array, BooleanArray, Float64Array, Int64Array, RecordBatchReader, StringViewArray, UInt32Array,
};
use colbridge::parquet::encoding::{self, Encoding};
use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::{Compression, Encoding as PeerEncoding};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::encodings::encoding::{DictEncoder, Encoder, get_encoder};
use parquet::encodings::rle::RleEncoder;
use parquet::file::properties::WriterProperties;
use parquet::schema::types::{ColumnDescriptor, ColumnPath, Type};

/// One page of the default size.
const VALUES: usize = 8192;

fn numbers(below: u64) -> impl Iterator<Item = u64> {
    (1..=VALUES as u64).map(move |n| {
        let mixed = n.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) % below
    })
}

fn race<T: DataType>(c: &mut Criterion, name: &str, encoding: Encoding, array: &dyn Array, values: &[T::T]) {
    let leaf = Type::primitive_type_builder("c", T::get_physical_type()).build().unwrap();
    let column = Arc::new(ColumnDescriptor::new(Arc::new(leaf), 0, 0, ColumnPath::from("c")));
    let mut group = c.benchmark_group(format!("encode/{encoding}/{name}"));
    group.throughput(Throughput::Elements(VALUES as u64));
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
    use Encoding::*;
    let integers: Vec<i64> = numbers(1000).map(|n| n as i64).collect();
    for encoding in [Plain, RleDictionary, DeltaBinaryPacked] {
        race::<Int64Type>(c, "int64", encoding, &Int64Array::from(integers.clone()), &integers);
    }
    let floats: Vec<f64> = numbers(1 << 30).map(|n| n as f64 / 7.0).collect();
    race::<DoubleType>(c, "double", ByteStreamSplit, &Float64Array::from(floats.clone()), &floats);
    let flags: Vec<bool> = numbers(20).map(|n| n > 0).collect();
    for encoding in [Plain, Rle] {
        race::<BoolType>(c, "boolean", encoding, &BooleanArray::from(flags.clone()), &flags);
    }
    let words: Vec<String> =
        numbers(1000).map(|n| format!("item {n}{}", "-".repeat(n as usize % 24))).collect();
    let arrays: Vec<ByteArray> = words.iter().map(|word| word.as_str().into()).collect();
    for encoding in [Plain, RleDictionary, DeltaLengthByteArray, DeltaByteArray] {
        race::<ByteArrayType>(c, "text", encoding, &StringViewArray::from_iter_values(&words), &arrays);
    }
}

fn levels(c: &mut Criterion) {
    for width in [1u8, 3, 12] {
        let levels = UInt32Array::from_iter_values(numbers(1 << width).map(|n| n as u32));
        let mut group = c.benchmark_group(format!("encode/levels/{width} bits"));
        group.throughput(Throughput::Elements(VALUES as u64));
        group.bench_function("colbridge hybrid", |b| {
            b.iter(|| encoding::encode_hybrid(black_box(&levels), width))
        });
        group.bench_function("colbridge BIT_PACKED", |b| {
            b.iter(|| encoding::encode_bit_packed(black_box(&levels), width))
        });
        group.bench_function("parquet hybrid", |b| {
            b.iter(|| {
                let mut encoder = RleEncoder::new(width, 2 * VALUES);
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
    let Some(folder) = std::env::var_os("COLBRIDGE_BENCH_DATA").map(PathBuf::from) else {
        return eprintln!("set COLBRIDGE_BENCH_DATA to rewrite the benchmark tables");
    };
    for table in ["lineitem", "flights", "events"] {
        let path = folder.join(format!("{table}.none.parquet"));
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

criterion_group! {
    name = benches;
    config = Criterion::default()
        .warm_up_time(Duration::from_millis(100))
        .measurement_time(Duration::from_millis(300))
        .sample_size(20)
        .nresamples(2000);
    targets = values, levels, tables
}
criterion_main!(benches);
