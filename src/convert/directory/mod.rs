//! A table as a directory of files, in Hive's layout.
//!
//! Rows are gathered into `chunks`, which the `layout` sorts into partitions. A few partitions have open `files`.
//! The rows of the others `spill` into temporary buckets, and each bucket is then dealt out in the same way. So memory and
//! open files are bounded, and a partition whose rows are scattered still gets few files. All are written into the
//! `staging` directory, and take their places at the end.

mod appending;
mod chunks;
mod files;
mod folder;
mod layout;
mod sizes;
mod spill;
mod staging;

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use chunks::Chunks;
use files::{Files, Partition, Written};
pub(crate) use folder::Folder;
use layout::{Group, Layout};
use spill::Buckets;
pub use staging::{Existing, Staged, Staging};

use super::retry::Job;
use super::run::Target;
use crate::{Result, WriteOptions};

const MOST_OPEN_FILES: usize = 32;
/// Beyond this, the writer that holds most ends its row group or stripe early.
const WRITERS_BYTES: usize = 256 << 20;

pub(super) struct TableWriter {
    layout: Layout,
    files: Files,
    written: Written,
    pass: Pass,
}

/// One pass over some of the rows.
struct Pass {
    chunks: Chunks,
    open: BTreeMap<String, Partition>,
    /// All further rows of these follow their earlier ones, which keeps their order.
    spilled: HashSet<String>,
    buckets: Buckets,
}

impl Pass {
    fn new(schema: &SchemaRef, depth: usize) -> Self {
        Self {
            chunks: Chunks::new(schema),
            open: BTreeMap::new(),
            spilled: HashSet::new(),
            buckets: Buckets::new(schema, depth),
        }
    }
}

impl TableWriter {
    pub(super) fn new(
        job: &Job,
        name: &Path,
        staging: &Path,
        schema: &SchemaRef,
        write: &WriteOptions,
    ) -> Result<Self> {
        let layout = Layout::new(schema, &job.options.partition_by)?;
        let files = Files::new(job, name, staging, &layout.stored_schema, write)?;
        Ok(Self { layout, files, written: Written::default(), pass: Pass::new(schema, 0) })
    }

    pub(super) fn finish(mut self) -> Result<Written> {
        self.end_pass()?;
        Ok(self.written)
    }

    fn end_pass(&mut self) -> Result<()> {
        if let Some(last) = self.pass.chunks.take()? {
            self.deal(&last, self.layout.groups(&last)?, true)?;
        }
        self.close(|_| true)?;
        let depth = self.pass.buckets.depth;
        for bucket in self.pass.buckets.finish()? {
            let mut reader = Buckets::read(bucket)?;
            self.pass = Pass::new(&self.layout.schema, depth + 1);
            while let Some(batch) = reader.next_batch()? {
                self.files.cancellation.check()?;
                self.write(&batch)?;
            }
            self.end_pass()?;
        }
        Ok(())
    }

    fn has_place(&self, directory: &str) -> bool {
        let Pass { open, spilled, .. } = &self.pass;
        open.contains_key(directory) || open.len() < MOST_OPEN_FILES && !spilled.contains(directory)
    }

    fn deal(&mut self, chunk: &RecordBatch, groups: Vec<Group>, is_last: bool) -> Result<()> {
        let present: HashSet<_> = groups.iter().map(|group| group.directory.as_str()).collect();
        let is_new = |directory: &&&str| {
            !self.pass.open.contains_key(**directory) && !self.pass.spilled.contains(**directory)
        };
        if self.pass.open.len() + present.iter().filter(is_new).count() > MOST_OPEN_FILES {
            // In sorted input, these have had all of their rows.
            self.close(|directory| !present.contains(directory))?;
        }
        let mut placed = BTreeMap::new();
        let mut whole = Vec::new();
        let mut others = Vec::new();
        for group in &groups {
            if self.has_place(&group.directory) {
                self.pass.open.entry(group.directory.clone()).or_default();
                placed.insert(group.directory.as_str(), group);
            } else if is_last && !self.pass.spilled.contains(&group.directory) {
                whole.push(group);
            } else {
                self.pass.spilled.insert(group.directory.clone());
                others.push(group);
            }
        }
        self.pass.buckets.write(chunk, &others)?;

        let stored = self.layout.stored(chunk)?;
        let files = &self.files;
        let write = |partition: &mut Partition, group: &Group| {
            partition.write(files, &group.directory, &group.of(&stored)?)
        };
        let open = self
            .pass
            .open
            .iter_mut()
            .filter_map(|(directory, partition)| Some((partition, *placed.get(directory.as_str())?)));
        files.workers.map(open, |(partition, group)| write(partition, group))?;
        for few in whole.chunks(MOST_OPEN_FILES) {
            let write_whole = |group: &&Group| {
                let mut partition = Partition::default();
                write(&mut partition, group).and_then(|()| partition.finish())
            };
            files.workers.map(few, write_whole)?.into_iter().for_each(|written| self.written.add(written));
        }
        self.limit_memory()
    }

    fn limit_memory(&mut self) -> Result<()> {
        let mut partitions: Vec<_> = self.pass.open.values_mut().collect();
        partitions.sort_by_key(|partition| partition.memory_size());
        while partitions.iter().map(|partition| partition.memory_size()).sum::<usize>() > WRITERS_BYTES
            && let Some(largest) = partitions.pop()
        {
            largest.flush()?;
        }
        Ok(())
    }

    fn close(&mut self, is_chosen: impl Fn(&str) -> bool) -> Result<()> {
        let chosen: Vec<_> = self.pass.open.extract_if(.., |directory, _| is_chosen(directory)).collect();
        let closed = self.files.workers.map(chosen, |(_, partition)| partition.finish())?;
        closed.into_iter().for_each(|written| self.written.add(written));
        Ok(())
    }

    /// Gives a table without rows or partitions one file, which keeps its schema.
    pub(super) fn ensure_a_file(&mut self) -> Result<()> {
        if self.layout.is_flat() {
            self.pass.open.entry(String::new()).or_default().start(&self.files, "")?;
        }
        Ok(())
    }
}

impl Target for TableWriter {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        if self.pass.chunks.is_empty() {
            let groups = self.layout.groups(batch)?;
            if matches!(&groups[..], [only] if self.has_place(&only.directory)) {
                return self.deal(batch, groups, false);
            }
        }
        match self.pass.chunks.push(batch)? {
            Some(full) => self.deal(&full, self.layout.groups(&full)?, false),
            None => Ok(()),
        }
    }

    fn bytes_written(&self) -> u64 {
        self.written.bytes + self.pass.open.values().map(Partition::bytes_written).sum::<u64>()
    }
}
