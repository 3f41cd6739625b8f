//! ClickHouse Native: each column layout beside a plain copy, and whole files, also as they come off a network.

mod support;

use std::cell::LazyCell;
use std::sync::Arc;

use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, Decimal128Array, Int64Array, ListArray, StringViewArray};
use arrow_buffer::Buffer;
use colbridge::clickhouse::{ReaderBuilder, column};
use colbridge::{Compression, Format, ReadOptions, WriteOptions};
use criterion::{Criterion, SamplingMode};
use support::tables::{self, Table};
use support::{files, group, noise, time_copy};

/// One block of ClickHouse's default size.
const ROWS: usize = 65_409;

fn columns() -> Vec<(&'static str, &'static str, ArrayRef)> {
    let numbers = || (0..ROWS).map(|row| noise(row) & 0xf_ffff);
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
        let mut group = group(criterion, &format!("native/{name}"), ROWS);
        time_copy(&mut group, bytes.len());
        group.bench_function("decode", |bencher| bencher.iter(decode));
        group.bench_function("encode", |bencher| {
            bencher.iter(|| column::encode(type_name, &decoded).unwrap())
        });
    }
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

fn packets(criterion: &mut Criterion, table: &Table, compression: Compression) {
    let options =
        WriteOptions::new().with_format(Format::Native).with_compression(compression).with_lossy(true);
    let bytes = LazyCell::new(|| files::write(&table.batches, &options, Vec::new()));
    let mut group = group(criterion, &format!("packets/{}", table.name), table.rows());
    group.sampling_mode(SamplingMode::Flat).bench_function(compression.to_string(), |bencher| {
        let bytes = bytes.as_slice();
        bencher.iter(|| assert_eq!(count_rows_in_packets(bytes), table.rows()));
    });
}

fn main() {
    let criterion = &mut support::criterion();
    layouts(criterion);
    for table in tables::all() {
        for compression in [Compression::None, Compression::Lz4] {
            files::time(criterion, &table, Format::Native, compression, files::open_stream);
            packets(criterion, &table, compression);
        }
    }
}
