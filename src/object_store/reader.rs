//! The asynchronous reader: a thin loop over a decoder.

use std::fmt;

use ::object_store::path::Path;
use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};

use super::chunks::{Chunks, Content};
use super::in_object;
use super::object::Object;
use crate::{Error, Format, Metadata, RangeDecoder, Reader, Result, Step, StreamDecoder};

/// Reads an object of any format as record batches. It comes from a [`ReaderBuilder`](super::ReaderBuilder).
///
/// Decoding runs on the task that calls it. After an error it stays failed.
pub struct AsyncReader {
    format: Format,
    path: Path,
    schema: SchemaRef,
    source: Source,
    /// A stream's decoder would take the rest of the object after its row limit.
    rows_left: u64,
    failure: Option<Error>,
}

pub(super) enum Source {
    Ranges(Box<RangeDecoder>, Box<Object>),
    Stream {
        decoder: Box<StreamDecoder>,
        chunks: Chunks,
        unused: Buffer,
    },
    /// Needs no more of the store: a local file, or what a decoder held when its input ended.
    Blocking(Reader<'static>),
    Ended,
}

impl AsyncReader {
    pub(super) async fn new(
        format: Format,
        path: Path,
        mut source: Source,
        limit: Option<u64>,
    ) -> Result<Self> {
        let schema = source.read_schema().await?;
        Ok(Self { format, path, schema, source, rows_left: limit.unwrap_or(u64::MAX), failure: None })
    }

    /// The format being read.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The schema of the batches.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The parsed footer of a Parquet or ORC object, which other readers of it can share.
    pub fn metadata(&self) -> Option<&Metadata> {
        match &self.source {
            Source::Ranges(decoder, _) => decoder.metadata(),
            _ => None,
        }
    }

    /// The next batch, or `None` at the end. Dropping the future before it completes loses no rows.
    pub async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        if let Some(error) = &self.failure {
            return Err(error.repeat());
        }
        if self.rows_left == 0 {
            return Ok(None);
        }
        let batch = self.source.next_batch().await;
        if let Ok(Some(batch)) = &batch {
            self.rows_left = self.rows_left.saturating_sub(batch.num_rows() as u64);
        }
        if !matches!(batch, Ok(Some(_))) || self.rows_left == 0 {
            self.source.release();
        }
        let batch = batch.map_err(|error| in_object(error.in_format(self.format), &self.path));
        batch.inspect_err(|error| self.failure = Some(error.repeat()))
    }

    /// The remaining batches as a stream, which ends after an error.
    pub fn into_stream(self) -> BoxStream<'static, Result<RecordBatch>> {
        let next = |mut reader: Self| async { Ok(reader.next_batch().await?.map(|batch| (batch, reader))) };
        futures::stream::try_unfold(self, next).boxed()
    }
}

impl Source {
    pub(super) fn stream(decoder: StreamDecoder, content: Content) -> Result<Self> {
        match content {
            Content::Chunks(chunks) => {
                Ok(Self::Stream { decoder: Box::new(decoder), chunks, unused: Buffer::default() })
            }
            #[cfg(feature = "datafusion")]
            Content::File(file) => Reader::from_stream(decoder, Box::new(file)).map(Self::Blocking),
        }
    }

    /// Frees what was kept for further batches. A footer stays, as the caller may still ask for it.
    fn release(&mut self) {
        match self {
            Self::Ranges(_, object) => object.release(),
            _ => *self = Self::Ended,
        }
    }

    async fn read_schema(&mut self) -> Result<SchemaRef> {
        loop {
            let schema = match self {
                Self::Ranges(decoder, _) => decoder.schema(),
                Self::Stream { decoder, .. } => decoder.schema(),
                Self::Blocking(reader) => Some(reader.schema()),
                Self::Ended => Some(arrow_schema::Schema::empty().into()),
            };
            match (schema, &mut *self) {
                (Some(schema), _) => return Ok(schema),
                (None, Self::Ranges(decoder, object)) => {
                    if let Step::Need(ranges) = decoder.step()? {
                        decoder.supply(object.fetch(&ranges).await?)?;
                    }
                }
                (None, _) => self.feed().await?,
            }
        }
    }

    async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            match self {
                Self::Ranges(decoder, object) => match decoder.step()? {
                    Step::Need(ranges) => decoder.supply(object.fetch(&ranges).await?)?,
                    Step::Batch(batch) => return Ok(Some(batch)),
                    Step::End => return Ok(None),
                },
                Self::Stream { decoder, unused, .. } => {
                    *unused = unused.slice(decoder.decode(unused)?);
                    // Bytes are left only if a batch is ready. Flushing any sooner would make a small one.
                    if unused.is_empty() {
                        self.feed().await?;
                    } else if let Some(batch) = decoder.flush()? {
                        return Ok(Some(batch));
                    }
                }
                Self::Blocking(reader) => return reader.next_batch(),
                Self::Ended => return Ok(None),
            }
        }
    }

    /// Hands a stream's decoder more bytes, or the end of them.
    async fn feed(&mut self) -> Result<()> {
        let Self::Stream { decoder, chunks, unused } = self else { return Ok(()) };
        if !unused.is_empty() {
            *unused = unused.slice(decoder.decode(unused)?);
        } else if let Some(chunk) = chunks.try_next().await? {
            *unused = chunk;
        } else if let Self::Stream { decoder, .. } = std::mem::replace(self, Self::Ended) {
            *self = Self::Blocking(decoder.finish()?);
        }
        Ok(())
    }
}

impl fmt::Debug for AsyncReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AsyncReader")
            .field("format", &self.format)
            .field("path", &self.path)
            .finish_non_exhaustive()
    }
}
