//! Writing.

use arrow_schema::SchemaRef;

use crate::codec::{Encode, Losses, writer_methods};
use crate::{Format, Result, WriteOptions};

/// Builds a [`Writer`](crate::Writer).
#[derive(Debug, Clone, Default)]
pub struct WriterBuilder {
    options: WriteOptions,
}

impl WriterBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    writer_methods!(Format::GitDb);

    pub(crate) fn from_options(options: WriteOptions) -> Result<Self> {
        Ok(Self { options })
    }

    pub(crate) fn encoder(&self, _schema: &SchemaRef, _losses: Losses) -> Result<Box<dyn Encode>> {
        Err(crate::error::unsupported!("not written yet"))
    }
}
