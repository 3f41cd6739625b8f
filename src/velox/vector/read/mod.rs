//! Reading.

mod file;
mod layout;

use std::sync::Arc;

use crate::codec::{Decode, stream_reader_methods};
use crate::error::unsupported;
use crate::options::settings::{Configure, Setting};
use crate::velox::dialect::Dialect;
use crate::velox::read::{Region, utc_timestamps_method};
use crate::{ByteSource, Compression, Format, ReadOptions, Reader, Result, StreamDecoder};
use file::VectorFile;

/// Builds a [`Reader`] or a [`StreamDecoder`].
///
/// The first row is complete only at the end of the file, so a stream of over 32 MiB is set aside in a
/// temporary file. [`build_seekable`](Self::build_seekable) needs none.
#[derive(Debug, Clone)]
pub struct ReaderBuilder {
    options: ReadOptions,
    dialect: Dialect,
}

impl Default for ReaderBuilder {
    fn default() -> Self {
        Self { options: ReadOptions::default(), dialect: Dialect::new(Format::VeloxVector) }
    }
}

impl ReaderBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    stream_reader_methods!(Format::VeloxVector);
    utc_timestamps_method!();

    /// Returns a reader of a file or buffer that reads only what each batch needs.
    pub fn build_seekable(self, source: impl ByteSource + 'static) -> Result<Reader<'static>> {
        let mut file = VectorFile::new(self.dialect, &self.options);
        let opened = Region::of(Arc::new(source)).and_then(|bytes| file.open(bytes));
        let decoder =
            StreamDecoder::new(Format::VeloxVector, &self.options, opened.map(|()| Box::new(file) as _))?;
        Reader::from_stream(decoder, Box::new(std::io::empty()))
    }

    pub(crate) fn from_options(options: ReadOptions) -> Result<Self> {
        if options.compression.is_some_and(|compression| compression != Compression::None) {
            return Err(unsupported!("the format has no compression"));
        }
        Self { options: options.clone(), ..Self::default() }.configure(&options.settings)
    }

    fn decoder(&self) -> Result<Box<dyn Decode>> {
        Ok(Box::new(VectorFile::new(self.dialect, &self.options)))
    }
}

impl Configure for ReaderBuilder {
    const SETTINGS: &'static [Setting<Self>] =
        &[Setting::new("utc_timestamps", "true drops the zone of each timestamp", |builder, given| {
            Ok(builder.with_utc_timestamps(given.parse()?))
        })];
}
