//! Paths as table names: `FROM 'data.orc'`.

use std::any::Any;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use ::datafusion::catalog::{SchemaProvider, TableProvider};
use ::datafusion::common::{TableReference, plan_err};
use ::datafusion::datasource::listing::{ListingOptions, ListingTable, ListingTableConfig};
use ::datafusion::error::Result;
use ::datafusion::execution::{SessionState, SessionStateBuilder};
use ::datafusion::logical_expr::TableType;
use ::datafusion::prelude::SessionContext;
use ::object_store::{ObjectMeta, ObjectStore};
use async_trait::async_trait;

use super::files::Files;
use super::format::{ColbridgeFormat, Factory};
use super::infer::{self, Inferred};
use super::locations;
use super::options::Options;
use super::table::Table;
use crate::Format;
use crate::format::by_name;
use crate::object_store::sniff;
use crate::table::Listed;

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
        let named_format = by_name(name.as_ref()).filter(|_| !name.ends_with('/'));
        if named_format.map_or(!name.contains('/'), |format| !self.formats.contains(&format)) {
            return Ok(None);
        }
        let state = (self.session)();
        let url = locations::parse(name)?.with_table_ref(TableReference::bare(name));
        let store = state.runtime_env().object_store(&url)?;
        let listed = locations::list(&state, std::slice::from_ref(&url), "", None).await?;
        let Some(format) = self.format_within(store.as_ref(), &listed).await.or(named_format) else {
            return Ok(None);
        };
        if listed.is_empty() {
            return plan_err!("no file has the name {name} or matches it");
        }
        let options = Options { misnamed: Some(BTreeMap::new()), ..Options::new(format) };
        let files = Files::new(&state, store, Arc::new(options.clone()));
        let partitions = infer::partition_names(&listed);
        let Inferred { schema, misnamed } = infer::columns(&state, &files, &listed, &partitions).await?;
        let format = ColbridgeFormat(Arc::new(Options { misnamed: Some(misnamed), ..options }));
        let options = ListingOptions::new(Arc::new(format))
            .with_file_extension("")
            .with_table_partition_cols(infer::as_text(partitions));
        let config = ListingTableConfig::new(url).with_listing_options(options).with_schema(schema);
        Ok(Some(Arc::new(Table(ListingTable::try_new(config)?))))
    }

    /// A registered format that one of the files has. Without any, the path may be another provider's.
    async fn format_within(&self, store: &dyn ObjectStore, listed: &[Listed<ObjectMeta>]) -> Option<Format> {
        let is_ours = |format: &Format| self.formats.contains(format);
        let mut by_names = listed.iter().filter_map(|listed| by_name(listed.file.location.as_ref().as_ref()));
        if let Some(format) = by_names.find(is_ours) {
            return Some(format);
        }
        let first = listed.iter().find(|listed| listed.file.size > 0)?;
        sniff(store, &first.file).await.ok().filter(is_ours)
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
