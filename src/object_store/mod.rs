//! Asynchronous readers and writers over the `object_store` crate. They need a Tokio runtime.
//!
//! ```
//! # #[cfg(feature = "parquet")]
//! # tokio::runtime::Runtime::new()?.block_on(async {
//! use std::sync::Arc;
//!
//! use arrow_array::record_batch;
//! use colbridge::object_store::{ReaderBuilder, WriterBuilder};
//! use colbridge::Predicate;
//! use object_store::memory::InMemory;
//!
//! let store = Arc::new(InMemory::new());
//! let batch = record_batch!(("id", Int64, [1, 2, 3]))?;
//! let mut writer = WriterBuilder::new().build(store.clone(), "ids.parquet".into(), batch.schema())?;
//! writer.write(&batch).await?;
//! writer.finish().await?;
//!
//! let builder = ReaderBuilder::new().with_predicate(Predicate::eq("id", 2));
//! let mut reader = builder.build(store, "ids.parquet".into()).await?;
//! assert_eq!(reader.next_batch().await?, Some(batch));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! # })?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod background;
mod builder;
mod chunks;
#[cfg(feature = "cloud")]
pub(crate) mod cloud;
mod listing;
mod object;
mod prefetch;
mod reader;
mod upload;
mod writer;

use std::io;

use ::object_store::path::Path;
pub use builder::ReaderBuilder;
pub(crate) use listing::{Location, sniff};
pub use reader::AsyncReader;
pub(crate) use upload::Staged;
pub use writer::{AsyncWriter, WriterBuilder};

use crate::error::invalid;
use crate::format::by_name;
use crate::io::SCHEMA_SUFFIX;
use crate::{Error, Format, Result};

/// The store's error stays inside the I/O error, for callers who want to retry on some.
fn store_error(error: ::object_store::Error) -> Error {
    let kind = match error {
        ::object_store::Error::NotFound { .. } => io::ErrorKind::NotFound,
        ::object_store::Error::PermissionDenied { .. } | ::object_store::Error::Unauthenticated { .. } => {
            io::ErrorKind::PermissionDenied
        }
        _ => io::ErrorKind::Other,
    };
    io::Error::new(kind, error).into()
}

fn in_object(error: Error, path: &Path) -> Error {
    error.in_file(std::path::Path::new(path.as_ref()))
}

fn choose_format(named: Option<Format>, path: &Path) -> Result<Format> {
    let format = named.or_else(|| by_name(path.as_ref().as_ref()));
    format.ok_or_else(|| invalid!("the extension does not show the format; name it with `with_format`"))
}

fn schema_path(data: &Path) -> Result<Path> {
    Path::parse(format!("{data}{SCHEMA_SUFFIX}")).map_err(|error| store_error(error.into()))
}
