//! `CREATE EXTERNAL TABLE`.

use std::sync::Arc;

use ::datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use ::datafusion::common::{ToDFSchema, plan_err};
use ::datafusion::datasource::listing::{ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl};
use ::datafusion::error::Result;
use ::datafusion::logical_expr::CreateExternalTable;
use async_trait::async_trait;

use super::files::Files;
use super::format::ColbridgeFormat;
use super::options::Options;
use super::table::Table;
use super::{infer, locations};
use crate::Format;

#[derive(Debug)]
pub(super) struct TableFactory(pub(super) Format);

#[async_trait]
impl TableProviderFactory for TableFactory {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let options = Arc::new(Options::parse(self.0, command.options.clone().into_iter().collect())?);
        let urls = urls(command)?;
        let declared = command.schema.inner();
        let infers = declared.fields().is_empty();
        // DataFusion's own formats also keep to their extension when they infer a local directory's columns.
        let keeps_to_extension = infers && urls.iter().all(|url| url.is_folder() && url.get_glob().is_none());
        let extension = if keeps_to_extension { self.0.extension() } else { "" };

        let mut partitions = command.table_partition_cols.clone();
        let needs_files = infers || !partitions.is_empty();
        let listed =
            if needs_files { locations::list(state, &urls, extension, None).await? } else { Vec::new() };
        let found = infer::partition_names(&listed);
        if let Some(name) = partitions.iter().find(|name| !listed.is_empty() && !found.contains(name)) {
            return plan_err!(
                "no file of the table lies in a directory `{name}=...`; the partitions are {found:?}"
            );
        }
        let (schema, partition_columns) = if infers {
            if listed.is_empty() {
                return plan_err!(
                    "no files found at {}; add some, or declare the columns",
                    command.locations[0]
                );
            }
            if partitions.is_empty()
                && state.config_options().execution.listing_table_factory_infer_partitions
            {
                partitions = found;
            }
            let files = Files::new(state, state.runtime_env().object_store(&urls[0])?, options.clone());
            (infer::columns(state, &files, &listed, &partitions).await?.schema, infer::as_text(partitions))
        } else {
            let typed =
                |name: String| Ok((name.clone(), declared.field_with_name(&name)?.data_type().clone()));
            (declared.clone(), partitions.into_iter().map(typed).collect::<Result<_>>()?)
        };
        let columns = schema.clone().to_dfschema()?;
        let mut sorted_by = command.order_exprs.iter().flatten().flat_map(|sort| sort.expr.column_refs());
        if let Some(column) = sorted_by.find(|column| infers && !columns.has_column(column)) {
            return plan_err!("the table is ordered by {column}, which its files lack");
        }

        let options = ListingOptions::new(Arc::new(ColbridgeFormat(options)))
            .with_file_extension(extension)
            .with_table_partition_cols(partition_columns)
            .with_file_sort_order(command.order_exprs.clone());
        let config =
            ListingTableConfig::new_with_multi_paths(urls).with_listing_options(options).with_schema(schema);
        let table = ListingTable::try_new(config)?
            .with_definition(command.definition.clone())
            .with_constraints(command.constraints.clone())
            .with_column_defaults(command.column_defaults.clone());
        Ok(Arc::new(Table(table)))
    }
}

fn urls(command: &CreateExternalTable) -> Result<Vec<ListingTableUrl>> {
    let parse = |text: &String| Ok(locations::parse(text)?.with_table_ref(command.name.clone()));
    let urls = command.locations.iter().map(parse).collect::<Result<Vec<_>>>()?;
    match urls.first() {
        Some(first) if urls.iter().all(|url| url.object_store() == first.object_store()) => Ok(urls),
        _ => plan_err!("a table needs a location, and all its locations must be in one object store"),
    }
}
