//! Exact filters on parts that are long enough for a reader to change its ways.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{BooleanArray, Int64Array, ListArray, RecordBatch, StringViewArray};
use arrow_schema::ArrowError;
use arrow_select::filter::filter_record_batch;
use colbridge::{ErrorKind, Filter, Format, Predicate, Step, WriteOptions};

use super::{FORMATS, File, Query};
use crate::support::table;

const ROWS: i64 = 300_000;

/// Which ids pass.
type Pattern = fn(i64) -> bool;

fn scramble(id: i64) -> u64 {
    (id as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 16
}

fn rows() -> RecordBatch {
    let text = |id: i64| (id % 11 > 0).then(|| format!("a text of {:x}", scramble(id)));
    let kind =
        |id: i64| (id % 13 > 0).then(|| ["red", "a rather long blue", "green"][scramble(id) as usize % 3]);
    let list = |id: i64| (id % 7 > 0).then(|| (0..id % 3).map(move |item| Some(id + item)));
    table([
        ("id", Arc::new(Int64Array::from_iter_values(0..ROWS)) as _),
        ("text", Arc::new((0..ROWS).map(text).collect::<StringViewArray>()) as _),
        ("kind", Arc::new((0..ROWS).map(kind).collect::<StringViewArray>()) as _),
        ("list", Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>((0..ROWS).map(list))) as _),
    ])
}

/// One long part and a short one.
fn written(format: Format, batch: &RecordBatch) -> File {
    let mut writer =
        colbridge::create_stream(Vec::new(), batch.schema(), &WriteOptions::new().with_format(format))
            .unwrap();
    writer.write(&batch.slice(0, 290_000)).unwrap();
    writer.flush().unwrap();
    writer.write(&batch.slice(290_000, 10_000)).unwrap();
    File(format, writer.into_inner().unwrap().into())
}

fn by_id(passes: Pattern) -> Filter {
    Filter::from_fn(["id"], move |batch| {
        Ok(BooleanArray::from_unary(batch["id"].as_primitive::<Int64Type>(), passes))
    })
}

#[test]
fn any_pattern_of_survivors_gives_exactly_its_rows() {
    let patterns: [Pattern; 8] = [
        |_| false,
        |_| true,
        |id| scramble(id).is_multiple_of(5000),
        |id| scramble(id).is_multiple_of(10),
        |id| id % 20_000 < 3000,
        // Dense, then none for long enough to skip again, then few or many.
        |id| !(50_000..200_000).contains(&id),
        |id| id < 40_000 || id % 90_001 == 0,
        |id| id >= ROWS - 10_001,
    ];
    let all = rows();
    for format in FORMATS {
        let file = written(format, &all);
        for (number, passes) in patterns.into_iter().enumerate() {
            let selection = (number % 3 == 0).then_some([5..70_000, 70_100..295_000]);
            let is_selected =
                |id: i64| selection.iter().all(|all| all.iter().any(|rows| rows.contains(&(id as u64))));
            let mask = (0..ROWS).map(|id| passes(id) && is_selected(id)).collect();
            let expected = filter_record_batch(&all, &mask).unwrap();
            for (is_remote, limit) in [(false, None), (true, None), (number % 2 == 0, Some(17))] {
                let query = Query {
                    filters: vec![by_id(passes)],
                    selection: selection.clone().map(FromIterator::from_iter),
                    has_row_numbers: true,
                    is_remote,
                    limit,
                    ..Query::default()
                };
                let (actual, _) = file.read(&query).unwrap();
                let expected = expected.slice(0, expected.num_rows().min(limit.unwrap_or(u64::MAX) as usize));
                assert!(actual.columns()[..4] == *expected.columns(), "{format}, pattern {number}");
                assert!(actual["_row"] == expected["id"].clone(), "{format}, pattern {number}");
            }
        }
    }
}

#[test]
fn text_is_filtered_the_same_with_and_without_a_dictionary() {
    let all = rows();
    let column = |name| all[name].as_string_view().iter();
    let wanted = all["text"].as_string_view().value(123_456);
    for format in FORMATS {
        let file = written(format, &all);
        let cases: [(Predicate, BooleanArray); 3] = [
            (Predicate::gt("kind", "green"), column("kind").map(|kind| kind > Some("green")).collect()),
            (
                Predicate::is_null("kind").or(Predicate::lt("kind", "b")),
                column("kind").map(|kind| kind < Some("b")).collect(),
            ),
            (Predicate::eq("text", wanted), column("text").map(|text| text == Some(wanted)).collect()),
        ];
        for (predicate, mask) in cases {
            let (actual, _) =
                file.read(&Query { filters: vec![predicate.clone().into()], ..Query::default() }).unwrap();
            assert!(actual.num_rows() > 0);
            assert!(
                actual.columns() == filter_record_batch(&all, &mask).unwrap().columns(),
                "{format}: {predicate:?}"
            );
        }
    }
}

#[test]
fn other_columns_are_fetched_only_near_the_survivors() {
    let all = rows();
    for format in FORMATS {
        let File(_, bytes) = written(format, &all);
        let filter = by_id(|id| id == 150_000);
        let size = bytes.len() as u64;
        let mut decoder = match format {
            Format::Parquet => colbridge::parquet::ReaderBuilder::new()
                .with_filter(filter)
                .with_columns(["text"])
                .build_decoder(size),
            _ => colbridge::orc::ReaderBuilder::new()
                .with_filter(filter)
                .with_columns(["text"])
                .build_decoder(size),
        }
        .unwrap();
        let mut fetched = 0;
        let mut rows = 0;
        loop {
            match decoder.step().unwrap() {
                Step::Need(ranges) => {
                    let cut = ranges
                        .iter()
                        .map(|range| bytes.slice_with_length(range.start as usize, range.clone().count()));
                    decoder.supply(cut.inspect(|buffer| fetched += buffer.len() as u64).collect()).unwrap();
                }
                Step::Batch(batch) => rows += batch.num_rows(),
                _ => break,
            }
        }
        let stored = |path| {
            let statistics = decoder.metadata().unwrap().statistics(path).unwrap();
            statistics["stored_bytes"]
                .as_primitive::<arrow_array::types::UInt64Type>()
                .values()
                .iter()
                .sum::<u64>()
        };
        assert_eq!(rows, 1);
        assert!(fetched < stored("id") + stored("text") / 4, "{format}: {fetched} of {size} bytes");
    }
}

#[test]
fn a_function_fails_only_for_rows_that_earlier_filters_leave() {
    let all = rows();
    for format in FORMATS {
        let file = written(format, &all);
        let calls = Arc::new(AtomicUsize::new(0));
        let counter = calls.clone();
        let dislikes_odd = Filter::from_fn(["id"], move |batch| {
            counter.fetch_add(1, Ordering::Relaxed);
            let ids = batch["id"].as_primitive::<Int64Type>();
            match ids.values().iter().any(|id| id % 2 == 1) {
                true => Err(ArrowError::ComputeError("an odd id".into())),
                false => Ok(BooleanArray::from_unary(ids, |id| id < 10)),
            }
        });
        let read = |filters| file.read(&Query { filters, columns: Some(Vec::new()), ..Query::default() });
        assert_eq!(read(vec![by_id(|id| id % 2 == 0), dislikes_odd.clone()]).unwrap().0.num_rows(), 5);

        calls.store(0, Ordering::Relaxed);
        let error = read(vec![dislikes_odd]).unwrap_err();
        assert_eq!((error.kind(), calls.load(Ordering::Relaxed)), (ErrorKind::InvalidArgument, 1));
        assert!(error.to_string().contains("an odd id"), "{error}");

        let too_few = Filter::from_fn(["id"], |_| Ok(BooleanArray::from(vec![true])));
        assert!(read(vec![too_few]).unwrap_err().to_string().contains("gave 1 answers"));
        assert!(read(vec![Predicate::eq("missing", 1).into()]).unwrap_err().to_string().contains("missing"));
    }
}
