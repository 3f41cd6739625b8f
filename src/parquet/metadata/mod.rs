//! The vocabulary of Parquet's footer and page headers, shared by the reader and the writer.

mod ids;
mod schema;

pub use ids::Encoding;
pub(crate) use ids::{CodecId, ConvertedType, PageType, PhysicalType, Repetition, WireType};
pub(crate) use schema::{LogicalType, SchemaElement, TimeUnit};

/// The first and last four bytes of a file.
pub(crate) const MAGIC: &[u8; 4] = b"PAR1";
