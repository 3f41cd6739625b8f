//! Variants, shapes, and what else a rewrite has to keep.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, BinaryArray, Int64Array, StringArray, StructArray};
use arrow_schema::{Field, Schema};
use colbridge::{ConvertOptions, ErrorKind, Format, Limits, ReadOptions};

use super::*;
use crate::support::table;

fn as_json(file: &[u8]) -> Result<Vec<String>> {
    let limits = Limits::default().with_max_decoded_bytes(1 << 20);
    let options =
        ReadOptions::new().with_format(Format::Parquet).with_variants_as_json(true).with_limits(limits);
    let batches = read_all(colbridge::open_stream(file, &options)?)?;
    let texts = batches.iter().filter_map(|batch| batch.columns().first()?.as_string_view_opt());
    Ok(texts.flatten().map(|text| text.unwrap_or("NULL").to_owned()).collect())
}

fn annotated_struct(source_type: &str, parts: Vec<(&str, ArrayRef)>) -> RecordBatch {
    let array = StructArray::from(table(parts));
    let field = Field::new_struct("v", array.fields().clone(), true);
    let field = field.with_metadata([("colbridge.parquet.type".to_owned(), source_type.to_owned())]);
    RecordBatch::try_new(Arc::new(Schema::new(vec![field])), vec![Arc::new(array)]).unwrap()
}

fn one_variant(metadata: &[u8], value: &[u8]) -> Buffer {
    let bytes = |bytes: &[u8]| Arc::new(BinaryArray::from_vec(vec![bytes])) as ArrayRef;
    let batch = annotated_struct("VARIANT", vec![("metadata", bytes(metadata)), ("value", bytes(value))]);
    write(WriterBuilder::new(), &batch)
}

/// An array whose one element is `value`, or with `twice` an object whose two keys share it.
fn wrapped(value: &[u8], twice: bool) -> Vec<u8> {
    let header: &[u8] =
        if twice { &[0b1110, 2, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0] } else { &[0b1111, 1, 0, 0, 0, 0] };
    [header, &(value.len() as u32).to_le_bytes(), value].concat()
}

#[test]
fn duckdbs_shredded_variant_is_a_marked_struct_or_json() {
    let file = Buffer::from(std::fs::read(fixture("annotated/variant.parquet")).unwrap());
    let batches = read(ReaderBuilder::new(), &file).unwrap();
    assert_eq!(batches[0].schema().field(0).extension_type_name(), Some("arrow.parquet.variant"));
    assert!(batches[0].column(0).as_struct().column_by_name("typed_value").is_some());
    let expected =
        [r#"{"a":1,"b":["x","y"]}"#, r#"{"a":2,"b":[],"c":{"d":0.5}}"#, r#"{"a":"three"}"#, "[true,null]"];
    assert_eq!(as_json(&file).unwrap(), expected);
    assert_eq!(as_json(&write(WriterBuilder::new(), &batches[0])).unwrap(), expected);

    let part = ReaderBuilder::new().with_columns(["v.metadata"]).build(file).unwrap().schema();
    assert_eq!(part.field(0).extension_type_name(), None);
}

#[test]
fn json_text_keeps_every_digit_as_a_variant() {
    let texts = [r#"{"":[],"a":{"b":"é\n"}}"#, "-9223372036854775809", "0.10", "-0.0", "1e300", "null"];
    let column = StringArray::from_iter(texts.map(Some).into_iter().chain([None]));
    let file =
        write(WriterBuilder::new().with_column_variant("v", true), &table([("v", Arc::new(column) as _)]));
    let back = as_json(&file).unwrap();
    assert_eq!(back[..2], texts[..2]);
    assert_eq!(
        back[2..5].iter().map(|text| text.parse::<f64>().unwrap().to_bits()).collect::<Vec<_>>(),
        [0.1, -0.0, 1e300].map(f64::to_bits)
    );
    assert_eq!(back[5..], ["null", "NULL"]);
}

#[test]
fn limit_a_deep_or_self_repeating_variant_is_refused() {
    let keys = [1, 2, 0, 1, 2, b'a', b'b'];
    let nested =
        |depth, twice| one_variant(&keys, &(0..depth).fold(vec![0], |inner, _| wrapped(&inner, twice)));
    assert_eq!(as_json(&nested(2, false)).unwrap(), ["[[null]]"]);
    assert_eq!(as_json(&nested(1, true)).unwrap(), [r#"{"a":null,"b":null}"#]);
    for file in [nested(10_000, false), nested(100, true)] {
        assert_eq!(as_json(&file).unwrap_err().kind(), ErrorKind::Limit);
    }
}

#[test]
fn a_field_that_is_shredded_may_not_also_be_in_the_binary_value() {
    let bytes = |bytes: Option<&[u8]>| Arc::new(BinaryArray::from_opt_vec(vec![bytes])) as ArrayRef;
    let group = |name, array| Arc::new(StructArray::from(table([(name, array)]))) as ArrayRef;
    let with_shredded = |name| {
        let object = [2, 1, 0, 0, 1, 4];
        let shredded = group(name, group("value", bytes(None)));
        let parts = [bytes(Some(&[1, 1, 0, 1, b'a'])), bytes(Some(&object)), shredded];
        let parts = ["metadata", "value", "typed_value"].into_iter().zip(parts).collect();
        as_json(&write(WriterBuilder::new(), &annotated_struct("VARIANT", parts)))
    };
    assert_eq!(with_shredded("b").unwrap(), [r#"{"a":true}"#]);
    assert_eq!(with_shredded("a").unwrap_err().kind(), ErrorKind::Damaged);
}

#[test]
fn a_changed_variant_gives_an_error_or_json() {
    let intact = std::fs::read(fixture("annotated/variant.parquet")).unwrap();
    let mut refused = 0;
    for (at, change) in (0..intact.len()).flat_map(|at| [(at, 1), (at, 0x44)]) {
        let mut bytes = intact.clone();
        bytes[at] ^= change;
        match as_json(&bytes) {
            Ok(texts) => {
                let is_json =
                    |text: &String| text == "NULL" || serde_json::from_str::<serde_json::Value>(text).is_ok();
                assert!(texts.iter().all(is_json), "{texts:?}");
            }
            Err(_) => refused += 1,
        }
    }
    assert!((100..2 * intact.len()).contains(&refused));
}

/// The source types and rows of the Parquet file that `input` converts to.
fn rewritten(input: &std::path::Path) -> (Vec<String>, Vec<RecordBatch>) {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path().join("a.parquet");
    colbridge::convert(input, &output, &ConvertOptions::new()).unwrap();
    let reader = colbridge::open(&output, &ReadOptions::new()).unwrap();
    (reader.source_types(), read_all(reader).unwrap())
}

#[test]
fn duckdbs_geometry_is_geoarrow_and_stays_a_geometry() {
    let (types, batches) = rewritten(&fixture("annotated/geometry.parquet"));
    assert!(types[0].contains("GEOMETRY"), "{types:?}");
    let field = batches[0].schema().field(0).clone();
    assert_eq!(field.extension_type_name(), Some("geoarrow.wkb"));
    assert!(field.extension_type_metadata().unwrap().contains("CRS84"));
}

#[test]
fn a_file_column_stays_one_unless_it_points_into_its_own_file() {
    let files = |uri: Option<&str>| {
        let uris = Arc::new(StringArray::from(vec![uri]));
        annotated_struct("FILE", vec![("uri", uris), ("offset", Arc::new(Int64Array::from(vec![4])))])
    };
    let builder = || WriterBuilder::new().with_stored_schema(false);
    let back = read(ReaderBuilder::new(), &write(builder(), &files(Some("s3://a/b")))).unwrap();
    assert_eq!(back[0].schema().field(0).metadata().get("colbridge.parquet.type").unwrap(), "FILE");
    let batch = files(None);
    let error = builder().build(Vec::new(), batch.schema()).unwrap().write(&batch).unwrap_err();
    assert!(error.to_string().contains("`uri`"), "{error}");
}
