//! Parquet.

mod bloom;
pub mod encoding;
mod metadata;
mod read;
mod write;

pub use metadata::Encoding;
pub(crate) use read::FOOTER_FORMAT;
pub use read::ReaderBuilder;
pub use write::WriterBuilder;
