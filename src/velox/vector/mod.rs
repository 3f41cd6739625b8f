//! VectorSaver files: one Velox vector, as it lay in memory, with its type.
//!
//! ```
//! use std::sync::Arc;
//!
//! use arrow_array::{ArrayRef, RecordBatch, StringViewArray};
//! use colbridge::velox::vector;
//!
//! let names = Arc::new(StringViewArray::from(vec!["Oslo", "Ulaanbaatar City"])) as ArrayRef;
//! let batch = RecordBatch::try_from_iter([("name", names)])?;
//! let mut writer = vector::WriterBuilder::new().build(Vec::new(), batch.schema())?;
//! writer.write(&batch)?;
//! let file = writer.into_inner()?;
//!
//! for read in vector::ReaderBuilder::new().build_seekable(file)? {
//!     assert_eq!(read?.columns(), batch.columns());
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod read;
mod type_json;
mod write;

pub use read::ReaderBuilder;
pub use write::WriterBuilder;

const FLAT: usize = 0;
const CONSTANT: usize = 1;
const DICTIONARY: usize = 2;
const LAZY: usize = 3;

/// How much of a file is held in memory on its way in or out; the rest waits in a temporary file.
const HELD_BYTES: usize = 32 << 20;

/// Says what a failure of the temporary file is about.
fn spool_error(error: std::io::Error) -> crate::Error {
    let text =
        format!("a temporary file in {}: {error}; set TMPDIR to move it", std::env::temp_dir().display());
    std::io::Error::new(error.kind(), text).into()
}
