//! Git-DB rows beside arrow-avro, uncompressed and in memory, on the flights table; and a lookup by key
//! beside a full decode. `$COLBRIDGE_BENCH_DATA` is the folder that holds `flights.none.parquet`.

use std::fs::File;
use std::hint::black_box;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use arrow_array::{Int64Array, RecordBatch, RecordBatchReader};
use arrow_avro::writer::format::AvroOcfFormat;
use arrow_schema::{DataType, Schema, SchemaRef};
use colbridge::{Strings, gitdb};
use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

const BATCH_ROWS: usize = 8192;
/// The key is the number of the flight.
const KEY: (&str, i64) = ("flight", 1545);

fn flights() -> (SchemaRef, Vec<RecordBatch>) {
    let folder =
        std::env::var_os("COLBRIDGE_BENCH_DATA").expect("COLBRIDGE_BENCH_DATA names the data folder");
    let file = File::open(PathBuf::from(folder).join("flights.none.parquet")).unwrap();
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

fn write_gitdb(builder: gitdb::WriterBuilder, batches: &[RecordBatch], out: &mut Vec<u8>) {
    out.clear();
    let mut writer = builder.build(out, batches[0].schema()).unwrap();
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

fn count_rows(reader: impl RecordBatchReader) -> usize {
    reader.map(|batch| black_box(batch.unwrap()).num_rows()).sum()
}

fn assert_same(reader: impl RecordBatchReader, batches: &[RecordBatch]) {
    let mut expected = batches.iter();
    reader.for_each(|batch| assert!(batch.unwrap().columns() == expected.next().unwrap().columns()));
    assert!(expected.next().is_none());
}

fn rows_beside_avro(criterion: &mut Criterion) {
    let (schema, batches) = flights();
    let mut page = Vec::new();
    let mut keyed = Vec::new();
    let mut avro = Vec::new();
    write_gitdb(gitdb::WriterBuilder::new(), &batches, &mut page);
    write_gitdb(gitdb::WriterBuilder::new().with_key_columns([KEY.0]), &batches, &mut keyed);
    write_avro(&batches, &mut avro);
    println!("bytes: Git-DB {}, with rowleft {}, Avro {}", page.len(), keyed.len(), avro.len());

    let reader = || gitdb::ReaderBuilder::new().with_schema(schema.clone());
    let decode = |builder: gitdb::ReaderBuilder, page: &[u8]| count_rows(builder.build(page).unwrap());
    let look_up = |page: &[u8]| decode(reader().with_key(KEY.0, Int64Array::new_scalar(KEY.1)), page);
    assert_same(reader().build(page.as_slice()).unwrap(), &batches);
    assert_same(read_avro(&avro), &batches);
    assert!(look_up(&keyed) > 0 && look_up(&keyed) == look_up(&page));

    let mut group = criterion.benchmark_group("flights");
    group.throughput(Throughput::Elements(batches.iter().map(|batch| batch.num_rows() as u64).sum()));
    group.sampling_mode(SamplingMode::Flat).sample_size(10);
    group.warm_up_time(Duration::from_millis(100)).measurement_time(Duration::from_millis(500));
    let mut time = |name: &str, work: &mut dyn FnMut()| {
        group.bench_function(name, |bencher| bencher.iter(&mut *work));
    };
    time("decode/gitdb", &mut || _ = decode(reader(), &page));
    time("decode/gitdb as views", &mut || _ = decode(reader().with_strings(Strings::View), &page));
    time("decode/arrow-avro", &mut || _ = count_rows(read_avro(&avro)));
    time("lookup/with rowleft", &mut || _ = look_up(&keyed));
    time("lookup/without rowleft", &mut || _ = look_up(&page));
    time("encode/gitdb", &mut || write_gitdb(gitdb::WriterBuilder::new(), &batches, &mut page));
    time("encode/arrow-avro", &mut || write_avro(&batches, &mut avro));
}

criterion_group!(benches, rows_beside_avro);
criterion_main!(benches);
