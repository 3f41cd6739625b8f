//! What UnsafeRow and CompactRow share: the framing, and the steps of working a column at a time.

mod cells;
mod encoder;
mod read;
mod write;

pub(super) use cells::{Cells, Field, FieldNulls, Items, Payload, Spans, for_each_valid};
pub use encoder::RowEncoder;
pub(super) use read::{RowDecoder, row_reader_methods};
pub(super) use write::{EncodeRows, Measured, RowWriter, row_writer_methods, store};

/// A group's plain size, its stored size, and whether it is compressed.
const GROUP_HEADER_BYTES: usize = 9;

/// Fixed-width fields are moved for this many rows at a time, which stay in the first-level cache.
const TILE_ROWS: usize = 128;
