//! The asynchronous reader: a thin loop over a decoder.

use std::fmt;

use ::object_store::path::Path;
use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};

use super::background::Background;
use super::chunks::{Chunks, Content};
use super::in_object;
use super::prefetch::Prefetcher;
use crate::{Error, Format, Metadata, RangeDecoder, Reader, Result, Step, StreamDecoder};

/// Reads an object of any format as record batches. It comes from a [`ReaderBuilder`](super::ReaderBuilder).
///
/// Decoding runs on the task that calls it, except that a stream in a local file is read on Tokio's threads for
/// blocking work. After an error it stays failed.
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
    Ranges(Box<RangeDecoder>, Box<Prefetcher>),
    Stream {
        decoder: Box<StreamDecoder>,
        chunks: Chunks,
        unused: Buffer,
    },
    /// What a decoder held when its input ended.
    Rest(Reader<'static>),
    /// A local file, whose reader is away getting the next batch.
    Local(SchemaRef, Box<Background<(Reader<'static>, Option<RecordBatch>)>>),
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

    /// The end of the object, if it was fetched for the footer.
    pub(crate) fn tail(&self) -> Buffer {
        match &self.source {
            Source::Ranges(_, prefetcher) => prefetcher.object.tail.clone(),
            _ => Buffer::default(),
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
    pub(super) async fn stream(decoder: StreamDecoder, content: Content) -> Result<Self> {
        match content {
            Content::Chunks(chunks) => {
                Ok(Self::Stream { decoder: Box::new(decoder), chunks, unused: Buffer::default() })
            }
            #[cfg(feature = "datafusion")]
            Content::File(file) => Self::local(|| Reader::from_stream(decoder, Box::new(file))).await,
        }
    }

    pub(super) async fn local(
        open: impl FnOnce() -> Result<Reader<'static>> + Send + 'static,
    ) -> Result<Self> {
        let reader = Background::blocking(open).result().await?;
        // An empty batch stands first, so that a caller who wants only the schema has nothing decoded.
        let schema = reader.schema();
        let first = Some(RecordBatch::new_empty(schema.clone()));
        Ok(Self::Local(schema, Box::new(Background::Done(Some(Ok((reader, first)))))))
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
                Self::Rest(reader) => Some(reader.schema()),
                Self::Local(schema, _) => Some(schema.clone()),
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
                    Step::Need(ranges) => {
                        decoder.supply(object.fetch(&ranges).await?)?;
                        object.look_ahead(decoder)?;
                    }
                    Step::Batch(batch) => return object.look_ahead(decoder).map(|()| Some(batch)),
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
                Self::Rest(reader) => return reader.next_batch(),
                Self::Local(_, next) => {
                    let (mut reader, Some(batch)) = next.result().await? else { return Ok(None) };
                    **next = Background::blocking(|| reader.next_batch().map(|batch| (reader, batch)));
                    if batch.num_rows() > 0 {
                        return Ok(Some(batch));
                    }
                }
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
            *self = Self::Rest(decoder.finish()?);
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
