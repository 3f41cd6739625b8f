//! Reading.

use crate::codec::{Decode, stream_reader_methods};
use crate::{Format, ReadOptions, Result};

/// Builds a [`Reader`](crate::Reader) or a [`StreamDecoder`](crate::StreamDecoder).
#[derive(Debug, Clone, Default)]
pub struct ReaderBuilder {
    options: ReadOptions,
}

impl ReaderBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    stream_reader_methods!(Format::CompactRow);

    pub(crate) fn from_options(options: ReadOptions) -> Result<Self> {
        Ok(Self { options })
    }

    fn decoder(&self) -> Result<Box<dyn Decode>> {
        Err(crate::error::unsupported!("not written yet"))
    }
}
