//! Output that appears under its name only once it is complete.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow_schema::Schema;
use tempfile::{NamedTempFile, TempPath};

use super::schema_file;
use crate::io::{is_direct_output, is_standard, schema_file_of};
use crate::{Error, Format, Result};

/// Stops a conversion from another thread, such as one that handles Ctrl-C. Clones share their state.
#[derive(Debug, Clone, Default)]
pub struct Cancellation(Arc<Mutex<Partials>>);

#[derive(Debug, Default)]
struct Partials {
    cancelled: bool,
    paths: Vec<PathBuf>,
}

impl Cancellation {
    /// One that has not been cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Removes the partial output at once, so that the process may exit, and makes the conversion fail
    /// at its next batch. The previous output stays.
    pub fn cancel(&self) {
        let mut partials = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        partials.cancelled = true;
        for path in partials.paths.drain(..) {
            // It is gone already if its conversion has ended.
            let _ = fs::remove_file(path);
        }
    }

    pub(super) fn check(&self) -> io::Result<()> {
        self.hold().map(drop)
    }

    /// Keeps `cancel` waiting for as long as the guard lives.
    fn hold(&self) -> io::Result<MutexGuard<'_, Partials>> {
        let partials = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if partials.cancelled {
            Err(io::Error::new(io::ErrorKind::Interrupted, "cancelled"))
        } else {
            Ok(partials)
        }
    }
}

/// The sink of [`create`](crate::create): a temporary file that takes its name when the writer finishes,
/// and is removed if the writer is dropped first.
pub struct OutputFile {
    name: PathBuf,
    target: Option<Target>,
    cancellation: Cancellation,
}

enum Target {
    /// Standard output, a pipe or a device, which cannot be replaced by renaming.
    Direct(Box<dyn Write + Send>),
    Staged {
        data: Staged,
        schema: Option<Staged>,
    },
}

struct Staged {
    file: NamedTempFile,
    path: PathBuf,
}

impl Staged {
    fn new(path: &Path, cancellation: &Cancellation) -> io::Result<Self> {
        // A link keeps pointing at the file, which is what gets replaced.
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let mut partials = cancellation.hold()?;
        let file = temporary_beside(&path)?;
        partials.paths.push(file.path().to_owned());
        if let Ok(previous) = fs::metadata(&path) {
            file.as_file().set_permissions(previous.permissions())?;
        }
        Ok(Self { file, path })
    }

    /// Makes sure that the new bytes are on disk before they take the place of old ones.
    fn secure(&self) -> io::Result<()> {
        if self.path.exists() { self.file.as_file().sync_all() } else { Ok(()) }
    }

    fn rename(self) -> io::Result<()> {
        self.file.persist(&self.path).map(drop).map_err(|failure| failure.error)
    }

    /// Moves what has the name now to a temporary one.
    fn set_previous_aside(&self) -> io::Result<Option<TempPath>> {
        if !self.path.exists() {
            return Ok(None);
        }
        let aside = temporary_beside(&self.path)?.into_temp_path();
        fs::rename(&self.path, &aside).map(|()| Some(aside))
    }
}

/// `Stdout` would search all the bytes for line ends and split its writes there.
#[cfg(unix)]
fn standard_output() -> io::Result<Box<dyn Write + Send>> {
    use std::os::fd::AsFd;
    io::stdout().flush()?;
    Ok(Box::new(File::from(io::stdout().as_fd().try_clone_to_owned()?)))
}

#[cfg(not(unix))]
fn standard_output() -> io::Result<Box<dyn Write + Send>> {
    Ok(Box::new(io::stdout()))
}

fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let create = |path: &Path| File::options().write(true).create_new(true).open(path);
    tempfile::Builder::new().prefix(".colbridge-").suffix(".partial").make_in(directory, create)
}

impl OutputFile {
    /// Nothing is touched until [`Self::start`], so that a refused schema leaves no trace.
    pub(super) fn new(name: &Path, cancellation: Cancellation) -> Self {
        Self { name: name.to_owned(), target: None, cancellation }
    }

    pub(super) fn start(&mut self, format: Format, schema: &Schema) -> Result<()> {
        let text = (!format.stores_schema()).then(|| schema_file::text(schema)).transpose()?;
        self.open(text.as_deref()).map_err(|error| Error::from(error).in_file(&self.name))
    }

    /// `schema` is the text of the schema file, for a format that needs one.
    fn open(&mut self, schema: Option<&str>) -> io::Result<()> {
        self.target = Some(if is_standard(&self.name) {
            Target::Direct(standard_output()?)
        } else if is_direct_output(&self.name) {
            Target::Direct(Box::new(File::options().write(true).open(&self.name)?))
        } else {
            let stage_schema = |text: &str| {
                let mut staged = Staged::new(&schema_file_of(&self.name), &self.cancellation)?;
                staged.file.as_file_mut().write_all(text.as_bytes()).map(|()| staged)
            };
            let data = Staged::new(&self.name, &self.cancellation)?;
            Target::Staged { data, schema: schema.map(stage_schema).transpose()? }
        });
        Ok(())
    }

    pub(super) fn commit(&mut self) -> Result<()> {
        let Some(Target::Staged { data, schema }) = self.target.take() else { return Ok(()) };
        let commit = || {
            data.secure()?;
            schema.as_ref().map_or(Ok(()), Staged::secure)?;
            let _uninterrupted = self.cancellation.hold()?;
            let Some(schema) = schema else { return data.rename() };
            let path = schema.path.clone();
            let previous = schema.set_previous_aside()?;
            schema.rename().and_then(|()| data.rename()).inspect_err(|_| {
                // The old data stays, so its schema must too; the first failure is the one to report.
                let _ = previous
                    .as_ref()
                    .map_or_else(|| fs::remove_file(&path), |previous| fs::rename(previous, &path));
            })
        };
        commit().map_err(|error| Error::from(error).in_file(&self.name))
    }

    fn sink(&mut self) -> io::Result<&mut dyn Write> {
        match &mut self.target {
            Some(Target::Direct(sink)) => Ok(sink),
            Some(Target::Staged { data, .. }) => Ok(data.file.as_file_mut()),
            None => Err(io::Error::other("the output is closed")),
        }
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink()?.write(bytes)
    }

    fn write_vectored(&mut self, slices: &[io::IoSlice<'_>]) -> io::Result<usize> {
        self.sink()?.write_vectored(slices)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink()?.flush()
    }
}

impl fmt::Debug for OutputFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("OutputFile").field(&self.name).finish()
    }
}
