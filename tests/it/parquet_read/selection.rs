//! Row selections, limits and parts give exactly their rows, whichever way pages are found.

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_schema::TimeUnit;
use colbridge::parquet::{Encoding, ReaderBuilder, WriterBuilder};
use colbridge::{RowSelection, Strings};

use super::{fixtures, load, read, read_remote, row_count, write};
use crate::support::random::leaf_types;
use crate::support::{Random, assert_same_rows, corpus, files_in};

fn rows_of(batches: &[RecordBatch], selection: &RowSelection) -> Vec<RecordBatch> {
    let mut first = 0;
    let mut pieces = Vec::new();
    for batch in batches {
        let rows = first..first + batch.num_rows() as u64;
        for range in selection.intersect(&rows.clone().into()).ranges() {
            pieces.push(batch.slice((range.start - first) as usize, (range.end - range.start) as usize));
        }
        first = rows.end;
    }
    pieces
}

fn check(builder: &ReaderBuilder, file: &Buffer, whole: &[RecordBatch], random: &mut Random) {
    let rows = row_count(whole);
    let stride = random.pick(&[2, 9, 70, 1500]);
    let range = |_| {
        let start = random.below(rows + 2) as u64;
        start..start + 1 + random.below(stride) as u64
    };
    let selection: RowSelection = (0..(1 + rows / stride / 2).min(30)).map(range).collect();
    let limit = random.pick(&[u64::MAX, u64::MAX, 1, 50]);
    let expected = rows_of(&rows_of(whole, &selection), &(0..limit).into());
    let builder = builder
        .clone()
        .with_row_selection(selection)
        .with_limit(limit)
        .with_batch_size(random.pick(&[3, 100, 8192]));
    assert_same_rows(&expected, &read(builder.clone(), file).unwrap());
    assert_same_rows(&expected, &read_remote(builder.with_dictionaries(true), file).unwrap().0);
}

#[test]
fn in_random_nested_tables() {
    use Encoding::*;
    let mut leaves = leaf_types();
    // The writer keeps only some values of these.
    leaves.retain(|leaf| !leaf.is_temporal());
    for seed in 0..150 {
        println!("seed {seed}");
        let random = &mut Random::new(seed);
        let schema = random.schema(&leaves, 3);
        let batch = random.batch(&schema, 200);
        let builder = WriterBuilder::new()
            .with_page_rows(random.pick(&[1, 13, 1000]))
            .with_row_group_rows(random.pick(&[90, 1000]))
            .with_page_version(random.pick(&[1, 2]))
            .with_page_index(random.below(3) > 0)
            .with_dictionary_bytes(random.pick(&[100, 1 << 20]))
            .with_encoding(random.pick(&[
                Plain,
                RleDictionary,
                DeltaBinaryPacked,
                DeltaByteArray,
                DeltaLengthByteArray,
                ByteStreamSplit,
            ]));
        check(&ReaderBuilder::new(), &write(builder, &batch), &[batch], random);
    }
}

#[test]
#[cfg(all(
    feature = "brotli",
    feature = "gzip",
    feature = "lz4",
    feature = "lzo",
    feature = "snappy",
    feature = "zstd"
))]
fn in_other_writers_files() {
    check_files(fixtures());
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_selections() {
    let mut paths = files_in(&corpus("parquet"), "parquet");
    paths.retain(|path| path.with_extension("parquet.expected.arrow").exists());
    check_files(
        paths.iter().map(|path| (path.display().to_string(), std::fs::read(path).unwrap().into())).collect(),
    );
}

fn check_files(files: Vec<(String, Buffer)>) {
    assert!(files.len() >= 10, "only {} files", files.len());
    for (name, file) in files {
        println!("{name}");
        let unit = if name.contains("far") || name.contains("spark") {
            TimeUnit::Microsecond
        } else {
            TimeUnit::Nanosecond
        };
        let builder = ReaderBuilder::new().with_strings(Strings::Binary).with_timestamp_unit(unit);
        let whole = read(builder.clone(), &file).unwrap();
        let random = &mut Random::new(file.len() as u64);
        (0..2).for_each(|_| check(&builder, &file, &whole, random));
    }
}

#[test]
fn parts_are_read_in_the_order_given_with_shared_metadata() {
    let file = load("nested.indexed.parquet");
    let reader = ReaderBuilder::new().build(file.clone()).unwrap();
    let metadata = reader.metadata().unwrap().clone();
    let [first, second] = metadata.parts() else { panic!("{metadata:?}") };
    assert_eq!(
        (first.rows(), first.byte_range().start, first.byte_range().end),
        (100, 4, second.byte_range().start)
    );

    let mut whole = read(ReaderBuilder::new(), &file).unwrap();
    whole.reverse();
    assert_eq!(read(ReaderBuilder::new().with_metadata(metadata).with_parts([1, 0]), &file).unwrap(), whole);
}
