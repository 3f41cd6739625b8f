//! A planned scan: what has been pushed down into it.

use std::fmt;
use std::sync::Arc;

use ::datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use ::datafusion::config::ConfigOptions;
use ::datafusion::error::Result;
use ::datafusion::execution::cache::cache_manager::FileMetadataCache;
use ::datafusion::execution::runtime_env::RuntimeEnv;
use ::datafusion::functions::core::file_row_index::FileRowIndexFunc;
use ::datafusion::functions::core::input_file_name::InputFileNameFunc;
use ::datafusion::physical_expr::expressions::Column;
use ::datafusion::physical_expr::projection::ProjectionExprs;
use ::datafusion::physical_expr::scalar_subquery::ScalarSubqueryExpr;
use ::datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr, PhysicalSortExpr, conjunction_opt};
use ::datafusion::physical_expr_adapter::DefaultPhysicalExprAdapterFactory;
use ::datafusion::physical_expr_adapter::rewrite::expr_references_scalar_udf;
use ::datafusion::physical_expr_common::physical_expr::is_volatile;
use ::datafusion::physical_plan::filter_pushdown::{FilterPushdownPropagation, PushedDown};
use ::datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use ::datafusion::physical_plan::{DisplayFormatType, SortOrderPushdownResult};
use ::object_store::ObjectStore;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::file_stream::FileOpener;
use datafusion_datasource::{PartitionedFile, TableSchema};

use super::files::Files;
use super::format::ColbridgeFormat;
use super::opener::Opener;
use super::options::Options;
use super::order::Order;
use super::supervisor::Counts;
use super::terms::is_dynamic;

/// DataFusion's `FileSource` for this crate's formats, for engines that build their own `FileScanConfig`.
///
/// To read only some rows of a Parquet or ORC file, as under a deletion vector, give its `PartitionedFile` a
/// [`RowSelection`](crate::RowSelection) as an extension. A file with any other extension is refused, since that
/// may choose rows in a way that is not known here.
///
/// ```
/// # #[cfg(feature = "orc")]
/// # tokio::runtime::Runtime::new()?.block_on(async {
/// use std::sync::Arc;
///
/// use colbridge::datafusion::{ColbridgeFormat, ColbridgeSource};
/// use colbridge::{Format, RowSelection};
/// use datafusion::datasource::listing::PartitionedFile;
/// use datafusion::datasource::physical_plan::FileScanConfigBuilder;
/// use datafusion::datasource::source::DataSourceExec;
/// use datafusion::execution::object_store::ObjectStoreUrl;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("flights.orc");
/// # let size = colbridge::convert("samples/flights.native", &path, &Default::default())?.bytes_written();
/// # let schema = colbridge::open(&path, &Default::default())?.schema();
/// # let context = datafusion::prelude::SessionContext::new();
/// let source = ColbridgeSource::new(&ColbridgeFormat::new(Format::Orc), schema);
/// let live_rows = RowSelection::from_iter([0..10, 12..20]);
/// let file = PartitionedFile::new(path.display().to_string(), size).with_extension(live_rows);
/// let config = FileScanConfigBuilder::new(ObjectStoreUrl::local_filesystem(), Arc::new(source));
/// let scan = DataSourceExec::from_data_source(config.with_file(file).build());
/// let batches = datafusion::physical_plan::collect(scan, context.task_ctx()).await?;
/// assert_eq!(batches.iter().map(|batch| batch.num_rows()).sum::<usize>(), 18);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// # })?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct ColbridgeSource {
    pub(super) options: Arc<Options>,
    /// Every row that the scan returns passes it.
    pub(super) exact_filter: Option<Arc<dyn PhysicalExpr>>,
    /// The scan may drop rows that fail it, but need not: another operator sees to that.
    pub(super) optional_filter: Option<Arc<dyn PhysicalExpr>>,
    /// A sort follows, so parts that come first in it are best read first.
    order: Option<Order>,
    table: TableSchema,
    projection: ProjectionExprs,
    batch_size: usize,
    cache: Option<Arc<FileMetadataCache>>,
    metrics: ExecutionPlanMetricsSet,
}

impl ColbridgeSource {
    /// A scan of all of a table's columns and rows.
    pub fn new(format: &ColbridgeFormat, table: impl Into<TableSchema>) -> Self {
        let table = table.into();
        let columns: Vec<_> = (0..table.table_schema().fields().len()).collect();
        Self {
            options: format.0.clone(),
            exact_filter: None,
            optional_filter: None,
            order: None,
            projection: ProjectionExprs::from_indices(&columns, table.table_schema()),
            table,
            batch_size: format.0.read.batch_size,
            cache: None,
            metrics: ExecutionPlanMetricsSet::new(),
        }
    }

    /// Returns exactly the rows that pass `filter`, which is over the table's columns, and any given before.
    #[must_use]
    pub fn with_filter(self, filter: Arc<dyn PhysicalExpr>) -> Self {
        Self { exact_filter: conjunction_opt(self.exact_filter.clone().into_iter().chain([filter])), ..self }
    }

    /// Shares parsed footers through the runtime's file metadata cache.
    #[must_use]
    pub fn with_cache_of(self, runtime: &RuntimeEnv) -> Self {
        Self { cache: Some(runtime.cache_manager.get_file_metadata_cache()), ..self }
    }

    fn has_footer(&self) -> bool {
        self.options.format.is_read_by_ranges()
    }
}

impl fmt::Debug for ColbridgeSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ColbridgeSource").field("format", &self.options.format).finish_non_exhaustive()
    }
}

/// Whether a scan can evaluate it at all. These two functions are filled in only in projections.
fn can_evaluate(filter: &Arc<dyn PhysicalExpr>) -> bool {
    !is_volatile(filter)
        && !expr_references_scalar_udf::<InputFileNameFunc>(filter)
        && !expr_references_scalar_udf::<FileRowIndexFunc>(filter)
}

/// An extension codec is not given the means to reconnect such an expression to its subquery.
pub(super) fn has_subquery(expr: &Arc<dyn PhysicalExpr>) -> bool {
    expr.exists(|part| Ok(part.downcast_ref::<ScalarSubqueryExpr>().is_some())).unwrap_or(true)
}

impl FileSource for ColbridgeSource {
    fn create_file_opener(
        &self,
        store: Arc<dyn ObjectStore>,
        config: &FileScanConfig,
        partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        let mut read = self.options.read.clone().with_batch_size(self.batch_size);
        read.limit = config.limit.map(|rows| rows as u64);
        Ok(Arc::new(Opener {
            files: Files { store, options: self.options.clone(), cache: self.cache.clone() },
            read,
            table: self.table.clone(),
            output: config.projected_schema()?,
            projection: self.projection.clone(),
            exact_filter: self.exact_filter.clone(),
            // A limit in the scan counts the rows that the operators above are yet to filter, in the file's order.
            optional_filter: self.optional_filter.clone().filter(|_| config.limit.is_none()),
            order: self.order.clone().filter(|_| config.limit.is_none()),
            counts: Counts::new(&self.metrics, partition),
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
        conjunction_opt(self.exact_filter.iter().chain(&self.optional_filter).cloned())
    }

    fn exact_filter(&self) -> Option<Arc<dyn PhysicalExpr>> {
        self.exact_filter.clone()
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
        self.filter().map_or(Ok(()), |filter| write!(f, "{before}predicate={filter}{after}"))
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
        let mut source = self.clone();
        let mut answers = Vec::new();
        for filter in filters.iter() {
            let is_taken = self.has_footer() && can_evaluate(filter);
            let is_exact = is_taken && !is_dynamic(filter) && !has_subquery(filter);
            answers.push(if is_exact { PushedDown::Yes } else { PushedDown::No });
            if is_taken {
                let all = if is_exact { &mut source.exact_filter } else { &mut source.optional_filter };
                *all = conjunction_opt(all.take().into_iter().chain([filter.clone()]));
            }
        }
        let answer = FilterPushdownPropagation::with_parent_pushdown_result(answers);
        Ok(if filters.is_empty() || !self.has_footer() {
            answer
        } else {
            answer.with_updated_node(Arc::new(source) as _)
        })
    }

    fn try_pushdown_sort(
        &self,
        order: &[PhysicalSortExpr],
        known: &EquivalenceProperties,
    ) -> Result<SortOrderPushdownResult<Arc<dyn FileSource>>> {
        // Rows that are in that order already, at least by its first key, must stay so.
        let Some(first) = order.first().filter(|_| self.has_footer()) else {
            return Ok(SortOrderPushdownResult::Unsupported);
        };
        let column = self.projection.unproject_expr(&first.expr)?;
        Ok(match column.downcast_ref::<Column>() {
            Some(column) if !known.ordering_satisfy([first.clone()])? => {
                let order = Some(Order { column: column.name().to_owned(), options: first.options });
                SortOrderPushdownResult::Inexact { inner: Arc::new(Self { order, ..self.clone() }) }
            }
            _ => SortOrderPushdownResult::Unsupported,
        })
    }

    fn reorder_files(&self, mut files: Vec<PartitionedFile>) -> Vec<PartitionedFile> {
        if let Some(order) = &self.order {
            order.sort_files(&mut files, self.table.table_schema());
        }
        files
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
        let filters = self.exact_filter.iter().chain(&self.optional_filter);
        for expr in filters.chain(self.projection.iter().map(|output| &output.expr)) {
            if visit(expr)? == TreeNodeRecursion::Stop {
                return Ok(TreeNodeRecursion::Stop);
            }
        }
        Ok(TreeNodeRecursion::Continue)
    }
}
