//! GitDb.

mod read;
mod write;

pub use read::ReaderBuilder;
pub use write::WriterBuilder;
