//! Reading takes two steps for each column: the splitter finds its parts in the stream, a resumable step at
//! a time, and the assembler makes arrays of them.

mod assemble;
mod blocks;
mod dynamic;
mod expand;
mod header;
mod kinds;
mod node;
mod nulls;
mod one_block;
mod parts;
mod prefixes;
mod render;
mod row_binary;
mod scalars;
mod server_error;
mod split;
mod states;
mod strings;
mod take;
mod tree;
mod unframe;

pub(super) use assemble::assemble;
pub(super) use kinds::Kinds;
pub use one_block::BlockDecoder;
pub(super) use split::Splitter;

use super::dialect::{
    BINARY_TYPES_MEANING, BINARY_TYPES_SETTING, Dialect, REVISION_MEANING, REVISION_SETTING,
};
use super::frames;
use crate::arrays::decimals;
use crate::codec::{Decode, stream_reader_methods};
use crate::error::invalid;
use crate::options::projection::Projection;
use crate::options::settings::{Configure, Setting};
use crate::{Compression, Format, ReadOptions, Result};

/// Builds a [`Reader`](crate::Reader) or a [`StreamDecoder`](crate::StreamDecoder).
#[derive(Debug, Clone, Default)]
pub struct ReaderBuilder {
    options: ReadOptions,
    dialect: Dialect,
}

impl ReaderBuilder {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    stream_reader_methods!(Format::Native);

    /// Says whether the input is in compressed frames, which is otherwise recognised from its first bytes.
    /// Each frame names its own codec, so `Lz4` and `Zstd` mean the same here.
    #[must_use]
    pub fn with_compression(mut self, compression: Compression) -> Self {
        self.options.compression = Some(compression);
        self
    }

    /// Reads decimals with at least this many digits, up to 76, for values that outgrow their precision.
    #[must_use]
    pub fn with_decimal_precision(mut self, digits: u8) -> Self {
        self.options = self.options.with_setting(decimals::PRECISION, digits.to_string());
        self
    }

    /// The revision that a TCP session agreed on, or HTTP's `client_protocol_version`, up to
    /// [`PROTOCOL_REVISION`](super::PROTOCOL_REVISION). The default, 0, is that of files and of plain HTTP.
    #[must_use]
    pub fn with_protocol_revision(mut self, revision: u64) -> Self {
        self.dialect.revision = revision;
        self
    }

    /// Whether the input was written with `output_format_native_encode_types_in_binary_format` (default false).
    #[must_use]
    pub fn with_binary_types(mut self, binary: bool) -> Self {
        self.dialect.has_binary_types = binary;
        self
    }

    /// Returns a decoder of single blocks, which are in frames only if a compression is given. Blocks come whole,
    /// so the batch size does not apply, and a projection or row limit is refused.
    pub fn build_block_decoder(self) -> Result<BlockDecoder> {
        let build = || {
            if !matches!(self.options.projection, Projection::All) || self.options.limit.is_some() {
                return Err(invalid!("single blocks are decoded whole, without a projection or limit"));
            }
            let (options, dialect, is_framed) = self.settled()?;
            Ok(BlockDecoder::new(unframe::Stream::one_by_one(&options, dialect, is_framed == Some(true))))
        };
        build().map_err(|error| error.in_format(Format::Native))
    }

    pub(crate) fn from_options(options: ReadOptions) -> Result<Self> {
        Self { options: options.clone(), ..Self::default() }.configure(&options.settings)
    }

    /// The options with their settings applied, and whether the input is known to be in frames.
    fn settled(&self) -> Result<(ReadOptions, Dialect, Option<bool>)> {
        let is_framed = self.options.compression.map(frames::codec).transpose()?.map(|codec| codec.is_some());
        let Self { options, dialect } = self.clone().configure(&self.options.settings)?;
        Ok((options, dialect.checked()?, is_framed))
    }

    fn decoder(&self) -> Result<Box<dyn Decode>> {
        let (options, dialect, is_framed) = self.settled()?;
        Ok(Box::new(unframe::Stream::new(&options, dialect, is_framed)))
    }
}

impl Configure for ReaderBuilder {
    const SETTINGS: &'static [Setting<Self>] = &[
        Setting::new(decimals::PRECISION, decimals::PRECISION_MEANING, |mut builder, given| {
            builder.options.decimal_precisions.all = Some(given.parse()?);
            Ok(builder)
        }),
        Setting::new(decimals::COLUMN_PRECISION, decimals::COLUMN_PRECISION_MEANING, |mut builder, given| {
            builder.options.decimal_precisions.named.push((given.path.to_owned(), given.parse()?));
            Ok(builder)
        }),
        Setting::new(REVISION_SETTING, REVISION_MEANING, |builder, given| {
            Ok(builder.with_protocol_revision(given.parse()?))
        }),
        Setting::new(BINARY_TYPES_SETTING, BINARY_TYPES_MEANING, |builder, given| {
            Ok(builder.with_binary_types(given.parse()?))
        }),
    ];
}
