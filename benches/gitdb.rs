//! Git-DB: whole streams of rows, and a lookup by key with and without a rowleft after it.

mod support;

use colbridge::gitdb::ReaderBuilder;
use colbridge::{Compression, Format, WriteOptions};
use criterion::{Criterion, SamplingMode};
use support::tables::{self, Table};
use support::{files, group};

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
    for table in tables::all() {
        files::time(criterion, &table, Format::GitDb, Compression::None, files::open_stream);
        match table.name {
            "mixed" => lookup(criterion, &table, "c0"),
            "flights" => lookup(criterion, &table, "flight"),
            _ => {}
        }
    }
}
