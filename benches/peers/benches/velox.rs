//! The four Velox formats, both ways, beside a plain copy of the same bytes. No other crate reads them.
//!
//! Each group's `copy` moves the encoded bytes through a reused buffer, as a reader or writer that did no
//! work would. Throughput is in fields, so the time per field is its inverse. A table of ratios ends the run.

use std::hint::black_box;
use std::io::{self, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow_array::{ArrayRef, Float64Array, Int32Array, Int64Array, ListArray, RecordBatch, StringViewArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field, SchemaRef};
use colbridge::{Format, ReadOptions, WriteOptions};
use criterion::{Criterion, Throughput};

const ROWS: usize = 8192;
const BATCHES: usize = 64;
const CHUNK_BYTES: usize = 64 << 10;

fn table(name: &str) -> RecordBatch {
    let number =
        |row: usize, column: usize| ((row * 31 + column) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 33;
    let column = |column: usize| -> ArrayRef {
        let numbers = (0..ROWS).map(|row| number(row, column));
        match (name, column % 4) {
            ("nullable", _) => {
                Arc::new(Int64Array::from_iter(numbers.map(|n| (n % 10 > 0).then_some(n as i64))))
            }
            ("mixed", 2) => {
                let text = |n| &"the quick brown fox jumps over the lazy dog"[..n as usize % 40];
                Arc::new(StringViewArray::from_iter_values(numbers.map(text)))
            }
            ("mixed", 3) => {
                let offsets = OffsetBuffer::from_lengths(numbers.map(|n| n as usize % 8));
                let items = Arc::new(Int32Array::from_iter_values(0..offsets[ROWS]));
                Arc::new(ListArray::new(
                    Field::new_list_field(DataType::Int32, true).into(),
                    offsets,
                    items,
                    None,
                ))
            }
            (_, 0) => Arc::new(Int32Array::from_iter_values(numbers.map(|n| n as i32))),
            (_, 1) => Arc::new(Float64Array::from_iter_values(numbers.map(|n| n as f64))),
            _ => Arc::new(Int64Array::from_iter_values(numbers.map(|n| n as i64))),
        }
    };
    RecordBatch::try_from_iter((0..8).map(|position| (format!("c{position}"), column(position)))).unwrap()
}

/// Copies what it is given, as a socket or file would, without page faults of its own.
struct Drain(Vec<u8>);

impl Write for Drain {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = bytes.len().min(self.0.len());
        self.0[..len].copy_from_slice(&bytes[..len]);
        black_box(&mut self.0);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write<W: Write>(format: Format, batches: &[RecordBatch], sink: W) -> W {
    let options = WriteOptions::new().with_format(format);
    let mut writer = colbridge::create_stream(sink, batches[0].schema(), &options).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.into_inner().unwrap()
}

fn read(format: Format, schema: &SchemaRef, bytes: &Arc<Vec<u8>>) {
    let reader = match format {
        // Not a `Buffer`, which would be read without any copy.
        Format::VeloxVector => colbridge::velox::vector::ReaderBuilder::new().build_seekable(bytes.clone()),
        _ => colbridge::open_stream(
            bytes.as_slice(),
            &ReadOptions::new().with_format(format).with_schema(schema.clone()),
        ),
    };
    let rows: usize = reader.unwrap().map(|batch| black_box(batch.unwrap()).num_rows()).sum();
    assert_eq!(rows, ROWS * BATCHES);
}

/// Runs a benchmark, and returns the median of its samples in seconds if it was not filtered out.
fn measure(
    group: &mut criterion::BenchmarkGroup<'_, criterion::measurement::WallTime>,
    name: &str,
    mut work: impl FnMut(),
) -> Option<f64> {
    let mut samples = Vec::new();
    group.bench_function(name, |bencher| {
        bencher.iter_custom(|iterations| {
            let start = Instant::now();
            (0..iterations).for_each(|_| work());
            let elapsed = start.elapsed();
            samples.push(elapsed.as_secs_f64() / iterations as f64);
            elapsed
        });
    });
    samples.sort_by(f64::total_cmp);
    samples.get(samples.len() / 2).copied()
}

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(50))
        .measurement_time(Duration::from_millis(200))
        .sample_size(10)
        .nresamples(2000)
        .configure_from_args();
    let mut drain = Drain(vec![0; CHUNK_BYTES]);
    let mut ratios = Vec::new();
    for name in ["flat", "nullable", "mixed"] {
        // Each batch has its own memory, so that writers do not find their input in the cache.
        let batches: Vec<_> = (0..BATCHES).map(|_| table(name)).collect();
        let schema = batches[0].schema();
        let fields = ROWS * BATCHES * batches[0].num_columns();
        for format in [Format::PrestoPage, Format::VeloxVector, Format::UnsafeRow, Format::CompactRow] {
            let title = format!("{name}/{}", format.extension());
            let bytes = Arc::new(write(format, &batches, Vec::new()));
            let mut group = criterion.benchmark_group(&title);
            group
                .throughput(Throughput::Elements(fields as u64))
                .sampling_mode(criterion::SamplingMode::Flat);
            let copy = measure(&mut group, "copy", || drain.write_all(&bytes).unwrap());
            let reading = measure(&mut group, "read", || read(format, &schema, &bytes));
            let writing = measure(&mut group, "write", || _ = write(format, &batches, &mut drain));
            group.finish();
            if let (Some(copy), Some(reading), Some(writing)) = (copy, reading, writing) {
                let show = |time: f64| {
                    format!("{:5.2}x copy, {:5.2} ns per field", time / copy, time * 1e9 / fields as f64)
                };
                ratios.push(format!("{title:20} read {}; write {}", show(reading), show(writing)));
            }
        }
    }
    println!("{}", ratios.join("\n"));
}
