//! The entries of an ordered dictionary or a Polars enum are part of its type, used or not.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{DictionaryArray, Int8Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, Schema};
use colbridge::{Format, WriteOptions};

use super::Encoded;
use crate::support::{assert_same_rows, column_values, table};

const SIZES: [&str; 3] = ["small", "medium", "large"];

fn fields() -> [Field; 2] {
    let plain = Field::new_dictionary("size", DataType::Int8, DataType::Utf8, true);
    let mut polars_enum = plain.clone();
    polars_enum.metadata_mut().insert("_PL_ENUM_VALUES2", "5;small6;medium5;large");
    [plain.with_dict_is_ordered(true), polars_enum]
}

fn batch(field: &Field, categories: &[&str], keys: &[Option<i8>]) -> RecordBatch {
    let categories = Arc::new(StringArray::from(categories.to_vec()));
    let column = DictionaryArray::new(Int8Array::from(keys.to_vec()), categories);
    RecordBatch::try_new(Arc::new(Schema::new(vec![field.clone()])), vec![Arc::new(column)]).unwrap()
}

fn categories(batch: &RecordBatch) -> Vec<String> {
    column_values(&[table([("", batch.column(0).as_any_dictionary().values().clone())])], 0)
}

#[test]
fn every_part_has_all_categories_in_their_order() {
    for field in fields() {
        let batches = [&[Some(2), Some(0)][..], &[None, Some(2)]].map(|keys| batch(&field, &SIZES, keys));
        for format in [Format::Parquet, Format::ArrowFile, Format::ArrowStream] {
            let options = match format {
                Format::Parquet => {
                    WriteOptions::new().with_setting("dictionary_bytes", "4").with_setting("page_rows", "1")
                }
                _ => WriteOptions::new(),
            };
            let mut file = Encoded::with_options(format, &batches, options).unwrap();
            file.options = file.options.with_dictionaries(true);
            let actual = file.read().unwrap();
            assert_same_rows(&batches, &actual);
            actual.iter().for_each(|part| assert_eq!(categories(part), categories(&batches[0]), "{format}"));
        }
    }
}

#[test]
fn an_arrow_file_adds_the_categories_that_later_batches_bring() {
    let [field, _] = fields();
    let batches = [
        batch(&field, &SIZES[..2], &[Some(1)]),
        batch(&field, &["large", "small"], &[Some(0), None, Some(1)]),
        batch(&field, &[], &[None]),
    ];
    let actual = Encoded::new(Format::ArrowFile, &batches).unwrap().read().unwrap();
    assert_same_rows(&batches, &actual);
    assert_eq!(categories(&actual[2]), categories(&batch(&field, &SIZES, &[])));
}

#[test]
fn more_categories_than_the_keys_of_a_file_can_number_are_refused() {
    let [field, _] = fields();
    let names: Vec<_> = (0..200).map(|number| number.to_string()).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    let batches: Vec<_> = names.chunks(100).map(|names| batch(&field, names, &[Some(99)])).collect();
    assert_eq!(Encoded::new(Format::ArrowFile, &batches).err().unwrap().column(), Some("size"));
}
