//! Writes IPC files and streams.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_ipc::CompressionType;
use arrow_ipc::writer::{DictionaryHandling, FileWriter, IpcWriteOptions, StreamWriter};
use arrow_schema::{DataType, FieldRef, Schema, SchemaRef};

use super::tidy::Tidier;
use crate::codec::Encode;
use crate::error::unsupported;
use crate::io::Output;
use crate::options::settings::Configure;
use crate::{Compression, Format, Result, WriteOptions, arrays};

pub(crate) fn encoder(format: Format, schema: &SchemaRef, options: &WriteOptions) -> Result<Box<dyn Encode>> {
    ().configure(&options.settings)?;
    let ipc_options = IpcWriteOptions::default().try_with_compression(match options.compression {
        None | Some(Compression::None) => None,
        Some(Compression::Lz4) => Some(CompressionType::LZ4_FRAME),
        Some(Compression::Zstd) => Some(CompressionType::ZSTD),
        Some(other) => return Err(unsupported!("the format has lz4 and zstd, but not {other}")),
    })?;
    if format == Format::ArrowStream {
        let writer = StreamWriter::try_new_with_options(Vec::new(), schema, ipc_options)?;
        let writer = Container::Stream(writer);
        return Ok(Box::new(Encoder { schema: schema.clone(), writer, tidier: Tidier::default() }));
    }
    let fields: Vec<_> = schema.fields().iter().map(without_dictionaries).collect();
    let schema = Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
    let ipc_options = ipc_options.with_dictionary_handling(DictionaryHandling::Delta);
    let writer = FileWriter::try_new_with_options(Vec::new(), &schema, ipc_options)?;
    Ok(Box::new(Encoder { schema, writer: Container::File(writer), tidier: Tidier::for_file() }))
}

enum Container {
    File(FileWriter<Vec<u8>>),
    Stream(StreamWriter<Vec<u8>>),
}

struct Encoder {
    schema: SchemaRef,
    writer: Container,
    tidier: Tidier,
}

impl Encode for Encoder {
    fn write(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()> {
        let columns = self.tidier.columns(batch.columns(), self.schema.fields())?;
        let batch = arrays::batch(&self.schema, columns, batch.num_rows())?;
        match &mut self.writer {
            Container::File(writer) => writer.write(&batch)?,
            Container::Stream(writer) => writer.write(&batch)?,
        }
        self.flush(out)
    }

    fn flush(&mut self, out: &mut Output<'_>) -> Result<()> {
        let bytes = match &mut self.writer {
            Container::File(writer) => writer.get_mut(),
            Container::Stream(writer) => writer.get_mut(),
        };
        out.write(bytes)?;
        bytes.clear();
        Ok(())
    }

    fn finish(&mut self, out: &mut Output<'_>) -> Result<()> {
        match &mut self.writer {
            Container::File(writer) => writer.finish()?,
            Container::Stream(writer) => writer.finish()?,
        }
        self.flush(out)
    }

    fn memory_size(&self) -> usize {
        0
    }
}

/// A file cannot replace a dictionary between batches, so it keeps only categories, which it can add to.
fn without_dictionaries(field: &FieldRef) -> FieldRef {
    let plain = match field.data_type() {
        DataType::Dictionary(_, values) if values.is_string() && arrays::has_categories(field) => {
            return field.clone();
        }
        DataType::Dictionary(_, values) => arrays::value_type(values),
        other => other,
    };
    Arc::new(field.as_ref().clone().with_data_type(arrays::map_children(plain, &mut without_dictionaries)))
}
