//! The blocking reader: a thin loop over a decoder.

use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};

use super::ended::Ended;
use super::report::PartReport;
use super::{FooterFormat, Health, Metadata, Portions, RangeDecoder, Scan, Step, StreamDecoder};
use crate::io::fetch;
use crate::kernels::Pool;
use crate::kernels::neighbours::Neighbours;
use crate::workers::Workers;
use crate::{ByteSource, Format, ReadOptions, Result};

/// A source of batches joined to its I/O.
pub(crate) trait ReadBatches: Send {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>>;

    fn source_types(&self) -> Vec<String>;

    fn metadata(&self) -> Option<&Metadata> {
        None
    }

    fn take_report(&mut self) -> Option<PartReport> {
        None
    }

    /// Whether it is already known that no batch follows, as at the row limit.
    fn has_ended(&self) -> bool {
        false
    }
}

/// Reads any format as record batches. It comes from [`open`](crate::open) or a format's `ReaderBuilder`.
///
/// After an error it stays failed: [`next_batch`](Self::next_batch) repeats the error, and iteration ends.
/// At the end, the row limit or an error it frees its buffers and drops its source.
///
/// ```
/// # #[cfg(feature = "clickhouse")] {
/// // A block of ClickHouse Native with two rows of one column.
/// let bytes = b"\x01\x02\x01n\x05UInt8\x07\x09";
/// let reader = colbridge::clickhouse::ReaderBuilder::new().build(&bytes[..])?;
/// assert_eq!(reader.schema().field(0).name(), "n");
/// assert_eq!(reader.source_types(), ["UInt8"]);
///
/// let mut rows = 0;
/// for batch in reader {
///     rows += batch?.num_rows();
/// }
/// assert_eq!(rows, 2);
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Reader<'a> {
    schema: SchemaRef,
    batches: Box<dyn ReadBatches + 'a>,
    has_ended: bool,
    path: Option<PathBuf>,
    health: Health,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(format: Format, schema: SchemaRef, batches: Box<dyn ReadBatches + 'a>) -> Self {
        Self { schema, batches, has_ended: false, path: None, health: Health::new(format) }
    }

    /// A reader of batches that still have to be cut to the batch size and the row limit.
    pub(crate) fn from_batches(
        format: Format,
        schema: SchemaRef,
        options: &ReadOptions,
        batches: Box<dyn ReadBatches + 'a>,
    ) -> Self {
        Self::new(format, schema, Box::new(Portioned { batches, portions: Portions::new(options) }))
    }

    /// The same rows, with each batch converted to `schema`.
    pub(crate) fn converted(
        self,
        schema: SchemaRef,
        convert: impl Fn(&RecordBatch) -> Result<RecordBatch> + Send + 'a,
    ) -> Self {
        Self { schema, batches: Box::new(Converted { batches: self.batches, convert, rows: 0 }), ..self }
    }

    /// Names the file in errors from now on.
    pub(crate) fn in_file(self, path: &Path) -> Self {
        Self { path: Some(path.to_owned()), ..self }
    }

    pub(crate) fn from_stream(
        mut decoder: StreamDecoder,
        mut source: Box<dyn Read + Send + 'a>,
    ) -> Result<Self> {
        let schema = decoder.read_schema(&mut source)?;
        Ok(Self::new(decoder.format(), schema, Box::new(FromStream { decoder, source })))
    }

    pub(crate) fn from_ranges(
        footer_format: FooterFormat,
        options: ReadOptions,
        scan: Scan,
        source: Box<dyn ByteSource + 'a>,
    ) -> Result<Self> {
        let workers = options.workers.clone();
        let decoder =
            RangeDecoder::new(footer_format, options, Scan { local: true, ..scan }, source.size()?)?;
        let mut batches = FromRanges { decoder, source, pool: Pool::default(), workers };
        loop {
            if let Some(schema) = batches.decoder.schema() {
                return Ok(Self::new(footer_format.format, schema, Box::new(batches)));
            }
            if let Step::Need(ranges) = batches.decoder.step()? {
                batches.serve(&ranges).map_err(|error| error.in_format(footer_format.format))?;
            }
        }
    }

    /// The format being read.
    pub fn format(&self) -> Format {
        self.health.format
    }

    /// The schema of the batches.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// Each column's type in the format's own words, for people to read.
    pub fn source_types(&self) -> Vec<String> {
        self.batches.source_types()
    }

    /// The parsed footer of a Parquet or ORC file, which other readers of the file can share.
    pub fn metadata(&self) -> Option<&Metadata> {
        self.batches.metadata()
    }

    /// The next batch, or `None` at the end. Unlike iteration, it keeps this crate's error type.
    pub fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        self.health.check()?;
        let batch = self.batches.next_batch().map_err(|error| match &self.path {
            Some(path) => error.in_file(path),
            None => error,
        });
        if !matches!(batch, Ok(Some(_))) || self.batches.has_ended() {
            self.end();
        }
        self.health.record(batch)
    }

    fn end(&mut self) {
        if !std::mem::replace(&mut self.has_ended, true) {
            let ended = Ended { schema: None, source_types: self.source_types(), report: self.take_report() };
            self.batches = Box::new(NoBatches { ended, metadata: self.metadata().cloned() });
        }
    }

    pub(crate) fn take_report(&mut self) -> Option<PartReport> {
        self.batches.take_report()
    }
}

impl StreamDecoder {
    /// Marks the end of the stream, which must not be in the middle of anything, and returns the batches
    /// that were still to come.
    pub fn finish(mut self) -> Result<Reader<'static>> {
        self.end_input()?;
        Reader::from_stream(self, Box::new(std::io::empty()))
    }
}

impl Iterator for Reader<'_> {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.health.check().ok()?;
        self.next_batch().map_err(ArrowError::from).transpose()
    }
}

impl RecordBatchReader for Reader<'_> {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("format", &self.format())
            .field("schema", &self.schema)
            .finish_non_exhaustive()
    }
}

struct Converted<'a, F> {
    batches: Box<dyn ReadBatches + 'a>,
    convert: F,
    rows: u64,
}

impl<F: Fn(&RecordBatch) -> Result<RecordBatch> + Send> ReadBatches for Converted<'_, F> {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let Some(batch) = self.batches.next_batch()? else { return Ok(None) };
        let first_row = self.rows;
        self.rows += batch.num_rows() as u64;
        (self.convert)(&batch).map(Some).map_err(|error| error.map_row(|row| first_row + row))
    }

    fn source_types(&self) -> Vec<String> {
        self.batches.source_types()
    }

    fn metadata(&self) -> Option<&Metadata> {
        self.batches.metadata()
    }

    fn take_report(&mut self) -> Option<PartReport> {
        self.batches.take_report()
    }

    fn has_ended(&self) -> bool {
        self.batches.has_ended()
    }
}

struct NoBatches {
    ended: Ended,
    metadata: Option<Metadata>,
}

impl ReadBatches for NoBatches {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        Ok(None)
    }

    fn source_types(&self) -> Vec<String> {
        self.ended.source_types.clone()
    }

    fn metadata(&self) -> Option<&Metadata> {
        self.metadata.as_ref()
    }

    fn take_report(&mut self) -> Option<PartReport> {
        self.ended.report.take()
    }
}

struct Portioned<'a> {
    batches: Box<dyn ReadBatches + 'a>,
    portions: Portions,
}

impl ReadBatches for Portioned<'_> {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        while self.portions.rest.is_none() && !self.portions.is_exhausted() {
            let Some(batch) = self.batches.next_batch()? else { break };
            self.portions.put(batch, Neighbours::Returned)?;
        }
        self.portions.next()
    }

    fn source_types(&self) -> Vec<String> {
        self.batches.source_types()
    }

    fn has_ended(&self) -> bool {
        self.portions.is_exhausted()
    }
}

struct FromStream<'a> {
    decoder: StreamDecoder,
    source: Box<dyn Read + Send + 'a>,
}

impl ReadBatches for FromStream<'_> {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        self.decoder.read_batch(&mut self.source)
    }

    fn source_types(&self) -> Vec<String> {
        self.decoder.source_types()
    }

    fn take_report(&mut self) -> Option<PartReport> {
        self.decoder.body().take_report()
    }

    fn has_ended(&self) -> bool {
        self.decoder.has_ended()
    }
}

struct FromRanges<'a> {
    decoder: RangeDecoder,
    source: Box<dyn ByteSource + 'a>,
    pool: Pool,
    workers: Workers,
}

impl FromRanges<'_> {
    fn serve(&mut self, ranges: &[std::ops::Range<u64>]) -> Result<()> {
        let source = self.source.as_ref();
        let pool = &self.pool;
        let buffers = self.workers.map(ranges, |range| fetch(source, range, pool))?;
        self.decoder.supply(buffers)
    }
}

impl ReadBatches for FromRanges<'_> {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            match self.decoder.step()? {
                Step::Need(ranges) => self.serve(&ranges)?,
                Step::Batch(batch) => return Ok(Some(batch)),
                Step::End => return Ok(None),
            }
        }
    }

    fn source_types(&self) -> Vec<String> {
        self.decoder.source_types()
    }

    fn metadata(&self) -> Option<&Metadata> {
        self.decoder.metadata()
    }

    fn has_ended(&self) -> bool {
        self.decoder.has_ended()
    }
}
