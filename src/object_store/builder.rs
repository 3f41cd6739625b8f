//! Opening an object for reading.

use std::io;
use std::sync::Arc;

use ::object_store::path::Path;
use ::object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use super::object::{Fetching, Object};
use super::prefetch::Prefetcher;
use super::reader::Source;
use super::{AsyncReader, choose_format, chunks, in_object, schema_path, store_error};
use crate::codec::{FooterFormat, Scan, Supervisor, scan_methods};
use crate::compression::Wrapper;
use crate::convert::{open_piped, schema_file};
use crate::error::invalid;
use crate::format::Decoding;
use crate::{Format, Limits, Metadata, RangeDecoder, ReadOptions, Result};

/// Builds an [`AsyncReader`].
///
/// Formats other than Parquet and ORC ignore a predicate, and refuse the other ways of choosing rows and columns
/// that are methods here.
#[derive(Debug, Clone, Default)]
pub struct ReaderBuilder {
    options: ReadOptions,
    scan: Scan,
    meta: Option<ObjectMeta>,
    tail: Buffer,
    fetching: Fetching,
    /// For a format that stores no schema, if there is no schema file either.
    last_resort_schema: Option<SchemaRef>,
}

impl ReaderBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The format, columns, row limit and whatever else [`open`](crate::open) takes.
    #[must_use]
    pub fn with_options(self, options: ReadOptions) -> Self {
        Self { options, ..self }
    }

    /// What a listing said about the object. With it and [`with_metadata`](Self::with_metadata), opening
    /// Parquet or ORC takes no request.
    #[must_use]
    pub fn with_object_meta(self, meta: ObjectMeta) -> Self {
        Self { meta: Some(meta), ..self }
    }

    scan_methods!();

    /// How much of the end the first request takes (default 256 KiB). A longer footer costs another request.
    #[must_use]
    pub fn with_tail_bytes(mut self, bytes: u64) -> Self {
        self.fetching.tail_bytes = bytes.max(crate::codec::TAIL_BYTES);
        self
    }

    /// Ranges that are at most this far apart share a request (default 64 KiB).
    #[must_use]
    pub fn with_gap_bytes(mut self, bytes: u64) -> Self {
        self.fetching.gap_bytes = bytes;
        self
    }

    /// How much of the next row group or stripe may be fetched while this one is decoded (default 64 MiB).
    /// With 0, nothing is fetched before it is needed.
    #[must_use]
    pub fn with_prefetch_bytes(mut self, bytes: u64) -> Self {
        self.fetching.prefetch_bytes = bytes;
        self
    }

    pub(crate) fn with_supervisor(mut self, supervisor: Arc<dyn Supervisor>) -> Self {
        self.scan.supervisor = Some(supervisor);
        self
    }

    /// The end of the object, as an earlier reader fetched it.
    pub(crate) fn with_tail(self, tail: Buffer) -> Self {
        Self { tail, ..self }
    }

    pub(crate) fn with_last_resort_schema(self, schema: SchemaRef) -> Self {
        Self { last_resort_schema: Some(schema), ..self }
    }

    /// Reads as far as the schema. The format is the one in the options, else that of the extension.
    /// A format that stores no schema takes it from the options or from the object `PATH.schema`.
    pub async fn build(mut self, store: Arc<dyn ObjectStore>, path: Path) -> Result<AsyncReader> {
        self = self.options.filter.take().into_iter().fold(self, Self::with_filter);
        let format = self.options.format.or(self.scan.metadata.as_ref().map(Metadata::format));
        let format = choose_format(format, &path).map_err(|error| in_object(error, &path))?;
        let limit = self.options.limit;
        let source = match format.decoding() {
            _ if format.stores_schema() && self.options.schema.is_some() => {
                Err(invalid!("the format stores its own schema, so it takes none"))
            }
            Ok(Decoding::Ranges(footer_format)) => self.open_ranges(footer_format, store, &path).await,
            Ok(Decoding::Stream(_)) => self.open_stream(format, store, &path).await,
            Err(error) => Err(error),
        };
        let reader = async { AsyncReader::new(format, path.clone(), source?, limit).await };
        reader.await.map_err(|error| in_object(error.in_format(format), &path))
    }

    async fn open_ranges(
        self,
        format: FooterFormat,
        store: Arc<dyn ObjectStore>,
        path: &Path,
    ) -> Result<Source> {
        if let Some(meta) = self.meta.as_ref().filter(|meta| meta.location != *path) {
            return Err(invalid!("the object's description is that of {}", meta.location));
        }
        let object = match (self.meta, &self.scan.metadata) {
            (meta, None) => Object::with_tail(store, path, meta, self.fetching).await?,
            (Some(meta), Some(_)) => Object::known(store, meta, self.fetching).having_tail(self.tail),
            (None, Some(_)) => {
                let meta = store.head(path).await.map_err(store_error)?;
                Object::known(store, meta, self.fetching)
            }
        };
        let decoder = RangeDecoder::new(format, self.options, self.scan, object.size())?;
        Ok(Source::Ranges(Box::new(decoder), Box::new(Prefetcher::new(object))))
    }

    async fn open_stream(
        mut self,
        format: Format,
        store: Arc<dyn ObjectStore>,
        path: &Path,
    ) -> Result<Source> {
        if self.scan.needs_footer() {
            return Err(invalid!(
                "parts, row selections, filters, row numbers, field ids, table schemas and shared metadata need Parquet or ORC"
            ));
        }
        if !format.stores_schema() && self.options.schema.is_none() {
            let beside = schema_path(path)?;
            let stored = read_schema(store.as_ref(), &beside, &self.options.limits).await;
            let schema = match (stored, self.last_resort_schema) {
                (Err(error), other)
                    if error.io_error().is_some_and(|io| io.kind() == io::ErrorKind::NotFound) =>
                {
                    // A missing object is the more useful thing to report.
                    if other.is_none() {
                        store.head(path).await.map_err(store_error)?;
                    }
                    other.ok_or_else(|| {
                        invalid!(
                            "the format stores no schema; give one in the options, or put it in {beside}"
                        )
                    })?
                }
                (stored, _) => stored.map_err(|error| in_object(error, &beside))?,
            };
            self.options.schema = Some(schema);
        }
        let name = std::path::Path::new(path.as_ref());
        if Wrapper::named_by(name).is_some() {
            let packed = chunks::set_aside(chunks::open(store, path, self.fetching).await?).await?;
            let name = name.to_owned();
            let options = self.options.with_format(format);
            return Source::local(move || open_piped(Box::new(packed), &name, &options)).await;
        }
        let decoder = format.stream_decoder(self.options)?;
        Source::stream(decoder, chunks::open(store, path, self.fetching).await?).await
    }
}

async fn read_schema(store: &dyn ObjectStore, path: &Path, limits: &Limits) -> Result<SchemaRef> {
    let answer = store.get(path).await.map_err(store_error)?;
    limits.check_footer(answer.meta.size)?;
    schema_file::parse(&answer.bytes().await.map_err(store_error)?, limits)
}
