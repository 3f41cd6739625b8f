//! `colbridge sql`.

use std::num::NonZeroUsize;
use std::sync::Arc;

use clap::Args;
use datafusion::error::DataFusionError;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::parser::DFParser;
use futures::TryStreamExt;
use object_store::ObjectStore;
use url::Url;

use super::failure::Failure;
use super::print::{Printer, Style};

/// Planning and deeply nested columns both recurse.
const STACK_BYTES: usize = 16 << 20;

const EXAMPLES: &str = r#"Examples:
  colbridge sql "SELECT status, count(*) FROM 'orders.orc' GROUP BY status"
  colbridge sql "COPY (SELECT * FROM 'events/' WHERE day = '2024-05-01') TO 'may.native'""#;

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct SqlArguments {
    /// Statements separated by semicolons; a quoted path stands for a table
    query: String,
    /// How to print the rows
    #[arg(long, value_enum, default_value = "table")]
    format: Style,
    /// Threads to run on [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

pub(crate) fn run(arguments: SqlArguments) -> Result<(), Failure> {
    let threads =
        arguments.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        .thread_stack_size(STACK_BYTES)
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(runtime.spawn(execute(arguments, threads)));
    outcome.map_err(|error| Failure::Failed(error.to_string()))?
}

async fn execute(arguments: SqlArguments, threads: usize) -> Result<(), Failure> {
    let config = SessionConfig::new().with_target_partitions(threads).with_information_schema(true);
    // DataFusion itself answers for the paths that ours leave: CSV, JSON and Arrow files.
    let runtime =
        RuntimeEnvBuilder::new().with_object_store_registry(Arc::new(Stores::default())).build_arc()?;
    let context = SessionContext::new_with_config_rt(config, runtime).enable_url_table();
    crate::datafusion::register_with_parquet(&context)?;
    let statements = DFParser::parse_sql(&arguments.query)?;
    if statements.is_empty() {
        return Err(Failure::Usage("the query has no statement".into()));
    }
    for statement in statements {
        let plan = context.state().statement_to_plan(statement).await?;
        let mut batches = context.execute_logical_plan(plan).await?.execute_stream().await?;
        let mut printer = Printer::new(arguments.format);
        while let Some(batch) = batches.try_next().await? {
            printer.print(&batch)?;
        }
        printer.finish(&batches.schema())?;
    }
    Ok(())
}

/// DataFusion's stores, and for any bucket the one that the other commands would use.
#[derive(Debug, Default)]
struct Stores(DefaultObjectStoreRegistry);

impl ObjectStoreRegistry for Stores {
    fn register_store(&self, url: &Url, store: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        self.0.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>, DataFusionError> {
        match crate::io::is_url(url.as_str().as_ref()) {
            true => Ok(crate::convert::cloud::store_at(url)?),
            false => self.0.get_store(url),
        }
    }
}

impl From<DataFusionError> for Failure {
    fn from(error: DataFusionError) -> Self {
        Self::Failed(match error.find_root() {
            DataFusionError::External(ours) => ours.to_string(),
            _ => error.strip_backtrace(),
        })
    }
}
