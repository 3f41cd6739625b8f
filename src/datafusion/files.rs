//! Opening a table's files, with their footers shared through the session's cache.

use std::any::Any;
use std::sync::Arc;

use ::datafusion::catalog::Session;
use ::datafusion::common::HashMap;
use ::datafusion::execution::cache::cache_manager::{
    CachedFileMetadataEntry, FileMetadata, FileMetadataCache,
};
use ::object_store::{ObjectMeta, ObjectStore};
use arrow_schema::SchemaRef;

use super::options::Options;
use crate::format::by_name;
use crate::object_store::{AsyncReader, ReaderBuilder, sniff};
use crate::{ErrorKind, Format, Metadata, ReadOptions, Result};

/// A parsed footer keeps the file's tail, and about this much for each column of each part.
const TAIL_MEMORY: u64 = 256 << 10;
const CHUNK_MEMORY: usize = 256;

/// The files of one table.
#[derive(Clone)]
pub(super) struct Files {
    pub(super) store: Arc<dyn ObjectStore>,
    pub(super) options: Arc<Options>,
    pub(super) cache: Option<Arc<FileMetadataCache>>,
}

struct CachedFooter {
    metadata: Metadata,
    memory_size: usize,
}

impl FileMetadata for CachedFooter {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn memory_size(&self) -> usize {
        self.memory_size
    }

    fn extra_info(&self) -> HashMap<String, String> {
        HashMap::from_iter([("format".to_owned(), self.metadata.format().to_string())])
    }
}

impl Files {
    pub(super) fn new(state: &dyn Session, store: Arc<dyn ObjectStore>, options: Arc<Options>) -> Self {
        Self { store, options, cache: Some(state.runtime_env().cache_manager.get_file_metadata_cache()) }
    }

    pub(super) fn builder(&self, object: &ObjectMeta, options: ReadOptions) -> ReaderBuilder {
        ReaderBuilder::new().with_options(options).with_object_meta(object.clone()).with_files_inline()
    }

    pub(super) async fn open(&self, object: &ObjectMeta, builder: ReaderBuilder) -> Result<AsyncReader> {
        builder.build(self.store.clone(), object.location.clone()).await
    }

    /// A file's format and columns. Its magic number is fetched only where its name fails to show the format.
    pub(super) async fn identify(&self, object: &ObjectMeta) -> Result<(Format, SchemaRef)> {
        let may_differ = self.options.misnamed.is_some();
        if !may_differ || by_name(object.location.as_ref().as_ref()).is_some() {
            let format = self.options.format_of(&object.location);
            match self.describe(object, format).await {
                Err(error) if may_differ && error.kind() != ErrorKind::Io => {}
                described => return Ok((format, described?.0)),
            }
        }
        let format = sniff(self.store.as_ref(), object).await?;
        Ok((format, self.describe(object, format).await?.0))
    }

    /// All of a file's columns, and its footer if it has one.
    pub(super) async fn describe(
        &self,
        object: &ObjectMeta,
        format: Format,
    ) -> Result<(SchemaRef, Option<Metadata>)> {
        let builder = self.builder(object, self.options.read.clone().with_format(format));
        if let Some(metadata) = self.cached(object).filter(|metadata| metadata.format() == format) {
            let reader = self.open(object, builder.with_metadata(metadata.clone())).await?;
            return Ok((reader.schema(), Some(metadata)));
        }
        let reader = self.open(object, builder).await?;
        let schema = reader.schema();
        let metadata = reader.metadata().cloned();
        if let (Some(cache), Some(metadata)) = (&self.cache, metadata.clone()) {
            let chunks = schema.flattened_fields().len().saturating_mul(metadata.parts().len());
            let memory_size =
                chunks.saturating_mul(CHUNK_MEMORY).saturating_add(object.size.min(TAIL_MEMORY) as usize);
            let footer = Arc::new(CachedFooter { metadata, memory_size });
            cache.put(&object.location, CachedFileMetadataEntry::new(object.clone(), footer));
        }
        Ok((schema, metadata))
    }

    fn cached(&self, object: &ObjectMeta) -> Option<Metadata> {
        let entry = self.cache.as_ref()?.get(&object.location)?;
        let footer = entry.file_metadata.as_any().downcast_ref::<CachedFooter>()?;
        let is_current = entry.is_valid_for(object) && entry.meta.e_tag == object.e_tag;
        is_current.then(|| footer.metadata.clone())
    }
}
