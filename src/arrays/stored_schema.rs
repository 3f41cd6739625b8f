//! The Arrow schema as Parquet and ORC files carry it: an IPC message in base64.

use std::sync::Arc;

use arrow_ipc::writer::{DictionaryTracker, IpcDataGenerator, IpcWriteOptions};
use arrow_schema::{DataType, FieldRef, Fields, Schema};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

/// The key in the file's metadata, as other Arrow writers have it.
pub(crate) const KEY: &str = "ARROW:schema";

const CONTINUATION: [u8; 4] = [0xff; 4];

/// `fields` as a file names them. Views are only a way of holding text in memory, and a reader that is told to use
/// them may fail to filter or sort.
pub(crate) fn portable(fields: &Fields) -> Fields {
    fields.iter().map(portable_field).collect()
}

fn portable_field(field: &FieldRef) -> FieldRef {
    let mut stored = field.as_ref().clone().with_data_type(without_views(field.data_type()));
    stored.metadata_mut().remove(super::CATEGORIES_KEY);
    Arc::new(stored)
}

fn without_views(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Utf8View => DataType::Utf8,
        DataType::BinaryView => DataType::Binary,
        DataType::Dictionary(keys, values) => {
            DataType::Dictionary(keys.clone(), without_views(values).into())
        }
        other => super::map_children(other, &mut portable_field),
    }
}

pub(crate) fn encode(schema: &Schema) -> String {
    let mut tracker = DictionaryTracker::new(false);
    let options = IpcWriteOptions::default();
    let encoded =
        IpcDataGenerator::default().schema_to_bytes_with_dictionary_tracker(schema, &mut tracker, &options);
    let mut message = encoded.ipc_message;
    message.resize(message.len().next_multiple_of(8), 0);
    BASE64_STANDARD.encode([&CONTINUATION, &(message.len() as u32).to_le_bytes(), &message[..]].concat())
}

/// The schema, or `None` if it cannot be read. It is only a hint, and comes from the file: check that a
/// field fits the stored column, and that its parameters make sense, before using it.
pub(crate) fn decode(text: &[u8]) -> Option<Schema> {
    let bytes = BASE64_STANDARD.decode(text).ok()?;
    let message = bytes.strip_prefix(&CONTINUATION).unwrap_or(&bytes).get(4..)?;
    arrow_ipc::convert::try_schema_from_flatbuffer_bytes(message).ok()
}
