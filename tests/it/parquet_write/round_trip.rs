//! What is written comes back, for random schemas, layouts and settings.

use std::sync::Arc;

use arrow_array::*;
use arrow_schema::{DataType, Field, IntervalUnit, Schema, TimeUnit, UnionFields, UnionMode};
use colbridge::parquet::{Encoding, WriterBuilder};

use super::{assert_round_trip, open, write};
use crate::support::random::leaf_types;
use crate::support::{Random, table};

fn union_type(mode: UnionMode) -> DataType {
    let variants = [
        Field::new("_tag", DataType::Int64, true),
        Field::new_list("words", Field::new_list_field(DataType::Utf8View, true), true),
        Field::new("nothing", DataType::Null, true),
    ];
    DataType::Union(UnionFields::try_new([7, 2, 3], variants).unwrap(), mode)
}

/// Types that only the stored schema can bring back.
fn widened_types() -> Vec<DataType> {
    use DataType::*;
    vec![
        Decimal32(5, -3),
        Decimal64(3, 1),
        Decimal128(38, -10),
        Decimal256(9, 2),
        Date64,
        Time32(TimeUnit::Second),
        Timestamp(TimeUnit::Second, Some("+01:00".into())),
        Duration(TimeUnit::Microsecond),
        Interval(IntervalUnit::YearMonth),
        FixedSizeBinary(0),
        Struct(Default::default()),
        union_type(UnionMode::Dense),
        union_type(UnionMode::Sparse),
    ]
}

/// Random intervals have negative times, which Parquet lacks.
fn storable_types() -> Vec<DataType> {
    let has_time =
        |leaf: &DataType| matches!(leaf, DataType::Interval(unit) if *unit != IntervalUnit::YearMonth);
    leaf_types().into_iter().filter(|leaf| !has_time(leaf)).chain(widened_types()).collect()
}

fn random_builder(random: &mut Random) -> WriterBuilder {
    use Encoding::*;
    let builder = WriterBuilder::new()
        .with_page_version(random.pick(&[1, 2]))
        .with_page_rows(random.pick(&[1, 7, 64, 8192]))
        .with_page_bytes(random.pick(&[1, 100, 1 << 17, 1 << 17]))
        .with_row_group_rows(random.pick(&[90, 1 << 20]))
        .with_dictionary_bytes(random.pick(&[1, 200, 5000, 1 << 20]))
        .with_bloom_filter(random.below(4) == 0)
        .with_statistics(random.below(4) > 0)
        .with_page_index(random.below(4) > 0);
    let encodings =
        [Plain, RleDictionary, Rle, DeltaBinaryPacked, DeltaLengthByteArray, DeltaByteArray, ByteStreamSplit];
    match encodings.get(random.below(10)) {
        Some(&encoding) => builder.with_encoding(encoding),
        None => builder,
    }
}

#[test]
fn random_nested_tables() {
    let leaves = storable_types();
    for seed in 0..400 {
        println!("seed {seed}");
        let mut random = Random::new(seed);
        let schema = random.schema(&leaves, seed as usize % 4);
        let batches = [0; 3].map(|_| random.pick(&[0, 1, 33, 200])).map(|rows| random.batch(&schema, rows));
        assert_round_trip(random_builder(&mut random), &batches);
    }
}

#[test]
fn long_columns_with_the_defaults() {
    let leaves = [
        DataType::Int16,
        DataType::Int64,
        DataType::Float32,
        DataType::Utf8View,
        DataType::Decimal128(30, 0),
    ];
    for seed in 0..8 {
        let mut random = Random::new(seed);
        let schema = random.schema(&leaves, 1);
        assert_round_trip(WriterBuilder::new(), &[random.batch(&schema, 9000), random.batch(&schema, 2000)]);
    }
}

#[test]
fn widened_types_come_back_as_they_were() {
    let fields =
        widened_types().into_iter().enumerate().map(|(at, leaf)| Field::new(format!("c{at}"), leaf, true));
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let file = assert_round_trip(WriterBuilder::new(), &[Random::new(1).batch(&schema, 50)]);
    assert_eq!(open(&file).schema(), schema);
}

#[test]
fn source_types_are_written_as_annotations() {
    let marked = |(source_type, data_type): (&str, DataType)| {
        let mut field = Field::new(source_type, data_type, true);
        field.metadata_mut().insert("colbridge.parquet.type", source_type);
        field
    };
    let parts = ["metadata", "value"].map(|name| Field::new(name, DataType::BinaryView, false));
    let bytes =
        ["BSON", "GEOMETRY", "GEOMETRY(EPSG:3857)", "GEOGRAPHY(OGC:CRS83)", "GEOGRAPHY(OGC:CRS83, KARNEY)"];
    let others = [("ENUM", DataType::Utf8View), ("VARIANT", DataType::Struct(parts.into_iter().collect()))];
    let fields = bytes.map(|name| (name, DataType::BinaryView)).into_iter().chain(others).map(marked);
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let builder = WriterBuilder::new().with_stored_schema(false);
    let file = assert_round_trip(builder, &[Random::new(1).batch(&schema, 9)]);
    for field in open(&file).schema().fields() {
        assert_eq!(field.metadata().get("colbridge.parquet.type"), Some(field.name()));
    }
}

#[test]
fn intervals_of_every_kind() {
    use arrow_buffer::{IntervalDayTime, IntervalMonthDayNano};
    let longest = i64::from(u32::MAX) * 1_000_000;
    let batch = table([
        (
            "days",
            Arc::new(IntervalDayTimeArray::from(vec![Some(IntervalDayTime::new(-3, i32::MAX)), None]))
                as ArrayRef,
        ),
        (
            "all",
            Arc::new(IntervalMonthDayNanoArray::from(vec![
                None,
                Some(IntervalMonthDayNano::new(-1, 2, longest)),
            ])),
        ),
    ]);
    assert_round_trip(WriterBuilder::new(), &[batch]);
}

#[test]
fn batches_may_share_or_replace_a_dictionary() {
    let keyed = |keys: Vec<i8>, entries: &ArrayRef| {
        table([("c", Arc::new(DictionaryArray::new(Int8Array::from(keys), entries.clone())) as ArrayRef)])
    };
    let first: ArrayRef = Arc::new(StringArray::from(vec![Some("a"), None, Some("b"), Some("a")]));
    let second: ArrayRef = Arc::new(StringArray::from(vec!["b", "c"]));
    let batches = [
        keyed(vec![3, 1], &first),
        keyed(vec![2, 0], &first),
        keyed(vec![0, 1], &second),
        keyed(vec![0], &first),
    ];
    assert_round_trip(WriterBuilder::new(), &batches);
    assert_round_trip(WriterBuilder::new().with_row_group_rows(3), &batches);
}

#[test]
fn rows_without_columns_are_counted() {
    let batch = Random::new(0).batch(&Arc::new(Schema::empty()), 20_000);
    assert_round_trip(WriterBuilder::new(), &[batch]);
}

#[cfg(feature = "threads")]
#[test]
fn threads_write_the_same_bytes() {
    let leaves = storable_types();
    for seed in 0..10 {
        let mut random = Random::new(seed);
        let schema = random.schema(&leaves, 2);
        let batches = [random.batch(&schema, 400)];
        let builder = random_builder(&mut random);
        assert_eq!(
            write(builder.clone().with_threads(3), &batches).unwrap(),
            write(builder, &batches).unwrap()
        );
    }
}
