//! The Arrow schema that a writer stored in the file, decoded only as far as it is wanted.

use arrow_schema::{FieldRef, Metadata};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::arrays::stored_schema;
use crate::kernels::cast::load;
use crate::parquet::metadata::FileMetadata;
use crate::parquet::types::EXACT_SCHEMA_KEY;

/// Vtable slots in Arrow's flatbuffers.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;

pub(super) struct Hints {
    /// The IPC message; empty if there is none.
    message: Vec<u8>,
    /// This crate wrote it, so it is known to describe the values.
    pub(super) is_exact: bool,
}

impl Hints {
    pub(super) fn new(file: &FileMetadata) -> Self {
        let find = |wanted| file.key_values().find(|(key, _)| *key == wanted).map(|(_, value)| value);
        // Other writers copy the item from file to file while they change the columns.
        let is_ours = file.created_by.as_deref().is_some_and(|writer| writer.starts_with("colbridge"));
        let exact = find(EXACT_SCHEMA_KEY).filter(|_| is_ours);
        let text = exact.or_else(|| find(stored_schema::KEY)).unwrap_or_default();
        let mut message = BASE64_STANDARD.decode(text).unwrap_or_default();
        let prefix = if message.starts_with(&[0xff; 4]) { 8 } else { 4 };
        message.drain(..prefix.min(message.len()));
        Self { message, is_exact: exact.is_some() }
    }

    /// The top-level fields at `positions`, and the schema's metadata.
    ///
    /// Decoding 10,000 fields would cost more than the rest of opening the file, so the list of fields
    /// is cut down first. Arrow then checks whatever can still be reached.
    pub(super) fn fields(&self, positions: &[usize]) -> Option<(Vec<FieldRef>, Metadata)> {
        let original = self.message.as_slice();
        let schema = member(original, follow(original, 0)?, MESSAGE_HEADER)?;
        let list = member(original, schema, SCHEMA_FIELDS)?;
        let length = load::<u32>(original, list)? as usize;
        let mut message = original.to_vec();
        let mut store = |at: usize, number: usize| {
            message.get_mut(at..at + 4)?.copy_from_slice(&u32::try_from(number).ok()?.to_le_bytes());
            Some(())
        };
        store(list, positions.len())?;
        for (slot, &position) in (list + 4..).step_by(4).zip(positions) {
            let field = follow(original, list + 4 + position * 4).filter(|_| position < length)?;
            store(slot, field.checked_sub(slot)?)?;
        }
        let schema = arrow_ipc::convert::try_schema_from_flatbuffer_bytes(&message).ok()?;
        (schema.fields.len() == positions.len()).then(|| (schema.fields.to_vec(), schema.metadata))
    }
}

/// Where the offset that is stored at `at` leads.
fn follow(bytes: &[u8], at: usize) -> Option<usize> {
    at.checked_add(load::<u32>(bytes, at)? as usize)
}

/// Where a table's member that is itself a table or a list lies.
fn member(bytes: &[u8], table: usize, slot: usize) -> Option<usize> {
    let vtable = table.checked_add_signed((load::<i32>(bytes, table)? as isize).checked_neg()?)?;
    let entry = 4 + slot * 2;
    let offset =
        load::<u16>(bytes, vtable + entry).filter(|_| load::<u16>(bytes, vtable) > Some(entry as u16))?;
    follow(bytes, table + usize::from(offset)).filter(|_| offset > 0)
}
