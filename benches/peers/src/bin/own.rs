//! colbridge in a warm process, for `benches/run`.
//!
//! `own read FILE` decodes a file and drops each batch; `own keep FILE` keeps them all until the end.
//! `own filter FILE COLUMN BOUND` reads the rows in which an INT64 column is less than the bound, and
//! `own scan-then-filter` does so by filtering whole batches.
//! `own convert IN OUT` converts with the default options.
//! `own write IN OUT CODEC` writes a table that is in memory already.

mod timing;

use std::fs::File;
use std::hint::black_box;

use arrow_array::{Int64Array, RecordBatch};
use arrow_ord::cmp::lt;
use arrow_select::filter::filter_record_batch;
use colbridge::{ConvertOptions, Predicate, ReadOptions, WriteOptions, orc, parquet};
use timing::{Outcome, time};

fn main() -> Outcome<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let open = |path: &str| colbridge::open(path, &ReadOptions::new());
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["read", path] => time(None, || open(path)?.map(|batch| Ok(black_box(batch?).num_rows())).sum()),
        ["keep", path] => time(None, || Ok(rows(&open(path)?.collect::<Result<Vec<_>, _>>()?))),
        ["filter", path, column, bound] => time(None, || {
            let filter = Predicate::lt(column, bound.parse::<i64>()?);
            let reader = match path.ends_with(".orc") {
                true => orc::ReaderBuilder::new().with_filter(filter).build(File::open(path)?)?,
                false => parquet::ReaderBuilder::new().with_filter(filter).build(File::open(path)?)?,
            };
            reader.map(|batch| Ok(black_box(batch?).num_rows())).sum()
        }),
        ["scan-then-filter", path, column, bound] => time(None, || {
            let bound = Int64Array::new_scalar(bound.parse()?);
            let filter = |batch: RecordBatch| filter_record_batch(&batch, &lt(&batch[column], &bound)?);
            open(path)?.map(|batch| Ok(black_box(filter(batch?)?).num_rows())).sum()
        }),
        ["convert", input, output] => time(Some(output), || {
            Ok(colbridge::convert(input, output, &ConvertOptions::new())?.rows() as usize)
        }),
        ["write", input, output, codec] => {
            let batches = open(input)?.collect::<Result<Vec<_>, _>>()?;
            let options = WriteOptions::new().with_compression(codec.parse()?);
            time(Some(output), || {
                let mut writer = colbridge::create(output, batches[0].schema(), &options)?;
                batches.iter().try_for_each(|batch| writer.write(batch))?;
                writer.finish()?;
                Ok(rows(&batches))
            })
        }
        _ => Err("usage: own read FILE | keep FILE | [scan-then-]filter FILE COLUMN BOUND | convert IN OUT | write IN OUT CODEC".into()),
    }
}

fn rows(batches: &[RecordBatch]) -> usize {
    black_box(batches).iter().map(RecordBatch::num_rows).sum()
}
