//! Paths as table names: `FROM 'data.orc'`.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use ::datafusion::catalog::{SchemaProvider, TableProvider};
use ::datafusion::common::TableReference;
use ::datafusion::datasource::listing::{ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl};
use ::datafusion::error::Result;
use ::datafusion::execution::{SessionState, SessionStateBuilder};
use ::datafusion::logical_expr::TableType;
use ::datafusion::prelude::SessionContext;
use async_trait::async_trait;
use futures::TryStreamExt;

use super::format::{Factory, TableFormat};
use super::options::Options;
use super::table::Table;
use crate::Format;

/// The default schema, which also answers to paths. DataFusion's `enable_url_table` would do so for every
/// format, and with tables that cannot be serialised.
struct PathTables {
    named: Arc<dyn SchemaProvider>,
    formats: Vec<Format>,
    session: Box<dyn Fn() -> SessionState + Send + Sync>,
}

pub(super) fn install(context: &SessionContext) -> Result<()> {
    let state = context.state();
    let names = &state.config_options().catalog;
    let Some(catalog) = context.catalog(&names.default_catalog) else { return Ok(()) };
    let Some(schema) = catalog.schema(&names.default_schema) else { return Ok(()) };
    let earlier = (schema.as_ref() as &dyn Any).downcast_ref::<PathTables>();
    let named = earlier.map_or_else(|| schema.clone(), |earlier| earlier.named.clone());

    let is_ours = |format: &Format| {
        state.get_file_format_factory(format.extension()).is_some_and(|factory| factory.is::<Factory>())
    };
    let formats = Format::ALL.iter().copied().filter(is_ours).collect();
    // The state owns this schema, so it is held weakly. A context that is rebuilt keeps the schema but not the state.
    let current = context.state_weak_ref();
    let config = state.config().clone();
    let runtime = context.runtime_env();
    let session = Box::new(move || match current.upgrade() {
        Some(state) => state.read().clone(),
        None => {
            SessionStateBuilder::new().with_config(config.clone()).with_runtime_env(runtime.clone()).build()
        }
    });
    catalog.register_schema(&names.default_schema, Arc::new(PathTables { named, formats, session })).map(drop)
}

impl PathTables {
    async fn table_at(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        let by_extension = Format::from_path(name).filter(|_| !name.ends_with('/'));
        if by_extension.map_or(!name.contains('/'), |format| !self.formats.contains(&format)) {
            return Ok(None);
        }
        let scope = TableReference::bare(name);
        let state = (self.session)();
        let url = ListingTableUrl::parse(name)?.with_table_ref(scope.clone());
        // A path means the files that are there now; it has no `DROP TABLE` that would end a cached listing.
        if let Some(listings) = state.runtime_env().cache_manager.get_list_files_cache() {
            listings.drop_table_entries(&scope)?;
        }
        let found = match by_extension {
            // A directory may be named like a file, as Spark's are.
            Some(format) if url.is_collection() && url.get_glob().is_none() => {
                Some((format, format!(".{}", format.extension())))
            }
            Some(format) => Some((format, String::new())),
            None => self.format_within(&url, &state).await?,
        };
        let Some((format, extension)) = found else { return Ok(None) };
        let options = ListingOptions::new(Arc::new(TableFormat(Arc::new(Options::new(format)))));
        let config =
            ListingTableConfig::new(url).with_listing_options(options.with_file_extension(extension));
        let config = config.infer_partitions_from_path(&state).await?.infer_schema(&state).await?;
        let statistics = state.runtime_env().cache_manager.get_file_statistic_cache();
        Ok(Some(Arc::new(Table(ListingTable::try_new(config)?.with_cache(statistics)))))
    }

    /// The format of a directory's first file that has one of our extensions.
    async fn format_within(
        &self,
        url: &ListingTableUrl,
        state: &SessionState,
    ) -> Result<Option<(Format, String)>> {
        let store = state.runtime_env().object_store(url)?;
        let mut objects = url.list_all_files(state, store.as_ref(), "").await?;
        while let Some(object) = objects.try_next().await? {
            if let Some(format) = Format::from_path(object.location.as_ref()) {
                let extension = format!(".{}", object.location.extension().unwrap_or_default());
                return Ok(self.formats.contains(&format).then_some((format, extension)));
            }
        }
        Ok(None)
    }
}

#[async_trait]
impl SchemaProvider for PathTables {
    fn owner_name(&self) -> Option<&str> {
        self.named.owner_name()
    }

    fn table_names(&self) -> Vec<String> {
        self.named.table_names()
    }

    async fn table(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        if !self.named.table_exist(name)
            && let Some(table) = self.table_at(name).await?
        {
            return Ok(Some(table));
        }
        self.named.table(name).await
    }

    async fn table_type(&self, name: &str) -> Result<Option<TableType>> {
        self.named.table_type(name).await
    }

    fn register_table(
        &self,
        name: String,
        table: Arc<dyn TableProvider>,
    ) -> Result<Option<Arc<dyn TableProvider>>> {
        self.named.register_table(name, table)
    }

    fn deregister_table(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        self.named.deregister_table(name)
    }

    fn table_exist(&self, name: &str) -> bool {
        self.named.table_exist(name)
    }
}

impl fmt::Debug for PathTables {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PathTables").field("named", &self.named).finish_non_exhaustive()
    }
}
