//! Whole files from other writers, and the options that shape what they are read as.

use std::io::Cursor;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch};
use arrow_schema::{DataType, TimeUnit};
use colbridge::parquet::{ReaderBuilder, WriterBuilder};
use colbridge::{ErrorKind, Remedy, Strings};

use super::crafted::Thrift::I32;
use super::crafted::*;
use super::{fixtures, load, read, read_remote, write};
use crate::support::{assert_same_rows, column_values, value};

fn expected(name: &str) -> Vec<RecordBatch> {
    let bytes = load(&format!("{}.arrow", name.split('.').next().unwrap()));
    arrow_ipc::reader::FileReader::try_new(Cursor::new(bytes.as_slice()), None)
        .unwrap()
        .map(Result::unwrap)
        .collect()
}

fn types(batch: &RecordBatch) -> Vec<DataType> {
    batch.columns().iter().map(|column| column.data_type().clone()).collect()
}

#[test]
#[cfg(all(feature = "brotli", feature = "gzip", feature = "lz4", feature = "snappy", feature = "zstd"))]
fn fixtures_hold_their_rows_however_they_are_read() {
    for (name, file) in fixtures() {
        println!("{name}");
        let builder = ReaderBuilder::new().with_timestamp_unit(TimeUnit::Millisecond);
        for rows in [1, 7, 64, 8192] {
            let batches = read(builder.clone().with_batch_size(rows), &file).unwrap();
            assert!(batches.iter().all(|batch| batch.num_rows() <= rows));
            assert_same_rows(&expected(&name), &batches);
        }
        for builder in [builder.clone().with_dictionaries(true), builder.with_strings(Strings::Utf8)] {
            assert_same_rows(&expected(&name), &read_remote(builder.with_batch_size(33), &file).unwrap().0);
        }
    }
}

#[test]
fn types_follow_the_annotations() {
    use DataType::*;
    let reader = ReaderBuilder::new().build(load("flat.indexed.parquet")).unwrap();
    assert_eq!(reader.source_types()[6], "FIXED_LEN_BYTE_ARRAY(7) (DECIMAL(15, 2))");
    assert!(!reader.schema().field(0).is_nullable() && reader.schema().field(1).is_nullable());
    let wanted =
        [Int64, Boolean, Int8, Int32, UInt64, Float64, Decimal128(15, 2), Date32, Utf8View, Utf8View];
    assert_eq!(types(&RecordBatch::new_empty(reader.schema())), wanted);
}

#[test]
fn the_stored_schema_restores_types_and_metadata_in_any_projection() {
    let file = load("hinted.stored.parquet");
    let original = expected("hinted").remove(0);
    for positions in [vec![0, 1, 2, 3, 4, 5], vec![4, 0], vec![1]] {
        let batch = read(ReaderBuilder::new().with_projection(positions.clone()), &file).unwrap().remove(0);
        let wanted = original.project(&positions).unwrap();
        assert_eq!(types(&batch), types(&wanted));
        assert_eq!(batch.schema().metadata, wanted.schema().metadata);
    }
    let schema = ReaderBuilder::new().build(file).unwrap().schema();
    assert_eq!(schema.field(0).metadata()["note"], "kept");
    assert_eq!(schema.field(5).extension_type_name(), Some("arrow.uuid"));
}

#[test]
fn nested_fields_are_projected_through_lists() {
    let builder = ReaderBuilder::new().with_columns(["points.x", "point.tags"]);
    let batch = read(builder, &load("nested.indexed.parquet")).unwrap().remove(0);
    let whole = expected("nested").remove(0).slice(0, batch.num_rows());
    let points = batch.column(0).as_list::<i32>();
    let all_points = whole["points"].as_list::<i32>();
    let x = points.values().as_struct();
    let point = batch.column(1).as_struct();
    assert_eq!((x.column_names(), point.column_names()), (vec!["x"], vec!["tags"]));
    assert_eq!((points.offsets(), points.nulls()), (all_points.offsets(), all_points.nulls()));
    assert_eq!(point.nulls(), whole["point"].nulls());
    let all_x = all_points.values().as_struct().column(0);
    assert_eq!(x.nulls(), all_points.values().slice(0, x.len()).nulls());
    assert!(
        (0..x.len())
            .filter(|&item| x.is_valid(item))
            .all(|item| value(x.column(0), item) == value(all_x, item))
    );
}

#[test]
fn no_columns_still_count_rows() {
    let batches = read(ReaderBuilder::new().with_projection([]), &load("flat.indexed.parquet")).unwrap();
    assert_eq!(
        batches.iter().map(|batch| (batch.num_rows(), batch.num_columns())).collect::<Vec<_>>(),
        [(100, 0), (50, 0)]
    );
}

#[test]
fn batches_share_the_stored_dictionary() {
    let builder = ReaderBuilder::new().with_columns(["text"]).with_dictionaries(true).with_batch_size(50);
    let batches = read(builder, &load("flat.indexed.parquet")).unwrap();
    let [first, second] = [0, 1].map(|batch| batches[batch].column(0).as_any_dictionary().values());
    assert!(Arc::ptr_eq(first, second));
    assert_eq!(first.len(), 6);
}

#[test]
fn an_int96_overflow_names_its_row_and_spares_the_others() {
    let file = load("far.int96.parquet");
    let error = read(ReaderBuilder::new().with_batch_size(2), &file).unwrap_err();
    assert_eq!(
        (error.column(), error.row(), error.remedy()),
        (Some("at"), Some(2), Some(Remedy::CoarserTimeUnit))
    );
    assert_same_rows(
        &[expected("far")[0].slice(0, 2)],
        &read(ReaderBuilder::new().with_limit(2), &file).unwrap(),
    );
    let error = read(ReaderBuilder::new().with_timestamp_unit(TimeUnit::Second), &file).unwrap_err();
    assert_eq!((error.kind(), error.remedy()), (ErrorKind::OutOfRange, None));
}

#[test]
fn text_that_is_not_utf8_names_its_row_and_reads_as_bytes() {
    // [["a", "b"], [], ["c", "\xff"]]
    let levels = [runs(&[(1, 0), (1, 1), (2, 0), (1, 1)]), runs(&[(2, 1), (1, 0), (2, 1)])].concat();
    let body = [&levels[..], b"\x01\0\0\0a\x01\0\0\0b\x01\0\0\0c\x01\0\0\0\xff"].concat();
    let words = leaf("words", REPEATED, BYTE_ARRAY, vec![(6, I32(0))]);
    let file = Crafted { levels: 5, ..Crafted::flat(words, 3, page(5, PLAIN, &body)) }.build();
    for builder in
        [ReaderBuilder::new(), ReaderBuilder::new().with_row_selection([0..1, 2..3].into_iter().collect())]
    {
        let error = read(builder, &file).unwrap_err();
        assert_eq!(
            (error.column(), error.row(), error.remedy()),
            (Some("words"), Some(2), Some(Remedy::ReadAsBytes))
        );
    }
    let batches = read(ReaderBuilder::new().with_column_strings("words", Strings::Binary), &file).unwrap();
    assert_eq!(column_values(&batches, 0)[2], "[x[63], x[ff]]");
}

#[test]
fn a_row_may_span_pages() {
    let pages = [
        page(2, PLAIN, &[runs(&[(2, 0)]), runs(&[(2, 1)]), integers(&[1, 2])].concat()),
        page(1, PLAIN, &[runs(&[(1, 1)]), runs(&[(1, 1)]), integers(&[3])].concat()),
        page(0, PLAIN, &[runs(&[]), runs(&[])].concat()),
        page(2, PLAIN, &[runs(&[(1, 1), (1, 0)]), runs(&[(2, 1)]), integers(&[4, 5])].concat()),
    ];
    let file =
        Crafted { levels: 5, ..Crafted::flat(leaf("a", REPEATED, INT32, vec![]), 3, pages.concat()) }.build();
    let values = |builder: ReaderBuilder| column_values(&read(builder.with_batch_size(1), &file).unwrap(), 0);
    assert_eq!(values(ReaderBuilder::new()), ["[1]", "[2, 3, 4]", "[5]"]);
    assert_eq!(values(ReaderBuilder::new().with_row_selection((2..3).into())), ["[5]"]);
}

#[test]
fn legacy_lists_are_told_apart_by_the_name_of_the_repeated_group() {
    let pages = page(2, PLAIN, &[runs(&[(1, 0), (1, 1)]), runs(&[(2, 1)]), integers(&[1, 2])].concat());
    for (name, row) in [("bag", "[1, 2]"), ("array", "[{x: 1}, {x: 2}]"), ("a_tuple", "[{x: 1}, {x: 2}]")] {
        let schema = vec![
            group("a", REQUIRED, Some(3)),
            group(name, REPEATED, None),
            leaf("x", REQUIRED, INT32, vec![]),
        ];
        let file = Crafted { schema, pages: pages.clone(), rows: 1, levels: 2, ..Crafted::default() }.build();
        assert_eq!(column_values(&read(ReaderBuilder::new(), &file).unwrap(), 0), [row]);
    }
}

#[test]
#[cfg(feature = "threads")]
fn threads_give_the_same_batches() {
    let whole = expected("nested").remove(0);
    let file = write(WriterBuilder::new().with_page_rows(9), &whole);
    let builder = ReaderBuilder::new().with_batch_size(20);
    assert_eq!(read(builder.clone().with_threads(3), &file).unwrap(), read(builder, &file).unwrap());
}
