//! The shape that all formats share.
//!
//! A format implements [`Decode`] (streams) or [`Footer`] and [`DecodePart`] (files with a footer), and
//! [`Encode`]. The public readers, decoders and writer here add I/O, row limits and staying failed.

mod budget;
mod ended;
mod losses;
mod metadata;
mod order;
mod portions;
mod ranges;
mod reader;
pub(crate) mod report;
mod scan;
mod statistics;
mod step;
mod stream;
mod wrapped;
mod writer;

#[cfg(all(test, feature = "default"))]
mod tests;

pub(crate) use budget::{BatchRows, Budget, batch_bytes, preferred_rows};
pub use losses::Loss;
pub(crate) use losses::Losses;
pub(crate) use losses::add_losses;
pub(crate) use metadata::{Footer, FooterFormat};
pub use metadata::{Metadata, Part};
pub(crate) use order::{CheckedKey, OrderCheck, SortKey, kept_order, sort_order_method};
use portions::Portions;
pub use ranges::RangeDecoder;
pub(crate) use ranges::TAIL_BYTES;
pub(crate) use reader::ReadBatches;
pub use reader::Reader;
pub(crate) use scan::{PartOutcome, Scan, Supervisor, footer_reader_methods, scan_methods};
pub(crate) use statistics::ColumnInPart;
pub(crate) use step::DecodePart;
pub use step::Step;
pub use stream::StreamDecoder;
pub(crate) use stream::{Decode, Progress, stream_reader_methods};
pub(crate) use wrapped::Wrapped;
pub use writer::Writer;
pub(crate) use writer::{Encode, check_batch, writer_methods};

use crate::{Error, Format, Result};

/// Keeps a reader or writer failed once it has failed.
pub(crate) struct Health {
    format: Format,
    failure: Option<Error>,
}

impl Health {
    pub(crate) fn new(format: Format) -> Self {
        Self { format, failure: None }
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.failure.as_ref().map_or(Ok(()), |error| Err(error.repeat()))
    }

    pub(crate) fn record<T>(&mut self, outcome: Result<T>) -> Result<T> {
        outcome.map_err(|error| {
            let error = error.in_format(self.format);
            self.failure = Some(error.repeat());
            error
        })
    }
}
