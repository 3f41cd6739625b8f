//! The parsed footer of a Parquet or ORC file.

use std::any::Any;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_schema::{DataType, FieldRef, SortOptions};

use super::report::FileReport;
use super::{ColumnInPart, DecodePart, SortKey, statistics};
use crate::options::projection::{Pick, Projection};
use crate::prune::ColumnSummary;
use crate::{ByteSource, Format, Limits, ReadOptions, Result};

/// How to get from the end of a file to its [`Footer`].
#[derive(Clone, Copy)]
pub(crate) struct FooterFormat {
    pub(crate) format: Format,
    /// How many bytes from the end `parse` needs, given the last 64 KiB (or all) and the file's size.
    pub(crate) length: fn(&[u8], u64, &Limits) -> Result<u64>,
    /// Parses the end of a file, which is at least as long as `length` asked, given the file's size.
    pub(crate) parse: fn(Buffer, u64, &ReadOptions) -> Result<Arc<dyn Footer>>,
}

/// A parsed footer, shared by every reader of the file.
pub(crate) trait Footer: Any + Send + Sync {
    /// The row groups or stripes, in file order.
    fn parts(&self) -> &[Part];

    /// Resolves a projection against the file's columns.
    fn picks(&self, projection: &Projection) -> Result<Vec<Pick>>;

    /// Plans a read of the columns that `options` ask for. If the file `is_local`, requests are cheap, and small
    /// ones into buffers that stay in cache are best. Otherwise a part's bytes are asked for at once.
    fn decoder(self: Arc<Self>, options: &ReadOptions, is_local: bool) -> Result<Box<dyn DecodePart>>;

    /// The trustworthy statistics of a whole top-level column, which is read as `field`, for query planners.
    fn summary(&self, column: usize, field: &FieldRef) -> ColumnSummary;

    /// The same for each part.
    fn part_summaries(&self, column: usize, field: &FieldRef) -> Vec<ColumnSummary>;

    /// What the footer says, for each part, of the column or field at `positions`, which is read as `data_type`.
    fn column_in_parts(&self, positions: &[usize], data_type: &DataType) -> Result<Vec<ColumnInPart>>;

    /// Without the stored Arrow schema.
    fn key_values(&self) -> Vec<(String, Vec<u8>)>;

    /// The keys by which the rows of every part are sorted.
    fn sort_order(&self) -> Vec<SortKey>;

    /// About how many bytes it keeps alive, with what readers add to it later.
    fn memory_size(&self) -> usize;

    fn report(&self, source: &dyn ByteSource) -> Result<FileReport>;
}

/// A row group or stripe: the unit that can be read on its own.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Part {
    pub(crate) rows: u64,
    pub(crate) bytes: Range<u64>,
}

impl Part {
    /// The number of rows.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// Where it lies in the file.
    pub fn byte_range(&self) -> Range<u64> {
        self.bytes.clone()
    }
}

/// The footer of a Parquet or ORC file, parsed once. Clones share it, across threads too. That of an encrypted file
/// keeps the keys that it was opened with, and any reader that is given it uses them.
#[derive(Clone)]
pub struct Metadata {
    pub(crate) format: Format,
    pub(crate) file_size: u64,
    pub(crate) footer: Arc<dyn Footer>,
}

impl Metadata {
    /// The file's format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The number of rows in the file.
    pub fn rows(&self) -> u64 {
        self.parts().iter().fold(0, |sum, part| sum.saturating_add(part.rows))
    }

    /// The row groups or stripes, in file order.
    pub fn parts(&self) -> &[Part] {
        self.footer.parts()
    }

    /// What the footer says of one column or nested field, with a row for each part. What it lacks is null, and so
    /// is what its writer is known to get wrong.
    ///
    /// | Column | Type | Meaning |
    /// |---|---|---|
    /// | `min`, `max` | As read by default | No value but NaN lies beyond them |
    /// | `is_min_exact`, `is_max_exact` | `Boolean` | A row holds the bound itself |
    /// | `is_nan_free` | `Boolean` | No value is NaN; false if that is unknown |
    /// | `null_count` | `UInt64` | Rows in which it, or a struct around it, is null |
    /// | `stored_bytes`, `plain_bytes` | `UInt64` | Its size in the file, and before compression |
    ///
    /// A struct, list or map, and a field in a list, has only sizes. ORC has no `plain_bytes`.
    pub fn statistics(&self, path: &str) -> Result<RecordBatch> {
        statistics::of_column(&self.footer, path).map_err(|error| error.in_format(self.format))
    }

    /// The file's key-value pairs, without the stored Arrow schema.
    pub fn key_values(&self) -> Vec<(String, Vec<u8>)> {
        self.footer.key_values()
    }

    /// The columns by which, as the file says, the rows of each part are sorted. The parts may overlap.
    pub fn sort_order(&self) -> Vec<(String, SortOptions)> {
        self.footer.sort_order()
    }

    /// About how many bytes of memory it keeps alive, for a cache to go by.
    pub fn memory_size(&self) -> usize {
        self.footer.memory_size()
    }
}

impl fmt::Debug for Metadata {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Metadata")
            .field("format", &self.format)
            .field("parts", &self.parts())
            .finish_non_exhaustive()
    }
}
