//! Converts: reads batches, encodes them and writes the bytes, side by side where there are threads.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};

use super::open::ByteCount;
use super::retry::Job;
use super::several::open_listed;
use super::spark::{Unreadable, choose_microseconds};
use super::write_behind::{Backlog, WriteBehind};
use super::{Cancellation, OutputFile};
use crate::codec::kept_order;
use crate::error::invalid;
use crate::format::for_output;
use crate::io::{is_regular_file, is_standard};
use crate::options::projection::Projection;
use crate::table::{Listed, list_local};
use crate::workers::Workers;
use crate::{Error, Executor, Format, Loss, ReadOptions, Reader, Result, WriteOptions, foreign};

/// Whatever the rows, reading ahead stops at batches that hold this much.
const AHEAD_BYTES: usize = 16 << 20;
/// How much output may wait for another thread to write it.
const BEHIND_BYTES: usize = 16 << 20;

type ProgressHandler = Arc<dyn Fn(&Summary) + Send + Sync>;

/// Options for [`convert`].
#[derive(Clone, Default)]
pub struct ConvertOptions {
    read: ReadOptions,
    write: WriteOptions,
    workers: Workers,
    progress: Option<ProgressHandler>,
    cancellation: Cancellation,
}

impl ConvertOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How to read the input.
    #[must_use]
    pub fn with_read_options(self, read: ReadOptions) -> Self {
        Self { read, ..self }
    }

    /// How to write the output.
    #[must_use]
    pub fn with_write_options(self, write: WriteOptions) -> Self {
        Self { write, ..self }
    }

    /// Starts this many threads, which reading and writing share. With 1, the default, none is started.
    #[cfg(feature = "threads")]
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self { workers: Workers::with_threads(threads), ..self }
    }

    /// Reads and writes on the caller's own pool.
    #[must_use]
    pub fn with_executor(self, executor: Arc<dyn Executor>) -> Self {
        Self { workers: Workers::on(executor), ..self }
    }

    /// Calls `handler`, on any of the threads, as rows are written.
    #[must_use]
    pub fn with_progress(self, handler: impl Fn(&Summary) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(handler)), ..self }
    }

    /// Lets another thread stop the conversion.
    #[must_use]
    pub fn with_cancellation(self, cancellation: Cancellation) -> Self {
        Self { cancellation, ..self }
    }
}

impl fmt::Debug for ConvertOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ConvertOptions")
            .field("read", &self.read)
            .field("write", &self.write)
            .finish_non_exhaustive()
    }
}

/// What a conversion has done.
#[derive(Debug, Clone, Default)]
pub struct Summary {
    rows: u64,
    input_size: Option<u64>,
    bytes_read: u64,
    bytes_written: u64,
    losses: Vec<Loss>,
    notes: Vec<String>,
}

impl Summary {
    /// The rows written.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// The size of all inputs, unless one is a pipe.
    pub fn input_size(&self) -> Option<u64> {
        self.input_size
    }

    /// The bytes read from the inputs.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// The size of the output.
    pub fn bytes_written(&self) -> u64 {
        self.bytes_written
    }

    /// What a finished lossy conversion changed, by column.
    pub fn losses(&self) -> &[Loss] {
        &self.losses
    }

    /// For people: which columns of a finished output Spark cannot read, and the way out.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

/// Converts a file or directory to another format, as [`open`](crate::open) reads and
/// [`create`](crate::create) writes. A failure leaves no partial file and keeps the previous output.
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
    let files = list_local(inputs)?;
    let output = output.as_ref();
    options.workers.enter(|| run(files, output, options))
}

fn run(files: Vec<Listed<PathBuf>>, output: &Path, options: &ConvertOptions) -> Result<Summary> {
    let ConvertOptions { mut read, mut write, workers, cancellation, .. } = options.clone();
    if workers.is_parallel() {
        read.workers = workers.clone();
        write.workers = workers.clone();
    }
    let (format, write) = for_output(output, &write).map_err(|error| error.in_file(output))?;
    read.target = Some(format);
    refuse_overwriting_an_input(&files, output)?;
    Job { files, output, format, read, write, cancellation }.run(|job| attempt(job, options))
}

fn attempt(job: &Job<'_>, options: &ConvertOptions) -> Result<Summary> {
    let &Job { ref files, output, format, ref read, ref write, ref cancellation } = job;
    let ConvertOptions { workers, progress, .. } = options;
    let size = |Listed { file, .. }: &Listed<PathBuf>| file.metadata().ok().filter(|_| is_regular_file(file));
    let input_size: Option<u64> = files.iter().map(|file| Some(size(file)?.len())).sum();
    let count = ByteCount::default();
    let mut summary = Summary { input_size, ..Summary::default() };

    let mut write = write.clone();
    let mut reader = open_listed(files.clone(), read, count.clone())?;
    let schema = output_schema(&reader.schema(), read);
    if format == Format::Parquet && input_size.is_some() {
        choose_microseconds(files, &schema, read, &mut write);
    }
    if let Some(metadata) = reader.metadata().filter(|_| write.sort_order.is_empty()) {
        write.sort_order = kept_order(metadata.sort_order(), schema.fields());
    }
    let mut unreadable = Unreadable::new(format, &schema, &write);
    let in_output = |error: Error| if is_standard(output) { error } else { error.in_file(output) };
    let backlog = Backlog::new(OutputFile::new(output, cancellation.clone()));
    let (ahead, behind) = if workers.is_parallel() { (rows_ahead(format), BEHIND_BYTES) } else { (1, 0) };
    let mut writer =
        format.writer(WriteBehind::new(&backlog, behind), schema.clone(), write).map_err(in_output)?;
    backlog.catch_up(|file| file.start(format, &schema))?.map_err(in_output)?;
    let mut batches = read_ahead(&mut reader, ahead)?;
    while !batches.is_empty() {
        cancellation.check()?;
        summary.rows += batches.iter().map(|batch| batch.num_rows() as u64).sum::<u64>();
        batches.iter().try_for_each(|batch| unreadable.watch(batch))?;
        writer.get_mut().hand_over();
        let mut to_encode = batches.into_iter();
        let mut next = Vec::new();
        let mut encoding = || to_encode.try_for_each(|batch| writer.write(&batch)).map_err(in_output);
        let mut writing =
            || backlog.catch_up(|_| ()).map_err(|error| in_output(Error::from(error).in_format(format)));
        let mut reading = || read_ahead(&mut reader, ahead).map(|batches| next = batches);
        let tasks: [&mut (dyn FnMut() -> Result<()> + Send); 3] = [&mut encoding, &mut writing, &mut reading];
        workers.map(tasks, |task| task())?;
        batches = next;
        summary.bytes_read = count.get();
        summary.bytes_written = writer.bytes_written();
        if let Some(progress) = &progress {
            progress(&summary);
        }
    }
    writer.finish().map_err(in_output)?;
    backlog.catch_up(OutputFile::commit)??;
    Ok(Summary {
        bytes_read: count.get(),
        bytes_written: writer.bytes_written(),
        losses: writer.losses(),
        notes: unreadable.notes(),
        ..summary
    })
}

/// The input's schema without the metadata that holds only for all of its columns or rows.
fn output_schema(input: &Schema, read: &ReadOptions) -> SchemaRef {
    let mut metadata = input.metadata().clone();
    if !matches!(read.projection, Projection::All) {
        foreign::forget_columns(&mut metadata);
    }
    if read.limit.is_some() {
        foreign::forget_rows(&mut metadata);
    }
    // Under a row limit, unused categories would give away the values of the rows that are left out.
    let keeps_categories = read.target == Some(Format::Parquet) && read.limit.is_none();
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
fn refuse_overwriting_an_input(files: &[Listed<PathBuf>], output: &Path) -> Result<()> {
    let file_at = |path: &Path| path.canonicalize().ok().filter(|_| is_regular_file(path));
    let Some(existing) = file_at(output) else { return Ok(()) };
    if files.iter().any(|listed| file_at(&listed.file).as_ref() == Some(&existing)) {
        return Err(invalid!("the output is also an input; write to another name").in_file(output));
    }
    Ok(())
}
