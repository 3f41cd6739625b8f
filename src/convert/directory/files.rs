//! The files of one partition, each ended before it grows too large.

use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::sizes::fitting_rows;
use super::staging::{Staged, inner_path, unique_name};
use crate::arrays::paths::all_fields;
use crate::codec::{add_losses, kept_order};
use crate::convert::retry::Job;
use crate::convert::{Cancellation, OutputFile};
use crate::io::is_url;
use crate::workers::Workers;
use crate::{Format, Loss, Result, WriteOptions, Writer};

/// S3 copies at most 5 GiB in one request.
const LARGEST_OBJECT: u64 = 4 << 30;
/// More than a footer and its indexes take for a column of a row group or stripe, beside their share of the data.
const CHUNK_OVERHEAD: u64 = 400;

/// What all files of a table have in common.
pub(super) struct Files {
    table: PathBuf,
    staging: PathBuf,
    format: Format,
    schema: SchemaRef,
    options: WriteOptions,
    /// Without a limit on their size, rows need not be measured.
    is_limited: bool,
    /// The most bytes of rows in one file.
    room: u64,
    part_overhead: u64,
    pub(super) workers: Workers,
    pub(super) cancellation: Cancellation,
}

impl Files {
    pub(super) fn new(
        job: &Job,
        table: &Path,
        staging: &Path,
        schema: &SchemaRef,
        write: &WriteOptions,
    ) -> Result<Self> {
        let sort_order = kept_order(write.sort_order.clone(), schema.fields());
        let options = WriteOptions { sort_order, wrapper: None, ..write.clone() };
        // This also refuses a type or setting before any row is read.
        let mut empty = job
            .format
            .writer(std::io::sink(), schema.clone(), options.clone())
            .map_err(|error| error.in_file(table))?;
        empty.finish()?;
        let largest = job.options.max_file_bytes.unwrap_or(u64::MAX).min(if is_url(table) {
            LARGEST_OBJECT
        } else {
            u64::MAX
        });
        Ok(Self {
            table: table.to_owned(),
            staging: staging.to_owned(),
            format: job.format,
            schema: schema.clone(),
            is_limited: largest < u64::MAX,
            room: (largest - largest / 50).saturating_sub(empty.bytes_written()),
            part_overhead: CHUNK_OVERHEAD * all_fields(schema.fields()).len() as u64,
            workers: options.workers.clone(),
            cancellation: job.options.cancellation.clone(),
            options,
        })
    }
}

/// Finished files.
#[derive(Default)]
pub(in crate::convert) struct Written {
    pub(in crate::convert) files: Vec<Staged>,
    pub(in crate::convert) bytes: u64,
    pub(in crate::convert) losses: Vec<Loss>,
}

impl Written {
    pub(super) fn add(&mut self, more: Self) {
        self.files.extend(more.files);
        self.bytes += more.bytes;
        add_losses(&mut self.losses, more.losses);
    }
}

#[derive(Default)]
pub(super) struct Partition {
    current: Option<Open>,
    written: Written,
}

struct Open {
    writer: Writer<OutputFile>,
    staged: Staged,
    /// The directory that messages name.
    place: PathBuf,
    has_rows: bool,
    /// The plain size of the rows since the last flush, and how many flushes there have been.
    waiting_bytes: u64,
    flushes: u64,
}

impl Open {
    /// What is left if the waiting rows do not shrink any further.
    fn room(&self, files: &Files) -> u64 {
        let waiting = self.waiting_bytes.min(self.writer.memory_size() as u64);
        files
            .room
            .saturating_sub(self.writer.bytes_written() + waiting + (self.flushes + 1) * files.part_overhead)
    }

    fn flush(&mut self) -> Result<()> {
        let before = self.writer.bytes_written();
        self.writer.flush().map_err(|error| error.in_file(&self.place))?;
        self.flushes += 1;
        // A Velox vector holds all of its rows until the end.
        if self.writer.bytes_written() > before {
            self.waiting_bytes = 0;
        }
        Ok(())
    }
}

impl Partition {
    pub(super) fn start(&mut self, files: &Files, directory: &str) -> Result<()> {
        let staged = Staged { name: format!("{}.partial", unique_name()), directory: directory.to_owned() };
        let file = OutputFile::new(&inner_path(&files.staging, &staged.name), files.cancellation.clone());
        let mut writer = files.format.writer(file, files.schema.clone(), files.options.clone())?;
        writer.get_mut().start(files.format, &files.schema)?;
        let writer = writer.with_commit(OutputFile::commit);
        let place = inner_path(&files.table, directory);
        self.current = Some(Open { writer, staged, place, has_rows: false, waiting_bytes: 0, flushes: 0 });
        Ok(())
    }

    pub(super) fn write(&mut self, files: &Files, directory: &str, batch: &RecordBatch) -> Result<()> {
        let mut done = 0;
        while done < batch.num_rows() {
            let Some(open) = &mut self.current else {
                self.start(files, directory)?;
                continue;
            };
            let rest = batch.slice(done, batch.num_rows() - done);
            let room = open.room(files);
            let (rows, bytes) =
                if files.is_limited { fitting_rows(&rest, room)? } else { (rest.num_rows(), 0) };
            if bytes > room && open.has_rows {
                // Only encoding shows how much room is really left. Less than a quarter is not worth a row group.
                let may_have_room = open.waiting_bytes > 0;
                if !may_have_room || open.flush().map(|()| open.room(files))? <= files.room / 4 {
                    self.close()?;
                }
                continue;
            }
            open.writer.write(&rest.slice(0, rows)).map_err(|error| error.in_file(&open.place))?;
            open.has_rows = true;
            open.waiting_bytes += bytes;
            done += rows;
        }
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        self.current.as_mut().map_or(Ok(()), Open::flush)
    }

    fn close(&mut self) -> Result<()> {
        let Some(Open { mut writer, staged, place, .. }) = self.current.take() else { return Ok(()) };
        writer.finish().map_err(|error| error.in_file(&place))?;
        self.written.add(Written {
            files: vec![staged],
            bytes: writer.bytes_written(),
            losses: writer.losses(),
        });
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Written> {
        self.close().map(|()| self.written)
    }

    pub(super) fn memory_size(&self) -> usize {
        self.current.as_ref().map_or(0, |open| open.writer.memory_size())
    }

    pub(super) fn bytes_written(&self) -> u64 {
        self.written.bytes + self.current.as_ref().map_or(0, |open| open.writer.bytes_written())
    }
}
