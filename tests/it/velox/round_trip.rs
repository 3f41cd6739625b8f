//! Seeded random tables in every Arrow layout.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int32Array, Int64Array, StringArray};
use arrow_schema::{DataType, IntervalUnit};
use colbridge::velox::{compact_row, presto, unsafe_row, vector};
use colbridge::{Compression, Strings};

use super::*;
use crate::support::random::leaf_types;
use crate::support::{Random, assert_same_rows, table};

/// The types whose random values fit and come back as the same kind. `writing.rs` has the others.
fn leaves(random: &mut Random) -> Vec<DataType> {
    random.time_step = 1_000_000;
    let is_other = |leaf: &DataType| {
        use DataType::*;
        matches!(
            leaf,
            Decimal256(..)
                | Timestamp(_, Some(_))
                | Interval(IntervalUnit::DayTime | IntervalUnit::MonthDayNano)
        )
    };
    leaf_types().into_iter().filter(|leaf| !is_other(leaf)).collect()
}

#[test]
fn random_tables_survive() {
    for seed in 0..150 {
        let mut random = Random::new(seed);
        let leaves = leaves(&mut random);
        let schema = random.schema(&leaves, 3);
        let batches = [random.below(3), random.below(90), 9].map(|rows| random.batch(&schema, rows));
        for format in FORMATS {
            let codecs = [
                Compression::None,
                Compression::Lz4,
                Compression::Zstd,
                Compression::Snappy,
                Compression::Zlib,
            ];
            let codec = if format == Format::VeloxVector { Compression::None } else { random.pick(&codecs) };
            let threads = random.pick(&[1, 1, 1, 2]);
            let bytes = write_with(
                format,
                &batches,
                WriteOptions::new().with_compression(codec).with_threads(threads),
            );
            let options = ReadOptions::new()
                .with_batch_size(random.pick(&[7, 8192]))
                .with_strings(random.pick(&[Strings::View, Strings::Utf8]))
                .with_dictionaries(random.below(3) == 0)
                .with_threads(threads);
            let read = read_with(format, &bytes.unwrap(), &schema, options);
            assert_same_rows(&batches, &read.unwrap_or_else(|error| panic!("seed {seed}: {error}")));
        }
    }
}

#[test]
fn any_column_is_read_alone() {
    for seed in 200..240 {
        let mut random = Random::new(seed);
        let leaves = leaves(&mut random);
        let schema = random.schema(&leaves, 2);
        let batch = random.batch(&schema, 20);
        let column = random.below(schema.fields().len());
        for (format, columns) in
            FORMATS.into_iter().flat_map(|format| [(format, vec![column]), (format, vec![])])
        {
            let options = ReadOptions::new().with_projection(columns.clone());
            let read = read_with(format, &write(format, &batch).unwrap(), &schema, options).unwrap();
            assert_same_rows(&[batch.project(&columns).unwrap()], &read);
        }
    }
}

#[test]
fn an_encoder_gives_the_same_rows_in_any_batches_and_outlives_an_error() {
    for seed in 0..20 {
        let mut random = Random::new(seed);
        let leaves = leaves(&mut random);
        let schema = random.schema(&leaves, 2);
        let batch = random.batch(&schema, 30);
        let unsafe_rows = unsafe_row::WriterBuilder::new();
        let compact_rows = compact_row::WriterBuilder::new();
        for (encoder, whole) in [
            (unsafe_rows.build_encoder(schema.clone()), unsafe_rows.encode_rows(&batch)),
            (compact_rows.build_encoder(schema.clone()), compact_rows.encode_rows(&batch)),
        ] {
            let encoder = encoder.unwrap();
            let whole = whole.unwrap();
            for (start, rows) in [(0, 1), (1, 0), (4, 26), (9, 3)] {
                assert_eq!(encoder.encode(&batch.slice(start, rows)).unwrap(), whole.slice(start, rows));
                assert!(encoder.encode(&batch.project(&[]).unwrap()).is_err());
            }
        }
    }
}

#[test]
fn bare_rows_blocks_and_seekable_files() {
    for seed in 300..340 {
        let mut random = Random::new(seed);
        let leaves = leaves(&mut random);
        let schema = random.schema(&leaves, 2);
        let batch = random.batch(&schema, 30);
        let whole = [batch.clone()];
        let part = [batch.slice(3, 20)];

        let rows = unsafe_row::WriterBuilder::new().encode_rows(&batch).unwrap();
        assert_same_rows(
            &part,
            &[unsafe_row::ReaderBuilder::new(schema.clone()).decode_rows(&rows.slice(3, 20)).unwrap()],
        );
        let rows = compact_row::WriterBuilder::new().encode_rows(&batch).unwrap();
        let views = arrow_cast::cast(&rows, &DataType::BinaryView).unwrap();
        assert_same_rows(
            &whole,
            &[compact_row::ReaderBuilder::new(schema.clone()).decode_rows(&views).unwrap()],
        );

        let block = presto::WriterBuilder::new().encode_block(schema.field(0), batch.column(0)).unwrap();
        let builder = presto::ReaderBuilder::new(schema.project(&[0]).unwrap().into()).with_batch_size(8);
        assert_eq!(shown(&[table([("c", builder.decode_block(block).unwrap())])], 0), shown(&whole, 0));

        let reader = vector::ReaderBuilder::new()
            .with_batch_size(2)
            .build_seekable(write(Format::VeloxVector, &batch).unwrap());
        assert_same_rows(&whole, &read_all(reader.unwrap()).unwrap());
    }
}

#[test]
fn tables_without_rows_or_columns() {
    let no_rows = RecordBatch::new_empty(schema("ROW(a VARCHAR, b MAP(DATE, ROW()))"));
    let no_columns = table([("n", Arc::new(Int32Array::from(vec![1; 5])) as ArrayRef)]).project(&[]).unwrap();
    for format in FORMATS {
        assert!(!write(format, &no_rows).unwrap().is_empty());
        assert!(round_trip(format, &no_rows).is_empty());
        assert_eq!(round_trip(format, &no_columns)[0].num_rows(), 5);
    }
}

/// Large flat columns are taken from the input one by one.
#[test]
fn large_pages_in_odd_chunks() {
    let longs = Arc::new(Int64Array::from_iter_values(0..5000)) as ArrayRef;
    let texts = Arc::new(StringArray::from_iter_values((0..5000).map(|n| n.to_string()))) as ArrayRef;
    let batch = table([
        ("a", longs.clone()),
        ("b", Arc::new(Int32Array::from_iter_values(0..5000))),
        ("c", texts),
        ("d", longs),
    ]);
    for batch in [batch.project(&[0, 1]).unwrap(), batch] {
        let pages = write(Format::PrestoPage, &batch).unwrap().repeat(2);
        let mut decoder = presto::ReaderBuilder::new(batch.schema()).build_decoder().unwrap();
        let mut read = Vec::new();
        for mut chunk in pages.chunks(13) {
            while !chunk.is_empty() {
                chunk = &chunk[decoder.decode(chunk).unwrap()..];
                read.extend(std::iter::from_fn(|| decoder.flush().unwrap()));
            }
        }
        assert_same_rows(&[batch.clone(), batch.clone()], &read);
        assert!(super::read(Format::PrestoPage, &pages[..pages.len() - 1], &batch.schema()).is_err());
    }
}
