//! Apache ORC files.
//!
//! ```
//! use std::sync::Arc;
//!
//! use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
//! use colbridge::orc::{ReaderBuilder, WriterBuilder};
//!
//! let batch = RecordBatch::try_from_iter([
//!     ("id", Arc::new(Int64Array::from(vec![1, 2, 3])) as ArrayRef),
//!     ("name", Arc::new(StringArray::from(vec![Some("ash"), None, Some("elm")]))),
//! ])?;
//! let mut writer = WriterBuilder::new().build(Vec::new(), batch.schema())?;
//! writer.write(&batch)?;
//! let file = writer.into_inner()?;
//!
//! for read in ReaderBuilder::new().with_columns(["id"]).build(file)? {
//!     assert_eq!(read?.column(0), batch.column(0));
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`encoding`] has each encoding on its own, for engines with a container of their own.

mod attributes;
mod bloom;
pub mod encoding;
mod mapping;
mod metadata;
mod read;
mod sort_order;
mod stream;
mod write;

pub use read::ReaderBuilder;
pub(crate) use read::{FOOTER_FORMAT, ReadSettings};
pub use write::{FileVersion, WriterBuilder};
