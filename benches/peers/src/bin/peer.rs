//! The Rust peers, for `benches/run`.
//!
//! `peer read FILE` decodes Parquet with the `parquet` crate, or ORC with orc-rust, and drops each batch.
//! `peer keep FILE` keeps all batches of a Parquet file until the end.
//! `peer filter FILE COLUMN BOUND` has its `RowFilter` keep the rows in which an INT64 column is less than the bound.
//! `peer recompress IN OUT` turns Parquet into Snappy Parquet with the `parquet` crate.

mod timing;

use std::fs::File;
use std::hint::black_box;
use std::sync::Arc;

use arrow_array::{Int64Array, RecordBatch, RecordBatchReader};
use arrow_ord::cmp::lt;
use arrow_schema::{DataType, FieldRef, Schema};
use parquet::arrow::arrow_reader::{
    ArrowPredicateFn, ArrowReaderOptions, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
    RowFilter,
};
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::file::metadata::PageIndexPolicy;
use parquet::file::properties::WriterProperties;
use timing::{Outcome, time};

/// The same as colbridge's default.
const BATCH_ROWS: usize = 8192;

fn main() -> Outcome<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["read", path] if path.ends_with(".orc") => time(None, || {
            let reader =
                orc_rust::ArrowReaderBuilder::try_new(File::open(path)?)?.with_batch_size(BATCH_ROWS);
            reader.build().map(|batch| Ok(black_box(batch?).num_rows())).sum()
        }),
        ["read", path] => {
            time(None, || open_parquet(path)?.map(|batch| Ok(black_box(batch?).num_rows())).sum())
        }
        ["filter", path, column, bound] => time(None, || {
            let builder = parquet_builder(path, PageIndexPolicy::Optional)?;
            let bound = Int64Array::new_scalar(bound.parse()?);
            let mask = ProjectionMask::columns(builder.parquet_schema(), [column]);
            let is_less = ArrowPredicateFn::new(mask, move |batch| lt(batch.column(0), &bound));
            let reader = builder.with_row_filter(RowFilter::new(vec![Box::new(is_less)])).build()?;
            reader.map(|batch| Ok(black_box(batch?).num_rows())).sum()
        }),
        ["recompress", input, output] => time(Some(output), || {
            let reader = open_parquet(input)?;
            let properties = WriterProperties::builder().set_compression(parquet::basic::Compression::SNAPPY);
            let mut writer =
                ArrowWriter::try_new(File::create(output)?, reader.schema(), Some(properties.build()))?;
            for batch in reader {
                writer.write(&batch?)?;
            }
            Ok(writer.close()?.file_metadata().num_rows() as usize)
        }),
        ["keep", path] => time(None, || {
            let batches = open_parquet(path)?.collect::<Result<Vec<_>, _>>()?;
            Ok(black_box(&batches).iter().map(RecordBatch::num_rows).sum())
        }),
        _ => Err("usage: peer read FILE | keep FILE | filter FILE COLUMN BOUND | recompress IN OUT".into()),
    }
}

fn open_parquet(path: &str) -> Outcome<ParquetRecordBatchReader> {
    Ok(parquet_builder(path, PageIndexPolicy::Skip)?.build()?)
}

/// It gives strings as views, the crate's fastest form.
fn parquet_builder(
    path: &str,
    page_index: PageIndexPolicy,
) -> Outcome<ParquetRecordBatchReaderBuilder<File>> {
    let stored = ParquetRecordBatchReaderBuilder::try_new(File::open(path)?)?.schema().clone();
    let schema = Schema::new(stored.fields().iter().map(with_views).collect::<Vec<_>>());
    let options = ArrowReaderOptions::new().with_schema(Arc::new(schema)).with_page_index_policy(page_index);
    let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(File::open(path)?, options)?;
    Ok(builder.with_batch_size(BATCH_ROWS))
}

fn with_views(field: &FieldRef) -> FieldRef {
    let data_type = match field.data_type() {
        DataType::Utf8 => DataType::Utf8View,
        DataType::List(item) => DataType::List(with_views(item)),
        DataType::Map(entries, sorted) => DataType::Map(with_views(entries), *sorted),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(with_views).collect()),
        other => other.clone(),
    };
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}
