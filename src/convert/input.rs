//! One input, wherever its bytes are.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::{RecordBatch, RecordBatchReader};

use super::cloud;
use crate::codec::{FooterFormat, ReadBatches, Scan};
use crate::error::invalid;
use crate::io::{ByteCount, Counted, Sequential, is_regular_file, is_standard, is_url, without_query};
use crate::table::{Listed, list_local};
use crate::{ByteSource, Format, ReadOptions, Reader, Result};

/// A path or URL, or bytes or batches that the caller has.
#[derive(Clone)]
pub struct Input {
    pub(super) path: PathBuf,
    content: Content,
    /// As it was when the input was listed.
    pub(super) size: Option<u64>,
    /// The only row groups or stripes to read.
    pub(super) parts: Option<Range<usize>>,
}

#[derive(Clone)]
enum Content {
    AtPath,
    Held(Arc<dyn ByteSource>),
    Once(Arc<Mutex<Option<Opened>>>),
}

pub(crate) enum Opened {
    File(Arc<dyn Seekable>),
    Stream(Box<dyn Read + Send>),
    Batches(Reader<'static>),
}

/// A file, and the best ways to read it.
pub(crate) trait Seekable: ByteSource {
    /// Whether each read is a request.
    fn is_remote(&self) -> bool;

    fn stream(self: Arc<Self>) -> Result<Box<dyn Read + Send>>;

    fn by_ranges(
        self: Arc<Self>,
        footer: FooterFormat,
        options: ReadOptions,
        scan: Scan,
    ) -> Result<Reader<'static>>;
}

impl<S: ByteSource + 'static> Seekable for Counted<S> {
    fn is_remote(&self) -> bool {
        false
    }

    fn stream(self: Arc<Self>) -> Result<Box<dyn Read + Send>> {
        Ok(Box::new(Sequential::new(self)?))
    }

    fn by_ranges(
        self: Arc<Self>,
        footer: FooterFormat,
        options: ReadOptions,
        scan: Scan,
    ) -> Result<Reader<'static>> {
        Reader::from_ranges(footer, options, scan, Box::new(self))
    }
}

impl Input {
    /// A file, directory, pattern or URL.
    pub fn at(path: impl AsRef<Path>) -> Self {
        Self { path: path.as_ref().to_owned(), content: Content::AtPath, size: None, parts: None }
    }

    pub(crate) fn sized(path: impl AsRef<Path>, size: Option<u64>) -> Self {
        Self { size, ..Self::at(path) }
    }

    /// `name` stands in messages, and its extension may show the format.
    pub fn held(name: &str, source: Arc<dyn ByteSource>) -> Self {
        Self { size: source.size().ok(), content: Content::Held(source), ..Self::at(name) }
    }

    /// Bytes that can be read only once.
    pub fn piped(name: &str, source: Box<dyn Read + Send>) -> Self {
        Self::once(name, Opened::Stream(source))
    }

    /// Rows that are in Arrow already.
    pub fn batches(batches: impl RecordBatchReader + Send + 'static) -> Self {
        let reader = Reader::new(Format::ArrowStream, batches.schema(), Box::new(Given(batches)));
        Self::once("batches", Opened::Batches(reader))
    }

    fn once(name: &str, opened: Opened) -> Self {
        Self { content: Content::Once(Arc::new(Mutex::new(Some(opened)))), ..Self::at(name) }
    }

    /// Whether it can be opened more than once. A path that does not exist may be a pattern.
    pub fn can_reread(&self) -> bool {
        match self.content {
            Content::AtPath => {
                is_regular_file(&self.path)
                    || !is_standard(&self.path) && (self.path.is_dir() || !self.path.exists())
            }
            Content::Held(_) => true,
            Content::Once(_) => false,
        }
    }

    pub(super) fn name(&self) -> &Path {
        without_query(&self.path)
    }

    /// Where it lies, unless the caller holds it.
    pub(super) fn location(&self) -> Option<&Path> {
        matches!(self.content, Content::AtPath).then_some(&self.path)
    }

    pub(super) fn open(&self, count: ByteCount) -> Result<Opened> {
        match &self.content {
            Content::Held(source) => Ok(Opened::File(Arc::new(Counted(source.clone(), count)))),
            Content::Once(opened) => match opened.lock().unwrap_or_else(PoisonError::into_inner).take() {
                Some(Opened::Stream(source)) => Ok(Opened::Stream(Box::new(Counted(source, count)))),
                other => other.ok_or_else(|| invalid!("the input can be read only once")),
            },
            Content::AtPath if is_standard(&self.path) => {
                Ok(Opened::Stream(Box::new(Counted(io::stdin(), count))))
            }
            Content::AtPath if is_url(&self.path) => cloud::open(&self.path, count),
            Content::AtPath => {
                let file = Counted(File::open(&self.path)?, count);
                Ok(if file.0.metadata()?.is_file() {
                    Opened::File(Arc::new(file))
                } else {
                    Opened::Stream(Box::new(file))
                })
            }
        }
    }

    fn list(&self) -> Result<Vec<Listed<Self>>> {
        let measured = |path: PathBuf| {
            let size = path.metadata().ok().filter(|_| is_regular_file(&path)).map(|found| found.len());
            Self::sized(path, size)
        };
        Ok(match self.location() {
            None => vec![Listed::alone(self.clone())],
            Some(url) if is_url(url) => cloud::list(url)?,
            Some(path) => list_local(path)?.into_iter().map(|listed| listed.map(measured)).collect(),
        })
    }
}

/// The files that `inputs` stand for, in reading order.
pub(super) fn list(inputs: &[Input]) -> Result<Vec<Listed<Input>>> {
    let mut files = Vec::new();
    for input in inputs {
        files.extend(input.list().map_err(|error| error.in_file(input.name()))?);
    }
    match files.iter().filter(|listed| listed.file.location().is_some_and(is_standard)).count() {
        _ if files.is_empty() => Err(invalid!("there is no input")),
        0 | 1 => Ok(files),
        _ => Err(invalid!("standard input can be read only once")),
    }
}

struct Given<R>(R);

impl<R: RecordBatchReader + Send> ReadBatches for Given<R> {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let batch = self.0.next().transpose()?;
        batch.iter().try_for_each(|batch| crate::codec::check_batch(&self.0.schema(), batch))?;
        Ok(batch)
    }

    fn source_types(&self) -> Vec<String> {
        self.0.schema().fields().iter().map(|field| field.data_type().to_string()).collect()
    }
}
