//! Writes IPC files and streams.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::ByteViewType;
use arrow_array::{Array, ArrayRef, GenericByteViewArray, RecordBatch, UInt64Array, make_array};
use arrow_ipc::CompressionType;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use arrow_schema::{DataType, FieldRef, Schema, SchemaRef};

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
        return Ok(Box::new(Encoder { schema: schema.clone(), writer: Container::Stream(writer) }));
    }
    // A file cannot replace a dictionary between batches.
    let fields: Vec<_> = schema.fields().iter().map(without_dictionaries).collect();
    let schema = Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
    let writer = FileWriter::try_new_with_options(Vec::new(), &schema, ipc_options)?;
    Ok(Box::new(Encoder { schema, writer: Container::File(writer) }))
}

enum Container {
    File(FileWriter<Vec<u8>>),
    Stream(StreamWriter<Vec<u8>>),
}

struct Encoder {
    schema: SchemaRef,
    writer: Container,
}

impl Encode for Encoder {
    fn write(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()> {
        let tidy_column = |(array, field): (_, &FieldRef)| {
            tidy(array, field.data_type()).map_err(|error| error.in_column(field.name()))
        };
        let columns =
            batch.columns().iter().zip(self.schema.fields()).map(tidy_column).collect::<Result<_>>()?;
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

fn without_dictionaries(field: &FieldRef) -> FieldRef {
    let plain = match field.data_type() {
        DataType::Dictionary(_, values) => arrays::value_type(values),
        other => other,
    };
    Arc::new(field.as_ref().clone().with_data_type(arrays::map_children(plain, &mut without_dictionaries)))
}

fn needs_tidying(data_type: &DataType) -> bool {
    matches!(
        data_type,
        DataType::Utf8View | DataType::BinaryView | DataType::Dictionary(..) | DataType::Union(..)
    ) || matches!(data_type, DataType::RunEndEncoded(_, values) if needs_tidying(values.data_type()))
        || arrays::child_fields(data_type).iter().any(|child| needs_tidying(child.data_type()))
}

/// `array` as type `target`, and without the memory that a slice shares with its neighbours, all of
/// which `arrow-ipc` would write again for each slice.
fn tidy(array: &ArrayRef, target: &DataType) -> Result<ArrayRef> {
    match (array.data_type(), target) {
        (source, _) if !needs_tidying(source) => Ok(array.clone()),
        (DataType::Utf8View, _) => Ok(compact_views(array.as_string_view())),
        (DataType::BinaryView, _) => Ok(compact_views(array.as_binary_view())),
        (DataType::Dictionary(..), DataType::Dictionary(_, values)) => {
            let dictionary = array.as_any_dictionary();
            Ok(dictionary.with_values(tidy(dictionary.values(), values)?))
        }
        (DataType::Dictionary(..), _) => tidy(&arrays::expand(array)?, target),
        (source, _) => {
            let own_rows = match source {
                DataType::Struct(_) | DataType::RunEndEncoded(..) => array.clone(),
                _ => arrow_select::take::take(
                    array,
                    &UInt64Array::from_iter_values(0..array.len() as u64),
                    None,
                )?,
            };
            let data = own_rows.to_data();
            let targets = match target {
                DataType::RunEndEncoded(ends, values) => vec![ends, values],
                _ => arrays::child_fields(target),
            };
            let tidy_child = |(child, field): (&arrow_data::ArrayData, &FieldRef)| {
                Ok(tidy(&make_array(child.clone()), field.data_type())?.to_data())
            };
            let children = data.child_data().iter().zip(targets).map(tidy_child).collect::<Result<_>>()?;
            Ok(make_array(data.into_builder().data_type(target.clone()).child_data(children).build()?))
        }
    }
}

fn compact_views<T: ByteViewType>(array: &GenericByteViewArray<T>) -> ArrayRef {
    let held: usize = array.data_buffers().iter().map(|buffer| buffer.len()).sum();
    let used = array.total_buffer_bytes_used();
    Arc::new(if held > used + used / 4 { array.gc() } else { array.clone() })
}
