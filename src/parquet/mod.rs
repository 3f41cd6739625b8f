//! Parquet.

mod bloom;
mod read;
mod write;

pub(crate) use read::FOOTER_FORMAT;
pub use read::ReaderBuilder;
pub use write::WriterBuilder;
