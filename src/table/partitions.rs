//! Hive's `name=value` directories as columns.

use std::sync::Arc;

use arrow_array::{RecordBatch, UInt8Array};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use arrow_select::take::take;

use crate::prune::parse_scalar;
use crate::{ReadOptions, Result, arrays, foreign};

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

    /// A file's schema with a column for each partition that it does not store itself.
    pub(crate) fn add_to_schema(&self, schema: &Schema, options: &ReadOptions) -> SchemaRef {
        let added = self.names().filter(|name| schema.column_with_name(name).is_none());
        let type_of = |name| options.partition_type(name).cloned().unwrap_or(DataType::Utf8View);
        let added = added.map(|name| Arc::new(Field::new(name, type_of(name), true)));
        let fields: Vec<_> = schema.fields().iter().cloned().chain(added).collect();
        let mut metadata = schema.metadata().clone();
        if fields.len() > schema.fields().len() {
            foreign::forget_columns(&mut metadata);
        }
        Arc::new(Schema::new_with_metadata(fields, metadata))
    }

    pub(crate) fn add_to_batch(&self, batch: &RecordBatch, options: &ReadOptions) -> Result<RecordBatch> {
        let schema = self.add_to_schema(batch.schema_ref(), options);
        let rows = batch.num_rows();
        let mut columns = batch.columns().to_vec();
        for field in &schema.fields()[batch.num_columns()..] {
            let repeated = |text| {
                Ok(take(&parse_scalar(text, field.data_type())?, &UInt8Array::from_value(0, rows), None)?)
            };
            let column = self
                .value(field.name())
                .map_or_else(|| arrays::null_array(field.data_type(), rows), repeated);
            columns.push(column.map_err(|error| error.in_column(field.name()))?);
        }
        arrays::batch(&schema, columns, rows)
    }

    /// The path of directories that [`Self::of`] takes back to these.
    pub(crate) fn directories(&self) -> String {
        self.0
            .iter()
            .map(|(name, value)| directory_name(name, value.as_deref()))
            .collect::<Vec<_>>()
            .join("/")
    }
}

/// `name=value` with Hive's escapes. It is always one name, and never a hidden one.
pub(crate) fn directory_name(name: &str, value: Option<&str>) -> String {
    // DuckDB takes the word for a null too.
    let looks_null = |text: &str| text == NULL_VALUE || text.eq_ignore_ascii_case("null");
    let value = value.map_or_else(|| NULL_VALUE.to_owned(), |text| escape(text, looks_null(text)));
    format!("{}={value}", escape(name, name.starts_with('.')))
}

fn escape(text: &str, escapes_first: bool) -> String {
    let mut escaped = String::new();
    for (position, character) in text.char_indices() {
        let is_special = character.is_ascii_control() || "\"#%'*/:=?\\{[]^<>|".contains(character);
        match is_special || position == 0 && escapes_first {
            true => escaped += &format!("%{:02X}", u32::from(character)),
            false => escaped.push(character),
        }
    }
    escaped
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
