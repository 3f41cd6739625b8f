//! Reading.

mod block;
mod pages;

use arrow_array::ArrayRef;
use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use super::{Variant, variant_methods};
use crate::codec::{Decode, stream_reader_methods};
use crate::error::invalid;
use crate::options::settings::{Configure, Setting};
use crate::velox::Type;
use crate::velox::dialect::Dialect;
use crate::velox::read::{Plan, required_schema};
use crate::{Compression, Format, ReadOptions, Result, StreamDecoder};
use pages::Pages;

/// Builds a [`Reader`](crate::Reader) or a [`StreamDecoder`] of pages, or decodes a single block.
#[derive(Debug, Clone)]
pub struct ReaderBuilder {
    schema: SchemaRef,
    options: ReadOptions,
    variant: Variant,
    utc_timestamps: bool,
}

impl ReaderBuilder {
    /// For pages whose columns have the [Velox types](Type::from_schema) of `schema`. The batches have the
    /// Arrow types that those are read as.
    pub fn new(schema: SchemaRef) -> Self {
        Self { schema, options: ReadOptions::default(), variant: Variant::default(), utc_timestamps: false }
    }

    stream_reader_methods!(Format::PrestoPage);
    variant_methods!();

    /// Names the codec of compressed pages, which is otherwise recognised from their bytes.
    #[must_use]
    pub fn with_compression(mut self, compression: Compression) -> Self {
        self.options.compression = Some(compression);
        self
    }

    /// Reads TIMESTAMP WITH TIME ZONE as a plain UTC timestamp, without the zone of each value.
    #[must_use]
    pub fn with_utc_timestamps(mut self, utc: bool) -> Self {
        self.utc_timestamps = utc;
        self
    }

    /// Decodes one column without a page around it, such as a constant in a query plan. The schema must
    /// have one field. The array points into `block` where it can.
    pub fn decode_block(&self, block: impl Into<Buffer>) -> Result<ArrayRef> {
        let decode = || self.blocks()?.whole_block(block.into());
        decode().map_err(|error| error.in_format(Format::PrestoBlock))
    }

    pub(crate) fn from_options(options: ReadOptions) -> Result<Self> {
        Self { options: options.clone(), ..Self::new(required_schema(&options)?) }
            .configure(&options.settings)
    }

    fn pages(&self) -> Result<Pages> {
        let dialect = Dialect { utc_timestamps: self.utc_timestamps, ..self.variant.dialect() };
        let plan = Plan::new(&Type::from_schema(&self.schema)?, dialect, &self.options)?;
        Pages::new(plan, self.variant.nulls_first, &self.options)
    }

    fn blocks(&self) -> Result<Pages> {
        match self.schema.fields().len() {
            1 => self.pages().map(Pages::of_one_block),
            count => Err(invalid!("a block is one column, but the schema has {count}")),
        }
    }

    fn decoder(&self) -> Result<Box<dyn Decode>> {
        Ok(Box::new(self.pages()?))
    }
}

impl Configure for ReaderBuilder {
    const SETTINGS: &'static [Setting<Self>] = &[
        Setting::new("lossless_timestamps", "true for seconds plus nanoseconds", |builder, given| {
            Ok(builder.with_lossless_timestamps(given.parse()?))
        }),
        Setting::new("microsecond_timestamps", "true for microseconds", |builder, given| {
            Ok(builder.with_microsecond_timestamps(given.parse()?))
        }),
        Setting::new("nulls_first", "true for a ROW's nulls before its fields", |builder, given| {
            Ok(builder.with_nulls_first(given.parse()?))
        }),
        Setting::new("utc_timestamps", "true drops the zone of each timestamp", |builder, given| {
            Ok(builder.with_utc_timestamps(given.parse()?))
        }),
    ];
}

/// The decoder of a `.block` file.
pub(crate) fn block_decoder(options: ReadOptions) -> Result<StreamDecoder> {
    let builder = ReaderBuilder::from_options(options)?;
    StreamDecoder::new(
        Format::PrestoBlock,
        &builder.options,
        builder.blocks().map(|pages| Box::new(pages) as _),
    )
}
