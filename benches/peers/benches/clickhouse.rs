//! ClickHouse Native: each column layout alone beside a plain copy, then whole files, which are read from
//! `$COLBRIDGE_BENCH_DATA` if that is set.

use std::hint::black_box;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, Decimal128Array, Int64Array, ListArray, RecordBatch, StringViewArray};
use arrow_buffer::Buffer;
use colbridge::clickhouse::{ReaderBuilder, WriterBuilder, column};
use colbridge::{Compression, ReadOptions};
use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};

const ROWS: usize = 65_409;

fn columns() -> Vec<(&'static str, &'static str, ArrayRef)> {
    let numbers = || (0..ROWS as i64).map(|row| row.wrapping_mul(0x2545_f491_4f6c_dd1d) >> 44 & 0xf_ffff);
    let text = |spell: fn(i64) -> String| Arc::new(StringViewArray::from_iter_values(numbers().map(spell)));
    let lists = numbers().map(|number| Some((0..number % 7).map(Some)));
    vec![
        ("int64", "Int64", Arc::new(Int64Array::from_iter_values(numbers()))),
        (
            "nullable",
            "Nullable(Int64)",
            Arc::new(Int64Array::from_iter(numbers().map(|n| (n % 10 > 0).then_some(n)))),
        ),
        (
            "decimal",
            "Decimal(18, 10)",
            Arc::new(Decimal128Array::from_iter_values(numbers().map(i128::from))),
        ),
        ("short_string", "String", text(|number| format!("tag-{}", number % 500))),
        ("long_string", "String", text(|number| "word ".repeat(2 + number as usize % 8))),
        ("low_cardinality", "LowCardinality(String)", text(|number| format!("tag-{}", number % 500))),
        ("enum", "Enum8('0' = 1, '1' = 2, '2' = 4)", text(|number| (number % 3).to_string())),
        ("array", "Array(Int64)", Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>(lists))),
        ("dynamic", "Dynamic", text(|number| format!("[{number},\"a\"]"))),
        ("json", "JSON", text(|number| format!("{{\"a\":{number},\"b\":[true]}}"))),
    ]
}

fn layouts(criterion: &mut Criterion) {
    let options = ReadOptions::new();
    for (name, type_name, array) in columns() {
        let bytes = Buffer::from_vec(column::encode(type_name, &array).unwrap());
        let decode = || column::decode(type_name, bytes.clone(), ROWS, &options).unwrap().0;
        let decoded = decode();
        let mut copy = bytes.to_vec();
        let mut group = criterion.benchmark_group(format!("native/{name}"));
        group.throughput(Throughput::Elements(ROWS as u64));
        group.bench_function("decode", |bencher| bencher.iter(decode));
        group.bench_function("encode", |bencher| {
            bencher.iter(|| column::encode(type_name, &decoded).unwrap())
        });
        group.bench_function("copy", |bencher| bencher.iter(|| black_box(&mut copy).copy_from_slice(&bytes)));
    }
}

fn write<W: std::io::Write>(batches: &[RecordBatch], compression: Compression, sink: W) -> W {
    let mut writer =
        WriterBuilder::new().with_compression(compression).build(sink, batches[0].schema()).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.into_inner().unwrap()
}

fn count_rows(source: impl std::io::Read + Send) -> usize {
    ReaderBuilder::new().build(source).unwrap().map(|batch| batch.unwrap().num_rows()).sum()
}

fn count_rows_in_packets(bytes: &[u8]) -> usize {
    let mut decoder = ReaderBuilder::new().build_decoder().unwrap();
    let mut rows = 0;
    for mut packet in bytes.chunks(1460) {
        while !packet.is_empty() {
            packet = &packet[decoder.decode(packet).unwrap()..];
            while let Some(batch) = decoder.flush().unwrap() {
                rows += batch.num_rows();
            }
        }
    }
    rows
}

fn files(criterion: &mut Criterion) {
    let Some(folder) = std::env::var_os("COLBRIDGE_BENCH_DATA").map(PathBuf::from) else { return };
    for table in ["lineitem", "flights", "events"] {
        let open = || std::fs::File::open(folder.join(format!("{table}.native"))).unwrap();
        let batches: Vec<_> = ReaderBuilder::new().build(open()).unwrap().map(Result::unwrap).collect();
        let mut group = criterion.benchmark_group(format!("native/{table}"));
        group.sampling_mode(SamplingMode::Flat);
        group.throughput(Throughput::Elements(count_rows(open()) as u64));
        group.bench_function("read_file", |bencher| bencher.iter(|| count_rows(open())));
        for compression in [Compression::None, Compression::Lz4] {
            // Made only if a benchmark that reads it is chosen.
            let bytes = std::cell::LazyCell::new(|| write(&batches, compression, Vec::new()));
            group.bench_function(format!("read_packets_{compression}"), |bencher| {
                let bytes = bytes.as_slice();
                bencher.iter(|| count_rows_in_packets(bytes));
            });
            let mut sink = Vec::new();
            group.bench_function(format!("write_{compression}"), |bencher| {
                bencher.iter(|| write(&batches, compression, &mut sink).clear());
            });
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(100))
        .measurement_time(Duration::from_millis(300));
    targets = layouts, files
}
criterion_main!(benches);
