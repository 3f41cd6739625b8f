//! Reading a file with a footer, whatever its format: which rows, in what shape, and filtered how.
//!
//! `parts` goes through the chosen parts, and `part` reads one. It decodes the filter's columns first, has the
//! `sieve` test them, notes the `survivors`, and decodes only those of the other columns. `columns` plans each
//! of the two decoders, as the caller's `table` has the columns if there is one.

mod columns;
mod part;
mod parts;
mod sieve;
mod survivors;
mod table;

use std::fmt::Debug;
use std::sync::Arc;

use arrow_schema::SchemaRef;
pub(super) use parts::Parts;

use super::Metadata;
use crate::filter::Term;
use crate::{Predicate, RowSelection};

/// A row is read only if the parts, the selection, the predicate and the filter all let it through.
#[derive(Debug, Clone, Default)]
pub(crate) struct Scan {
    pub(crate) metadata: Option<Metadata>,
    pub(crate) parts: Option<Vec<usize>>,
    /// Rows are numbered from the start of the file, whichever parts are chosen.
    pub(crate) selection: Option<RowSelection>,
    pub(crate) predicate: Option<Predicate>,
    pub(crate) filter: Vec<Term>,
    pub(crate) table_schema: Option<SchemaRef>,
    pub(crate) field_ids: Option<Vec<i32>>,
    /// The name of the column of row numbers.
    pub(crate) row_numbers: Option<String>,
    pub(crate) supervisor: Option<Arc<dyn Supervisor>>,
    /// See [`Footer::decoder`](super::Footer::decoder).
    pub(crate) local: bool,
}

impl Scan {
    /// Whether it asks for anything that a stream format cannot give.
    pub(crate) fn needs_footer(&self) -> bool {
        self.metadata.is_some()
            || self.parts.is_some()
            || self.selection.is_some()
            || !self.filter.is_empty()
            || self.table_schema.is_some()
            || self.field_ids.is_some()
            || self.row_numbers.is_some()
    }
}

/// An engine that learns more of what it wants while the scan runs.
pub(crate) trait Supervisor: Debug + Send + Sync {
    /// What to prune the next part by. The same pointer stands for the same predicate.
    fn predicate(&self) -> Option<Arc<Predicate>>;

    fn record(&self, outcome: PartOutcome);
}

/// What became of the rows of a part that has been read to its end.
pub(crate) struct PartOutcome {
    /// Those that the selection has, those that pruning left, and those that the filter left.
    pub(crate) selected_rows: u64,
    pub(crate) chosen_rows: u64,
    pub(crate) kept_rows: u64,
    /// The pruned rows' share of the part's size.
    pub(crate) pruned_bytes: u64,
}

/// The methods of a builder that has a field `scan`.
macro_rules! scan_methods {
    () => {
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
        /// returned, and so may others be: the caller still filters, or uses [`with_filter`](Self::with_filter).
        #[must_use]
        pub fn with_predicate(mut self, predicate: $crate::Predicate) -> Self {
            self.scan.predicate = Some(predicate);
            self
        }

        /// Returns exactly the rows that pass a [`Predicate`](crate::Predicate) or a [`Filter`](crate::Filter),
        /// and any filters given before. Where few do, the other columns are decoded only for those.
        #[must_use]
        pub fn with_filter(mut self, filter: impl Into<$crate::Filter>) -> Self {
            self.scan.filter.extend(filter.into().terms);
            self
        }

        /// Adds a last column of this name, with each row's position in the file as `Int64`. Filters can use it.
        #[must_use]
        pub fn with_row_numbers(mut self, name: impl Into<String>) -> Self {
            self.scan.row_numbers = Some(name.into());
            self
        }

        /// Reads only the columns and nested fields that have these ids, in this order. It takes the place of
        /// any other projection.
        #[must_use]
        pub fn with_field_ids(mut self, ids: impl IntoIterator<Item = i32>) -> Self {
            self.scan.field_ids = Some(ids.into_iter().collect());
            self
        }

        /// Reads the file as if it had this schema, to which projections, predicates and filters then refer.
        ///
        /// Fields match by their `PARQUET:field_id` if the file has ids, and otherwise by name. Those that the
        /// file lacks are null, and narrower ones are widened. A type that could lose values is an error.
        #[must_use]
        pub fn with_table_schema(mut self, schema: ::arrow_schema::SchemaRef) -> Self {
            self.scan.table_schema = Some(schema);
            self
        }
    };
}
pub(crate) use scan_methods;

/// The methods of a `ReaderBuilder { options, scan }` for the [`FooterFormat`](super::FooterFormat) given.
macro_rules! footer_reader_methods {
    ($footer_format:expr) => {
        $crate::options::read_option_methods!(options);
        $crate::codec::scan_methods!();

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
