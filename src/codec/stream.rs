//! Decoding a stream that arrives in any chunking, without I/O.

use std::fmt;
use std::io::Read;
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::{Schema, SchemaRef};

use super::ended::Ended;
use super::report::PartReport;
use super::{Health, Portions};
use crate::error::damaged;
use crate::io::{Input, Need};
use crate::kernels::neighbours::Neighbours;
use crate::options::projection::{Pick, Projection};
use crate::{Format, ReadOptions, Result};

/// What one call of [`Decode::next`] came to.
pub(crate) enum Progress {
    /// More input is needed. If the input is finished, that is reported as truncation.
    Need(Need),
    /// Any number of rows; they are cut to the batch size afterwards.
    Batch(RecordBatch),
    /// The input is finished and ended where it may.
    End,
}

/// A format's state in one stream.
///
/// It returns the top-level columns that `options.projection` resolves to, in that order. Unwanted nested
/// fields, the batch size and the row limit are dealt with afterwards.
pub(crate) trait Decode: Send {
    /// Known from the start or by the first batch. A stream that ends without one has no columns.
    fn schema(&self) -> Option<SchemaRef>;

    /// Each projected column's type in the format's own words.
    fn source_types(&self) -> Vec<String>;

    fn next(&mut self, input: &mut Input) -> Result<Progress>;

    /// The whole rows that are waiting for a full batch, in a format that has no blocks.
    fn partial_batch(&mut self) -> Result<Option<RecordBatch>> {
        Ok(None)
    }

    /// The layout of the block or page that the last batch began, for `inspect`. `None` if it began none.
    fn take_report(&mut self) -> Option<PartReport> {
        None
    }
}

impl Decode for Ended {
    fn schema(&self) -> Option<SchemaRef> {
        self.schema.clone()
    }

    fn source_types(&self) -> Vec<String> {
        self.source_types.clone()
    }

    fn next(&mut self, _: &mut Input) -> Result<Progress> {
        Ok(Progress::End)
    }

    fn take_report(&mut self) -> Option<PartReport> {
        self.report.take()
    }
}

/// Decodes a stream that arrives in chunks of any size, such as an HTTP response, in linear time.
/// After an error it stays failed. At the end, the row limit or an error it frees its buffers.
///
/// ```
/// # #[cfg(feature = "clickhouse")] {
/// let mut decoder = colbridge::clickhouse::ReaderBuilder::new().build_decoder()?;
/// let mut rows = 0;
/// for mut chunk in b"\x01\x02\x01n\x05UInt8\x07\x09".chunks(5) {
///     while !chunk.is_empty() {
///         chunk = &chunk[decoder.decode(chunk)?..];
///         while let Some(batch) = decoder.flush()? {
///             rows += batch.num_rows();
///         }
///     }
/// }
/// for batch in decoder.finish()? {
///     rows += batch?.num_rows();
/// }
/// assert_eq!(rows, 2);
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct StreamDecoder {
    body: Box<dyn Decode>,
    input: Input,
    need: Option<Need>,
    projection: Projection,
    /// The schema and, where nested fields are dropped, what to keep.
    shape: Option<(SchemaRef, Option<Vec<Pick>>)>,
    portions: Portions,
    ended: bool,
    health: Health,
}

impl StreamDecoder {
    pub(crate) fn new(format: Format, options: &ReadOptions, body: Result<Box<dyn Decode>>) -> Result<Self> {
        let mut health = Health::new(format);
        let mut decoder = Self {
            body: health.record(body)?,
            input: Input::new(),
            need: None,
            projection: options.projection.clone(),
            shape: None,
            portions: Portions::new(options),
            ended: false,
            health,
        };
        decoder.guarded(Self::learn_schema).map(|()| decoder)
    }

    /// The schema of the batches, once it is known.
    pub fn schema(&self) -> Option<SchemaRef> {
        self.shape.as_ref().map(|(schema, _)| schema.clone())
    }

    /// Takes bytes until a batch is ready and returns how many it took. Call [`flush`](Self::flush) until
    /// that returns `None`, then pass the rest. Bytes past the row limit are taken and ignored.
    pub fn decode(&mut self, bytes: &[u8]) -> Result<usize> {
        self.guarded(|this| {
            let mut used = 0;
            while let Some(need) = this.advance()?.filter(|_| used < bytes.len()) {
                used += this.input.push(&bytes[used..], need);
            }
            Ok(if this.ended { bytes.len() } else { used })
        })
    }

    /// The next batch of the bytes taken so far, if they complete one.
    pub fn flush(&mut self) -> Result<Option<RecordBatch>> {
        self.guarded(|this| {
            if this.advance()?.is_some()
                && let Some(batch) = this.body.partial_batch()?
            {
                this.accept(batch)?;
            }
            this.portions.next()
        })
    }

    /// Marks the end of the input, and decodes as far as the next batch.
    pub(super) fn end_input(&mut self) -> Result<()> {
        self.input.finish();
        self.guarded(Self::advance).map(drop)
    }

    pub(super) fn has_ended(&self) -> bool {
        self.ended
    }

    pub(crate) fn format(&self) -> Format {
        self.health.format
    }

    pub(crate) fn body(&mut self) -> &mut dyn Decode {
        self.body.as_mut()
    }

    pub(crate) fn source_types(&self) -> Vec<String> {
        self.body.source_types()
    }

    pub(super) fn read_schema(&mut self, source: &mut dyn Read) -> Result<SchemaRef> {
        self.guarded(|this| {
            while this.shape.is_none()
                && let Some(need) = this.advance()?
            {
                this.input.fill_from(source, need)?;
            }
            Ok(this.schema().unwrap_or_else(|| Arc::new(Schema::empty())))
        })
    }

    pub(super) fn read_batch(&mut self, source: &mut dyn Read) -> Result<Option<RecordBatch>> {
        self.guarded(|this| {
            while let Some(need) = this.advance()? {
                this.input.fill_from(source, need)?;
            }
            this.portions.next()
        })
    }

    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.health.check()?;
        let outcome = work(self).map_err(|error| match error.kind() {
            crate::ErrorKind::Damaged | crate::ErrorKind::Limit => error.at_byte(self.input.offset()),
            _ => error,
        });
        if outcome.is_err() || self.has_met_limit() {
            self.end();
        }
        self.health.record(outcome)
    }

    /// Even a limit of no rows lets the stream go on as far as its schema.
    fn has_met_limit(&self) -> bool {
        self.portions.is_exhausted() && self.shape.is_some()
    }

    fn end(&mut self) {
        if !std::mem::replace(&mut self.ended, true) {
            let schema = self.body.schema();
            let source_types = self.body.source_types();
            let report = self.body.take_report();
            self.body = Box::new(Ended { schema, source_types, report });
            self.input = Input::new();
            self.portions.rest = None;
        }
    }

    /// Decodes until a batch is ready or the stream has ended (`None`), or input is lacking.
    fn advance(&mut self) -> Result<Option<Need>> {
        loop {
            if self.has_met_limit() {
                self.end();
            }
            if self.ended || self.portions.rest.is_some() {
                return Ok(None);
            }
            if let Some(need) =
                self.need.filter(|&need| !self.input.satisfies(need) && !self.input.is_finished())
            {
                return Ok(Some(need));
            }
            self.need = None;
            let progress = self.body.next(&mut self.input)?;
            self.learn_schema()?;
            match progress {
                Progress::Need(need) if self.input.is_finished() && !self.input.satisfies(need) => {
                    let end = self.input.offset() + self.input.bytes().len() as u64;
                    return Err(damaged!("the input is truncated").at_byte(end));
                }
                Progress::Need(need) => self.need = Some(need),
                Progress::Batch(batch) => self.accept(batch)?,
                Progress::End => self.end(),
            }
        }
    }

    fn learn_schema(&mut self) -> Result<()> {
        if self.shape.is_some() {
            return Ok(());
        }
        let Some(schema) = self.body.schema() else { return Ok(()) };
        let picks = match self.projection {
            Projection::Names(_) => self.projection.resolve(schema.fields())?,
            _ => Vec::new(),
        };
        self.shape = Some(if picks.iter().any(|pick| pick.fields.is_some()) {
            let fields: Vec<_> =
                picks.iter().map(|pick| pick.trim_field(&schema.fields()[pick.index])).collect();
            (Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone())), Some(picks))
        } else {
            (schema, None)
        });
        Ok(())
    }

    fn accept(&mut self, mut batch: RecordBatch) -> Result<()> {
        if let Some((schema, Some(picks))) = &self.shape {
            let columns =
                picks.iter().map(|pick| pick.trim_array(batch.column(pick.index))).collect::<Result<_>>()?;
            let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            batch = RecordBatch::try_new_with_options(schema.clone(), columns, &rows)?;
        }
        // The columns that are left out may lie in the same pages or rows.
        let is_whole = matches!(self.projection, Projection::All);
        self.portions.put(batch, if is_whole { Neighbours::Returned } else { Neighbours::Dropped })
    }
}

impl fmt::Debug for StreamDecoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StreamDecoder").field("format", &self.format()).finish_non_exhaustive()
    }
}

/// The methods of a `ReaderBuilder { options, .. }` that has `fn decoder(&self) -> Result<Box<dyn Decode>>`.
macro_rules! stream_reader_methods {
    ($format:expr) => {
        $crate::options::read_option_methods!(options);

        /// Returns a reader of `source`, having read as far as the schema. It does its own buffering.
        pub fn build<'a>(
            self,
            source: impl ::std::io::Read + Send + 'a,
        ) -> $crate::Result<$crate::Reader<'a>> {
            $crate::Reader::from_stream(self.build_decoder()?, Box::new(source))
        }

        /// Returns a decoder that is handed the bytes as they arrive.
        pub fn build_decoder(self) -> $crate::Result<$crate::StreamDecoder> {
            $crate::StreamDecoder::new($format, &self.options, self.decoder())
        }
    };
}
pub(crate) use stream_reader_methods;
