//! The parsed footer of a Parquet or ORC file.

use std::any::Any;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use arrow_buffer::Buffer;
use arrow_schema::FieldRef;

use super::report::FileReport;
use super::{DecodeRanges, Scan};
use crate::prune::ColumnSummary;
use crate::{ByteSource, Format, Limits, ReadOptions, Result};

/// How to get from the end of a file to its [`Footer`].
#[derive(Clone, Copy)]
pub(crate) struct FooterFormat {
    pub(crate) format: Format,
    /// How many bytes from the end `parse` needs, given the last 64 KiB (or all) and the file's size.
    pub(crate) length: fn(&[u8], u64, &Limits) -> Result<u64>,
    /// Parses the end of a file, which is at least as long as `length` asked, given the file's size.
    pub(crate) parse: fn(Buffer, u64, &Limits) -> Result<Arc<dyn Footer>>,
}

/// A parsed footer, shared by every reader of the file.
pub(crate) trait Footer: Any + Send + Sync {
    /// The row groups or stripes, in file order.
    fn parts(&self) -> &[Part];

    /// Plans a read of the parts, rows and columns that `options` and `scan` ask for.
    fn decoder(self: Arc<Self>, options: &ReadOptions, scan: &Scan) -> Result<Box<dyn DecodeRanges>>;

    /// The trustworthy statistics of a whole top-level column, which is read as `field`, for query planners.
    fn summary(&self, column: usize, field: &FieldRef) -> ColumnSummary;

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

/// The footer of a Parquet or ORC file, parsed once. Clones share it, across threads too.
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
}

impl fmt::Debug for Metadata {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Metadata")
            .field("format", &self.format)
            .field("parts", &self.parts())
            .finish_non_exhaustive()
    }
}
