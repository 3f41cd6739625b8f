//! A format as DataFusion's listing tables see it.

use std::collections::HashMap;
use std::sync::Arc;

use ::datafusion::catalog::Session;
use ::datafusion::common::{GetExt, Statistics, not_impl_err, plan_err};
use ::datafusion::error::Result;
use ::datafusion::logical_expr::dml::InsertOp;
use ::datafusion::physical_expr::LexRequirement;
use ::datafusion::physical_plan::ExecutionPlan;
use ::object_store::{ObjectMeta, ObjectStore};
use arrow_schema::SchemaRef;
use async_trait::async_trait;
use datafusion_datasource::TableSchema;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_compression_type::FileCompressionType;
use datafusion_datasource::file_format::{FileFormat, FileFormatFactory};
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::file_sink_config::FileSinkConfig;
use datafusion_datasource::sink::DataSinkExec;
use datafusion_datasource::source::DataSourceExec;

use super::files::{Described, Files};
use super::infer;
use super::matching::Matched;
use super::options::Options;
use super::sink::Sink;
use super::source::ColbridgeSource;
use super::statistics::file_statistics;
use crate::Format;
use crate::io::SCHEMA_SUFFIX;
use crate::table::Listed;

#[derive(Debug)]
pub(super) struct Factory(pub(super) Format);

impl GetExt for Factory {
    fn get_ext(&self) -> String {
        self.0.extension().to_owned()
    }
}

impl FileFormatFactory for Factory {
    fn create(&self, _: &dyn Session, options: &HashMap<String, String>) -> Result<Arc<dyn FileFormat>> {
        Ok(Arc::new(ColbridgeFormat::with_options(self.0, options)?))
    }

    fn default(&self) -> Arc<dyn FileFormat> {
        Arc::new(ColbridgeFormat::new(self.0))
    }
}

/// Any of this crate's formats as DataFusion's `FileFormat`, for a listing table or a scan of your own.
#[derive(Debug, Clone)]
pub struct ColbridgeFormat(pub(super) Arc<Options>);

impl ColbridgeFormat {
    /// With the default options.
    pub fn new(format: Format) -> Self {
        Self(Arc::new(Options::new(format)))
    }

    /// With what `OPTIONS (...)` takes in SQL.
    pub fn with_options(
        format: Format,
        options: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Result<Self> {
        let text = options.into_iter().map(|(key, value)| (key.into(), value.into())).collect();
        Ok(Self(Arc::new(Options::parse(format, text)?)))
    }
}

#[async_trait]
impl FileFormat for ColbridgeFormat {
    fn get_ext(&self) -> String {
        self.0.format.extension().to_owned()
    }

    fn get_ext_with_compression(&self, compression: &FileCompressionType) -> Result<String> {
        if compression.is_compressed() {
            return plan_err!("{} files cannot be compressed as a whole", self.0.format);
        }
        Ok(self.get_ext())
    }

    fn compression_type(&self) -> Option<FileCompressionType> {
        None
    }

    async fn infer_schema(
        &self,
        state: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        objects: &[ObjectMeta],
    ) -> Result<SchemaRef> {
        // Only a `ListingTable` of the caller's own gets here. It chose the files, in an arbitrary order.
        let objects = objects.iter().filter(|object| !object.location.as_ref().ends_with(SCHEMA_SUFFIX));
        let mut listed: Vec<_> =
            objects.map(|object| Listed { file: object.clone(), partitions: Default::default() }).collect();
        listed.sort_by(|a, b| a.file.location.cmp(&b.file.location));
        Ok(infer::columns(state, &Files::new(state, store.clone(), self.0.clone()), &listed, &[])
            .await?
            .schema)
    }

    async fn infer_stats(
        &self,
        state: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        table_schema: SchemaRef,
        object: &ObjectMeta,
    ) -> Result<Statistics> {
        let files = Files::new(state, store.clone(), self.0.clone());
        let format = self.0.format_of(&object.location);
        if format.is_read_by_ranges()
            && let Described { schema, metadata: Some(metadata), .. } = files.describe(object, format).await?
        {
            return Ok(file_statistics(
                &metadata,
                &Matched::new(&schema, &table_schema, format),
                &table_schema,
            ));
        }
        Ok(super::statistics::estimate_from_size(object.size, &table_schema))
    }

    async fn create_physical_plan(
        &self,
        state: &dyn Session,
        mut config: FileScanConfig,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if let Some(source) = config.file_source.downcast_ref::<ColbridgeSource>() {
            config.file_source = Arc::new(source.clone().with_cache_of(state.runtime_env()));
        }
        Ok(DataSourceExec::from_data_source(config))
    }

    async fn create_writer_physical_plan(
        &self,
        input: Arc<dyn ExecutionPlan>,
        _: &dyn Session,
        config: FileSinkConfig,
        order: Option<LexRequirement>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if config.insert_op != InsertOp::Append {
            return not_impl_err!("{} is not supported for {} tables", config.insert_op, self.0.format);
        }
        Ok(Arc::new(DataSinkExec::new(input, Arc::new(Sink::try_new(self.0.clone(), config)?), order)))
    }

    fn file_source(&self, table_schema: TableSchema) -> Arc<dyn FileSource> {
        Arc::new(ColbridgeSource::new(self, table_schema))
    }
}
