//! Reading and writing whole files in memory, beside a plain copy of the encoded bytes.
//!
//! `copy` moves those bytes through a reused buffer, as a reader or writer that did no work would.
//! Throughput is in fields, so the time per field is its inverse.

use std::cell::LazyCell;
use std::hint::black_box;
use std::io::{self, Write};
use std::time::Instant;

use arrow_array::{RecordBatch, RecordBatchReader};
use colbridge::{Compression, Format, ReadOptions, Reader, WriteOptions};
use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode};

use super::tables::Table;

const CHUNK_BYTES: usize = 64 << 10;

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

pub(crate) fn write<W: Write>(batches: &[RecordBatch], options: &WriteOptions, sink: W) -> W {
    let mut writer = colbridge::create_stream(sink, batches[0].schema(), options).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.into_inner().unwrap()
}

pub(crate) fn count_rows(reader: impl RecordBatchReader) -> usize {
    reader.map(|batch| black_box(batch.unwrap()).num_rows()).sum()
}

/// Reads `bytes` as a stream.
pub(crate) fn open_stream<'a>(bytes: &'a [u8], options: &ReadOptions) -> Reader<'a> {
    colbridge::open_stream(bytes, options).unwrap()
}

/// Times `table` in one format, and prints the times as multiples of the copy's. `open` starts a read.
pub(crate) fn time(
    criterion: &mut Criterion,
    table: &Table,
    format: Format,
    compression: Compression,
    open: impl for<'a> Fn(&'a [u8], &ReadOptions) -> Reader<'a>,
) {
    let schema = table.batches[0].schema();
    let fields = table.rows() * schema.fields().len();
    let writing = WriteOptions::new().with_format(format).with_compression(compression).with_lossy(true);
    let reading = ReadOptions::new().with_format(format);
    let reading = if format.stores_schema() { reading } else { reading.with_schema(schema) };
    // Made only if a benchmark that reads it is chosen.
    let bytes = LazyCell::new(|| write(&table.batches, &writing, Vec::new()));
    let mut drain = Drain(vec![0; CHUNK_BYTES]);

    let title = format!("file/{}/{}/{compression}", format.extension(), table.name);
    let mut group = super::group(criterion, &title, fields);
    group.sampling_mode(SamplingMode::Flat);
    let copy = measure(&mut group, "copy", || drain.write_all(&bytes).unwrap());
    let read = measure(&mut group, "read", || assert_eq!(count_rows(open(&bytes, &reading)), table.rows()));
    let written = measure(&mut group, "write", || _ = write(&table.batches, &writing, &mut drain));
    group.finish();
    if let (Some(copy), Some(read), Some(written)) = (copy, read, written) {
        let show =
            |time: f64| format!("{:.2}x copy, {:.2} ns per field", time / copy, time * 1e9 / fields as f64);
        println!("{title}: read {}; write {}\n", show(read), show(written));
    }
}

/// Runs a benchmark, and returns the median of its samples in seconds if it was not filtered out.
fn measure(group: &mut BenchmarkGroup<'_, WallTime>, name: &str, mut work: impl FnMut()) -> Option<f64> {
    let mut samples = Vec::new();
    group.bench_function(name, |bencher| {
        bencher.iter_custom(|iterations| {
            // The first call may have to make the file.
            if samples.is_empty() {
                work();
            }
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
