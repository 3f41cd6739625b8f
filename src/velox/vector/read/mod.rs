//! Reading.

mod file;
mod layout;

use std::sync::Arc;

use crate::codec::{Decode, stream_reader_methods};
use crate::error::unsupported;
use crate::options::{parse_setting, unknown_setting};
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
        let mut builder = Self::new();
        for (key, value) in &options.settings {
            match key.as_str() {
                "utc_timestamps" => builder.dialect.utc_timestamps = parse_setting(key, value)?,
                _ => return Err(unknown_setting(key, &["utc_timestamps"])),
            }
        }
        Ok(Self { options, ..builder })
    }

    fn decoder(&self) -> Result<Box<dyn Decode>> {
        Ok(Box::new(VectorFile::new(self.dialect, &self.options)))
    }
}
