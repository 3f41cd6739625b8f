//! What the benchmarks share, those in `peers/` included: settings, inputs, and the timing of whole files.

#![allow(dead_code, unused_imports, reason = "each benchmark uses only some of this")]

pub(crate) mod columns;
pub(crate) mod files;
pub(crate) mod tables;

use std::hint::black_box;
use std::time::Duration;

use arrow_array::Array;
use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput};

/// The rows of one batch of the default size.
pub(crate) const BATCH_ROWS: usize = 8192;

/// Short runs, so that all of them take minutes. The command line overrides this.
pub(crate) fn criterion() -> Criterion {
    Criterion::default()
        .warm_up_time(Duration::from_millis(50))
        .measurement_time(Duration::from_millis(200))
        .sample_size(10)
        .nresamples(2000)
        .configure_from_args()
}

/// A well-mixed number of 56 bits for each position.
pub(crate) fn noise(position: usize) -> i64 {
    let mixed = (position as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 8) as i64
}

/// A group whose throughput is in values.
pub(crate) fn group<'a>(
    criterion: &'a mut Criterion,
    name: &str,
    values: usize,
) -> BenchmarkGroup<'a, WallTime> {
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Elements(values as u64));
    group
}

/// Times a plain copy of `length` bytes, which no decoder that moves its values can beat.
pub(crate) fn time_copy(group: &mut BenchmarkGroup<'_, WallTime>, length: usize) {
    // Some processors copy twenty times slower between addresses that are almost a multiple of 4 KiB apart.
    let distance = length.next_multiple_of(4096) + 2048;
    let mut memory = vec![1u8; distance + length];
    group.bench_function("copy", |bencher| {
        bencher.iter(|| black_box(&mut memory).copy_within(..length, distance));
    });
}

/// Times a plain copy of the values or views of `array`, then `decode`, which must give it back, and `encode`.
pub(crate) fn time_encoding<D: Array, E>(
    criterion: &mut Criterion,
    name: &str,
    array: &dyn Array,
    decode: impl Fn() -> D,
    encode: impl Fn() -> E,
) {
    assert_eq!(decode().to_data(), array.to_data(), "{name}");
    let mut group = group(criterion, name, array.len());
    time_copy(&mut group, array.to_data().buffers()[0].len());
    group.bench_function("decode", |bencher| bencher.iter(&decode));
    group.bench_function("encode", |bencher| bencher.iter(&encode));
}
