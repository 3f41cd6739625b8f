//! Readers free their memory as soon as no batch can follow.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch};

use crate::kernels::testing::held_bytes;
use crate::{Compression, Format, ReadOptions, Reader, Step, WriteOptions};

const ROWS: usize = 40_000;
/// More than a schema and a footer take, and less than one batch.
const LITTLE: isize = 100 << 10;

fn file_of(format: Format) -> (Vec<u8>, ReadOptions) {
    let numbers = (0..ROWS as i64).map(|row| row.wrapping_mul(0x2545_f491_4f6c_dd1d));
    let column: ArrayRef = Arc::new(Int64Array::from_iter_values(numbers));
    let batch = RecordBatch::try_from_iter([("a", column.clone()), ("b", column)]).unwrap();
    let writing = WriteOptions::new().with_format(format).with_compression(Compression::None);
    let mut writer = crate::create_stream(Vec::new(), batch.schema(), &writing).unwrap();
    for half in 0..2 {
        writer.write(&batch.slice(half * ROWS / 2, ROWS / 2)).unwrap();
        writer.flush().unwrap();
    }
    let reading = ReadOptions::new().with_format(format);
    let reading = if format.stores_schema() { reading } else { reading.with_schema(batch.schema()) };
    (writer.into_inner().unwrap(), reading)
}

/// Checks that the reader holds memory after its first batch, and none after `finish`.
fn check(bytes: &[u8], options: &ReadOptions, finish: impl FnOnce(&mut Reader<'_>)) {
    let before = held_bytes();
    let mut reader = crate::open_stream(bytes, options).unwrap();
    let format = reader.format();
    reader.next_batch().unwrap().unwrap();
    let source_types = reader.source_types();
    assert!(held_bytes() - before > LITTLE, "{format}");
    finish(&mut reader);
    assert!(held_bytes() - before < LITTLE, "{format} holds {} bytes", held_bytes() - before);
    assert_eq!(reader.source_types(), source_types);
    assert_eq!(reader.metadata().is_some(), matches!(format, Format::Parquet | Format::Orc));
    assert!(reader.next().is_none());
}

#[test]
fn a_reader_frees_its_memory_at_its_end_and_at_its_limit() {
    for &format in Format::ALL.iter().filter(|&&format| format != Format::PrestoBlock) {
        let (bytes, options) = file_of(format);
        check(&bytes, &options, |reader| while reader.next_batch().unwrap().is_some() {});
        check(&bytes, &options.with_batch_size(8192).with_limit(8193), |reader| {
            assert_eq!(reader.next_batch().unwrap().unwrap().num_rows(), 1);
        });
    }
}

#[test]
fn a_reader_frees_its_memory_when_it_fails() {
    for format in [Format::Native, Format::PrestoPage, Format::ArrowStream] {
        let (bytes, options) = file_of(format);
        check(&bytes[..bytes.len() - 100], &options, |reader| assert!(reader.any(|batch| batch.is_err())));
    }
}

#[test]
fn a_range_decoder_frees_its_memory_at_its_end_its_limit_or_a_failure() {
    let (bytes, _) = file_of(Format::Parquet);
    for (limit, fails) in [(u64::MAX, false), (10_000, false), (u64::MAX, true)] {
        let before = held_bytes();
        let builder = crate::parquet::ReaderBuilder::new().with_limit(limit);
        let mut decoder = builder.build_decoder(bytes.len() as u64).unwrap();
        let mut rows = 0;
        while rows < limit && !(fails && rows > 0) {
            match decoder.step().unwrap() {
                Step::Need(ranges) => {
                    let copies = ranges.iter().map(|it| bytes[it.start as usize..it.end as usize].into());
                    decoder.supply(copies.collect()).unwrap();
                }
                Step::Batch(batch) => rows += batch.num_rows() as u64,
                Step::End => break,
            }
        }
        if fails {
            assert!(held_bytes() - before > LITTLE);
            decoder.supply(Vec::new()).unwrap_err();
        }
        assert!(held_bytes() - before < LITTLE, "{rows} rows leave {} bytes", held_bytes() - before);
        assert_eq!(decoder.schema().unwrap().fields().len(), 2);
        assert_eq!(decoder.metadata().unwrap().rows(), ROWS as u64);
    }
}

#[test]
fn a_stream_decoder_frees_its_memory_at_its_limit() {
    let (bytes, _) = file_of(Format::Native);
    let before = held_bytes();
    let mut decoder = crate::clickhouse::ReaderBuilder::new().with_limit(5).build_decoder().unwrap();
    let used = decoder.decode(&bytes).unwrap();
    assert!(held_bytes() - before > LITTLE);
    assert_eq!(decoder.flush().unwrap().unwrap().num_rows(), 5);
    assert!(held_bytes() - before < LITTLE);
    assert_eq!(decoder.decode(&bytes[used..]).unwrap(), bytes.len() - used);
    assert_eq!(decoder.finish().unwrap().source_types(), ["Int64", "Int64"]);
}
