//! The asynchronous writer: an encoder joined to an upload.

use std::fmt;
use std::sync::Arc;

use ::object_store::ObjectStore;
use ::object_store::path::Path;
use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use bytes::Bytes;

use super::upload::{Upload, part_size};
use super::{Staged, in_object};
use crate::convert::schema_file;
use crate::error::invalid;
use crate::format::for_output;
use crate::{Error, Format, Loss, Metadata, Result, WriteOptions, Writer};

/// Builds an [`AsyncWriter`].
#[derive(Debug, Clone)]
pub struct WriterBuilder {
    options: WriteOptions,
    part_bytes: usize,
}

impl Default for WriterBuilder {
    fn default() -> Self {
        Self { options: WriteOptions::default(), part_bytes: 10 << 20 }
    }
}

impl WriterBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The format, codec and whatever else [`create`](crate::create) takes.
    #[must_use]
    pub fn with_options(self, options: WriteOptions) -> Self {
        Self { options, ..self }
    }

    /// The size of an upload's parts (default 10 MiB). A smaller object takes a single request.
    /// S3 takes up to 10,000 parts of at least 5 MiB, so after 8,000 they grow. For a store that demands equal
    /// parts, such as R2, choose a size of which 8,000 hold the object.
    #[must_use]
    pub fn with_part_bytes(self, bytes: usize) -> Self {
        Self { part_bytes: bytes.max(1), ..self }
    }

    /// Returns a writer, having made no request yet. The format is the one in the options, else that of the
    /// extension. A format that stores no schema gets the object `PATH.schema` beside it.
    pub fn build(self, store: Arc<dyn ObjectStore>, path: Path, schema: SchemaRef) -> Result<AsyncWriter> {
        let start = || {
            let (format, options) = for_output(path.as_ref().as_ref(), &self.options)?;
            let writer = format.writer(Vec::new(), schema.clone(), options)?;
            let schema_file = (!format.stores_schema()).then(|| schema_file::text(&schema)).transpose()?;
            Ok((format, writer, schema_file))
        };
        let (format, writer, schema_file) = start().map_err(|error| in_object(error, &path))?;
        let upload = Upload::new(store, path);
        Ok(AsyncWriter {
            format,
            writer,
            upload,
            part_bytes: self.part_bytes,
            sent_parts: 0,
            sent_bytes: 0,
            schema_file,
            failure: None,
        })
    }
}

/// Writes record batches to an object of any format. It comes from a [`WriterBuilder`].
///
/// The object appears only on [`finish`](Self::finish). An error aborts the upload and the writer stays
/// failed; so it does if a call's future is dropped halfway. Dropping the writer aborts the upload in the
/// background. Encoding runs on the task that calls it.
pub struct AsyncWriter {
    format: Format,
    writer: Writer<Vec<u8>>,
    upload: Upload,
    part_bytes: usize,
    sent_parts: usize,
    sent_bytes: u64,
    schema_file: Option<String>,
    failure: Option<Error>,
}

impl AsyncWriter {
    /// Adds rows. The batch must have the types of the writer's schema.
    pub async fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.encode(|writer| writer.write(batch)).await
    }

    /// Ends the row group, stripe or block in progress.
    pub async fn flush(&mut self) -> Result<()> {
        self.encode(Writer::flush).await
    }

    /// Completes the object and returns what a lossy writer changed.
    pub async fn finish(self) -> Result<Vec<Loss>> {
        let (staged, losses) = self.stage().await?;
        staged.commit().await.map(|()| losses)
    }

    /// Like [`finish`](Self::finish), and returns the footer of a Parquet or ORC object too.
    pub async fn finish_with_metadata(mut self) -> Result<(Metadata, Vec<Loss>)> {
        self.encode(Writer::finish).await?;
        match self.writer.metadata() {
            Ok(metadata) => Ok((metadata, self.finish().await?)),
            Err(error) => Err(self.fail(error).await),
        }
    }

    /// See [`Writer::set_key_value`].
    pub fn set_key_value(&mut self, key: &str, value: impl AsRef<[u8]>) -> Result<()> {
        self.writer.set_key_value(key, value)
    }

    /// Gives up, and waits until the store has discarded the parts that were sent.
    pub async fn abort(mut self) -> Result<()> {
        self.upload.abort().await.map_err(|error| in_object(error, self.upload.path()))
    }

    /// The schema that batches must have.
    pub fn schema(&self) -> SchemaRef {
        self.writer.schema()
    }

    /// The size of the output so far.
    pub fn bytes_written(&self) -> u64 {
        self.writer.bytes_written()
    }

    /// The bytes of memory held for rows that are not in a part yet. Up to four parts are in flight besides.
    pub fn memory_size(&self) -> usize {
        self.writer.memory_size() + (self.writer.bytes_written() - self.sent_bytes) as usize
    }

    /// Does all of `finish` that leaves the object invisible.
    pub(crate) async fn stage(mut self) -> Result<(Staged, Vec<Loss>)> {
        self.encode(Writer::finish).await?;
        let rest = std::mem::take(self.writer.get_mut());
        match self.upload.end_parts(rest.into()).await {
            Ok(whole) => Ok((
                Staged { upload: self.upload, whole, schema_file: self.schema_file },
                self.writer.losses(),
            )),
            Err(error) => Err(self.fail(error).await),
        }
    }

    async fn encode(&mut self, work: impl FnOnce(&mut Writer<Vec<u8>>) -> Result<()>) -> Result<()> {
        if let Some(error) = &self.failure {
            return Err(error.repeat());
        }
        let outcome = match work(&mut self.writer) {
            Ok(()) => self.send_parts().await,
            failed => failed,
        };
        match outcome {
            Ok(()) => Ok(()),
            Err(error) => Err(self.fail(error).await),
        }
    }

    async fn send_parts(&mut self) -> Result<()> {
        let encoded = self.writer.get_mut();
        let mut sizes = Vec::new();
        let mut end = 0;
        while let size = part_size(self.part_bytes, self.sent_parts + sizes.len())
            && size <= encoded.len() - end
        {
            sizes.push(size);
            end += size;
        }
        if sizes.is_empty() {
            return Ok(());
        }
        let rest = encoded.split_off(end);
        let mut parts = Bytes::from(std::mem::replace(encoded, rest));
        self.sent_parts += sizes.len();
        self.sent_bytes += end as u64;
        // If this future is dropped, the parts go with it.
        self.failure = Some(invalid!("an earlier call was cancelled halfway"));
        for size in sizes {
            self.upload.put_part(parts.split_to(size)).await?;
        }
        self.failure = None;
        Ok(())
    }

    async fn fail(&mut self, error: Error) -> Error {
        let error = in_object(error.in_format(self.format), self.upload.path());
        self.failure = Some(error.repeat());
        // The first failure is the one to report.
        let _ = self.upload.abort().await;
        error
    }
}

impl fmt::Debug for AsyncWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AsyncWriter")
            .field("format", &self.format)
            .field("path", self.upload.path())
            .finish_non_exhaustive()
    }
}
