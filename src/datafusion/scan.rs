//! Plans a table's scan: which files, with what statistics, in which groups.

use std::sync::Arc;

use ::datafusion::catalog::{Session, TableProvider};
use ::datafusion::common::stats::Precision;
use ::datafusion::common::{DFSchema, ScalarValue, Statistics};
use ::datafusion::datasource::listing::ListingTable;
use ::datafusion::datasource::listing::helpers::filter_partitioned_file;
use ::datafusion::error::Result;
use ::datafusion::execution::cache::cache_manager::CachedFileMetadata;
use ::datafusion::execution::cache::{SchemaFingerprint, TableScopedPath};
use ::datafusion::logical_expr::Expr;
use ::datafusion::physical_expr::{LexOrdering, Partitioning};
use ::datafusion::physical_plan::ExecutionPlan;
use ::object_store::ObjectMeta;
use arrow_schema::{Fields, Schema, SchemaRef};
use datafusion_datasource::file_groups::FileGroup;
use datafusion_datasource::file_scan_config::{
    FileScanConfig, FileScanConfigBuilder, output_range_partitioning_from_split_points,
};
use datafusion_datasource::{PartitionedFile, TableSchemaBuilder, compute_all_files_statistics};
use futures::{StreamExt, TryStreamExt};

use super::format::ColbridgeFormat;
use super::locations;
use crate::table::{Listed, Partitions, check_not_transactional};

pub(super) struct Scan<'a> {
    table: &'a ListingTable,
    state: &'a dyn Session,
    file_schema: SchemaRef,
    fingerprint: Arc<SchemaFingerprint>,
    partition_columns: Fields,
    partition_schema: DFSchema,
    /// Those that need only partition columns. No operator applies them again.
    filters: Vec<Expr>,
}

impl<'a> Scan<'a> {
    pub(super) fn new(table: &'a ListingTable, state: &'a dyn Session, filters: Vec<Expr>) -> Result<Self> {
        let schema = table.schema();
        let stored = schema.fields().len() - table.options().table_partition_cols.len();
        let file_schema = Schema::new_with_metadata(&schema.fields()[..stored], schema.metadata().clone());
        let partition_columns = Fields::from(&schema.fields()[stored..]);
        Ok(Self {
            table,
            state,
            fingerprint: Arc::new(SchemaFingerprint::from_schema(&file_schema)),
            file_schema: Arc::new(file_schema),
            partition_schema: DFSchema::try_from(Schema::new(partition_columns.clone()))?,
            partition_columns,
            filters,
        })
    }

    /// `None` if there is no file to read. Files are taken only until they are known to hold `enough_rows`.
    pub(super) async fn plan(
        &self,
        projection: Option<&[usize]>,
        limit: Option<usize>,
        enough_rows: Option<usize>,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let matching = self.matching_files().await?;
        let count = matching.len();
        if count == 0 {
            return Ok(None);
        }
        let files = self.with_statistics(matching, enough_rows).await?;
        let is_cut_short = files.len() < count;
        let orders = self.table.try_create_output_ordering(self.state.execution_props(), &[])?;
        let (groups, partitioning) = self.group(files, orders.first())?;
        let collects = self.state.config().collect_statistics();
        let (groups, statistics) =
            compute_all_files_statistics(groups, self.table.schema(), collects, is_cut_short)?;

        let format = &self.table.options().format;
        let schema = TableSchemaBuilder::from(&self.file_schema)
            .with_table_partition_cols(self.partition_columns.clone());
        let store = self.table.table_paths()[0].object_store();
        let config = FileScanConfigBuilder::new(store, format.file_source(schema.build()))
            .with_file_groups(groups)
            .with_constraints(self.table.constraints().cloned().unwrap_or_default())
            .with_statistics(statistics)
            .with_projection_indices(projection.map(<[_]>::to_vec))?
            .with_limit(limit)
            .with_output_ordering(orders)
            .with_output_partitioning(partitioning)
            .build();
        format.create_physical_plan(self.state, config).await.map(Some)
    }

    async fn matching_files(&self) -> Result<Vec<PartitionedFile>> {
        // What cannot be evaluated for a directory fails below, for its files.
        let may_match = |partitions: &Partitions| {
            let is_known = |filter: &&Expr| {
                filter.column_refs().iter().all(|column| partitions.names().any(|name| name == column.name))
            };
            let filters: Vec<_> = self.filters.iter().filter(is_known).cloned().collect();
            !matches!(self.passing(PartitionedFile::new("", 0), partitions, &filters), Ok(None))
        };
        let may_match =
            (!self.filters.is_empty()).then_some(&may_match as &(dyn Fn(&Partitions) -> bool + Sync));
        let extension = &self.table.options().file_extension;
        let listed = locations::list(self.state, self.table.table_paths(), extension, may_match).await?;
        if let Some(ColbridgeFormat(options)) = self.table.options().format.downcast_ref() {
            check_not_transactional(
                listed.iter().map(|listed| listed.file.location.as_ref().as_ref()),
                &options.read,
            )?;
        }
        let mut files = Vec::new();
        for Listed { file, partitions } in listed.into_iter().filter(|listed| listed.file.size > 0) {
            files.extend(self.passing(file.into(), &partitions, &self.filters)?);
        }
        Ok(files)
    }

    /// `file` with its partitions' values, if they pass `filters`.
    fn passing(
        &self,
        mut file: PartitionedFile,
        partitions: &Partitions,
        filters: &[Expr],
    ) -> Result<Option<PartitionedFile>> {
        let null = &self.state.config_options().execution.listing_table_hive_default_partition_name;
        for column in &self.partition_columns {
            let text = partitions.value(column.name()).filter(|text| null.is_empty() || text != null);
            file.partition_values.push(match text {
                Some(text) => ScalarValue::try_from_string(text.to_owned(), column.data_type())?,
                None => ScalarValue::try_new_null(column.data_type())?,
            });
        }
        filter_partitioned_file(file, filters, &self.partition_schema)
    }

    async fn with_statistics(
        &self,
        files: Vec<PartitionedFile>,
        enough_rows: Option<usize>,
    ) -> Result<Vec<PartitionedFile>> {
        let described = futures::stream::iter(files).map(|file| async {
            let statistics = self.statistics(&file.object_meta).await?;
            Result::<_>::Ok((statistics.num_rows, file.with_statistics(statistics)))
        });
        let concurrency = self.state.config_options().execution.meta_fetch_concurrency.get();
        let mut described = described.boxed().buffered(concurrency);
        let mut files = Vec::new();
        let mut certain_rows = 0usize;
        while let Some((rows, file)) = described.try_next().await? {
            files.push(file);
            if let Precision::Exact(rows) = rows {
                certain_rows = certain_rows.saturating_add(rows);
            }
            if enough_rows.is_some_and(|enough| certain_rows > enough) {
                break;
            }
        }
        Ok(files)
    }

    async fn statistics(&self, object: &ObjectMeta) -> Result<Arc<Statistics>> {
        if !self.state.config().collect_statistics() {
            return Ok(Arc::new(Statistics::new_unknown(&self.file_schema)));
        }
        let url = &self.table.table_paths()[0];
        let key = TableScopedPath { table: url.get_table_ref().clone(), path: object.location.clone() };
        let cache = self.state.runtime_env().cache_manager.get_file_statistic_cache();
        if let Some(cached) = cache.as_ref().and_then(|cache| cache.get(&key))
            && cached.is_valid_for(object, &self.fingerprint)
            && cached.meta.e_tag == object.e_tag
        {
            return Ok(cached.statistics.clone());
        }
        let store = self.state.runtime_env().object_store(url)?;
        let format = &self.table.options().format;
        let statistics =
            Arc::new(format.infer_stats(self.state, &store, self.file_schema.clone(), object).await?);
        if let Some(cache) = cache {
            cache.put(
                &key,
                CachedFileMetadata::new(object.clone(), self.fingerprint.clone(), statistics.clone(), None),
            );
        }
        Ok(statistics)
    }

    /// One group for each of the plan's partitions, as the session's options ask.
    fn group(
        &self,
        files: Vec<PartitionedFile>,
        order: Option<&LexOrdering>,
    ) -> Result<(Vec<FileGroup>, Option<Partitioning>)> {
        let options = self.state.config_options();
        let count = self.state.config().target_partitions().max(1);
        let schema = self.table.schema();
        let files = FileGroup::new(files);
        if let Some(order) = order.filter(|_| options.execution.split_file_groups_by_statistics) {
            let all = std::slice::from_ref(&files);
            let ordered =
                FileScanConfig::split_groups_by_statistics_with_target_partitions(&schema, all, order, count);
            if let Some(groups) = ordered.ok().filter(|groups| groups.len() <= count) {
                return Ok((groups, None));
            }
        }
        let least_groups = options.optimizer.preserve_file_partitions;
        if least_groups > 0 && !self.partition_columns.is_empty() {
            let (groups, bounds) = files.clone().group_by_partition_values_with_split_points(count);
            if groups.len() >= least_groups {
                let partitioning =
                    output_range_partitioning_from_split_points(&schema, &self.partition_columns, bounds)?;
                return Ok((groups, partitioning));
            }
        }
        Ok((files.split_files(count), None))
    }
}
