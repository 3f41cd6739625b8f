//! Output that appears under its name only once it is complete.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use arrow_schema::Schema;
use tempfile::{NamedTempFile, TempPath};

use super::{Cancellation, Undo, cloud, schema_file};
use crate::io::{is_direct_output, is_standard, is_url, schema_file_of};
use crate::{Error, Format, Result};

/// The sink of [`create`](crate::create): a temporary file that takes its name when the writer finishes,
/// and is removed if the writer is dropped first.
pub struct OutputFile {
    name: PathBuf,
    target: Option<Target>,
    cancellation: Cancellation,
    undoing: Vec<Undo>,
}

enum Target {
    /// Standard output, a pipe or a device, which cannot be replaced by renaming.
    Direct(Box<dyn Write + Send>),
    Staged {
        data: Staged,
        schema: Option<Staged>,
    },
    Object(Box<dyn NewObject>),
}

/// An object in a store, which appears on `commit`.
pub(crate) trait NewObject: Write + Send {
    fn commit(&mut self) -> Result<()>;
}

struct Staged {
    file: NamedTempFile,
    path: PathBuf,
}

impl Staged {
    fn new(path: &Path, cancellation: &Cancellation, undoing: &mut Vec<Undo>) -> io::Result<Self> {
        // A link keeps pointing at the file, which is what gets replaced.
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let _uninterrupted = cancellation.hold()?;
        let file = temporary_beside(&path)?;
        let partial = file.path().to_owned();
        // It is gone already if its conversion has ended.
        undoing.push(cancellation.undo(|| drop(fs::remove_file(partial))));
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
        Self { name: name.to_owned(), target: None, cancellation, undoing: Vec::new() }
    }

    /// Writes to `sink`, if there is one, in place of a file.
    pub(super) fn with_sink(self, sink: Option<Box<dyn Write + Send>>) -> Self {
        Self { target: sink.map(Target::Direct), ..self }
    }

    pub(super) fn start(&mut self, format: Format, schema: &Schema) -> Result<()> {
        let text = (!format.stores_schema()).then(|| schema_file::text(schema)).transpose()?;
        self.open(text.as_deref()).map_err(|error| error.in_file(&self.name))
    }

    /// `schema` is the text of the schema file, for a format that needs one.
    pub(super) fn open(&mut self, schema: Option<&str>) -> Result<()> {
        self.target = Some(if let Some(given) = self.target.take() {
            given
        } else if is_url(&self.name) {
            let _uninterrupted = self.cancellation.hold()?;
            Target::Object(cloud::create(&self.name, schema, &self.cancellation)?)
        } else if is_standard(&self.name) {
            Target::Direct(standard_output()?)
        } else if is_direct_output(&self.name) {
            Target::Direct(Box::new(File::options().write(true).open(&self.name)?))
        } else {
            let data = Staged::new(&self.name, &self.cancellation, &mut self.undoing)?;
            let stage_schema = |text: &str| {
                let mut staged =
                    Staged::new(&schema_file_of(&self.name), &self.cancellation, &mut self.undoing)?;
                staged.file.as_file_mut().write_all(text.as_bytes()).map(|()| staged)
            };
            Target::Staged { data, schema: schema.map(stage_schema).transpose()? }
        });
        Ok(())
    }

    pub(super) fn commit(&mut self) -> Result<()> {
        let (data, schema) = match self.target.take() {
            Some(Target::Staged { data, schema }) => (data, schema),
            Some(Target::Object(mut object)) => {
                return object.commit().map_err(|error| error.in_file(&self.name));
            }
            _ => return Ok(()),
        };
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
            Some(Target::Object(object)) => Ok(object),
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
