//! Seeded random tables come back with equal values.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, Schema, UnionFields, UnionMode};
use colbridge::Strings;
use colbridge::clickhouse::{ReaderBuilder, WriterBuilder};

use super::{source_types, write};
use crate::support::random::leaf_types;
use crate::support::{Random, assert_same_rows, read_all};

fn check_random_tables(leaves: &[DataType], strings: Strings, seeds: std::ops::Range<u64>) {
    for seed in seeds {
        let mut random = Random::new(seed);
        random.null_containers = false;
        let schema = random.schema(leaves, 3);
        let batches = [0, 1, random.below(300)].map(|rows| random.batch(&schema, rows));
        let builder = WriterBuilder::new().with_block_rows(random.pick(&[7, 1000]));
        let bytes = write(builder, &batches).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let decoded =
            read_all(ReaderBuilder::new().with_strings(strings).build(&bytes[..]).unwrap()).unwrap();
        assert_same_rows(&batches, &decoded);
        assert_eq!(source_types(&write(WriterBuilder::new(), &decoded).unwrap()), source_types(&bytes));
    }
}

#[test]
fn nested_schemas_of_every_type_that_reads_back_as_its_kind() {
    use DataType::*;
    let mut leaves = leaf_types();
    leaves
        .retain(|leaf| !matches!(leaf, Binary | LargeBinary | BinaryView | Timestamp(_, None) | Interval(_)));
    leaves.extend([Decimal128(10, -3), Decimal32(4, 2), Decimal256(20, 5)]);
    for mode in [UnionMode::Dense, UnionMode::Sparse] {
        let children = [
            Field::new("text", Utf8, true),
            Field::new("none", Null, true),
            Field::new("number", Int16, true),
        ];
        leaves.push(Union(UnionFields::try_new([9, 0, 4], children).unwrap(), mode));
    }
    check_random_tables(&leaves, Strings::View, 0..200);
    check_random_tables(&leaves, Strings::Utf8, 200..230);
}

#[test]
fn bytes_in_every_layout() {
    for (seed, leaf) in (0..).zip([DataType::Binary, DataType::LargeBinary, DataType::BinaryView]) {
        let mut random = Random::new(seed);
        let list = DataType::new_list(leaf.clone(), true);
        random.null_containers = false;
        let dictionary = DataType::Dictionary(DataType::Int8.into(), leaf.clone().into());
        let fields =
            [leaf, list, dictionary].map(|data_type| Field::new(data_type.to_string(), data_type, true));
        let batch = [random.batch(&Arc::new(Schema::new(fields.to_vec())), 500)];
        let bytes = write(WriterBuilder::new(), &batch).unwrap();
        let reader = ReaderBuilder::new().with_strings(Strings::Binary).build(&bytes[..]).unwrap();
        assert_same_rows(&batch, &read_all(reader).unwrap());
    }
}

#[test]
fn null_structs_hide_whatever_their_fields_hold() {
    for seed in 0..60 {
        let mut random = Random::new(seed);
        let inner =
            Field::new_struct("inner", vec![random.field("x", &[DataType::Utf8, DataType::Date64], 0)], true);
        let fields = vec![random.field("a", &[DataType::Int8, DataType::Utf8View], 0), inner];
        let batch = [random.batch(&Arc::new(Schema::new(vec![Field::new_struct("s", fields, true)])), 100)];
        assert_same_rows(&batch, &super::read(&write(WriterBuilder::new(), &batch).unwrap()).unwrap());
    }
}

#[test]
fn an_empty_table_keeps_its_schema() {
    for name in ["scalars.native", "containers.native", "dynamic.native"] {
        let schema = super::read(&super::load(name)).unwrap()[0].schema();
        let bytes = write(WriterBuilder::new(), &[RecordBatch::new_empty(schema.clone())]).unwrap();
        let reader = ReaderBuilder::new().build(&bytes[..]).unwrap();
        assert_eq!(reader.schema(), schema);
        assert_eq!(reader.count(), 0);
    }
}
