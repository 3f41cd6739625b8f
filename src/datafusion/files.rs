//! Opening a table's files, with their footers shared through the session's cache.

use std::any::Any;
use std::sync::Arc;

use ::datafusion::common::HashMap;
use ::datafusion::execution::cache::cache_manager::{
    CachedFileMetadataEntry, FileMetadata, FileMetadataCache,
};
use ::object_store::{ObjectMeta, ObjectStore};
use arrow_schema::SchemaRef;

use super::options::Options;
use crate::convert::schema_file;
use crate::object_store::{AsyncReader, ReaderBuilder};
use crate::{Metadata, ReadOptions, Result};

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
    pub(super) fn builder(&self, object: &ObjectMeta, options: ReadOptions) -> ReaderBuilder {
        ReaderBuilder::new().with_options(options).with_object_meta(object.clone()).with_files_inline()
    }

    pub(super) async fn open(&self, object: &ObjectMeta, builder: ReaderBuilder) -> Result<AsyncReader> {
        builder.build(self.store.clone(), object.location.clone()).await
    }

    /// All of a file's columns, and its footer if it has one.
    pub(super) async fn describe(&self, object: &ObjectMeta) -> Result<(SchemaRef, Option<Metadata>)> {
        let builder = self.builder(object, self.options.read.clone());
        if let Some(metadata) = self.cached(object) {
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
        (is_current && footer.metadata.format() == self.options.format).then(|| footer.metadata.clone())
    }

    /// Whether a listing's entry holds no rows of the table.
    pub(super) fn is_ignored(&self, object: &ObjectMeta) -> bool {
        !self.options.format.stores_schema() && object.location.as_ref().ends_with(schema_file::SUFFIX)
    }
}
