//! Git-DB rows beside arrow-avro, uncompressed and in memory, on the flights table in `$COLBRIDGE_BENCH_DATA`.

#[path = "../../support/mod.rs"]
mod support;

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_avro::writer::format::AvroOcfFormat;
use arrow_schema::{DataType, Schema, SchemaRef};
use colbridge::{Strings, gitdb};
use criterion::SamplingMode;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use support::files::count_rows;
use support::{BATCH_ROWS, group, tables};

fn flights() -> (SchemaRef, Vec<RecordBatch>) {
    let path = tables::parquet_file("flights").expect("COLBRIDGE_BENCH_DATA names the data folder");
    let file = File::open(path).unwrap();
    let reader =
        ParquetRecordBatchReaderBuilder::try_new(file).unwrap().with_batch_size(BATCH_ROWS).build().unwrap();
    let schema = reader.schema();
    let batches = reader.map(Result::unwrap).collect::<Vec<_>>();
    // Avro spends a byte and a branch on each nullable value, so only columns that have nulls allow them.
    let fields = schema.fields().iter().enumerate().map(|(index, field)| {
        let has_nulls = batches.iter().any(|batch| batch.column(index).null_count() > 0);
        let data_type = match field.data_type() {
            // The name that arrow-avro gives back for UTC.
            DataType::Timestamp(unit, Some(_)) => DataType::Timestamp(*unit, Some("+00:00".into())),
            other => other.clone(),
        };
        field.as_ref().clone().with_nullable(has_nulls).with_data_type(data_type)
    });
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let fit = |batch: &RecordBatch| {
        let columns = batch.columns().iter().zip(schema.fields());
        let columns = columns.map(|(column, field)| arrow_cast::cast(column, field.data_type()).unwrap());
        RecordBatch::try_new(schema.clone(), columns.collect()).unwrap()
    };
    (schema.clone(), batches.iter().map(fit).collect())
}

fn write_gitdb(batches: &[RecordBatch], out: &mut Vec<u8>) {
    out.clear();
    let mut writer = gitdb::WriterBuilder::new().build(out, batches[0].schema()).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.finish().unwrap();
}

fn write_avro(batches: &[RecordBatch], out: &mut Vec<u8>) {
    out.clear();
    let builder = arrow_avro::writer::WriterBuilder::new(batches[0].schema().as_ref().clone());
    let mut writer = builder.with_capacity(1 << 20).build::<_, AvroOcfFormat>(out).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.finish().unwrap();
}

fn read_avro(bytes: &[u8]) -> impl RecordBatchReader {
    arrow_avro::reader::ReaderBuilder::new().with_batch_size(BATCH_ROWS).build(bytes).unwrap()
}

fn assert_same(reader: impl RecordBatchReader, batches: &[RecordBatch]) {
    let mut expected = batches.iter();
    reader.for_each(|batch| assert!(batch.unwrap().columns() == expected.next().unwrap().columns()));
    assert!(expected.next().is_none());
}

fn main() {
    let criterion = &mut support::criterion();
    let (schema, batches) = flights();
    let mut page = Vec::new();
    let mut avro = Vec::new();
    write_gitdb(&batches, &mut page);
    write_avro(&batches, &mut avro);
    println!("bytes: Git-DB {}, Avro {}", page.len(), avro.len());

    let reader = || gitdb::ReaderBuilder::new().with_schema(schema.clone());
    let decode = |builder: gitdb::ReaderBuilder, page: &[u8]| count_rows(builder.build(page).unwrap());
    assert_same(reader().build(page.as_slice()).unwrap(), &batches);
    assert_same(read_avro(&avro), &batches);

    let mut group = group(criterion, "flights", batches.iter().map(RecordBatch::num_rows).sum());
    group.sampling_mode(SamplingMode::Flat).measurement_time(Duration::from_millis(500));
    let mut time = |name: &str, work: &mut dyn FnMut()| {
        group.bench_function(name, |bencher| bencher.iter(&mut *work));
    };
    time("decode/gitdb", &mut || _ = decode(reader(), &page));
    time("decode/gitdb as views", &mut || _ = decode(reader().with_strings(Strings::View), &page));
    time("decode/arrow-avro", &mut || _ = count_rows(read_avro(&avro)));
    time("encode/gitdb", &mut || write_gitdb(&batches, &mut page));
    time("encode/arrow-avro", &mut || write_avro(&batches, &mut avro));
}
