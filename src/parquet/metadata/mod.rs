//! The vocabulary of Parquet's footer and page headers, shared by the reader and the writer.

mod chunk;
mod encryption;
mod footer;
mod ids;
mod index;
mod page;
mod schema;
mod thrift;
mod tree;

pub(crate) use chunk::ColumnChunk;
pub(crate) use encryption::{Credentials, lacking_key};
pub(crate) use footer::FileMetadata;
pub use ids::Encoding;
pub(crate) use ids::{CodecId, ConvertedType, PageType, PhysicalType, Repetition, WireType};
pub(crate) use index::{ColumnIndex, PageLocation, locate_bloom_bits, parse_offset_index};
pub(crate) use page::PageHeader;
pub(crate) use schema::{LogicalType, SchemaElement, TimeUnit};
pub(crate) use tree::{Node, SchemaTree, Unknown};

/// The first and last four bytes of a file.
pub(crate) const MAGIC: &[u8; 4] = b"PAR1";
/// The same for a file whose footer is encrypted.
pub(crate) const ENCRYPTED_MAGIC: &[u8; 4] = b"PARE";

// Members of the `ColumnOrder` union.
pub(crate) const TYPE_ORDER: i16 = 1;
pub(crate) const IEEE_754_TOTAL_ORDER: i16 = 2;
