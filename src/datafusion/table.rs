//! Tables in our formats.

use std::any::Any;
use std::sync::Arc;

use ::datafusion::catalog::{ScanArgs, ScanResult, Session, TableProvider, TableProviderFactory};
use ::datafusion::common::Constraints;
use ::datafusion::datasource::listing::ListingTable;
use ::datafusion::datasource::listing_table_factory::ListingTableFactory;
use ::datafusion::error::Result;
use ::datafusion::logical_expr::dml::InsertOp;
use ::datafusion::logical_expr::{CreateExternalTable, Expr, TableProviderFilterPushDown, TableType};
use ::datafusion::physical_plan::ExecutionPlan;
use arrow_schema::SchemaRef;
use async_trait::async_trait;

/// A listing table under another type: `datafusion-proto` refuses a `ListingTable` in a format that it does
/// not know, without asking the extension codec.
#[derive(Debug)]
pub(super) struct Table(pub(super) ListingTable);

#[derive(Debug)]
pub(super) struct TableFactory;

#[async_trait]
impl TableProviderFactory for TableFactory {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let table = ListingTableFactory::new().create(state, command).await?;
        Ok(match (table.as_ref() as &dyn Any).downcast_ref::<ListingTable>() {
            Some(listing) => Arc::new(Table(listing.clone())),
            None => table,
        })
    }
}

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
        self.0.scan(state, projection, filters, limit).await
    }

    async fn scan_with_args<'a>(&self, state: &dyn Session, args: ScanArgs<'a>) -> Result<ScanResult> {
        self.0.scan_with_args(state, args).await
    }

    fn supports_skip_pushdown(&self) -> bool {
        self.0.supports_skip_pushdown()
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
