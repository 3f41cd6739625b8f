//! Parquet files, and in [`encoding`] their encodings on their own.
//!
//! ```
//! use std::sync::Arc;
//!
//! use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringViewArray};
//! use colbridge::parquet::{ReaderBuilder, WriterBuilder};
//!
//! let batch = RecordBatch::try_from_iter([
//!     ("id", Arc::new(Int64Array::from(vec![1, 2, 3])) as ArrayRef),
//!     ("name", Arc::new(StringViewArray::from(vec!["one", "two", "three"]))),
//! ])?;
//! let mut file = Vec::new();
//! let mut writer = WriterBuilder::new().build(&mut file, batch.schema())?;
//! writer.write(&batch)?;
//! writer.finish()?;
//! drop(writer);
//!
//! let mut reader = ReaderBuilder::new().with_columns(["name"]).build(file)?;
//! assert_eq!(reader.next_batch()?.unwrap().column(0), batch.column(1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bloom;
mod crypto;
pub mod encoding;
mod metadata;
mod read;
mod types;
mod write;

pub use metadata::Encoding;
pub use read::ReaderBuilder;
pub(crate) use read::{FOOTER_FORMAT, ReadSettings};
pub use write::WriterBuilder;
