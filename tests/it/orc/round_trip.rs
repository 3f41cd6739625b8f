//! What the writer takes comes back, or is refused in so many words.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, Date64Array, Decimal128Array, Decimal256Array, Int64Array, ListArray, RecordBatch,
    RecordBatchOptions, StringArray, TimestampNanosecondArray, TimestampSecondArray,
};
use arrow_buffer::{NullBuffer, OffsetBuffer, i256};
use arrow_schema::{DataType, Field, Fields, Schema, TimeUnit, UnionFields, UnionMode};
use colbridge::orc::{FileVersion, ReaderBuilder, WriterBuilder};
use colbridge::{Compression, ErrorKind, Format, Remedy, Strings, WriteOptions};

use super::{read, row_count, uncompressed, write};
use crate::support::random::leaf_types;
use crate::support::{Random, assert_same_rows, table};

/// Every type without children whose values all fit, and some unions.
pub(super) fn writable_types() -> Vec<DataType> {
    use DataType::*;
    let mut types = leaf_types();
    types.retain(|data_type| !matches!(data_type, Decimal256(..)));
    types.extend([Decimal256(30, 5), Decimal128(10, -3), Struct(Fields::empty())]);
    let variants =
        [Field::new("number", Int32, true), Field::new("text", Utf8, true), Field::new("none", Null, true)];
    let variants = UnionFields::try_new([5, 1, 9], variants).unwrap();
    types.extend([Union(variants.clone(), UnionMode::Dense), Union(variants, UnionMode::Sparse)]);
    types
}

pub(super) fn codecs() -> Vec<Compression> {
    let enabled = [
        (true, Compression::None),
        (cfg!(feature = "gzip"), Compression::Zlib),
        (cfg!(feature = "snappy"), Compression::Snappy),
        (cfg!(feature = "lz4"), Compression::Lz4),
        (cfg!(feature = "zstd"), Compression::Zstd),
        (cfg!(feature = "brotli"), Compression::Brotli),
    ];
    enabled.into_iter().filter_map(|(is_enabled, codec)| is_enabled.then_some(codec)).collect()
}

pub(super) fn random_writer(random: &mut Random) -> WriterBuilder {
    WriterBuilder::new()
        .with_compression(random.pick(&codecs()))
        .with_version(random.pick(&[FileVersion::V0_11, FileVersion::V0_12, FileVersion::V0_12]))
        .with_row_index_stride(random.pick(&[0, 13, 64, 100, 10_000]))
        .with_block_bytes(random.pick(&[90, 1000, 1 << 16]))
        .with_stripe_bytes(random.pick(&[5000, 1 << 20]))
        .with_dictionary_threshold(random.pick(&[0.0, 0.8, 1.0]))
}

#[test]
fn random_nested_tables_come_back() {
    for seed in 0..150 {
        let mut random = Random::new(seed);
        let schema = random.schema(&writable_types(), 3);
        let batches = [1, 0, 150, 37].map(|rows| random.batch(&schema, rows));
        let file =
            write(random_writer(&mut random), &batches).unwrap_or_else(|error| panic!("{seed}: {error}"));
        let reader = ReaderBuilder::new()
            .with_batch_size(random.pick(&[5, 64, 8192]))
            .with_strings(random.pick(&[Strings::View, Strings::Utf8]))
            .with_dictionaries(random.below(3) == 0);
        assert_same_rows(
            &batches,
            &read(reader, &file).unwrap_or_else(|error| panic!("{seed}: {error}\n{schema}")),
        );
    }
}

#[test]
fn types_nullability_and_metadata_come_back() {
    use DataType::*;
    let mut types = writable_types();
    types.retain(|data_type| !matches!(data_type, Utf8 | LargeUtf8 | Binary | LargeBinary | Union(..)));
    types.push(FixedSizeList(Arc::new(Field::new("element", Float32, false)), 3));
    let field = |(position, data_type): (usize, &DataType)| {
        let is_nullable = position % 2 == 0 || data_type.is_null() || data_type.is_nested();
        let mut field = Field::new(format!("c{position}"), data_type.clone(), is_nullable);
        field.metadata_mut().insert("note", position.to_string());
        field
    };
    let mut fields: Vec<_> = types.iter().enumerate().map(field).collect();
    fields.push(Field::new_list("nested", Field::new_struct("element", fields.clone(), false), true));
    let metadata = std::collections::HashMap::from([("owner".to_owned(), "tests".to_owned())]);
    let batch = Random::new(1).batch(&Arc::new(Schema::new_with_metadata(fields, metadata)), 50);
    let batches =
        read(ReaderBuilder::new(), &write(uncompressed(), std::slice::from_ref(&batch)).unwrap()).unwrap();
    assert_eq!(batches[0].schema(), batch.schema());
    assert_same_rows(&[batch], &batches);
}

#[test]
fn tables_without_rows_or_columns() {
    let options = RecordBatchOptions::new().with_row_count(Some(25_000));
    let bare = RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &options).unwrap();
    assert_eq!(
        row_count(&read(ReaderBuilder::new(), &write(uncompressed(), &[bare]).unwrap()).unwrap()),
        25_000
    );
    let empty = table([("id", Arc::new(Int64Array::from(vec![0; 0])) as ArrayRef)]);
    let reader =
        ReaderBuilder::new().build(write(uncompressed(), std::slice::from_ref(&empty)).unwrap()).unwrap();
    assert_eq!((reader.schema(), reader.count()), (empty.schema(), 0));
}

#[test]
fn times_around_1970_and_at_the_ends_of_their_range() {
    let nanos = [i64::MIN, -1_000_000_001, -1_000_000_000, -999_999_999, -999_000_000, -1, 0, i64::MAX];
    let batch = [table([("at", Arc::new(TimestampNanosecondArray::from(nanos.to_vec())) as ArrayRef)])];
    assert_same_rows(&batch, &read(ReaderBuilder::new(), &write(uncompressed(), &batch).unwrap()).unwrap());

    let batch = [table([(
        "at",
        Arc::new(TimestampSecondArray::from(vec![None, Some(0), Some(253_402_214_400)])) as ArrayRef,
    )])];
    let file = write(uncompressed(), &batch).unwrap();
    assert_same_rows(&batch, &read(ReaderBuilder::new(), &file).unwrap());
    let error = read(ReaderBuilder::new().with_timestamp_unit(TimeUnit::Nanosecond), &file).unwrap_err();
    assert_eq!((error.row(), error.remedy()), (Some(2), Some(Remedy::CoarserTimeUnit)));
}

#[test]
fn a_value_that_does_not_fit_is_named_and_one_beneath_a_null_is_not_judged() {
    let huge = i256::from_i128(10).wrapping_pow(50);
    let nulls = NullBuffer::from(vec![true, false, true, true]);
    let wide = Decimal256Array::new(vec![i256::ONE, huge, i256::ONE, huge].into(), Some(nulls));
    let item = Arc::new(Field::new("item", DataType::Decimal256(76, 10), true));
    let lists = table([(
        "lists",
        Arc::new(ListArray::new(item, OffsetBuffer::from_lengths([3, 0, 1]), Arc::new(wide), None))
            as ArrayRef,
    )]);
    let fitting = [lists.slice(0, 2)];
    assert_same_rows(
        &fitting,
        &read(ReaderBuilder::new(), &write(uncompressed(), &fitting).unwrap()).unwrap(),
    );
    let error = write(uncompressed(), &[lists.slice(0, 1), lists]).unwrap_err();
    assert_eq!((error.kind(), error.column(), error.row()), (ErrorKind::OutOfRange, Some("lists"), Some(3)));

    let mut field = Field::new("code", DataType::Utf8, true);
    field.metadata_mut().insert("colbridge.orc.type", "varchar(2)");
    let codes = Arc::new(StringArray::from(vec![Some("éé"), None, Some("abc")]));
    let batch = RecordBatch::try_new(Arc::new(Schema::new(vec![field])), vec![codes]).unwrap();
    assert_eq!(write(uncompressed(), &[batch]).unwrap_err().row(), Some(2));
}

#[test]
fn a_time_of_day_in_a_date_is_a_loss() {
    let batch = table([("day", Arc::new(Date64Array::from(vec![86_400_000, -1])) as ArrayRef)]);
    assert_eq!(write(uncompressed(), std::slice::from_ref(&batch)).unwrap_err().row(), Some(1));
    let mut writer = uncompressed().with_lossy(true).build(Vec::new(), batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    assert_eq!(writer.losses()[0].to_string(), "column \"day\": 1 value rounded down to days");
    let rounded = table([("day", Arc::new(Date64Array::from(vec![86_400_000, -86_400_000])) as ArrayRef)]);
    assert_same_rows(&[rounded], &read(ReaderBuilder::new(), &writer.into_inner().unwrap().into()).unwrap());
}

#[test]
fn what_cannot_be_written_is_refused_at_the_start() {
    let deep =
        Field::new_struct("outer", vec![Field::new("inner", DataType::Decimal256(70, 50), true)], true);
    let error = uncompressed().build(Vec::new(), Arc::new(Schema::new(vec![deep]))).unwrap_err();
    assert_eq!((error.kind(), error.column()), (ErrorKind::Unsupported, Some("outer.inner")));

    let schema = table([("price", Arc::new(Decimal128Array::from(vec![1])) as ArrayRef)]).schema();
    let create = |key, value| {
        let options = WriteOptions::new().with_format(Format::Orc).with_setting(key, value);
        colbridge::create_stream(Vec::new(), schema.clone(), &options).map(drop).map_err(|error| error.kind())
    };
    assert_eq!(create("bloom_filter.price", "true"), Ok(()));
    let wrong = [
        ("bloom_filter.cost", "true"),
        ("version", "2"),
        ("block_bytes", "9000000"),
        ("bloom_filter_rate", "NaN"),
        ("stride", "1"),
    ];
    for (key, value) in wrong {
        assert_eq!(create(key, value), Err(ErrorKind::InvalidArgument), "{key}");
    }
    let error =
        WriterBuilder::new().with_compression(Compression::Lzo).build(Vec::new(), schema).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
}

#[test]
fn stripes_are_bounded_and_each_chooses_its_own_encoding() {
    let text = |row: usize| if row < 60_000 { format!("{:060}", row % 10) } else { format!("{row:060}") };
    let batch =
        table([("text", Arc::new(StringArray::from_iter_values((0..120_000).map(text))) as ArrayRef)]);
    let mut writer = uncompressed().with_stripe_bytes(1 << 20).build(Vec::new(), batch.schema()).unwrap();
    writer.write(&batch.slice(0, 60_000)).unwrap();
    assert!((20_000..100_000).contains(&writer.memory_size()), "{}", writer.memory_size());
    writer.flush().unwrap();
    assert_eq!(writer.memory_size(), 0);
    writer.write(&batch.slice(60_000, 60_000)).unwrap();
    let file = writer.into_inner().unwrap().into();

    let reader = ReaderBuilder::new().build(arrow_buffer::Buffer::clone(&file)).unwrap();
    let sizes: Vec<_> =
        reader.metadata().unwrap().parts().iter().map(|part| part.byte_range().count()).collect();
    assert!(sizes.len() >= 5 && sizes[0] < 40_000 && sizes.iter().all(|&size| size < 1_250_000), "{sizes:?}");
    assert_same_rows(&[batch], &read(ReaderBuilder::new(), &file).unwrap());
}

#[cfg(feature = "threads")]
#[test]
fn threads_change_neither_the_bytes_nor_the_rows() {
    let mut random = Random::new(7);
    let fields = writable_types()
        .into_iter()
        .enumerate()
        .map(|(at, data_type)| Field::new(format!("c{at}"), data_type, true));
    let batch = [random.batch(&Arc::new(Schema::new(fields.collect::<Fields>())), 500)];
    let file = write(uncompressed().with_threads(3), &batch).unwrap();
    assert!(file == write(uncompressed(), &batch).unwrap());
    assert_same_rows(&batch, &read(ReaderBuilder::new().with_threads(3), &file).unwrap());
}
