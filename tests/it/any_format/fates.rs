//! Every Arrow type through every format and every pair of formats, held to the table in the manual.

use std::fmt::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal256Type, IntervalDayTimeType, IntervalMonthDayNanoType};
use arrow_array::types::{IntervalDayTime, IntervalMonthDayNano};
use arrow_array::{Array, ArrayRef};
use arrow_buffer::i256;
use arrow_schema::{IntervalUnit, UnionFields, UnionMode};
use colbridge::ErrorKind;
use pretty_assertions::assert_eq;

use super::*;
use crate::support::random::{leaf_types, run_end_type};
use crate::support::table;

const MANUAL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/conversion.md");

pub(super) fn every_type() -> Vec<DataType> {
    use DataType::*;
    let item = Arc::new(Field::new_list_field(Int32, true));
    let pair = || [Field::new("a", Int32, true), Field::new("b", Boolean, true)];
    let union = |mode| Union(UnionFields::try_new([0, 1], pair()).unwrap(), mode);
    let mut types = leaf_types();
    types.extend([Decimal128(5, -2), Decimal256(30, 2)]);
    types.extend([List, LargeList, ListView, LargeListView].map(|kind| kind(item.clone())));
    types.extend([
        FixedSizeList(item, 2),
        Struct(pair().to_vec().into()),
        map_type(Int32, Field::new("value", Int32, true)),
    ]);
    types.extend([union(UnionMode::Dense), union(UnionMode::Sparse)]);
    types.extend([Dictionary(Int32.into(), Utf8.into()), run_end_type(Int32)]);
    types
}

/// A type without the parameters that do not decide its fate.
fn label(data_type: &DataType) -> String {
    match data_type {
        DataType::Timestamp(unit, zone) => {
            format!("Timestamp({unit}{})", zone.as_ref().map_or("", |_| ", zone"))
        }
        DataType::Union(_, mode) => format!("{mode:?} Union"),
        DataType::Struct(fields) if fields.find("zone_id").is_some() => "Struct{timestamp, zone_id}".into(),
        DataType::Dictionary(..) | DataType::RunEndEncoded(..) => {
            data_type.to_string().split('(').next().unwrap().into()
        }
        nested if nested.is_nested() => nested.to_string().split('(').next().unwrap().into(),
        leaf => leaf.to_string(),
    }
}

/// Intervals and decimals are limited to the values that, by the manual, every format can hold.
pub(super) fn column_of(data_type: &DataType) -> RecordBatch {
    let field = Field::new("x", data_type.clone(), true);
    let has_values = |array: &ArrayRef| {
        data_type.is_null()
            || array.logical_null_count() < 20 && (data_type.is_nested() || array.logical_null_count() > 0)
    };
    let array = (0..).map(|seed| portable_random(seed).array(&field, 40)).find(has_values).unwrap();
    let array: ArrayRef = match data_type {
        DataType::Interval(IntervalUnit::DayTime) => {
            let forward = |it: IntervalDayTime| IntervalDayTime::new(0, it.milliseconds & i32::MAX);
            Arc::new(array.as_primitive::<IntervalDayTimeType>().unary::<_, IntervalDayTimeType>(forward))
        }
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            let months = |it: IntervalMonthDayNano| IntervalMonthDayNano::new(it.months, 0, 0);
            Arc::new(
                array.as_primitive::<IntervalMonthDayNanoType>().unary::<_, IntervalMonthDayNanoType>(months),
            )
        }
        DataType::Decimal256(76, _) => {
            let digits = |it: i256| it % i256::from_i128(10i128.pow(38));
            Arc::new(
                array
                    .as_primitive::<Decimal256Type>()
                    .unary::<_, Decimal256Type>(digits)
                    .with_data_type(data_type.clone()),
            )
        }
        _ => array,
    };
    table([("x", array)])
}

/// The rows as `format` gives them back, or `None` if it refuses the type before writing anything.
fn through(format: Format, batches: &[RecordBatch]) -> Option<Vec<RecordBatch>> {
    let schema = batches[0].schema();
    let options = WriteOptions::new().with_format(format);
    let context = format!("{} through {format}", schema.field(0).data_type());
    if let Err(error) = colbridge::create_stream(Vec::new(), schema, &options) {
        assert_eq!((error.kind(), error.column()), (ErrorKind::Unsupported, Some("x")), "{context}: {error}");
        return None;
    }
    let mut file = Encoded::new(format, batches).unwrap_or_else(|error| panic!("{context}: {error}"));
    let data_type = batches[0].column(0).data_type();
    if format == Format::Native
        && matches!(data_type, DataType::Binary | DataType::LargeBinary | DataType::BinaryView)
    {
        file.options = file.options.with_strings(colbridge::Strings::Binary);
    }
    let back = file.read().unwrap_or_else(|error| panic!("{context}: {error}"));
    if matches!(data_type, DataType::Interval(_))
        && !matches!(back[0].column(0).data_type(), DataType::Interval(_))
    {
        assert_eq!(interval_parts(batches), interval_parts(&back), "{context}");
    } else {
        assert_same_values(batches, &back, &context);
    }
    Some(back)
}

/// The numbers other than zero in each value, for an interval that comes back as a count, duration or struct.
fn interval_parts(batches: &[RecordBatch]) -> Vec<Option<Vec<i128>>> {
    let numbers = |text: &str| {
        let words = text.split(|character: char| !character.is_ascii_digit() && character != '-');
        words.filter_map(|word| word.parse().ok()).filter(|&number| number != 0).collect()
    };
    spelled(batches, 0).iter().map(|text| (text != "null").then(|| numbers(text))).collect()
}

fn fate(format: Format, data_type: &DataType) -> String {
    match through(format, &[column_of(data_type)]).map(|back| label(back[0].column(0).data_type())) {
        None => "**refused**".into(),
        Some(back) if back == label(data_type) => "kept".into(),
        Some(back) => back,
    }
}

#[test]
fn the_manual_has_the_fate_of_every_type_in_every_format() {
    let formats = written_formats().filter(|&format| format != Format::ArrowStream);
    let names: Vec<_> = formats.clone().map(|format| format!("`.{}`", format.extension())).collect();
    let mut table =
        format!("| Arrow type | {} |\n|{}\n", names.join(" | "), " --- |".repeat(names.len() + 1));
    for data_type in every_type() {
        let fates: Vec<_> = formats.clone().map(|format| fate(format, &data_type)).collect();
        writeln!(table, "| {} | {} |", label(&data_type), fates.join(" | ")).unwrap();
        assert_eq!(fate(Format::ArrowStream, &data_type), "kept");
    }
    let manual = std::fs::read_to_string(MANUAL).unwrap();
    let start = manual.find("| Arrow type |").unwrap();
    let documented = &manual[start..=start + manual[start..].find("\n\n").unwrap()];
    assert!(documented == table, "docs/conversion.md should have this table:\n{table}");
}

#[test]
pub(super) fn every_type_survives_every_ordered_pair_of_formats_or_is_refused_as_documented() {
    for data_type in every_type() {
        let original = [column_of(&data_type)];
        for first in written_formats() {
            let Some(between) = through(first, &original) else { continue };
            let between_type = between[0].column(0).data_type();
            for second in written_formats().filter(|&second| through(second, &between).is_none()) {
                assert_eq!(fate(second, between_type), "**refused**", "{data_type} from {first} to {second}");
            }
        }
    }
}

#[test]
fn an_empty_table_keeps_its_column_names() {
    let empty = sample(1, 0);
    for format in written_formats() {
        let file = Encoded::new(format, std::slice::from_ref(&empty)).unwrap();
        let reader = colbridge::open_stream(file.bytes.as_slice(), &file.options).unwrap();
        let names =
            |schema: SchemaRef| schema.fields().iter().map(|field| field.name().clone()).collect::<Vec<_>>();
        assert_eq!(names(reader.schema()), names(empty.schema()), "{format}");
        assert_eq!(reader.count(), 0);
    }
}

#[test]
fn columns_nested_fields_limits_and_batch_sizes_work_alike_in_every_format() {
    let batch = sample(9, 100);
    let place = batch["place"].as_struct();
    let day = place.fields()[1].clone();
    let nulls = place.nulls().cloned();
    let only_day = arrow_array::StructArray::new([day].into(), vec![place.column(1).clone()], nulls);
    let expected =
        table([("place", Arc::new(only_day) as ArrayRef), ("id", batch["id"].clone())]).slice(0, 70);
    for format in written_formats() {
        let mut file = Encoded::new(format, std::slice::from_ref(&batch)).unwrap();
        file.options = file.options.with_columns(["place.day", "id"]).with_limit(70).with_batch_size(32);
        let batches = file.read().unwrap();
        assert_eq!(batches.iter().map(RecordBatch::num_rows).collect::<Vec<_>>(), [32, 32, 6], "{format}");
        crate::support::assert_same_rows(std::slice::from_ref(&expected), &batches);

        file.options = file.options.with_projection([]);
        assert_eq!(file.read().unwrap().iter().map(RecordBatch::num_rows).sum::<usize>(), 70, "{format}");
        file.options = file.options.with_columns(["plaice"]);
        assert_eq!(file.read().unwrap_err().kind(), ErrorKind::InvalidArgument, "{format}");
    }
}
