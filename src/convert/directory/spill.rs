//! Temporary files for the rows of partitions that have no open file. All rows of a partition go into one.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Seek;

use arrow_array::{RecordBatch, UInt32Array};
use arrow_schema::SchemaRef;
use arrow_select::take::take_record_batch;

use super::layout::Group;
use crate::{Error, Format, Limits, ReadOptions, Reader, Result, WriteOptions, Writer};

const BUCKETS: u64 = 32;

pub(super) struct Buckets {
    schema: SchemaRef,
    /// How often these rows have been spilled before. Each time they are spread otherwise.
    pub(super) depth: usize,
    writers: BTreeMap<u64, Writer<File>>,
}

fn in_temporary_file(error: Error) -> Error {
    error.in_file(&std::env::temp_dir())
}

impl Buckets {
    pub(super) fn new(schema: &SchemaRef, depth: usize) -> Self {
        Self { schema: schema.clone(), depth, writers: BTreeMap::new() }
    }

    pub(super) fn write(&mut self, chunk: &RecordBatch, groups: &[&Group]) -> Result<()> {
        let mut rows = BTreeMap::<_, Vec<u32>>::new();
        for group in groups {
            let mut hasher = DefaultHasher::new();
            (self.depth, &group.directory).hash(&mut hasher);
            rows.entry(hasher.finish() % BUCKETS).or_default().extend(&group.rows);
        }
        let mut write = |(bucket, rows)| {
            let writer = match self.writers.entry(bucket) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(Format::ArrowStream.writer(
                    tempfile::tempfile()?,
                    self.schema.clone(),
                    WriteOptions::new(),
                )?),
            };
            writer.write(&take_record_batch(chunk, &UInt32Array::from(rows))?)
        };
        rows.into_iter().try_for_each(|rows: (u64, Vec<u32>)| write(rows)).map_err(in_temporary_file)
    }

    pub(super) fn finish(&mut self) -> Result<Vec<File>> {
        std::mem::take(&mut self.writers)
            .into_values()
            .map(|writer| writer.into_inner().map_err(in_temporary_file))
            .collect()
    }

    pub(super) fn read(mut bucket: File) -> Result<Reader<'static>> {
        bucket.rewind()?;
        // These rows have passed the caller's limits already.
        let limits = Limits::default()
            .with_max_decoded_bytes(usize::MAX)
            .with_max_columns(usize::MAX)
            .with_max_depth(usize::MAX);
        let options = ReadOptions { target: Some(Format::ArrowStream), ..ReadOptions::new() };
        let options =
            options.with_format(Format::ArrowStream).with_limits(limits).with_batch_size(usize::MAX);
        crate::open_stream(bucket, &options).map_err(in_temporary_file)
    }
}
