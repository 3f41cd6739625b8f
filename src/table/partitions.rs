//! Hive's `name=value` directories as columns.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringViewArray};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use crate::{Result, arrays, foreign};

/// What Hive names the directory of a null value.
const NULL_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

pub(super) fn is_partition(directory: &str) -> bool {
    directory.split_once('=').is_some_and(|(name, _)| !name.is_empty())
}

/// The names and values between a table's directory and one of its files, from the outside in.
#[derive(Debug, Clone, Default)]
pub(crate) struct Partitions(Vec<(String, Option<String>)>);

impl Partitions {
    pub(crate) fn of<'a>(directories: impl IntoIterator<Item = &'a str>) -> Self {
        directories.into_iter().fold(Self::default(), |outer, directory| outer.enter(directory))
    }

    /// Those of a subdirectory. If a name comes twice, the inner value holds.
    pub(super) fn enter(mut self, directory: &str) -> Self {
        if let Some((name, value)) = directory.split_once('=').filter(|_| is_partition(directory)) {
            let name = unescape(name);
            self.0.retain(|(outer, _)| *outer != name);
            self.0.push((name, (value != NULL_VALUE).then(|| unescape(value))));
        }
        self
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// `None` if it is null, or if there is no such directory.
    pub(crate) fn value(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(own, _)| own == name)?.1.as_deref()
    }

    /// A file's schema with a text column for each partition that it does not store itself.
    pub(crate) fn add_to_schema(&self, schema: &Schema) -> SchemaRef {
        let added = self.names().filter(|name| schema.column_with_name(name).is_none());
        let added = added.map(|name| Arc::new(Field::new(name, DataType::Utf8View, true)));
        let fields: Vec<_> = schema.fields().iter().cloned().chain(added).collect();
        let mut metadata = schema.metadata().clone();
        if fields.len() > schema.fields().len() {
            foreign::forget_columns(&mut metadata);
        }
        Arc::new(Schema::new_with_metadata(fields, metadata))
    }

    pub(crate) fn add_to_batch(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let schema = self.add_to_schema(batch.schema_ref());
        let constant = |name: &str| -> ArrayRef {
            Arc::new(std::iter::repeat_n(self.value(name), batch.num_rows()).collect::<StringViewArray>())
        };
        let added = schema.fields()[batch.num_columns()..].iter().map(|field| constant(field.name()));
        arrays::batch(&schema, batch.columns().iter().cloned().chain(added).collect(), batch.num_rows())
    }
}

/// Undoes the `%2F` escapes of a partition's directory name.
fn unescape(text: &str) -> String {
    let mut bytes = Vec::new();
    let mut rest = text.as_bytes();
    while let Some((&first, after)) = rest.split_first() {
        let digit = |at: usize| char::from(*after.get(at)?).to_digit(16);
        match (first, digit(0), digit(1)) {
            (b'%', Some(high), Some(low)) => {
                bytes.push((high * 16 + low) as u8);
                rest = &after[2..];
            }
            _ => {
                bytes.push(first);
                rest = after;
            }
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}
