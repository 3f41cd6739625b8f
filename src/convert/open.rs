//! Opens one input in whichever format it has.

use std::io::{Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use super::narrow::{narrow, open_filtered};
use super::{Input, Opened, Seekable, schema_file};
use crate::codec::Scan;
use crate::compression::Wrapper;
use crate::error::invalid;
use crate::format::{Decoding, HEAD_BYTES, by_name, detect};
use crate::io::{ByteCount, Counted, is_standard, schema_file_of, spool, without_query};
use crate::options::settings::is_among;
use crate::{Error, Filter, Format, ReadOptions, Reader, Result};

/// Opens a file, a URL, a directory or pattern (see [`open_all`](crate::open_all)) or, for `-`, standard input.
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
    open_named_stream(Box::new(source), Name::default(), options)
}

/// What an input is called, and where its schema file would lie.
#[derive(Clone, Copy, Default)]
struct Name<'a> {
    shown: Option<&'a Path>,
    location: Option<&'a Path>,
}

pub(super) fn open_one(input: &Input, options: &ReadOptions, count: ByteCount) -> Result<Reader<'static>> {
    let location = input.location().filter(|&path| without_query(path) == path);
    let name = Name { shown: Some(input.name()), location };
    let in_file = |error: Error| error.in_file(input.name());
    let reader = match input.open(count).map_err(in_file)? {
        Opened::Batches(reader) => return with_variants(options.clone(), |options| narrow(reader, &options)),
        Opened::Stream(source) if is_standard(&input.path) => {
            return open_named_stream(source, Name::default(), options);
        }
        Opened::Stream(source) => open_named_stream(source, name, options),
        Opened::File(file) => open_file(file, input, name, options),
    };
    reader.map(|reader| reader.in_file(input.name())).map_err(in_file)
}

fn open_file(
    file: Arc<dyn Seekable>,
    input: &Input,
    name: Name<'_>,
    options: &ReadOptions,
) -> Result<Reader<'static>> {
    let size = file.size()?;
    if input.parts.is_some() && input.size != Some(size) {
        return Err(invalid!("the file has changed since it was split"));
    }
    let named = options.format.or_else(|| by_name(input.name()));
    // A look at the start of an object would cost a request, so there a plain name is believed.
    let trusts_name = file.is_remote() && named.is_some() && Wrapper::named_by(input.name()).is_none();
    let mut start = vec![0; if trusts_name { 0 } else { HEAD_BYTES.min(size) as usize }];
    file.read_at(0, &mut start)?;
    if Wrapper::around(input.name(), &start).is_some() {
        return open_named_stream(file.stream()?, name, options);
    }
    let mut end = [0; 8];
    size.checked_sub(8).map_or(Ok(()), |last| file.read_at(last, &mut end))?;
    let format = options.format.map_or_else(|| detect(&start, Some(end), named), Ok)?;
    let mut options = options_for(format, name.location, options)?;
    if let Some(infer_schema) = format.schema_inference().filter(|_| options.schema.is_none()) {
        options.schema = Some(infer_schema(options.clone(), &mut file.clone().stream()?)?);
    }
    if format.can_seek() {
        return open_seeking(format, file, input.parts.clone().map(Vec::from_iter), options);
    }
    open_in_order(format, file.stream()?, options)
}

fn open_seeking(
    format: Format,
    file: Arc<dyn Seekable>,
    parts: Option<Vec<usize>>,
    options: ReadOptions,
) -> Result<Reader<'static>> {
    let reader = with_variants(options, |mut options| match format.decoding()? {
        Decoding::Ranges(footer) => {
            let filter =
                options.filter.take().map_or_else(Vec::new, |predicate| Filter::from(predicate).terms);
            file.by_ranges(footer, options, Scan { parts, filter, ..Scan::default() })
        }
        Decoding::Stream(_) => open_filtered(options, |options| format.file_reader(Box::new(file), options)),
    });
    reader.map_err(|error| error.in_format(format))
}

fn open_in_order<'a>(
    format: Format,
    source: Box<dyn Read + Send + 'a>,
    options: ReadOptions,
) -> Result<Reader<'a>> {
    let open = |options| Reader::from_stream(format.stream_decoder(options)?, source);
    with_variants(options, |options| open_filtered(options, open))
}

/// `name` is no local path, so it shows only the format and compression.
#[cfg(feature = "object-store")]
pub(crate) fn open_piped<'a>(
    source: Box<dyn Read + Send + 'a>,
    name: &Path,
    options: &ReadOptions,
) -> Result<Reader<'a>> {
    open_named_stream(source, Name { shown: Some(name), location: None }, options)
}

fn open_named_stream<'a>(
    mut source: Box<dyn Read + Send + 'a>,
    name: Name<'_>,
    options: &ReadOptions,
) -> Result<Reader<'a>> {
    let mut packed_bytes = None;
    if let Some(path) = name.shown.filter(|path| Wrapper::named_by(path).is_some()) {
        let start = head(&mut source)?;
        let wrapper = Wrapper::around(path, &start);
        source = Box::new(Cursor::new(start).chain(source));
        if let Some(wrapper) = wrapper {
            source =
                wrapper.decompress(Counted(source, packed_bytes.insert(ByteCount::default()).clone()))?;
        }
    }
    let start = if options.format.is_some() { Vec::new() } else { head(&mut source)? };
    let format = options.format.map_or_else(|| detect(&start, None, name.shown.and_then(by_name)), Ok)?;
    let options = options_for(format, name.location, options)?;
    let source = Cursor::new(start).chain(source);
    if !format.descriptor().has_footer {
        return open_in_order(format, Box::new(source), options);
    }
    let file = spool(source, packed_bytes.as_ref(), &options.limits)?;
    open_seeking(format, Arc::new(Counted(file, ByteCount::default())), None, options)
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
        let found = match (&options.schema_file, &beside) {
            (Some(file), _) => Some(schema_file::read(file, &options)?),
            (None, Some(beside)) => schema_file::read_if_there(beside, &options)?,
            (None, None) => None,
        };
        match found {
            Some(schema) => options.schema = Some(schema),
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
