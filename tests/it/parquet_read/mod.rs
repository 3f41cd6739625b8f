//! Reading Parquet.

mod annotated;
mod crafted;
mod damage;
mod encodings;
#[cfg(feature = "encryption")]
mod encrypted;
mod files;
#[cfg(feature = "snappy")]
mod large_pages;
mod oddities;
mod pruning;
mod scale;
mod selection;

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use colbridge::parquet::{ReaderBuilder, WriterBuilder};
use colbridge::{Result, Step};

use crate::support::{fixture, read_all};

fn load(name: &str) -> Buffer {
    std::fs::read(fixture(&format!("parquet/{name}"))).unwrap().into()
}

/// The names and bytes of the Parquet fixtures.
fn fixtures() -> Vec<(String, Buffer)> {
    let entries = std::fs::read_dir(fixture("parquet")).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.retain(|name| name.ends_with(".parquet"));
    names.sort();
    assert!(names.len() >= 12);
    names.into_iter().map(|name| (name.clone(), load(&name))).collect()
}

fn write(builder: WriterBuilder, batch: &RecordBatch) -> Buffer {
    let mut writer = builder.build(Vec::new(), batch.schema()).unwrap();
    writer.write(batch).unwrap();
    writer.finish().unwrap();
    writer.into_inner().unwrap().into()
}

fn read(builder: ReaderBuilder, file: &Buffer) -> Result<Vec<RecordBatch>> {
    read_all(builder.build(file.clone())?)
}

/// The ranges that are asked for together.
type Round = Vec<Range<u64>>;

/// Reads as a client of an object store does, and also returns each round of requests.
fn read_remote(builder: ReaderBuilder, file: &Buffer) -> Result<(Vec<RecordBatch>, Vec<Round>)> {
    let mut decoder = builder.build_decoder(file.len() as u64)?;
    let mut batches = Vec::new();
    let mut rounds = Vec::new();
    loop {
        match decoder.step()? {
            Step::Need(ranges) => {
                let fetch =
                    |range: &Range<u64>| Buffer::from(&file[range.start as usize..range.end as usize]);
                decoder.supply(ranges.iter().map(fetch).collect())?;
                rounds.push(ranges);
            }
            Step::Batch(batch) => batches.push(batch),
            _ => return Ok((batches, rounds)),
        }
    }
}

fn row_count(batches: &[RecordBatch]) -> usize {
    batches.iter().map(RecordBatch::num_rows).sum()
}
