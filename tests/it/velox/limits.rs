//! Inputs that ask for too much, and large ones that must work.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::*;
use arrow_buffer::{Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::Field;
use colbridge::velox::vector;
use colbridge::{ErrorKind, Limits};

use super::*;
use crate::support::table;

#[track_caller]
fn assert_limit<T: std::fmt::Debug>(outcome: Result<T>) {
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Limit);
}

fn limited(limits: Limits) -> ReadOptions {
    ReadOptions::new().with_limits(limits)
}

#[test]
fn limit_depth() {
    assert_limit("ARRAY(".repeat(100_000).parse::<Type>());
    assert_limit(read_vector(&bytes().vector(0, &r#"{"cTypes":["#.repeat(100_000), 0), ReadOptions::new()));
    assert_limit(read_vector(
        &Bytes(bytes().vector(3, INTEGER, 1).raw(&[1]).0.repeat(10_000)),
        ReadOptions::new(),
    ));
    let runs = Bytes(bytes().sized("RLE").ints(&[1]).0.repeat(10_000)).page(1);
    assert_limit(read(Format::PrestoPage, &runs, &schema("ROW(a INTEGER)")));
    for format in SCHEMALESS {
        assert_limit(read_with(
            format,
            &[],
            &schema("ROW(a ARRAY(ARRAY(DATE)))"),
            limited(Limits::default().with_max_depth(1)),
        ));
    }
}

#[test]
fn limit_columns() {
    let limits = Limits::default().with_max_columns(2);
    let text = "ROW(a DATE, b ARRAY(DATE))";
    assert_limit(Type::parse_with_limits(text, &limits));
    for format in FORMATS {
        let bytes = write(format, &RecordBatch::new_empty(schema(text))).unwrap();
        assert_limit(read_with(format, &bytes, &schema(text), limited(limits)));
    }
}

#[test]
fn limit_declared_sizes() {
    let options = limited(Limits::default().with_max_decoded_bytes(1 << 20));
    let ints = schema("ROW(a INTEGER)");
    let page = bytes().ints(&[1]).raw(&[1]).ints(&[i32::MAX, 4, 0, 0, 0]);
    assert_limit(read_with(Format::PrestoPage, &page.0, &ints, options.clone()));
    assert_limit(read_with(Format::CompactRow, &bytes().ints(&[i32::MAX, 1]).raw(&[1, 0]).0, &ints, options));
    assert_limit(read_vector(&bytes().ints(&[0, i32::MAX]), ReadOptions::new()));
    let counted = bytes().sized("INT_ARRAY").ints(&[i32::MAX]).raw(&[0]).page(i32::MAX);
    assert_eq!(read(Format::PrestoPage, &counted, &ints).unwrap_err().kind(), ErrorKind::Damaged);
}

#[test]
fn limit_expansion_goes_a_batch_at_a_time() {
    let run = bytes().sized("RLE").ints(&[i32::MAX]).int_block(&[3]);
    let first = read_with(
        Format::PrestoPage,
        &run.clone().page(i32::MAX),
        &schema("ROW(a INTEGER)"),
        ReadOptions::new().with_limit(2),
    );
    assert_eq!(shown(&first.unwrap(), 0), "3; 3");
    let one_list = bytes().sized("ARRAY").raw(&run.0).ints(&[1, 0, i32::MAX]).raw(&[0]).page(1);
    assert_limit(read(Format::PrestoPage, &one_list, &schema("ROW(a ARRAY(INTEGER))")));

    // Each row is the same 1,000 elements, so few fit the limit at once.
    let list =
        bytes().vector(0, INTEGERS, 1).raw(&[0]).int_buffer(&[0]).int_buffer(&[1000]).int_vector(&[1; 1000]);
    let constant = bytes().vector(1, INTEGERS, 200).raw(&[0, 0]).raw(&list.0).ints(&[0]);
    let batches = read_vector(&constant, limited(Limits::default().with_max_decoded_bytes(100_000))).unwrap();
    assert!(batches.iter().all(|batch| batch.num_rows() <= 25));
    assert_eq!(batches.iter().map(RecordBatch::num_rows).sum::<usize>(), 200);
}

#[test]
fn scale_depth_128_on_a_small_stack() {
    fn deep() {
        let mut array = Arc::new(StringArray::from(vec![Some("at the very bottom"), None])) as ArrayRef;
        for level in 0..128 {
            let field = Arc::new(Field::new("item", array.data_type().clone(), true));
            let nulls = Some(NullBuffer::from(vec![true, false]));
            array = match level % 2 {
                0 => Arc::new(ListArray::new(field, OffsetBuffer::from_lengths([2, 0]), array, nulls)),
                _ => Arc::new(StructArray::new(vec![field].into(), vec![array], nulls)),
            };
        }
        let batch = table([("deep", array)]);
        let parsed = schema(&Type::from_schema(&batch.schema()).unwrap().to_string());
        for format in FORMATS {
            let bytes = write(format, &batch).unwrap();
            let options = ReadOptions::new().with_format(format);
            let options =
                if format == Format::VeloxVector { options } else { options.with_schema(parsed.clone()) };
            let reader = colbridge::open_stream(bytes.as_slice(), &options.with_batch_size(1)).unwrap();
            let read: Vec<_> = reader.map(Result::unwrap).collect();
            // The comparison needs more stack than what it checks.
            std::thread::scope(|scope| {
                let compare = || assert_eq!(shown(&read, 0), shown(std::slice::from_ref(&batch), 0));
                std::thread::Builder::new().stack_size(32 << 20).spawn_scoped(scope, compare).unwrap();
            });
        }
    }
    std::thread::Builder::new().stack_size(2 << 20).spawn(deep).unwrap().join().unwrap();
}

#[test]
#[ignore = "slow in a debug build"]
fn scale_100_000_columns() {
    let names: Vec<String> = (0..100_000).map(|column| format!("c{column}")).collect();
    let batch = table(
        names
            .iter()
            .zip(0..)
            .map(|(name, n)| (name.as_str(), Arc::new(Int32Array::from(vec![Some(n), None])) as ArrayRef)),
    );
    assert_eq!(schema(&Type::from_schema(&batch.schema()).unwrap().to_string()), batch.schema());
    FORMATS
        .into_iter()
        .for_each(|format| assert!(round_trip(format, &batch) == std::slice::from_ref(&batch)));
}

#[test]
#[ignore = "slow in a debug build"]
fn scale_a_million_pages() {
    let pages = bytes().int_block(&[1]).page(1).repeat(1_000_000);
    let reader =
        colbridge::velox::presto::ReaderBuilder::new(schema("ROW(a INTEGER)")).build(pages.as_slice());
    assert_eq!(reader.unwrap().map(|batch| batch.unwrap().num_rows()).sum::<usize>(), 1_000_000);
}

/// One batch of 22 views of the same 100 MB value.
#[test]
#[ignore = "writes 2 GiB four times"]
fn scale_strings_past_2_gib() {
    let value = BinaryArray::new(
        OffsetBuffer::from_lengths([100_000_000]),
        Buffer::from(vec![7u8; 100_000_000]),
        None,
    );
    let views =
        arrow_select::take::take(&BinaryViewArray::from(&value), &Int32Array::from(vec![0; 22]), None);
    let batch = table([("v", views.unwrap())]);
    for format in FORMATS {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(format!("large.{}", format.extension()));
        let mut writer = colbridge::create(&path, batch.schema(), &WriteOptions::new()).unwrap();
        writer.write(&batch).and_then(|()| writer.finish()).unwrap();
        let is_whole = |batch: RecordBatch| {
            batch.column(0).as_binary_view().iter().filter(|it| *it == Some(value.value(0))).count()
        };
        assert_eq!(
            colbridge::open(&path, &ReadOptions::new())
                .unwrap()
                .map(|batch| is_whole(batch.unwrap()))
                .sum::<usize>(),
            22
        );
    }
}

#[test]
fn scale_a_vector_larger_than_what_is_held_in_memory() {
    const ROWS: i64 = 1 << 16;
    let batch = table([("n", Arc::new(Int64Array::from_iter_values(0..ROWS)) as ArrayRef)]);
    let mut writer = vector::WriterBuilder::new().build(Vec::new(), batch.schema()).unwrap();
    for _ in 0..80 {
        writer.write(&batch).unwrap();
        assert!(writer.memory_size() <= 32 << 20);
    }
    let file = writer.into_inner().unwrap();
    let reader = vector::ReaderBuilder::new().with_batch_size(ROWS as usize).build(file.as_slice()).unwrap();
    let same =
        |read: &RecordBatch| read.column(0).as_primitive::<Int64Type>() == batch.column(0).as_primitive();
    assert_eq!(reader.map(Result::unwrap).filter(same).count(), 80);
}
