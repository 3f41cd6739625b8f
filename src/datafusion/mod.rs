//! This crate's formats in [DataFusion](::datafusion).
//!
//! ```
//! # #[cfg(feature = "orc")]
//! # tokio::runtime::Runtime::new()?.block_on(async {
//! use datafusion::prelude::SessionContext;
//!
//! let context = SessionContext::new();
//! colbridge::datafusion::register(&context)?;
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("pets.orc").display().to_string();
//! let copy = format!("COPY (VALUES ('cat', 4), ('hen', 2)) TO '{path}'");
//! context.sql(&copy).await?.collect().await?;
//! let birds = context.sql(&format!("SELECT * FROM '{path}' WHERE column2 = 2")).await?;
//! assert_eq!(birds.count().await?, 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! # })?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod casts;
mod columns;
mod declared;
mod evaluator;
mod files;
mod filter;
mod format;
mod infer;
mod locations;
mod map_keys;
mod matching;
mod opener;
mod options;
mod order;
mod paths;
mod proto;
mod repeats;
mod scan;
mod share;
mod sink;
mod source;
mod statistics;
mod supervisor;
mod table;
mod terms;

use std::sync::Arc;

use ::datafusion::error::{DataFusionError, Result};
use ::datafusion::execution::FunctionRegistry;
use ::datafusion::prelude::SessionContext;
pub use format::ColbridgeFormat;
pub use proto::{LogicalCodec, PhysicalCodec};
pub use source::ColbridgeSource;

use crate::Format;

/// Registers every format under its extension, except the two that DataFusion has: `parquet` and `arrow`.
///
/// `CREATE EXTERNAL TABLE`, `INSERT INTO` and `COPY` then take them, and a path in one of them can stand for a
/// table, as in `FROM 'data.orc'`. Such a query reads whatever the session's object stores can reach, which by
/// default is every local file, even if [`SQLOptions`](::datafusion::prelude::SQLOptions) forbid other statements.
pub fn register(context: &SessionContext) -> Result<()> {
    let formats = Format::ALL.iter().filter(|format| !matches!(format, Format::Parquet | Format::ArrowFile));
    register_formats(context, formats.copied())
}

/// As [`register`], and replaces DataFusion's own Parquet reader and writer in SQL.
pub fn register_with_parquet(context: &SessionContext) -> Result<()> {
    register_formats(context, Format::ALL.iter().copied().filter(|&format| format != Format::ArrowFile))
}

fn register_formats(context: &SessionContext, formats: impl Iterator<Item = Format>) -> Result<()> {
    for format in formats {
        let state = context.state_ref();
        let mut state = state.write();
        state.register_file_format(Arc::new(format::Factory(format)), true)?;
        state
            .table_factories_mut()
            .insert(format.extension().to_uppercase(), Arc::new(declared::TableFactory(format)));
    }
    context.state_ref().write().register_function_rewrite(Arc::new(map_keys::TextKeys))?;
    context.state_ref().write().register_expr_planner(Arc::new(map_keys::TextKeys))?;
    paths::install(context)
}

impl From<crate::Error> for DataFusionError {
    fn from(error: crate::Error) -> Self {
        Self::External(Box::new(error))
    }
}
