//! Seeded tables of every Arrow type and layout, written and read back.

use arrow_array::{BinaryArray, FixedSizeBinaryArray};
use arrow_schema::DataType::*;
use arrow_schema::{UnionFields, UnionMode};

use super::*;
use crate::support::random::leaf_types;
use crate::support::{Random, assert_same_rows, read_all};

fn leaves() -> Vec<DataType> {
    let variants =
        UnionFields::try_new([7, 2, 0], schema(&[Int32, list(Utf8), Null]).fields().iter().cloned()).unwrap();
    let mut types = leaf_types();
    types.extend([UnionMode::Dense, UnionMode::Sparse].map(|mode| Union(variants.clone(), mode)));
    types.extend([rational(Int64, Int8), rational(Decimal256(76, 0), UInt64), tuple(&[]), Decimal64(9, -3)]);
    types
}

#[test]
fn random_nested_tables_round_trip_in_any_chunking() {
    for seed in 0..400 {
        let mut random = Random::new(seed);
        random.negative_zero = false;
        let schema = random.schema(&leaves(), 3);
        let rows = random.below(60);
        let table = [random.batch(&schema, rows)];
        let keys = (seed % 3 == 0).then(|| schema.field(random.below(schema.fields().len())).name());
        let builder = WriterBuilder::new().with_key_columns(keys).with_explicit_nulls(seed % 5 == 0);
        let page = write_with(builder, &table[0]).unwrap_or_else(|error| panic!("seed {seed}: {error}"));

        let builder = ReaderBuilder::new().with_schema(schema.clone()).with_batch_size(1 + random.below(40));
        let whole = read_all(builder.clone().build(page.as_slice()).unwrap());
        let whole = whole.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert!(whole.iter().all(|batch| batch.schema() == schema), "seed {seed}");
        assert_same_rows(&table, &whole);
        assert_same_rows(&table, &read_in_chunks(&builder, &page, 1 + random.below(50)).unwrap());

        // Whatever came before a reset is replaced by a row that mentions every column.
        let older = random.batch(&schema, rows);
        let explicit = WriterBuilder::new().with_explicit_nulls(true);
        let merged =
            colbridge::gitdb::merge_rows(&write(&older), &write_with(explicit, &table[0]).unwrap()).unwrap();
        assert_same_rows(&table, &read_all(builder.build(merged.as_slice()).unwrap()).unwrap());

        let inferred = read_all(ReaderBuilder::new().build(page.as_slice()).unwrap()).unwrap();
        assert_eq!(inferred.iter().map(RecordBatch::num_rows).sum::<usize>(), rows);
    }
}

#[cfg(feature = "threads")]
#[test]
fn threads_change_neither_bytes_nor_rows() {
    let mut random = Random::new(1);
    let small = random.batch(
        &schema(&[Int64, Utf8View, list(Float32), Timestamp(arrow_schema::TimeUnit::Second, None)]),
        20_000,
    );
    let large = batch([
        Arc::new(BinaryArray::from_iter_values((0..2500).map(|row| vec![row as u8; row]))) as ArrayRef
    ]);
    for table in [small, large] {
        let page = write_with(WriterBuilder::new().with_lossy(true), &table).unwrap();
        assert!(page == write_with(WriterBuilder::new().with_lossy(true).with_threads(3), &table).unwrap());
        let read =
            read_whole(&ReaderBuilder::new().with_schema(table.schema()).with_threads(3), &page).unwrap();
        assert!(read.num_rows() == table.num_rows() && write(&read) == page);
    }
}

#[test]
fn a_hugeint_is_a_varint() {
    let field =
        Field::new("a", FixedSizeBinary(16), true).with_metadata([("colbridge.velox.type", "HUGEINT")]);
    let schema = Arc::new(Schema::new(vec![field]));
    let values =
        FixedSizeBinaryArray::try_from_iter([i128::MIN, 5].iter().map(|value| value.to_le_bytes())).unwrap();
    let table = RecordBatch::try_new(schema.clone(), vec![Arc::new(values.clone())]).unwrap();
    assert_eq!(write(&table), [vec![0], varint(i128::MIN), hex("0a 00 05 0a")].concat());
    for page in [write(&table), write(&batch([Arc::new(values) as ArrayRef]))] {
        assert_eq!(read(&ReaderBuilder::new().with_schema(schema.clone()), &page).unwrap(), table);
    }
}

#[test]
fn settings_reach_the_reader_and_the_writer() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("page.gitdb");
    let store = folder.path().join("large");
    let table =
        read(&reader(&[Utf8, Int64]), &hex("02 03 61 62 63 00 01 0a 02 03 78 79 7a 00 02 0a 10 03")).unwrap();
    let shared = [("lob_directory", store.to_str().unwrap()), ("column_number.b", "3")];
    let own = [("key_columns", "b"), ("lob_threshold", "2"), ("explicit_nulls", "true")];
    let options = shared
        .iter()
        .chain(&own)
        .fold(colbridge::WriteOptions::new(), |options, (key, value)| options.with_setting(*key, *value));
    let mut writer = colbridge::create(&path, table.schema(), &options).unwrap();
    writer.write(&table).unwrap();
    writer.finish().unwrap();
    assert!(std::fs::read(&path).unwrap().ends_with(&hex("30 03 0b 01 49 0a")));
    assert_eq!(std::fs::read_dir(&store).unwrap().count(), 2);

    let options = colbridge::ReadOptions::new().with_schema(table.schema()).with_setting("key.b", "2");
    let options = shared.iter().fold(options, |options, (key, value)| options.with_setting(*key, *value));
    assert_same_rows(&[table.slice(1, 1)], &read_all(colbridge::open(&path, &options).unwrap()).unwrap());
    assert!(colbridge::open(&path, &options.with_setting("keys", "b")).is_err());
}

/// Blocks of rows take a vectorised path, and small batches do not.
#[test]
fn the_bytes_do_not_depend_on_the_batches() {
    for seed in 0..150 {
        let mut random = Random::new(seed);
        random.negative_zero = false;
        let common =
            [Int64, Int32, Utf8, Utf8View, Decimal64(18, 2), Decimal128(38, 2), Decimal128(9, -70), Null];
        let types: Vec<_> =
            (0..12).map(|_| random.field("", &common, seed as usize % 2).data_type().clone()).collect();
        let table = random.batch(&schema(&types), 140);
        let builder = WriterBuilder::new().with_key_columns(["f", "b"].into_iter().take(seed as usize % 3));
        let mut singly = builder.clone().build(Vec::new(), table.schema()).unwrap();
        (0..140).step_by(20).for_each(|row| singly.write(&table.slice(row, 20)).unwrap());
        assert!(write_with(builder, &table).unwrap() == singly.into_inner().unwrap(), "seed {seed}");
    }
    let edges = (0..64)
        .flat_map(|bit| [1i64 << bit, (1i64 << bit).wrapping_sub(1)])
        .flat_map(|value| [value, !value]);
    let table = batch([Arc::new(arrow_array::Int64Array::from_iter_values(edges.clone())) as ArrayRef]);
    let page: Vec<_> = edges.flat_map(|value| [vec![0], varint(value.into()), vec![0x0a]].concat()).collect();
    assert!(write(&table) == page && read(&reader(&[Int64]), &page).unwrap() == table);
}
