//! Selections, limits and predicates: the right rows, from few bytes.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, Decimal128Array, Float64Array, Int64Array, RecordBatch, Scalar, StringArray, StructArray,
};
use arrow_buffer::Buffer;
use arrow_schema::{DataType, Field, Schema};
use colbridge::orc::{ReaderBuilder, WriterBuilder};
use colbridge::{Literal, Predicate, RowSelection, Step};

use super::round_trip::{codecs, random_writer, writable_types};
use super::{read, row_count, uncompressed, write};
use crate::support::{Random, assert_same_rows, column_values, corpus, files_in, fixture, table};

/// What a read through the decoder without I/O took.
#[derive(Debug, Default)]
struct Traffic {
    round_trips: usize,
    bytes: usize,
}

fn read_remotely(builder: ReaderBuilder, file: &Buffer) -> (Vec<RecordBatch>, Traffic) {
    let mut decoder = builder.build_decoder(file.len() as u64).unwrap();
    let mut batches = Vec::new();
    let mut traffic = Traffic::default();
    loop {
        match decoder.step().unwrap() {
            Step::Need(ranges) => {
                let slices =
                    ranges.iter().map(|range| Buffer::from(&file[range.start as usize..range.end as usize]));
                let buffers: Vec<_> = slices.collect();
                traffic.round_trips += 1;
                traffic.bytes += buffers.iter().map(Buffer::len).sum::<usize>();
                decoder.supply(buffers).unwrap();
            }
            Step::Batch(batch) => batches.push(batch),
            _ => return (batches, traffic),
        }
    }
}

fn random_selection(random: &mut Random, rows: usize) -> RowSelection {
    let longest = random.pick(&[1, 3, rows / 5 + 1]);
    let range = |random: &mut Random| {
        let start = random.below(rows) as u64;
        start..(start + 1 + random.below(longest) as u64).min(rows as u64)
    };
    (0..random.pick(&[1, 4, 40])).map(|_| range(random)).collect()
}

/// The selected rows of `all`, as slices.
fn selected(all: &[RecordBatch], selection: &RowSelection) -> Vec<RecordBatch> {
    let mut first = 0;
    let slices = |batch: &RecordBatch| {
        let start = first;
        let end = first + batch.num_rows() as u64;
        first = end;
        let own = selection.intersect(&(start..end).into());
        let slice = |range: &std::ops::Range<u64>| {
            batch.slice((range.start - start) as usize, (range.end - range.start) as usize)
        };
        own.ranges().iter().map(slice).collect::<Vec<_>>()
    };
    all.iter().flat_map(slices).collect()
}

#[test]
fn selections_of_random_nested_tables() {
    for seed in 0..100 {
        let mut random = Random::new(seed);
        let schema = random.schema(&writable_types(), 2);
        let batch = [random.batch(&schema, 500)];
        let file = write(random_writer(&mut random), &batch).unwrap();
        let selection = random_selection(&mut random, 500);
        let builder = ReaderBuilder::new()
            .with_batch_size(random.pick(&[3, 50, 8192]))
            .with_dictionaries(seed % 4 == 0);
        let actual = read(builder.with_row_selection(selection.clone()), &file)
            .unwrap_or_else(|error| panic!("{seed}: {error}"));
        assert_same_rows(&selected(&batch, &selection), &actual);
    }
}

/// Long streams whose bytes per row vary widely, so that estimates of what to fetch fall short.
#[test]
fn long_uneven_streams_arrive_whole_however_they_are_fetched() {
    const ROWS: usize = 40_000;
    let mut random = Random::new(5);
    let numbers = Int64Array::from(super::encodings::varied_integers(&mut random, ROWS));
    let length = |row: usize| if row % 9000 < 40 { 2500 } else { row % 2 };
    let text = (0..ROWS)
        .map(|row| (0..length(row)).map(|_| format!("{:08x}", random.next() as u32)).collect::<String>());
    let text = StringArray::from_iter_values(text);
    let prices =
        Decimal128Array::from_iter_values(numbers.values().iter().map(|&value| i128::from(value) * 1000));
    let floats: Float64Array = (0..ROWS).map(|row| (row % 7 > 0).then_some(random.next() as f64)).collect();
    let columns: [ArrayRef; 4] = [Arc::new(numbers), Arc::new(text), Arc::new(prices), Arc::new(floats)];
    let batch = [table(["numbers", "text", "prices", "floats"].into_iter().zip(columns))];
    for codec in codecs().into_iter().step_by(4) {
        let builder =
            WriterBuilder::new().with_compression(codec).with_row_index_stride(3000).with_block_bytes(20_000);
        let file = write(builder.with_dictionary_threshold(0.0), &batch).unwrap();
        for selection in [
            (0..ROWS as u64).into(),
            random_selection(&mut random, ROWS),
            [8990..9001, 39_000..39_001].into_iter().collect(),
        ] {
            let expected =
                arrow_select::concat::concat_batches(&batch[0].schema(), &selected(&batch, &selection))
                    .unwrap();
            let builder = ReaderBuilder::new()
                .with_batch_size(500)
                .with_strings(colbridge::Strings::Utf8)
                .with_row_selection(selection);
            for actual in [read(builder.clone(), &file).unwrap(), read_remotely(builder, &file).0] {
                assert!(
                    arrow_select::concat::concat_batches(&batch[0].schema(), &actual).unwrap() == expected
                );
            }
        }
    }
}

#[test]
fn a_point_query_a_limit_and_a_projection_fetch_little() {
    const ROWS: usize = 1_200_000;
    let mut random = Random::new(1);
    let keys = Int64Array::from_iter_values((0..ROWS as i64).map(|row| row / 4));
    let noise = Float64Array::from_iter_values((0..ROWS).map(|_| random.next() as f64));
    let file = write(
        WriterBuilder::new(),
        &[table([("key", Arc::new(keys) as ArrayRef), ("noise", Arc::new(noise))])],
    )
    .unwrap();

    let (batches, traffic) =
        read_remotely(ReaderBuilder::new().with_predicate(Predicate::eq("key", 123_456)), &file);
    assert_eq!(row_count(&batches), 10_000);
    assert_eq!(column_values(&batches, 0).iter().filter(|key| *key == "123456").count(), 4);
    assert!(traffic.bytes < file.len() / 50 && traffic.round_trips <= 4, "{traffic:?} of {}", file.len());

    let (batches, traffic) = read_remotely(ReaderBuilder::new().with_limit(5), &file);
    assert!(row_count(&batches) == 5 && traffic.bytes < file.len() / 50, "{traffic:?}");
    let (batches, traffic) = read_remotely(ReaderBuilder::new().with_columns(["key"]), &file);
    assert!(
        row_count(&batches) == ROWS && traffic.bytes < file.len() / 10 && traffic.round_trips <= 3,
        "{traffic:?}"
    );
    let (batches, traffic) =
        read_remotely(ReaderBuilder::new().with_predicate(Predicate::lt("key", 0)), &file);
    assert_eq!((batches.len(), traffic.round_trips), (0, 1));
}

#[test]
fn parts_and_shared_metadata() {
    let batch = table([("id", Arc::new(Int64Array::from_iter_values(0..30)) as ArrayRef)]);
    let mut writer = uncompressed().build(Vec::new(), batch.schema()).unwrap();
    for start in [0, 10, 20] {
        writer.write(&batch.slice(start, 10)).and_then(|()| writer.flush()).unwrap();
    }
    let file = Buffer::from(writer.into_inner().unwrap());
    let metadata = ReaderBuilder::new().build(file.clone()).unwrap().metadata().unwrap().clone();
    let builder =
        ReaderBuilder::new().with_metadata(metadata).with_parts([2, 0]).with_row_selection((8..22).into());
    assert_eq!(column_values(&read(builder, &file).unwrap(), 0), ["20", "21", "8", "9"]);
}

/// Checks that for values of one column, predicates that a row satisfies keep that row.
/// Returns how many of them ruled out any others.
fn check_pruning(builder: &ReaderBuilder, file: &Buffer, name: &str, random: &mut Random) -> usize {
    let builder = builder.clone().with_columns([name]);
    let all = read(builder.clone(), file).unwrap();
    let everything = column_values(&all, 0);
    let mut pruned = 0;
    for _ in 0..if all.is_empty() { 0 } else { 3 } {
        let batch = random.pick(&all);
        let cell = batch.column(0).slice(random.below(batch.num_rows()), 1);
        let (text, Ok(literal)) =
            (crate::support::value(&cell, 0), Literal::from_scalar(&Scalar::new(&cell)))
        else {
            break;
        };
        let predicates = match text.as_str() {
            "null" => vec![Predicate::is_null(name)],
            _ => vec![
                Predicate::eq(name, literal.clone()),
                Predicate::lt_eq(name, literal.clone())
                    .and(Predicate::gt_eq(name, literal))
                    .and(Predicate::is_not_null(name)),
            ],
        };
        for predicate in predicates {
            let kept = column_values(&read(builder.clone().with_predicate(predicate), file).unwrap(), 0);
            let count = |values: &[String]| values.iter().filter(|value| **value == text).count();
            assert_eq!(count(&kept), count(&everything), "{name} = {text}");
            pruned += usize::from(kept.len() < everything.len());
        }
    }
    pruned
}

#[test]
fn pruning_keeps_every_match_for_every_type() {
    let mut random = Random::new(9);
    let mut pruned = 0;
    for data_type in writable_types().into_iter().filter(|data_type| !data_type.is_nested()) {
        let has_filter = !matches!(data_type, DataType::Boolean | DataType::Null);
        let schema = Arc::new(Schema::new(vec![Field::new("value", data_type, true)]));
        let batches = [(); 5].map(|()| random.batch(&schema, 40));
        let builder = random_writer(&mut random).with_row_index_stride(10).with_stripe_bytes(700);
        let file = write(builder.with_bloom_filter(has_filter), &batches).unwrap();
        pruned += check_pruning(&ReaderBuilder::new(), &file, "value", &mut random);
    }
    assert!(pruned > 100, "{pruned}");
}

#[test]
fn long_text_nan_and_nested_fields_in_predicates() {
    let long = |last: char| format!("{}{last}", "é".repeat(600));
    let text: ArrayRef =
        Arc::new(StringArray::from_iter_values([long('a'), long('z'), "a".into(), "b".into()]));
    let floats: ArrayRef = Arc::new(Float64Array::from(vec![1.0, f64::NAN, 1.0, 2.0]));
    let inner: ArrayRef = Arc::new(Int64Array::from(vec![1, 2, 3, 4]));
    let fields = vec![Field::new("x", DataType::Int64, true)].into();
    let point = Arc::new(StructArray::new(fields, vec![inner], Some(vec![true, false, true, true].into())));
    let batch = table([("text", text), ("float", floats), ("point", point)]);
    let file = write(uncompressed().with_row_index_stride(2), &[batch]).unwrap();
    let floats_kept = |predicate| {
        column_values(&read(ReaderBuilder::new().with_predicate(predicate), &file).unwrap(), 1).join(" ")
    };
    assert_eq!(floats_kept(Predicate::eq("text", long('z'))), "1.0f NaNf");
    assert_eq!(floats_kept(Predicate::gt("float", 5.0)), "1.0f NaNf");
    assert_eq!(floats_kept(Predicate::gt("point.x", 1)), "1.0f 2.0f");
    assert!(floats_kept(Predicate::is_null("point.x")).starts_with("1.0f NaNf"));
}

#[test]
#[cfg(feature = "default")]
fn selections_and_pruning_in_other_writers_files() {
    let (files, pruned) = check_folder(&fixture("orc"));
    assert!(files >= 4 && pruned > 0, "{files} files, {pruned} pruned");
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_selections_and_pruning() {
    let (files, pruned) = check_folder(&corpus("orc"));
    assert!(files > 75 && pruned > 100, "{files} files, {pruned} pruned");
}

/// Returns how many files could be read, and how many predicates spared rows.
fn check_folder(folder: &std::path::Path) -> (usize, usize) {
    let mut random = Random::new(1);
    let mut files = 0;
    let mut pruned = 0;
    for path in &files_in(folder, "orc") {
        let file = Buffer::from(std::fs::read(path).unwrap());
        let builders = [
            ReaderBuilder::new(),
            ReaderBuilder::new().with_timestamp_unit(arrow_schema::TimeUnit::Microsecond),
        ];
        let readable =
            builders.into_iter().find_map(|builder| Some((read(builder.clone(), &file).ok()?, builder)));
        let Some((all, builder)) = readable.filter(|(all, _)| !all.is_empty()) else { continue };
        println!("{}", path.display());
        let rows = row_count(&all);
        let sparse =
            (0..20).map(|_| random.below(rows) as u64).map(|row| row..(row + 3).min(rows as u64)).collect();
        let last = (rows as u64 - 1..rows as u64).into();
        for selection in [sparse, last] {
            let actual =
                read_remotely(builder.clone().with_row_selection(RowSelection::clone(&selection)), &file).0;
            assert_same_rows(&selected(&all, &selection), &actual);
        }
        for field in all[0].schema().fields().iter().filter(|field| !field.data_type().is_nested()) {
            pruned += check_pruning(&builder, &file, field.name(), &mut random);
        }
        files += 1;
    }
    (files, pruned)
}
