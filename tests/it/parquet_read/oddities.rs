//! What real writers get wrong around the values, and columns that cannot be read.

use std::sync::Arc;

use arrow_array::{ArrayRef, DurationMillisecondArray, Int64Array, StringArray, StructArray};
use arrow_buffer::Buffer;
use arrow_schema::{DataType, Field, Schema, TimeUnit};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use colbridge::parquet::{ReaderBuilder, WriterBuilder};
use colbridge::{ErrorKind, Predicate};

use super::crafted::Thrift::{Bytes, I32, I64, List, Struct};
use super::crafted::*;
use super::{read, row_count, write};
use crate::support::{column_values, table};

fn position(bytes: &[u8], wanted: &[u8]) -> usize {
    bytes.windows(wanted.len()).position(|window| window == wanted).unwrap()
}

fn message(fields: Vec<Field>, metadata: &[(&str, &str)]) -> Vec<u8> {
    let mut schema = Schema::new(fields);
    for (key, value) in metadata {
        schema.metadata.insert(*key, *value);
    }
    arrow_ipc::writer::StreamWriter::try_new(Vec::new(), &schema).unwrap().get_ref().clone()
}

fn stored_schema(message: &[u8]) -> (i64, Thrift) {
    let item = vec![(1, Bytes("ARROW:schema".into())), (2, Bytes(BASE64_STANDARD.encode(message).into()))];
    (5, List(vec![Struct(item)]))
}

#[test]
fn old_parquet_cpp_is_not_believed_about_dictionary_input() {
    let keyed = DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into());
    // The rows are "z" and null, and the statistics know of neither.
    let is_believed = |writer: &str, input: Option<&DataType>| {
        let body = [&runs(&[(1, 1), (1, 0)])[..], b"\x01\0\0\0z"].concat();
        let mut file =
            Crafted::flat(leaf("a", OPTIONAL, BYTE_ARRAY, vec![(6, I32(0))]), 2, page(2, PLAIN, &body));
        file.statistics = vec![(3, I64(0)), (5, Bytes("b".into())), (6, Bytes("a".into()))];
        file.footer = vec![(6, Bytes(writer.into())), (7, List(vec![Struct(vec![(1, Struct(vec![]))])]))];
        file.footer.extend(
            input.map(|input| stored_schema(&message(vec![Field::new("a", input.clone(), true)], &[]))),
        );
        let file = file.build();
        [Predicate::is_null("a"), Predicate::eq("a", "z")].map(|predicate| {
            row_count(&read(ReaderBuilder::new().with_predicate(predicate), &file).unwrap()) == 0
        })
    };
    for writer in [
        "parquet-cpp version 1.5.1-SNAPSHOT",
        "parquet-cpp-arrow version 4.0.1",
        "parquet-cpp-arrow version 10.0.1",
    ] {
        assert_eq!(is_believed(writer, Some(&keyed)), [false; 2], "{writer}");
        assert_eq!(is_believed(writer, None), [false; 2], "{writer}");
        assert_eq!(is_believed(writer, Some(&DataType::Utf8)), [true; 2], "{writer}");
    }
    for writer in ["parquet-cpp version 1.4.0", "parquet-cpp-arrow version 11.0.0"] {
        assert_eq!(is_believed(writer, Some(&keyed)), [true; 2], "{writer}");
    }
}

/// `file` with another field of its footer.
fn amended(file: &Buffer, field: (i64, Thrift)) -> Buffer {
    let (rest, trailer) = file.split_at(file.len() - 9);
    // A later field of the same number takes the place of the first.
    let field = Struct(vec![field]).encode();
    let length = u32::from_le_bytes(trailer[1..5].try_into().unwrap()) + field.len() as u32 - 1;
    [rest, &field, &length.to_le_bytes(), b"PAR1"].concat().into()
}

#[test]
fn a_page_maximum_that_may_be_cut_is_not_used() {
    let batch = table([("a", Arc::new(StringArray::from(vec!["b", "d", "dog", "e"])) as ArrayRef)]);
    let file = write(WriterBuilder::new().with_page_rows(2), &batch);
    let rows = |writer: &str, value| {
        let builder = ReaderBuilder::new().with_predicate(Predicate::eq("a", value));
        row_count(&read(builder, &amended(&file, (6, Bytes(writer.into())))).unwrap())
    };
    assert_eq!(rows("github.com/parquet-go/parquet-go", "dog"), 2);
    for writer in [
        "github.com/segmentio/parquet-go",
        "github.com/segmentio/parquet-go version 0.0.0(build f785677b9a75)",
    ] {
        assert_eq!((rows(writer, "dog"), rows(writer, "b")), (4, 2));
    }
}

#[test]
fn a_stored_schema_outlives_its_bad_items() {
    let wait = Field::new("wait", DataType::Duration(TimeUnit::Millisecond), false);
    let odd = Field::new("odd", DataType::Int64, false);
    let waits = Arc::new(DurationMillisecondArray::from(vec![5])) as ArrayRef;
    let numbers = Arc::new(Int64Array::from(vec![7])) as ArrayRef;
    let pair = StructArray::from(vec![
        (Arc::new(odd.clone()), numbers.clone()),
        (Arc::new(wait.clone()), waits.clone()),
    ]);
    let file =
        write(WriterBuilder::new(), &table([("odd", numbers), ("wait", waits), ("pair", Arc::new(pair))]));

    let strange = odd.with_data_type(DataType::FixedSizeBinary(8));
    let mut noted = wait.clone();
    noted.metadata_mut().insert("note", "FIELD");
    let fields = vec![strange.clone(), noted, Field::new_struct("pair", vec![strange, wait.clone()], false)];
    let mut bytes = message(fields, &[("blob", "WHOLE"), ("kept", "yes")]);
    // The two strange fields get a type number that Arrow does not have.
    let fields =
        arrow_ipc::root_as_message(&bytes[8..]).unwrap().header_as_schema().unwrap().fields().unwrap();
    let types = [fields.get(0), fields.get(2).children().unwrap().get(0)].map(|field| {
        8 + field._tab.loc() + usize::from(field._tab.vtable().get(arrow_ipc::Field::VT_TYPE_TYPE))
    });
    types.into_iter().for_each(|at| bytes[at] = 99);
    for text in [b"FIELD", b"WHOLE"] {
        let at = position(&bytes, text);
        bytes[at] = 0xff;
    }

    let file = amended(&file, stored_schema(&bytes));
    let schema = read(ReaderBuilder::new(), &file).unwrap()[0].schema();
    assert_eq!(
        (schema.field(0).data_type(), schema.field(1).data_type()),
        (&DataType::Int64, wait.data_type())
    );
    let DataType::Struct(pair) = schema.field(2).data_type() else { panic!("{schema}") };
    assert_eq!((pair[0].data_type(), pair[1].data_type()), (&DataType::Int64, wait.data_type()));
    assert_eq!(
        schema.field(1).metadata().get("colbridge.base64.note"),
        Some(&BASE64_STANDARD.encode(b"\xffIELD"))
    );
    assert_eq!(schema.metadata.get("colbridge.base64.blob"), Some(&BASE64_STANDARD.encode(b"\xffHOLE")));
    assert_eq!(schema.metadata.get("kept").unwrap(), "yes");
}

#[test]
fn the_old_converted_null_is_null() {
    let column = leaf("a", OPTIONAL, INT32, vec![(6, I32(24))]);
    let file = Crafted::flat(column, 2, page(2, PLAIN, &runs(&[(2, 0)]))).build();
    assert_eq!(read(ReaderBuilder::new(), &file).unwrap()[0].column(0).data_type(), &DataType::Null);
}

#[test]
fn a_decimal_beyond_its_precision_is_refused_or_widened() {
    let cases = [
        (INT32, 4, 5),
        (INT32, 4, 9),
        (FIXED, 9, 20),
        (FIXED, 16, 12),
        (INT64, 8, 18),
        (FIXED, 3, 5),
        (FIXED, 9, 19),
        (FIXED, 16, 30),
        (FIXED, 20, 38),
        (BYTE_ARRAY, 16, 7),
    ];
    for ((physical, width, digits), sign) in cases.into_iter().flat_map(|case| [(case, 1), (case, -1)]) {
        let numbers = [10i128.pow(digits) - 1, 10i128.pow(digits)].map(|number| number * sign);
        let plain = numbers.map(|number| {
            let mut bytes = arrow_buffer::i256::from_i128(number).to_le_bytes()[..width].to_vec();
            if physical >= BYTE_ARRAY {
                bytes.reverse();
            }
            [if physical == BYTE_ARRAY { integers(&[width as i32]) } else { vec![] }, bytes].concat()
        });
        let column =
            leaf("a", REQUIRED, physical, vec![(2, I32(width as i32)), (6, I32(5)), (8, I32(digits as i32))]);
        let keyed =
            |last| [dictionary_page(2, &plain.concat()), page(2, DICTIONARY, &[1, 2, 0, 2, last])].concat();
        let file = |pages| Crafted::flat(column.clone(), 2, pages).build();
        assert_eq!(row_count(&read(ReaderBuilder::new(), &file(keyed(0))).unwrap()), 2);
        for file in [file(page(2, PLAIN, &plain.concat())), file(keyed(1))] {
            let error = read(ReaderBuilder::new(), &file).unwrap_err();
            assert_eq!((error.column(), error.row()), (Some("a"), Some(1)), "{error}");
            assert!(error.to_string().contains("decimal_precision="), "{error}");
            let batches = read(ReaderBuilder::new().with_decimal_precision(digits as u8 + 1), &file).unwrap();
            assert_eq!(column_values(&batches, 0), numbers.map(|number| number.to_string()));
        }
    }
}

#[test]
fn a_time_outside_the_day_is_refused_or_read_as_a_duration() {
    for outside in [86_400_000, -1] {
        let values = [86_399_999, outside];
        let split: Vec<u8> =
            (0..4).flat_map(|byte| values.map(|value: i32| value.to_le_bytes()[byte])).collect();
        for pages in [page(2, PLAIN, &integers(&values)), page(2, 9, &split)] {
            let file = Crafted::flat(leaf("a", REQUIRED, INT32, vec![(6, I32(7))]), 2, pages).build();
            let error = read(ReaderBuilder::new(), &file).unwrap_err();
            assert_eq!(error.row(), Some(1), "{error}");
            assert!(error.to_string().contains("times_as_durations=true"), "{error}");
            let batches = read(ReaderBuilder::new().with_times_as_durations(true), &file).unwrap();
            assert_eq!(
                batches[0].column(0).as_ref(),
                &DurationMillisecondArray::from(values.map(i64::from).to_vec()) as &dyn arrow_array::Array
            );
        }
    }
}

#[test]
fn a_column_that_cannot_be_read_blocks_no_other() {
    let pages = [page(1, PLAIN, &integers(&[7])), page(1, 77, &integers(&[7]))];
    let chunk = |codec, page: usize| {
        let start = 4 + (page * pages[0].len()) as i64;
        (3, Struct(vec![(4, I32(codec)), (5, I64(1)), (7, I64(pages[page].len() as i64)), (9, I64(start))]))
    };
    let plain = leaf("bad", REQUIRED, INT32, vec![]);
    let cases = [
        (leaf("bad", REQUIRED, 42, vec![]), vec![chunk(0, 0)], "physical type 42"),
        (leaf("bad", 9, INT32, vec![]), vec![chunk(0, 0)], "repetition 9"),
        (leaf("bad", REQUIRED, INT32, vec![(6, I32(5)), (8, I32(99))]), vec![chunk(0, 0)], "76 digits"),
        (
            leaf("bad", REQUIRED, INT32, vec![(10, Struct(vec![(5, Struct(vec![]))]))]),
            vec![chunk(0, 0)],
            "not a type",
        ),
        (plain.clone(), vec![chunk(42, 0)], "codec 42"),
        (plain.clone(), vec![chunk(0, 1)], "77"),
        (plain.clone(), vec![], "does not parse"),
        (plain.clone(), vec![chunk(0, 0), (8, Struct(vec![]))], "column is encrypted"),
        (plain, vec![(8, Struct(vec![]))], "column is encrypted"),
    ];
    for (column, bad_chunk, words) in cases {
        let root = Struct(vec![(4, Bytes("root".into())), (5, I32(2))]);
        let row_group = vec![(1, List(vec![Struct(bad_chunk), Struct(vec![chunk(0, 0)])])), (3, I64(1))];
        let schema = List(vec![root, column, leaf("good", REQUIRED, INT32, vec![])]);
        let footer =
            Struct(vec![(2, schema), (4, List(vec![Struct(row_group)])), (8, Struct(vec![]))]).encode();
        let file: Buffer =
            [b"PAR1", &pages.concat()[..], &footer, &(footer.len() as u32).to_le_bytes(), b"PAR1"]
                .concat()
                .into();
        assert_eq!(ReaderBuilder::new().build(file.clone()).unwrap().schema().fields().len(), 2);
        assert_eq!(
            column_values(&read(ReaderBuilder::new().with_columns(["good"]), &file).unwrap(), 0),
            ["7"]
        );
        let error = read(ReaderBuilder::new(), &file).unwrap_err();
        assert!(error.column() == Some("bad") && error.to_string().contains(words), "{words}: {error}");
        assert!(matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Damaged));
    }
}
