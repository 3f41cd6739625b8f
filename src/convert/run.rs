//! Converts: reads batches, encodes them and writes the bytes, side by side where there are threads.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{Schema, SchemaRef};

use super::directory::{Staged, Staging, TableWriter};
use super::retry::Job;
use super::several::open_listed;
use super::spark::{Unreadable, choose_microseconds};
use super::write_behind::{Backlog, WriteBehind};
use super::{ConvertOptions, Existing, Input, OutputFile, Summary, input};
use crate::codec::kept_order;
use crate::error::invalid;
use crate::format::for_output;
use crate::io::{ByteCount, is_direct_output, is_regular_file, is_standard, is_url};
use crate::options::projection::Projection;
use crate::table::Listed;
use crate::{Error, Format, ReadOptions, Reader, Result, WriteOptions, Writer, foreign};

/// Whatever the rows, reading ahead stops at batches that hold this much.
const AHEAD_BYTES: usize = 16 << 20;
/// How much output may wait for another thread to write it.
const BEHIND_BYTES: usize = 16 << 20;

/// Converts a file or directory to another format, as [`open`](crate::open) reads and
/// [`create`](crate::create) writes. A failure leaves no partial file and keeps the previous output.
///
/// The output is a directory of files if its name ends in `/`, or if the options ask for partitions or limit the
/// size of a file. It gets `_SUCCESS` once it is complete.
///
/// ```
/// # #[cfg(feature = "default")] {
/// use colbridge::{Compression, ConvertOptions, WriteOptions};
///
/// # let folder = tempfile::tempdir()?;
/// # let output = folder.path().join("flights.parquet");
/// let write = WriteOptions::new().with_compression(Compression::Zstd).with_setting("bloom_filter.carrier", "true");
/// let summary = colbridge::convert("samples/flights.native", output, &ConvertOptions::new().with_write_options(write))?;
/// assert_eq!(summary.rows(), 1000);
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn convert(
    input: impl AsRef<Path>,
    output: impl AsRef<Path>,
    options: &ConvertOptions,
) -> Result<Summary> {
    convert_all([input], output, options)
}

/// Converts several inputs, as [`open_all`](crate::open_all) joins them, into one output.
pub fn convert_all(
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
    output: impl AsRef<Path>,
    options: &ConvertOptions,
) -> Result<Summary> {
    let inputs: Vec<_> = inputs.into_iter().map(Input::at).collect();
    convert_inputs(&inputs, Output::At(output.as_ref().to_owned()), options)
}

/// Writes batches as [`convert`] would, which is the way to partition rows that are not in files.
///
/// ```
/// # #[cfg(feature = "orc")] {
/// use colbridge::{ConvertOptions, Format, WriteOptions};
///
/// # let folder = tempfile::tempdir()?;
/// # let table = folder.path().join("sales");
/// let batch = arrow_array::record_batch!(("year", Int32, [2024, 2025]), ("total", Int64, [7, 9]))?;
/// let batches = arrow_array::RecordBatchIterator::new([Ok(batch.clone())], batch.schema());
/// let options = ConvertOptions::new().with_write_options(WriteOptions::new().with_format(Format::Orc));
/// colbridge::convert_batches(batches, &table, &options.with_partition_by(["year"]))?;
/// assert!(table.join("year=2025/part-00000.orc").exists());
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn convert_batches(
    batches: impl RecordBatchReader + Send + 'static,
    output: impl AsRef<Path>,
    options: &ConvertOptions,
) -> Result<Summary> {
    convert_inputs(&[Input::batches(batches)], Output::At(output.as_ref().to_owned()), options)
}

/// Where a conversion writes.
pub enum Output {
    /// A file, directory or URL.
    At(PathBuf),
    /// Anything else, with a name for messages whose extension may show the format.
    Sink(PathBuf, Box<dyn Write + Send>),
}

/// [`convert_all`] for inputs and outputs of any kind.
pub fn convert_inputs(inputs: &[Input], output: Output, options: &ConvertOptions) -> Result<Summary> {
    let files = input::list(inputs)?;
    let (name, sink) = match output {
        Output::At(path) => (path, None),
        Output::Sink(name, sink) => (name, Some(sink)),
    };
    let job = Job::new(files, &name, options)?;
    let is_directory = name.to_string_lossy().ends_with(std::path::is_separator)
        || sink.is_none() && !is_standard(&name) && name.is_dir()
        || !options.partition_by.is_empty()
        || options.max_file_bytes.is_some();
    options.workers.enter(|| match is_directory {
        true if sink.is_some() || is_standard(&name) => {
            Err(invalid!("several files need a directory to go in"))
        }
        true => job.run(false, |job| {
            let staging = Staging::begin(&name, job)?;
            let (summary, files) = job.write_table(&name, &staging.path())?;
            staging.commit(&files).map(|()| summary)
        }),
        false if options.existing == Existing::Append => {
            Err(invalid!("only a directory can be added to; end its name with `/`").in_file(&name))
        }
        false => {
            let is_pipe = sink.is_some() || is_direct_output(&name);
            if !is_pipe {
                refuse_overwriting_an_input(&job.files, &name)?;
            }
            let sink = Mutex::new(sink);
            job.run(is_pipe, |job| {
                job.write_file(&name, sink.lock().unwrap_or_else(PoisonError::into_inner).take())
            })
        }
    })
}

/// What takes a conversion's rows.
pub(super) trait Target: Send {
    /// Comes before each step, while no other thread writes.
    fn hand_over(&mut self) {}

    fn write(&mut self, batch: &RecordBatch) -> Result<()>;

    fn bytes_written(&self) -> u64;
}

struct OneFile<'a> {
    writer: Writer<WriteBehind<'a, OutputFile>>,
    in_output: &'a (dyn Fn(Error) -> Error + Sync),
}

impl Target for OneFile<'_> {
    fn hand_over(&mut self) {
        self.writer.get_mut().hand_over();
    }

    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.writer.write(batch).map_err(self.in_output)
    }

    fn bytes_written(&self) -> u64 {
        self.writer.bytes_written()
    }
}

/// A conversion's open inputs, and what follows from them for the output.
struct Source {
    reader: Reader<'static>,
    count: ByteCount,
    schema: SchemaRef,
    write: WriteOptions,
}

impl Job {
    pub(super) fn new(files: Vec<Listed<Input>>, output: &Path, options: &ConvertOptions) -> Result<Self> {
        let (format, write) = for_output(output, &options.write).map_err(|error| error.in_file(output))?;
        let mut options = ConvertOptions { write, ..options.clone() };
        if options.workers.is_parallel() {
            options.read.workers = options.workers.clone();
            options.write.workers = options.workers.clone();
        }
        options.read.target = Some(format);
        Ok(Self { files, format, options, needs_a_file: true })
    }

    fn open(&self) -> Result<Source> {
        let read = &self.options.read;
        let count = ByteCount::default();
        let reader = open_listed(&self.files, read, count.clone())?;
        let schema = output_schema(&reader.schema(), read);
        let mut write = self.options.write.clone();
        // For a part of a table, the choice has been made for all of it.
        if self.format == Format::Parquet && self.can_reread() && read.table_schema.is_none() {
            choose_microseconds(&self.files, &schema, read, &mut write);
        }
        if let Some(metadata) = reader.metadata().filter(|_| write.sort_order.is_empty()) {
            write.sort_order = kept_order(metadata.sort_order(), schema.fields());
        }
        Ok(Source { reader, count, schema, write })
    }

    fn write_file(&self, name: &Path, sink: Option<Box<dyn Write + Send>>) -> Result<Summary> {
        let mut source = self.open()?;
        let in_output = |error: Error| if is_standard(name) { error } else { error.in_file(name) };
        let backlog = Backlog::new(OutputFile::new(name, self.options.cancellation.clone()).with_sink(sink));
        let behind =
            WriteBehind::new(&backlog, if self.options.workers.is_parallel() { BEHIND_BYTES } else { 0 });
        let writer =
            self.format.writer(behind, source.schema.clone(), source.write.clone()).map_err(in_output)?;
        backlog.catch_up(|file| file.start(self.format, &source.schema))?.map_err(in_output)?;
        let mut file = OneFile { writer, in_output: &in_output };
        let writing =
            || backlog.catch_up(|_| ()).map_err(|error| in_output(Error::from(error).in_format(self.format)));
        let summary = self.pump(&mut source, &mut file, &writing)?;
        file.writer.finish().map_err(in_output)?;
        backlog.catch_up(OutputFile::commit)??;
        Ok(Summary { bytes_written: file.bytes_written(), losses: file.writer.losses(), ..summary })
    }

    /// Writes the files of the table `name` into `staging`.
    pub(super) fn write_table(&self, name: &Path, staging: &Path) -> Result<(Summary, Vec<Staged>)> {
        let mut source = self.open()?;
        let mut table = TableWriter::new(self, name, staging, &source.schema, &source.write)?;
        let summary = self.pump(&mut source, &mut table, &|| Ok(()))?;
        if summary.rows == 0 && self.needs_a_file {
            table.ensure_a_file()?;
        }
        let written = table.finish()?;
        Ok((Summary { bytes_written: written.bytes, losses: written.losses, ..summary }, written.files))
    }

    /// Passes all rows to `target`. `writing` is work that can go on beside that.
    fn pump(
        &self,
        source: &mut Source,
        target: &mut dyn Target,
        writing: &(dyn Fn() -> Result<()> + Sync),
    ) -> Result<Summary> {
        let ConvertOptions { workers, progress, cancellation, .. } = &self.options;
        let Source { reader, count, schema, write } = source;
        let input_size = self.files.iter().map(|listed| listed.file.size).sum();
        let mut summary = Summary { input_size, ..Summary::default() };
        let mut unreadable = Unreadable::new(self.format, schema, write);
        let ahead = if workers.is_parallel() { rows_ahead(self.format) } else { 1 };
        let mut batches = read_ahead(reader, ahead)?;
        while !batches.is_empty() {
            cancellation.check()?;
            summary.rows += batches.iter().map(|batch| batch.num_rows() as u64).sum::<u64>();
            batches.iter().try_for_each(|batch| unreadable.watch(batch))?;
            target.hand_over();
            let mut to_encode = batches.into_iter();
            let mut next = Vec::new();
            let mut encoding = || to_encode.try_for_each(|batch| target.write(&batch));
            let mut reading = || read_ahead(reader, ahead).map(|batches| next = batches);
            let tasks: [&mut (dyn FnMut() -> Result<()> + Send); 3] =
                [&mut encoding, &mut &*writing, &mut reading];
            workers.map(tasks, |task| task())?;
            batches = next;
            summary.bytes_read = count.get();
            summary.bytes_written = target.bytes_written();
            if let Some(progress) = &progress {
                progress(&summary);
            }
        }
        Ok(Summary { bytes_read: count.get(), notes: unreadable.notes(), ..summary })
    }
}

/// The input's schema without the metadata that holds only for all of its columns or rows.
fn output_schema(input: &Schema, read: &ReadOptions) -> SchemaRef {
    let mut metadata = input.metadata().clone();
    if !matches!(read.projection, Projection::All) {
        foreign::forget_columns(&mut metadata);
    }
    if read.leaves_out_rows() || read.table_schema.is_some() {
        foreign::forget_rows(&mut metadata);
    }
    // Under a filter or row limit, unused categories would give away the values of the rows that are left out.
    let keeps_categories = read.target == Some(Format::Parquet) && !read.leaves_out_rows();
    let fields = if keeps_categories { foreign::with_categories(input) } else { input.fields().clone() };
    Arc::new(Schema::new_with_metadata(fields, metadata))
}

/// Long steps keep threads busy through the uneven work of encoding row groups or stripes. Where encoding is
/// little more than copying, short ones do better, because their rows are still in the cache.
fn rows_ahead(target: Format) -> usize {
    if target.is_read_by_ranges() { 1 << 15 } else { 1 << 14 }
}

fn read_ahead(reader: &mut Reader<'_>, wanted_rows: usize) -> Result<Vec<RecordBatch>> {
    let mut batches = Vec::new();
    let mut rows = 0;
    let mut bytes = 0;
    while rows < wanted_rows
        && bytes < AHEAD_BYTES
        && let Some(batch) = reader.next_batch()?
    {
        rows += batch.num_rows();
        bytes += batch.get_array_memory_size();
        batches.push(batch);
    }
    Ok(batches)
}

/// With fewer columns, a row limit or a loss, the new file would not hold all that the old one did.
fn refuse_overwriting_an_input(files: &[Listed<Input>], output: &Path) -> Result<()> {
    let file_at = |path: &Path| {
        if is_url(path) {
            Some(path.to_owned())
        } else {
            path.canonicalize().ok().filter(|_| is_regular_file(path))
        }
    };
    let Some(existing) = file_at(output) else { return Ok(()) };
    if files.iter().any(|listed| listed.file.location().and_then(file_at).as_ref() == Some(&existing)) {
        return Err(invalid!("the output is also an input; write to another name").in_file(output));
    }
    Ok(())
}
