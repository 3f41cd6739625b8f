//! Git-DB rows: tagged values by column number, with no schema, header or footer.
//!
//! ```
//! use std::sync::Arc;
//!
//! use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
//! use colbridge::gitdb::{ReaderBuilder, WriterBuilder};
//!
//! let batch = RecordBatch::try_from_iter([
//!     ("id", Arc::new(Int64Array::from(vec![1, 2])) as ArrayRef),
//!     ("name", Arc::new(StringArray::from(vec![Some("X"), None]))),
//! ])?;
//! let mut writer = WriterBuilder::new().build(Vec::new(), batch.schema())?;
//! writer.write(&batch)?;
//! let page = writer.into_inner()?;
//! assert_eq!(page, b"\x00\x01\x02\x01X\x0a\x00\x02\x0a");
//!
//! let mut reader = ReaderBuilder::new().with_schema(batch.schema()).build(page.as_slice())?;
//! assert_eq!(reader.next_batch()?, Some(batch));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | add and drop columns without a rewrite | [`COLUMN_NUMBER_KEY`] |
//! | find rows by key | [`WriterBuilder::with_key_columns`], [`ReaderBuilder::with_key`] |
//! | change rows by appending | [`WriterBuilder::with_explicit_nulls`], [`merge_rows`] |
//! | keep large values outside the page | [`LobStore`], [`DirectoryStore`] |
//! | read without a schema | [`ReaderBuilder::infer_schema`], [`Scanner`] |

mod cell;
mod code;
mod fields;
mod infer;
mod lob;
mod merge;
mod number;
mod parser;
mod read;
mod scan;
mod varint;
mod write;

pub use fields::COLUMN_NUMBER_KEY;
pub use lob::{DirectoryStore, LobStore};
pub use merge::merge_rows;
pub use read::ReaderBuilder;
pub use scan::{Scanner, Token, Value};
pub use varint::Varint;
pub use write::WriterBuilder;

use crate::error::unsupported;
use crate::{Compression, Result};

fn refuse_compression(compression: Option<Compression>) -> Result<()> {
    match compression {
        None | Some(Compression::None) => Ok(()),
        Some(codec) => Err(unsupported!("the format has no compression, so {codec} cannot be used")),
    }
}
