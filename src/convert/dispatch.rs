//! From a [`Format`] to its module. A new format is added here.

#![cfg_attr(not(feature = "ipc"), allow(unused_variables))]

use std::io::Write;

use arrow_schema::SchemaRef;

use crate::codec::FooterFormat;
use crate::error::{invalid, unsupported};
#[cfg(feature = "velox")]
use crate::velox::{compact_row, presto, unsafe_row, vector};
use crate::{Error, Format, ReadOptions, Result, StreamDecoder, WriteOptions, Writer};

/// How to read the footer of Parquet or ORC; `None` for the formats that [`stream_decoder`] reads.
pub(crate) fn footer_format(format: Format) -> Option<FooterFormat> {
    match format {
        #[cfg(feature = "parquet")]
        Format::Parquet => Some(crate::parquet::FOOTER_FORMAT),
        #[cfg(feature = "orc")]
        Format::Orc => Some(crate::orc::FOOTER_FORMAT),
        _ => None,
    }
}

/// A format that stores no schema takes it from `options.schema`.
pub(crate) fn stream_decoder(format: Format, options: ReadOptions) -> Result<StreamDecoder> {
    let decoder = || match format {
        #[cfg(feature = "clickhouse")]
        Format::Native => crate::clickhouse::ReaderBuilder::from_options(options)?.build_decoder(),
        #[cfg(feature = "velox")]
        Format::VeloxVector => vector::ReaderBuilder::from_options(options)?.build_decoder(),
        #[cfg(feature = "velox")]
        Format::PrestoPage => presto::ReaderBuilder::from_options(options)?.build_decoder(),
        #[cfg(feature = "velox")]
        Format::PrestoBlock => presto::block_decoder(options),
        #[cfg(feature = "velox")]
        Format::UnsafeRow => unsafe_row::ReaderBuilder::from_options(options)?.build_decoder(),
        #[cfg(feature = "velox")]
        Format::CompactRow => compact_row::ReaderBuilder::from_options(options)?.build_decoder(),
        #[cfg(feature = "gitdb")]
        Format::GitDb => crate::gitdb::ReaderBuilder::from_options(options)?.build_decoder(),
        #[cfg(feature = "ipc")]
        Format::ArrowFile | Format::ArrowStream => {
            StreamDecoder::new(format, &options, crate::ipc::decoder(format, &options))
        }
        _ => Err(missing_feature(format)),
    };
    decoder().map_err(|error| error.in_format(format))
}

/// The output of a format that stores no schema is read back with [`super::schema_file::text`].
pub(crate) fn writer<W: Write>(
    format: Format,
    sink: W,
    schema: SchemaRef,
    options: WriteOptions,
) -> Result<Writer<W>> {
    let writer = || match format {
        #[cfg(feature = "parquet")]
        Format::Parquet => crate::parquet::WriterBuilder::from_options(options)?.build(sink, schema),
        #[cfg(feature = "orc")]
        Format::Orc => crate::orc::WriterBuilder::from_options(options)?.build(sink, schema),
        #[cfg(feature = "clickhouse")]
        Format::Native => crate::clickhouse::WriterBuilder::from_options(options)?.build(sink, schema),
        #[cfg(feature = "velox")]
        Format::VeloxVector => vector::WriterBuilder::from_options(options)?.build(sink, schema),
        #[cfg(feature = "velox")]
        Format::PrestoPage => presto::WriterBuilder::from_options(options)?.build(sink, schema),
        #[cfg(feature = "velox")]
        Format::UnsafeRow => unsafe_row::WriterBuilder::from_options(options)?.build(sink, schema),
        #[cfg(feature = "velox")]
        Format::CompactRow => compact_row::WriterBuilder::from_options(options)?.build(sink, schema),
        #[cfg(feature = "gitdb")]
        Format::GitDb => fitted::writer(sink, schema, options),
        #[cfg(feature = "ipc")]
        Format::ArrowFile | Format::ArrowStream => Writer::new(format, sink, schema, false, |schema, _| {
            crate::ipc::encoder(format, schema, &options)
        }),
        Format::PrestoBlock => Err(invalid!("a single block is only read; write pages (`.presto`) instead")),
        #[allow(unreachable_patterns, reason = "reached when a format's feature is off")]
        _ => Err(missing_feature(format)),
    };
    writer().map_err(|error| error.in_format(format))
}

pub(super) fn missing_feature(format: Format) -> Error {
    unsupported!("this build lacks the cargo feature `{}`", format.feature())
}

/// Git-DB's schema file has Velox's types, so its values have to be in those types too.
#[cfg(feature = "gitdb")]
mod fitted {
    use arrow_array::RecordBatch;

    use super::*;
    use crate::codec::Encode;
    use crate::io::Output;
    use crate::velox::Fit;

    pub(super) fn writer<W: Write>(sink: W, schema: SchemaRef, options: WriteOptions) -> Result<Writer<W>> {
        Writer::new(Format::GitDb, sink, schema, options.lossy, |schema, losses| {
            let fit = Fit::new(schema, losses.clone())?;
            let encoder =
                crate::gitdb::WriterBuilder::from_options(options)?.encoder(&fit.schema(), losses)?;
            Ok(Box::new(Fitted { fit, encoder }))
        })
    }

    struct Fitted {
        fit: Fit,
        encoder: Box<dyn Encode>,
    }

    impl Encode for Fitted {
        fn write(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()> {
            self.encoder.write(&self.fit.batch(batch)?, out)
        }

        fn flush(&mut self, out: &mut Output<'_>) -> Result<()> {
            self.encoder.flush(out)
        }

        fn finish(&mut self, out: &mut Output<'_>) -> Result<()> {
            self.encoder.finish(out)
        }

        fn memory_size(&self) -> usize {
            self.encoder.memory_size()
        }
    }
}
