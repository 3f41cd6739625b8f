//! Which rows of a file with a footer to read.

use super::Metadata;
use crate::error::invalid;
use crate::{Predicate, Result, RowSelection};

/// The choice of rows. A row is read only if the parts, the selection and the predicate all let it through.
#[derive(Debug, Clone, Default)]
pub(crate) struct Scan {
    pub(crate) metadata: Option<Metadata>,
    pub(crate) parts: Option<Vec<usize>>,
    /// Rows are numbered from the start of the file, whichever parts are chosen.
    pub(crate) selection: Option<RowSelection>,
    pub(crate) predicate: Option<Predicate>,
    /// Requests are cheap (a file, memory), so small ones into buffers that stay in cache are best.
    /// Otherwise a part's bytes should be asked for at once.
    pub(crate) local: bool,
}

impl Scan {
    /// The positions of the parts to read, in reading order, in a file that has `count`.
    pub(crate) fn chosen_parts(&self, count: usize) -> Result<Vec<usize>> {
        let Some(parts) = &self.parts else { return Ok((0..count).collect()) };
        match parts.iter().find(|&&part| part >= count) {
            Some(part) => Err(invalid!("no row group or stripe at position {part}; the file has {count}")),
            None => Ok(parts.clone()),
        }
    }
}

/// The methods of a `ReaderBuilder { options, scan }` for the [`FooterFormat`](super::FooterFormat) given.
macro_rules! footer_reader_methods {
    ($footer_format:expr) => {
        $crate::options::read_option_methods!(options);

        /// Uses the footer that an earlier reader of the same file parsed.
        #[must_use]
        pub fn with_metadata(mut self, metadata: $crate::Metadata) -> Self {
            self.scan.metadata = Some(metadata);
            self
        }

        /// Reads only the row groups or stripes at these positions of [`Metadata::parts`](crate::Metadata::parts).
        #[must_use]
        pub fn with_parts(mut self, positions: impl IntoIterator<Item = usize>) -> Self {
            self.scan.parts = Some(positions.into_iter().collect());
            self
        }

        /// Reads exactly these rows, numbered from the start of the file, seeking past the others.
        #[must_use]
        pub fn with_row_selection(mut self, selection: $crate::RowSelection) -> Self {
            self.scan.selection = Some(selection);
            self
        }

        /// Skips what statistics, indexes and bloom filters show cannot match. Every matching row is
        /// returned, and so may others be: the caller still filters.
        #[must_use]
        pub fn with_predicate(mut self, predicate: $crate::Predicate) -> Self {
            self.scan.predicate = Some(predicate);
            self
        }

        /// Reads the footer and returns a reader of `source`.
        pub fn build<'a>(self, source: impl $crate::ByteSource + 'a) -> $crate::Result<$crate::Reader<'a>> {
            $crate::Reader::from_ranges($footer_format, self.options, self.scan, Box::new(source))
        }

        /// Returns a decoder for a file of `file_size` bytes, which leaves the I/O to the caller.
        pub fn build_decoder(self, file_size: u64) -> $crate::Result<$crate::RangeDecoder> {
            $crate::RangeDecoder::new($footer_format, self.options, self.scan, file_size)
        }
    };
}
pub(crate) use footer_reader_methods;
