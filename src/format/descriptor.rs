//! What the rest of the crate knows about a format, and the readers and writers that follow from it.

use std::io::{Read, Write};

use arrow_schema::SchemaRef;

use crate::codec::{Encode, FooterFormat, Losses, Wrapped};
use crate::error::{invalid, unsupported};
use crate::options::settings::Described;
use crate::{ByteSource, Format, ReadOptions, Reader, Result, StreamDecoder, WriteOptions, Writer};

pub(crate) struct Descriptor {
    pub(crate) title: &'static str,
    pub(crate) extension: &'static str,
    pub(crate) feature: &'static str,
    /// What the format calls a stretch of rows.
    pub(crate) part: &'static str,
    pub(crate) magic: Option<Magic>,
    /// The layout is told at the end, so a pipe has to be copied aside before it can be read.
    pub(crate) has_footer: bool,
    pub(crate) stores_schema: bool,
    /// `None` in a build without the feature.
    pub(super) built: Option<Built>,
}

/// The bytes by which a format is recognised.
pub(crate) struct Magic {
    pub(super) starts: &'static [&'static [u8]],
    /// Whether these can be a file's last bytes.
    pub(super) ends: fn([u8; 8]) -> bool,
}

type OpenFile = fn(Box<dyn ByteSource>, ReadOptions) -> Result<Reader<'static>>;
type InferSchema = fn(ReadOptions, &mut dyn Read) -> Result<SchemaRef>;
type NewEncoder = fn(WriteOptions, &SchemaRef, Losses) -> Result<Box<dyn Encode>>;

/// A format's constructors and settings.
pub(super) struct Built {
    pub(super) decoding: Decoding,
    /// Opens a whole file, for a stream format that gains from seeking in one.
    pub(super) open_file: Option<OpenFile>,
    /// Finds a schema in the values, for a format that stores none but tags them.
    pub(super) infer_schema: Option<InferSchema>,
    pub(super) read_settings: fn() -> Vec<Described>,
    /// `None` for a format that is only read.
    pub(super) encoder: Option<NewEncoder>,
    pub(super) write_settings: fn() -> Vec<Described>,
}

#[derive(Clone, Copy)]
pub(crate) enum Decoding {
    Ranges(FooterFormat),
    /// A format that stores no schema takes it from the options.
    Stream(fn(ReadOptions) -> Result<StreamDecoder>),
}

impl Format {
    fn built(self) -> Result<&'static Built> {
        let Descriptor { built, feature, .. } = self.descriptor();
        let lacking = || unsupported!("this build lacks the cargo feature `{feature}`").in_format(self);
        built.as_ref().ok_or_else(lacking)
    }

    pub(crate) fn decoding(self) -> Result<Decoding> {
        Ok(self.built()?.decoding)
    }

    /// Whether it is read by byte ranges, and so has parts and statistics.
    pub(crate) fn is_read_by_ranges(self) -> bool {
        matches!(self.decoding(), Ok(Decoding::Ranges(_)))
    }

    pub(crate) fn schema_inference(self) -> Option<InferSchema> {
        self.built().ok()?.infer_schema
    }

    pub(crate) fn can_seek(self) -> bool {
        self.is_read_by_ranges() || self.built().is_ok_and(|built| built.open_file.is_some())
    }

    /// A reader of a whole file, for a stream format that [can seek](Self::can_seek).
    pub(crate) fn file_reader(
        self,
        source: Box<dyn ByteSource>,
        options: ReadOptions,
    ) -> Result<Reader<'static>> {
        let open_file =
            self.built()?.open_file.ok_or_else(|| invalid!("the format is read from start to end"))?;
        open_file(source, options)
    }

    pub(crate) fn stream_decoder(self, options: ReadOptions) -> Result<StreamDecoder> {
        let decoder = match self.decoding()? {
            Decoding::Stream(decoder) => decoder(options),
            Decoding::Ranges(_) => Err(invalid!("the format is not a stream")),
        };
        decoder.map_err(|error| error.in_format(self))
    }

    pub(crate) fn writer<W: Write>(
        self,
        sink: W,
        schema: SchemaRef,
        options: WriteOptions,
    ) -> Result<Writer<W>> {
        let only_read = || invalid!("the format is only read; choose one of {}", Self::written_extensions());
        let encoder = self.built()?.encoder.ok_or_else(|| only_read().in_format(self))?;
        if options.keys.is_some() && self != Self::Parquet {
            return Err(unsupported!("only Parquet can be encrypted").in_format(self));
        }
        Writer::new(self, sink, schema, options.lossy, |schema, losses| {
            let Some(wrapper) = options.wrapper else { return encoder(options, schema, losses) };
            let compressor = wrapper.compressor(options.compression_level)?;
            let plain = encoder(WriteOptions { compression_level: None, ..options }, schema, losses)?;
            Ok(Box::new(Wrapped::new(plain, compressor)))
        })
    }

    /// The formats that this build writes, for messages.
    pub(crate) fn written_extensions() -> String {
        let is_written = |format: &&Self| format.built().is_ok_and(|built| built.encoder.is_some());
        Self::ALL.iter().filter(is_written).map(|format| format.extension()).collect::<Vec<_>>().join(", ")
    }
}
