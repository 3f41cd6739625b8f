//! Opens one input in whichever format it has.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow_buffer::Buffer;

use super::{dispatch, is_standard, schema_file};
use crate::codec::Scan;
use crate::error::invalid;
use crate::options::unknown_setting;
use crate::{ByteSource, Format, ReadOptions, Reader, Result};

/// Enough of an input's start to hold any magic number.
const HEAD_BYTES: u64 = 16;
/// A piped file with a footer is held in memory up to this size, and in a temporary file beyond it.
const SPOOLED_IN_MEMORY: u64 = 16 << 20;

/// Opens a file, a directory (see [`open_all`](crate::open_all)) or, for `-`, standard input.
///
/// The format is the one in `options`, else that of the magic number, else that of the extension.
/// A format that stores no schema takes it from `options` or from the file `PATH.schema`.
pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Reader<'static>> {
    super::open_all([path], options)
}

/// Reads from anything, in the format named in `options` or shown by the magic number.
///
/// Parquet, ORC and Arrow files end in a footer, so they are first copied aside whole.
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
        let format = choose_format(&head(&mut file)?, Some(&file), Some(path), options)?;
        io::Seek::rewind(&mut file)?;
        #[cfg_attr(not(feature = "gitdb"), allow(unused_mut))]
        let mut options = with_schema(format, Some(path), options)?;
        #[cfg(feature = "gitdb")]
        if format == Format::GitDb && options.schema.is_none() {
            options.schema =
                Some(crate::gitdb::ReaderBuilder::from_options(options.clone())?.infer_schema(&mut file)?);
            io::Seek::rewind(&mut file)?;
        }
        #[cfg(feature = "velox")]
        if format == Format::VeloxVector {
            return crate::velox::vector::ReaderBuilder::from_options(options)?
                .build_seekable(Counted(file, count));
        }
        if has_footer(format) {
            return open_with_footer(format, Box::new(Counted(file, count)), options);
        }
        Reader::from_stream(dispatch::stream_decoder(format, options)?, Box::new(Counted(file, count)))
    };
    open().map(|reader| reader.in_file(path)).map_err(|error| error.in_file(path))
}

fn open_piped<'a>(
    mut source: Box<dyn Read + Send + 'a>,
    path: Option<&Path>,
    options: &ReadOptions,
) -> Result<Reader<'a>> {
    let start = if options.format.is_some() { Vec::new() } else { head(&mut source)? };
    let format = choose_format(&start, None, path, options)?;
    let options = with_schema(format, path, options)?;
    let source = Cursor::new(start).chain(source);
    if has_footer(format) {
        return open_with_footer(format, spool(source)?, options);
    }
    Reader::from_stream(dispatch::stream_decoder(format, options)?, Box::new(source))
}

fn has_footer(format: Format) -> bool {
    matches!(format, Format::Parquet | Format::Orc | Format::ArrowFile)
}

fn open_with_footer(
    format: Format,
    source: Box<dyn ByteSource>,
    options: ReadOptions,
) -> Result<Reader<'static>> {
    if let Some((key, _)) = options.settings.first().filter(|_| format != Format::Parquet) {
        return Err(unknown_setting(key, &[]).in_format(format));
    }
    match dispatch::footer_format(format) {
        Some(footer_format) => Reader::from_ranges(footer_format, options, Scan::default(), source),
        #[cfg(feature = "ipc")]
        None if format == Format::ArrowFile => crate::ipc::open_file(source, &options),
        None => Err(dispatch::missing_feature(format)),
    }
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
    let by_extension = path.and_then(Format::from_path);
    // Formats without a magic number may begin with another's by chance, but hardly end with it too.
    let is_credible =
        |format| by_extension.is_none_or(has_footer) || file.is_none_or(|file| ends_as(format, file));
    let by_magic = match start {
        [b'P', b'A', b'R', b'1' | b'E', ..] => Some(Format::Parquet),
        [b'O', b'R', b'C', ..] => Some(Format::Orc),
        [b'A', b'R', b'R', b'O', b'W', b'1', ..] => Some(Format::ArrowFile),
        [0xff, 0xff, 0xff, 0xff, ..] => Some(Format::ArrowStream),
        _ => None,
    };
    options.format.or(by_magic.filter(|&format| is_credible(format))).or(by_extension).ok_or_else(|| {
        invalid!("neither the first bytes nor the extension show the format; name it with `--from` or `with_format`")
    })
}

fn ends_as(format: Format, file: &File) -> bool {
    let mut end = [0; 8];
    let is_read = file.size().is_ok_and(|size| size >= 8 && file.read_at(size - 8, &mut end).is_ok());
    is_read
        && match format {
            Format::Parquet => &end[4..7] == b"PAR",
            Format::Orc => &end[4..7] == b"ORC",
            Format::ArrowFile => end.ends_with(b"ARROW1"),
            _ => end == [0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0],
        }
}

/// `options` with the schema that `format` needs, if one can be found.
fn with_schema(format: Format, path: Option<&Path>, options: &ReadOptions) -> Result<ReadOptions> {
    let mut options = options.clone();
    if format.stores_schema() {
        if options.schema.is_some() || options.schema_file.is_some() {
            return Err(invalid!("the format stores its own schema, so it takes none").in_format(format));
        }
    } else if options.schema.is_none() {
        let beside = path.map(schema_file::beside);
        match options.schema_file.as_ref().or(beside.as_ref().filter(|beside| beside.exists())) {
            Some(file) => options.schema = Some(schema_file::read(file, &options.limits)?),
            None if format == Format::GitDb => {}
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
