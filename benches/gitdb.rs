//! Git-DB: whole streams of rows, and a lookup by key with and without a rowleft after it.

mod support;

use arrow_array::{Array, RecordBatch, make_array};
use arrow_schema::DataType;
use colbridge::gitdb::ReaderBuilder;
use colbridge::{Compression, Format, WriteOptions};
use criterion::{Criterion, SamplingMode};
use support::tables::{self, Table};
use support::{files, group};

/// A zoned timestamp is written as a struct, which the table's own schema would not read back.
fn without_zones(batch: &RecordBatch) -> RecordBatch {
    let columns = batch.schema_ref().fields().iter().zip(batch.columns()).map(|(field, column)| {
        let mut data = column.to_data().into_builder();
        if let DataType::Timestamp(unit, _) = field.data_type() {
            data = data.data_type(DataType::Timestamp(*unit, None));
        }
        (field.name(), make_array(data.build().unwrap()), field.is_nullable())
    });
    RecordBatch::try_from_iter_with_nullable(columns).unwrap()
}

/// Finds the rows that have the first row's `key`.
fn lookup(criterion: &mut Criterion, table: &Table, key: &str) {
    let first = &table.batches[0];
    let value = arrow_array::Scalar::new(first[key].slice(0, 1));
    let builder = ReaderBuilder::new().with_schema(first.schema()).with_key(key, value);
    let plain = WriteOptions::new().with_format(Format::GitDb);
    let keyed = plain.clone().with_setting("key_columns", key);
    let mut group = group(criterion, &format!("lookup/{}", table.name), table.rows());
    group.sampling_mode(SamplingMode::Flat);
    for (name, options) in [("with rowleft", keyed), ("without rowleft", plain)] {
        let page = files::write(&table.batches, &options, Vec::new());
        let look_up = || assert!(files::count_rows(builder.clone().build(page.as_slice()).unwrap()) > 0);
        group.bench_function(name, |bencher| bencher.iter(look_up));
    }
}

fn main() {
    let criterion = &mut support::criterion();
    for mut table in tables::all() {
        table.batches = table.batches.iter().map(without_zones).collect();
        files::time(criterion, &table, Format::GitDb, Compression::None, files::open_stream);
        match table.name {
            "mixed" => lookup(criterion, &table, "c0"),
            "flights" => lookup(criterion, &table, "flight"),
            _ => {}
        }
    }
}
