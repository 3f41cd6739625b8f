//! Tables in our formats.

use std::sync::Arc;

use ::datafusion::catalog::{Session, TableProvider};
use ::datafusion::common::{Constraints, project_schema};
use ::datafusion::datasource::listing::ListingTable;
use ::datafusion::datasource::listing::helpers::expr_applicable_for_cols;
use ::datafusion::error::Result;
use ::datafusion::logical_expr::dml::InsertOp;
use ::datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use ::datafusion::physical_plan::ExecutionPlan;
use ::datafusion::physical_plan::empty::EmptyExec;
use arrow_schema::SchemaRef;
use async_trait::async_trait;

use super::scan::Scan;

/// A listing table that finds its files by this crate's rules. As another type, it also reaches the extension
/// codec: `datafusion-proto` refuses a `ListingTable` in a format that it does not know without asking.
#[derive(Debug)]
pub(super) struct Table(pub(super) ListingTable);

#[async_trait]
impl TableProvider for Table {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn constraints(&self) -> Option<&Constraints> {
        self.0.constraints()
    }

    fn table_type(&self) -> TableType {
        self.0.table_type()
    }

    fn get_table_definition(&self) -> Option<&str> {
        self.0.get_table_definition()
    }

    fn get_column_default(&self, column: &str) -> Option<&Expr> {
        self.0.get_column_default(column)
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&[usize]>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let names: Vec<_> =
            self.0.options().table_partition_cols.iter().map(|(name, _)| name.as_str()).collect();
        let on_partitions = |filter: &&Expr| !names.is_empty() && expr_applicable_for_cols(&names, filter);
        let partition_filters: Vec<_> = filters.iter().filter(on_partitions).cloned().collect();
        // Any other filter drops rows after the scan, so no count of files is known to be enough.
        let enough_rows = limit.filter(|_| partition_filters.len() == filters.len());
        let scan = Scan::new(&self.0, state, partition_filters)?;
        match scan.plan(projection, limit, enough_rows).await? {
            Some(plan) => Ok(plan),
            None => Ok(Arc::new(EmptyExec::new(project_schema(&self.schema(), projection.as_ref())?))),
        }
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> Result<Vec<TableProviderFilterPushDown>> {
        self.0.supports_filters_pushdown(filters)
    }

    async fn insert_into(
        &self,
        state: &dyn Session,
        input: Arc<dyn ExecutionPlan>,
        operation: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.0.insert_into(state, input, operation).await
    }
}
