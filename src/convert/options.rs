//! What a conversion is told, and what it tells.

use std::fmt;
use std::sync::Arc;

use super::{Cancellation, Existing};
use crate::workers::Workers;
use crate::{Executor, Loss, ReadOptions, WriteOptions};

type ProgressHandler = Arc<dyn Fn(&Summary) + Send + Sync>;

/// Options for [`convert`](crate::convert).
#[derive(Clone, Default)]
pub struct ConvertOptions {
    pub(super) read: ReadOptions,
    pub(super) write: WriteOptions,
    pub(super) workers: Workers,
    pub(super) progress: Option<ProgressHandler>,
    pub(super) cancellation: Cancellation,
    pub(super) partition_by: Vec<String>,
    pub(super) max_file_bytes: Option<u64>,
    pub(super) existing: Existing,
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

    /// Writes a directory, with a level of `name=value` directories for each of these columns, as Hive does.
    #[must_use]
    pub fn with_partition_by(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { partition_by: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Writes a directory, whose files end before they reach this size. A file always takes at least one row.
    #[must_use]
    pub fn with_max_file_bytes(self, bytes: u64) -> Self {
        Self { max_file_bytes: Some(bytes), ..self }
    }

    /// What to do with an output directory that holds data already. By default it is refused.
    #[must_use]
    pub fn with_existing(self, existing: Existing) -> Self {
        Self { existing, ..self }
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
    pub(super) rows: u64,
    pub(super) input_size: Option<u64>,
    pub(super) bytes_read: u64,
    pub(super) bytes_written: u64,
    pub(super) losses: Vec<Loss>,
    pub(super) notes: Vec<String>,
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
