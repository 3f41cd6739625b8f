//! Opens one input in whichever format it has.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow_buffer::Buffer;

use super::schema_file;
use crate::compression::Wrapper;
use crate::error::invalid;
use crate::format::{HEAD_BYTES, by_name, detect};
use crate::io::{is_standard, schema_file_of};
use crate::options::settings::is_among;
use crate::{ByteSource, Format, ReadOptions, Reader, Result};

/// A piped file with a footer is held in memory up to this size, and in a temporary file beyond it.
const SPOOLED_IN_MEMORY: u64 = 16 << 20;

/// Opens a file, a directory or pattern (see [`open_all`](crate::open_all)) or, for `-`, standard input.
///
/// The format is the one in `options`, else that of the magic number, else that of the extension.
/// A format that stores no schema takes it from `options` or from the file `PATH.schema`. A file such as
/// `a.native.gz`, `.zst` or `.lz4` is decompressed as it is read.
///
/// ```
/// # #[cfg(feature = "clickhouse")] {
/// let options = colbridge::ReadOptions::new().with_columns(["carrier"]).with_limit(5);
/// let batch = colbridge::open("samples/flights.native", &options)?.next_batch()?.unwrap();
/// assert_eq!((batch.num_rows(), batch.num_columns()), (5, 1));
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Reader<'static>> {
    super::open_all([path], options)
}

/// Reads from anything, in the format named in `options` or shown by the magic number.
///
/// Parquet, ORC and Arrow files end in a footer, so they are first copied aside whole.
///
/// ```
/// # #[cfg(feature = "clickhouse")] {
/// let options = colbridge::ReadOptions::new().with_format(colbridge::Format::Native);
/// let reader = colbridge::open_stream(&b"\x01\x02\x01n\x05UInt8\x07\x09"[..], &options)?;
/// assert_eq!(reader.source_types(), ["UInt8"]);
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn open_stream<'a>(source: impl Read + Send + 'a, options: &ReadOptions) -> Result<Reader<'a>> {
    open_piped(Box::new(source), None, options)
}

/// The bytes read so far, for reporting progress.
#[derive(Clone, Default)]
pub(super) struct ByteCount(Arc<AtomicU64>);

impl ByteCount {
    pub(super) fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

struct Counted<S>(S, ByteCount);

impl<S: Read> Read for Counted<S> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(out)?;
        self.1.0.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

impl ByteSource for Counted<File> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.1.0.fetch_add(out.len() as u64, Ordering::Relaxed);
        self.0.read_at(offset, out)
    }
}

pub(super) fn open_one(path: &Path, options: &ReadOptions, count: ByteCount) -> Result<Reader<'static>> {
    if is_standard(path) {
        return open_piped(Box::new(Counted(io::stdin(), count)), None, options);
    }
    let open = || {
        let mut file = File::open(path)?;
        if !file.metadata()?.is_file() {
            return open_piped(Box::new(Counted(file, count)), Some(path), options);
        }
        let start = head(&mut file)?;
        io::Seek::rewind(&mut file)?;
        if Wrapper::around(path, &start).is_some() {
            return open_piped(Box::new(Counted(file, count)), Some(path), options);
        }
        let format = choose_format(&start, Some(&file), Some(path), options)?;
        let mut options = options_for(format, Some(path), options)?;
        if let Some(infer_schema) = format.schema_inference().filter(|_| options.schema.is_none()) {
            options.schema = Some(infer_schema(options.clone(), &mut file)?);
            io::Seek::rewind(&mut file)?;
        }
        if format.can_seek() {
            return with_variants(options, |options| {
                format.file_reader(Box::new(Counted(file, count)), options)
            });
        }
        with_variants(options, |options| {
            Reader::from_stream(format.stream_decoder(options)?, Box::new(Counted(file, count)))
        })
    };
    open().map(|reader| reader.in_file(path)).map_err(|error| error.in_file(path))
}

pub(crate) fn open_piped<'a>(
    mut source: Box<dyn Read + Send + 'a>,
    path: Option<&Path>,
    options: &ReadOptions,
) -> Result<Reader<'a>> {
    if let Some(path) = path.filter(|path| Wrapper::named_by(path).is_some()) {
        let start = head(&mut source)?;
        let wrapper = Wrapper::around(path, &start);
        source = Box::new(Cursor::new(start).chain(source));
        if let Some(wrapper) = wrapper {
            source = wrapper.decompress(source)?;
        }
    }
    let start = if options.format.is_some() { Vec::new() } else { head(&mut source)? };
    let format = choose_format(&start, None, path, options)?;
    let options = options_for(format, path, options)?;
    let source = Cursor::new(start).chain(source);
    with_variants(options, |options| match format.descriptor().has_footer {
        true => format.file_reader(spool(source)?, options),
        false => Reader::from_stream(format.stream_decoder(options)?, Box::new(source)),
    })
}

/// Opens a reader, whose Variants become JSON if the options say so.
fn with_variants<'a>(
    options: ReadOptions,
    open: impl FnOnce(ReadOptions) -> Result<Reader<'a>>,
) -> Result<Reader<'a>> {
    #[cfg(feature = "parquet")]
    if options.wants_variants_as_json() {
        let limits = options.limits;
        return crate::variant::read_as_json(open(options)?, limits);
    }
    open(options)
}

fn head(source: &mut dyn Read) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    source.take(HEAD_BYTES).read_to_end(&mut start)?;
    Ok(start)
}

fn spool(mut source: impl Read) -> Result<Box<dyn ByteSource>> {
    let mut start = Vec::new();
    if (source.by_ref().take(SPOOLED_IN_MEMORY).read_to_end(&mut start)? as u64) < SPOOLED_IN_MEMORY {
        return Ok(Box::new(Buffer::from_vec(start)));
    }
    let mut file = tempfile::tempfile()?;
    io::copy(&mut start.chain(source), &mut file)?;
    Ok(Box::new(file))
}

fn choose_format(
    start: &[u8],
    file: Option<&File>,
    path: Option<&Path>,
    options: &ReadOptions,
) -> Result<Format> {
    let last_bytes = |file: &File| {
        let mut end = [0; 8];
        let is_read = file.size().is_ok_and(|size| size >= 8 && file.read_at(size - 8, &mut end).is_ok());
        if is_read { end } else { [0; 8] }
    };
    options.format.map_or_else(|| detect(start, file.map(last_bytes), path.and_then(by_name)), Ok)
}

/// `options` with the settings of `format` and the schema that it needs, if one can be found.
fn options_for(format: Format, path: Option<&Path>, options: &ReadOptions) -> Result<ReadOptions> {
    let mut options = options.clone();
    if options.shares_settings {
        let known = format.read_settings();
        options.settings.retain(|(key, _)| is_among(key, &known));
    }
    if format.stores_schema() {
        if options.schema.is_some() || options.schema_file.is_some() {
            return Err(invalid!("the format stores its own schema, so it takes none").in_format(format));
        }
    } else if options.schema.is_none() {
        let beside = path.map(schema_file_of);
        match options.schema_file.as_ref().or(beside.as_ref().filter(|beside| beside.exists())) {
            Some(file) => options.schema = Some(schema_file::read(file, &options)?),
            None if format.schema_inference().is_some() => {}
            None => {
                let file =
                    beside.map_or_else(String::new, |file| format!(", or put it in {}", file.display()));
                let error =
                    invalid!("the format stores no schema; give one with `--schema` or `with_schema`{file}");
                return Err(error.in_format(format));
            }
        }
    }
    Ok(options)
}
