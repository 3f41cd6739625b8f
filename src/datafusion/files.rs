//! Opening a table's files, with their footers shared through the session's cache.

use std::any::Any;
use std::sync::Arc;

use ::datafusion::catalog::Session;
use ::datafusion::common::HashMap;
use ::datafusion::execution::cache::cache_manager::{
    CachedFileMetadataEntry, FileMetadata, FileMetadataCache,
};
use ::object_store::{ObjectMeta, ObjectStore};
use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use super::options::Options;
use crate::format::by_name;
use crate::object_store::{AsyncReader, ReaderBuilder, sniff};
use crate::{ErrorKind, Format, Metadata, ReadOptions, Result};

/// The files of one table.
#[derive(Clone)]
pub(super) struct Files {
    pub(super) store: Arc<dyn ObjectStore>,
    pub(super) options: Arc<Options>,
    pub(super) cache: Option<Arc<FileMetadataCache>>,
}

/// All of a file's columns, and its footer if it has one.
pub(super) struct Described {
    pub(super) schema: SchemaRef,
    pub(super) metadata: Option<Metadata>,
    /// What had to be fetched for that, which may hold rows too.
    pub(super) tail: Buffer,
}

struct CachedFooter {
    metadata: Metadata,
}

impl FileMetadata for CachedFooter {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn memory_size(&self) -> usize {
        self.metadata.memory_size()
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
        ReaderBuilder::new().with_options(options).with_object_meta(object.clone())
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
                described => return Ok((format, described?.schema)),
            }
        }
        let format = sniff(self.store.as_ref(), object).await?;
        Ok((format, self.describe(object, format).await?.schema))
    }

    pub(super) async fn describe(&self, object: &ObjectMeta, format: Format) -> Result<Described> {
        let builder = self.builder(object, self.options.read.clone().with_format(format));
        if let Some(metadata) = self.cached(object).filter(|metadata| metadata.format() == format) {
            let reader = self.open(object, builder.with_metadata(metadata.clone())).await?;
            return Ok(Described {
                schema: reader.schema(),
                metadata: Some(metadata),
                tail: Buffer::default(),
            });
        }
        let reader = self.open(object, builder).await?;
        let schema = reader.schema();
        let metadata = reader.metadata().cloned();
        if let (Some(cache), Some(metadata)) = (self.footer_cache(), metadata.clone()) {
            let footer = Arc::new(CachedFooter { metadata });
            cache.put(&object.location, CachedFileMetadataEntry::new(object.clone(), footer));
        }
        Ok(Described { schema, metadata, tail: reader.tail() })
    }

    /// A footer keeps its keys, which other tables must not get, nor may one without them stand in for it.
    fn footer_cache(&self) -> Option<&Arc<FileMetadataCache>> {
        let read = &self.options.read;
        let has_keys = read.keys.is_some() || read.settings.iter().any(|(key, _)| key == "key_file");
        self.cache.as_ref().filter(|_| !has_keys)
    }

    fn cached(&self, object: &ObjectMeta) -> Option<Metadata> {
        let entry = self.footer_cache()?.get(&object.location)?;
        let footer = entry.file_metadata.as_any().downcast_ref::<CachedFooter>()?;
        let is_current = entry.is_valid_for(object) && entry.meta.e_tag == object.e_tag;
        is_current.then(|| footer.metadata.clone())
    }
}
