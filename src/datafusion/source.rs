//! A planned scan: what has been pushed down into it.

use std::fmt;
use std::sync::Arc;

use ::datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use ::datafusion::config::ConfigOptions;
use ::datafusion::error::Result;
use ::datafusion::execution::cache::cache_manager::FileMetadataCache;
use ::datafusion::execution::runtime_env::RuntimeEnv;
use ::datafusion::physical_expr::projection::ProjectionExprs;
use ::datafusion::physical_expr::scalar_subquery::ScalarSubqueryExpr;
use ::datafusion::physical_expr::{PhysicalExpr, conjunction};
use ::datafusion::physical_expr_adapter::DefaultPhysicalExprAdapterFactory;
use ::datafusion::physical_plan::DisplayFormatType;
use ::datafusion::physical_plan::filter_pushdown::{FilterPushdownPropagation, PushedDown};
use ::datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use ::object_store::ObjectStore;
use datafusion_datasource::TableSchema;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::file_stream::FileOpener;

use super::files::Files;
use super::opener::Opener;
use super::options::Options;

#[derive(Clone)]
pub(super) struct Source {
    pub(super) options: Arc<Options>,
    /// Only prunes: the operator that pushed it down still applies it.
    pub(super) filter: Option<Arc<dyn PhysicalExpr>>,
    table: TableSchema,
    projection: ProjectionExprs,
    batch_size: usize,
    cache: Option<Arc<FileMetadataCache>>,
    metrics: ExecutionPlanMetricsSet,
}

impl Source {
    pub(super) fn new(options: Arc<Options>, table: TableSchema) -> Self {
        let columns: Vec<_> = (0..table.table_schema().fields().len()).collect();
        let projection = ProjectionExprs::from_indices(&columns, table.table_schema());
        let batch_size = options.read.batch_size;
        let metrics = ExecutionPlanMetricsSet::new();
        Self { options, filter: None, table, projection, batch_size, cache: None, metrics }
    }

    pub(super) fn with_cache_of(self, runtime: &RuntimeEnv) -> Self {
        Self { cache: Some(runtime.cache_manager.get_file_metadata_cache()), ..self }
    }

    fn has_footer(&self) -> bool {
        self.options.format.is_read_by_ranges()
    }
}

/// An extension codec is not given the means to reconnect such an expression to its subquery.
pub(super) fn has_subquery(expr: &Arc<dyn PhysicalExpr>) -> bool {
    expr.exists(|part| Ok(part.downcast_ref::<ScalarSubqueryExpr>().is_some())).unwrap_or(true)
}

impl FileSource for Source {
    fn create_file_opener(
        &self,
        store: Arc<dyn ObjectStore>,
        config: &FileScanConfig,
        _partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        let mut read = self.options.read.clone().with_batch_size(self.batch_size);
        read.limit = config.limit.map(|rows| rows as u64);
        Ok(Arc::new(Opener {
            files: Files { store, options: self.options.clone(), cache: self.cache.clone() },
            read,
            table: self.table.clone(),
            output: config.projected_schema()?,
            projection: self.projection.clone(),
            // A limit in the scan counts the rows before the filter.
            filter: self.filter.clone().filter(|_| config.limit.is_none()),
            adapters: config
                .expr_adapter_factory
                .clone()
                .unwrap_or_else(|| Arc::new(DefaultPhysicalExprAdapterFactory)),
        }))
    }

    fn table_schema(&self) -> &TableSchema {
        &self.table
    }

    fn with_batch_size(&self, batch_size: usize) -> Arc<dyn FileSource> {
        Arc::new(Self { batch_size, ..self.clone() })
    }

    fn filter(&self) -> Option<Arc<dyn PhysicalExpr>> {
        self.filter.clone()
    }

    fn projection(&self) -> Option<&ProjectionExprs> {
        Some(&self.projection)
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        &self.metrics
    }

    fn file_type(&self) -> &str {
        self.options.format.extension()
    }

    fn fmt_extra(&self, style: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let (before, after) = if style == DisplayFormatType::TreeRender { ("", "\n") } else { (", ", "") };
        write!(f, "{before}reader=colbridge{after}")?;
        self.filter.as_ref().map_or(Ok(()), |filter| write!(f, "{before}predicate={filter}{after}"))
    }

    /// A stream has no marks by which to find a block from the middle.
    fn supports_repartitioning(&self) -> bool {
        self.has_footer()
    }

    fn try_pushdown_filters(
        &self,
        filters: Vec<Arc<dyn PhysicalExpr>>,
        _: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn FileSource>>> {
        let answer =
            FilterPushdownPropagation::with_parent_pushdown_result(vec![PushedDown::No; filters.len()]);
        if filters.is_empty() || !self.has_footer() {
            return Ok(answer);
        }
        let filter = Some(conjunction(self.filter.iter().cloned().chain(filters)));
        Ok(answer.with_updated_node(Arc::new(Self { filter, ..self.clone() }) as _))
    }

    fn try_pushdown_projection(&self, projection: &ProjectionExprs) -> Result<Option<Arc<dyn FileSource>>> {
        if projection.iter().any(|output| has_subquery(&output.expr)) {
            return Ok(None);
        }
        Ok(Some(Arc::new(Self { projection: self.projection.try_merge(projection)?, ..self.clone() })))
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        for expr in self.filter.iter().chain(self.projection.iter().map(|output| &output.expr)) {
            if visit(expr)? == TreeNodeRecursion::Stop {
                return Ok(TreeNodeRecursion::Stop);
            }
        }
        Ok(TreeNodeRecursion::Continue)
    }
}
