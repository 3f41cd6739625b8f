//! ORC: each integer and dictionary encoding beside a plain copy and orc-rust, and writing whole tables.
//!
//! orc-rust keeps its decoders private, so it is compared on a file of one uncompressed column, which we
//! read as well. The tables come from the folder in `COLBRIDGE_BENCH_DATA`.

use std::fs::File;
use std::hint::black_box;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int8Type, Int64Type};
use arrow_array::{ArrayRef, BooleanArray, Decimal128Array, Int8Array, Int64Array, RecordBatch, StringArray};
use arrow_buffer::Buffer;
use arrow_schema::DataType;
use bytes::Bytes;
use colbridge::orc::encoding::{self, RleVersion};
use colbridge::orc::{FileVersion, ReaderBuilder, WriterBuilder};
use colbridge::{Compression, Strings};
use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};

const BATCH: usize = 8192;
const VALUES: usize = 32 * BATCH;

/// A well-mixed number for each position.
fn noise(position: usize) -> i64 {
    let mixed = (position as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 8) as i64
}

fn integers(value: impl Fn(usize) -> i64) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values((0..VALUES).map(value)))
}

fn words(distinct: i64) -> ArrayRef {
    Arc::new(StringArray::from_iter_values((0..VALUES).map(|at| format!("word {}", noise(at) % distinct))))
}

/// A closure that decodes one batch of `column` with the function for its encoding.
fn decoder(column: &ArrayRef, version: RleVersion) -> Box<dyn Fn() -> usize> {
    let batch = column.slice(0, BATCH);
    match batch.data_type() {
        DataType::Boolean => {
            let bytes = Buffer::from(encoding::encode_booleans(batch.as_boolean()));
            Box::new(move || black_box(encoding::decode_booleans(bytes.clone(), BATCH).unwrap()).len())
        }
        DataType::Int8 => {
            let bytes = Buffer::from(encoding::encode_bytes(batch.as_primitive::<Int8Type>()));
            Box::new(move || black_box(encoding::decode_bytes(bytes.clone(), BATCH).unwrap()).len())
        }
        DataType::Int64 => {
            let bytes = Buffer::from(encoding::encode_integers(batch.as_primitive::<Int64Type>(), version));
            Box::new(move || {
                black_box(encoding::decode_integers::<Int64Type>(bytes.clone(), BATCH, version).unwrap())
                    .len()
            })
        }
        &DataType::Decimal128(precision, scale) => {
            let (data, scales) = encoding::encode_decimals(batch.as_primitive(), version);
            let data = Buffer::from(data);
            let scales = Buffer::from(scales);
            Box::new(move || {
                black_box(
                    encoding::decode_decimals(
                        data.clone(),
                        scales.clone(),
                        BATCH,
                        version,
                        precision,
                        scale as u8,
                    )
                    .unwrap(),
                )
                .len()
            })
        }
        _ => {
            let streams = encoding::encode_dictionary(&batch, version).unwrap();
            Box::new(move || {
                black_box(encoding::decode_dictionary(&streams, BATCH, version, &DataType::Utf8View).unwrap())
                    .len()
            })
        }
    }
}

fn encodings(criterion: &mut Criterion) {
    use RleVersion::{V1, V2};
    let prices = Decimal128Array::from_iter_values((0..VALUES).map(|at| i128::from(noise(at) % 10_000_000)));
    let flags: BooleanArray = (0..VALUES).map(|at| Some(noise(at) % 20 > 0)).collect();
    let cases: [(&str, RleVersion, ArrayRef); 13] = [
        ("boolean", V2, Arc::new(flags)),
        ("byte", V2, Arc::new(Int8Array::from_iter_values((0..VALUES).map(|at| noise(at / 5) as i8)))),
        ("v1_runs", V1, integers(|at| noise(at / 100) % 1000 + at as i64)),
        ("v1_literals", V1, integers(|at| noise(at) % 100_000)),
        ("v2_short_repeat", V2, integers(|at| noise(at / 8) % 30_000)),
        ("v2_direct_12", V2, integers(|at| noise(at) % 4096 - 2048)),
        ("v2_direct_48", V2, integers(|at| noise(at) % (1 << 48) - (1 << 47))),
        (
            "v2_patched_base",
            V2,
            integers(|at| if at % 50 == 0 { noise(at) % (1 << 30) } else { noise(at) % 200 }),
        ),
        ("v2_delta", V2, integers(|at| at as i64 * 16 + noise(at) % 16)),
        ("v2_fixed_delta", V2, integers(|at| at as i64 * 3)),
        ("decimal", V2, Arc::new(prices.with_precision_and_scale(15, 2).unwrap())),
        ("dictionary_16", V2, words(16)),
        ("dictionary_1000", V2, words(1000)),
    ];
    for (name, version, column) in cases {
        let mut group = criterion.benchmark_group(name);
        // As many bytes as a decoded batch has; a string's view takes 16.
        let is_boolean = column.data_type() == &DataType::Boolean;
        let plain = vec![
            1u8;
            if is_boolean {
                BATCH / 8
            } else {
                BATCH * column.data_type().primitive_width().unwrap_or(16)
            }
        ];
        let mut room = plain.clone();
        let decode = decoder(&column, version);
        group.throughput(Throughput::Elements(BATCH as u64));
        group.bench_function("copy", |bencher| {
            bencher.iter(|| black_box(&mut room).copy_from_slice(black_box(&plain)))
        });
        group.bench_function("decode", |bencher| bencher.iter(&decode));

        let batch = RecordBatch::try_from_iter([("value", column)]).unwrap();
        let version = if version == V1 { FileVersion::V0_11 } else { FileVersion::V0_12 };
        let builder = WriterBuilder::new().with_compression(Compression::None).with_version(version);
        let mut writer = builder.build(Vec::new(), batch.schema()).unwrap();
        writer.write(&batch).unwrap();
        let file = Bytes::from(writer.into_inner().unwrap());
        group.throughput(Throughput::Elements(VALUES as u64));
        group.bench_function("file/colbridge", |bencher| {
            bencher.iter(|| {
                let reader = ReaderBuilder::new().build(Buffer::from(file.clone())).unwrap();
                assert_eq!(reader.map(|batch| batch.unwrap().num_rows()).sum::<usize>(), VALUES);
            });
        });
        group.bench_function("file/orc-rust", |bencher| {
            bencher.iter(|| {
                let reader = orc_rust::ArrowReaderBuilder::try_new(file.clone())
                    .unwrap()
                    .with_batch_size(BATCH)
                    .build();
                assert_eq!(reader.map(|batch| batch.unwrap().num_rows()).sum::<usize>(), VALUES);
            });
        });
        group.finish();
    }
}

/// From `Utf8` batches in memory to a sink that keeps nothing.
fn writing(criterion: &mut Criterion) {
    let Some(folder) = std::env::var_os("COLBRIDGE_BENCH_DATA").map(PathBuf::from) else { return };
    let mut group = criterion.benchmark_group("write");
    group.sampling_mode(SamplingMode::Flat);
    for table in ["lineitem", "flights", "events"] {
        let batches = std::cell::LazyCell::new(|| {
            let file = File::open(folder.join(format!("{table}.none.orc"))).unwrap();
            let reader = ReaderBuilder::new().with_strings(Strings::Utf8).build(file).unwrap();
            reader.collect::<Result<Vec<_>, _>>().unwrap()
        });
        for codec in [Compression::None, Compression::Zstd] {
            group.bench_function(format!("{table}/{codec}"), |bencher| {
                let batches: &[RecordBatch] = &batches;
                bencher.iter(|| {
                    let builder = WriterBuilder::new().with_compression(codec);
                    let mut writer = builder.build(std::io::sink(), batches[0].schema()).unwrap();
                    batches.iter().for_each(|batch| writer.write(batch).unwrap());
                    writer.finish().unwrap();
                });
            });
        }
    }
    group.finish();
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .warm_up_time(Duration::from_millis(50))
        .measurement_time(Duration::from_millis(150))
        .sample_size(10)
        .nresamples(1001);
    targets = encodings, writing
}
criterion_main!(benches);
