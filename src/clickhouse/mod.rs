//! ClickHouse's Native format: what `FORMAT Native` gives and takes, plain or in compressed frames.
//!
//! ```
//! use std::sync::Arc;
//!
//! use arrow_array::{ArrayRef, RecordBatch, StringArray};
//! use colbridge::clickhouse::{ReaderBuilder, WriterBuilder};
//!
//! let origins: ArrayRef = Arc::new(StringArray::from(vec!["JFK", "EWR", "JFK"]));
//! let batch = RecordBatch::try_from_iter([("origin", origins)])?;
//!
//! let mut writer = WriterBuilder::new()
//!     .with_column_type("origin", "Enum8('EWR' = 1, 'JFK' = 2)")
//!     .build(Vec::new(), batch.schema())?;
//! writer.write(&batch)?;
//! let native = writer.into_inner()?;
//!
//! let mut reader = ReaderBuilder::new().build(native.as_slice())?;
//! assert_eq!(reader.source_types(), ["Enum8('EWR' = 1, 'JFK' = 2)"]);
//! assert_eq!(reader.next_batch()?.map(|batch| batch.num_rows()), Some(3));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`ReaderBuilder::build_decoder`] takes an HTTP response in chunks, [`BlockDecoder`] and
//! [`WriterBuilder::encode_block`] serve a TCP client, and [`column`](mod@column) encodes and decodes one column
//! without a block around it.
//!
//! Where Arrow's type says less than ClickHouse's, a field keeps the latter in its metadata under
//! `colbridge.clickhouse.type`, and the writer restores it if it still fits.

#[path = "standalone.rs"]
pub mod column;
mod dialect;
mod exact;
mod frames;
mod json;
mod read;
mod types;
mod values;
mod wire;
mod write;

pub use dialect::PROTOCOL_REVISION;
pub use read::{BlockDecoder, ReaderBuilder};
pub use write::WriterBuilder;
