//! Reading.

use crate::codec::{FooterFormat, Scan, footer_reader_methods};
use crate::{Format, ReadOptions, Result};

pub(crate) const FOOTER_FORMAT: FooterFormat = FooterFormat {
    format: Format::Orc,
    length: |_, _, _| Ok(0),
    parse: |_, _, _| Err(crate::error::unsupported!("not written yet")),
};

/// Builds a [`Reader`](crate::Reader) or a [`RangeDecoder`](crate::RangeDecoder).
#[derive(Debug, Clone, Default)]
pub struct ReaderBuilder {
    options: ReadOptions,
    scan: Scan,
}

impl ReaderBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    footer_reader_methods!(FOOTER_FORMAT);
}
