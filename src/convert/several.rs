//! Reads several inputs, one after another, as one table.

use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringViewArray};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use super::listing::{Listed, list};
use super::merge::{conform, merge};
use super::open::{ByteCount, open_one};
use crate::codec::ReadBatches;
use crate::options::projection::{Pick, Projection};
use crate::{ReadOptions, Reader, Result, arrays};

/// Opens files and directories as one table, with their rows in the order given.
///
/// A directory stands for the files beneath it in name order, except schema files and names that start
/// with `.` or `_`. Its `name=value` subdirectories become text columns. Columns match by name: one that an
/// input lacks is null there, and types that differ are widened where that loses nothing.
pub fn open_all(
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &ReadOptions,
) -> Result<Reader<'static>> {
    open_listed(list(inputs)?, options, ByteCount::default())
}

pub(super) fn open_listed(
    files: Vec<Listed>,
    options: &ReadOptions,
    count: ByteCount,
) -> Result<Reader<'static>> {
    if let [only] = files.as_slice()
        && only.partitions.is_empty()
    {
        return open_one(&only.path, options, count);
    }
    let whole = ReadOptions { projection: Projection::All, limit: None, ..options.clone() };
    let mut schema = Arc::new(Schema::empty());
    let mut source_types = std::collections::HashMap::new();
    let mut inputs = Vec::new();
    let mut format = None;
    for file in files {
        // A file is opened again when its turn comes, which a pipe cannot be.
        let is_file = file.path.is_file() && !super::is_standard(&file.path);
        let reader =
            open_one(&file.path, &whole, if is_file { ByteCount::default() } else { count.clone() })?;
        let own = reader.schema();
        schema = merge(&schema, &with_partitions(&own, &file)).map_err(|error| error.in_file(&file.path))?;
        for (field, source_type) in own.fields().iter().zip(reader.source_types()) {
            source_types.entry(field.name().clone()).or_insert(source_type);
        }
        format.get_or_insert(reader.format());
        let names = own.fields().iter().map(|field| field.name().clone()).collect();
        inputs.push(Waiting { file, names, pipe: (!is_file).then_some(reader) });
    }
    let picks = options.projection.resolve(schema.fields())?;
    let with_fields = |fields: Vec<_>| Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
    let wanted = with_fields(picks.iter().map(|pick| schema.fields()[pick.index].clone()).collect());
    let output =
        with_fields(picks.iter().map(|pick| pick.trim_field(&schema.fields()[pick.index])).collect());
    let source_type = |name| source_types.get(name).cloned().unwrap_or_else(|| "partition".to_owned());
    let source_types = output.fields().iter().map(|field| source_type(field.name())).collect();
    let inputs = inputs.into_iter();
    let several = Several {
        inputs,
        current: None,
        options: whole,
        count,
        wanted,
        picks,
        output: output.clone(),
        source_types,
    };
    Ok(Reader::from_batches(format.unwrap_or(crate::Format::ArrowStream), output, options, Box::new(several)))
}

/// The partitions that are not columns of the file already.
fn partitions<'a>(
    schema: &'a Schema,
    file: &'a Listed,
) -> impl Iterator<Item = &'a (String, Option<String>)> {
    file.partitions.iter().filter(|(name, _)| schema.column_with_name(name).is_none())
}

fn with_partitions(schema: &Schema, file: &Listed) -> SchemaRef {
    let added =
        partitions(schema, file).map(|(name, _)| Arc::new(Field::new(name, DataType::Utf8View, true)));
    let fields: Vec<_> = schema.fields().iter().cloned().chain(added).collect();
    Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()))
}

struct Waiting {
    file: Listed,
    names: Vec<String>,
    pipe: Option<Reader<'static>>,
}

struct Several {
    inputs: std::vec::IntoIter<Waiting>,
    current: Option<(Listed, Reader<'static>)>,
    options: ReadOptions,
    count: ByteCount,
    /// The wanted columns whole, and `output` with only their wanted fields.
    wanted: SchemaRef,
    picks: Vec<Pick>,
    output: SchemaRef,
    source_types: Vec<String>,
}

impl Several {
    fn start(&self, Waiting { file, names, pipe }: Waiting) -> Result<(Listed, Reader<'static>)> {
        if let Some(reader) = pipe {
            return Ok((file, reader));
        }
        let wanted: std::collections::HashSet<_> =
            self.wanted.fields().iter().map(|field| field.name()).collect();
        let positions = (0..names.len()).filter(|&position| wanted.contains(&names[position]));
        let reader =
            open_one(&file.path, &self.options.clone().with_projection(positions), self.count.clone())?;
        Ok((file, reader))
    }

    fn shape(&self, batch: &RecordBatch, file: &Listed) -> Result<RecordBatch> {
        let own = batch.schema();
        let rows = batch.num_rows();
        let constant = |(_, value): &(_, Option<String>)| -> ArrayRef {
            Arc::new(std::iter::repeat_n(value.as_deref(), rows).collect::<StringViewArray>())
        };
        let columns = batch.columns().iter().cloned().chain(partitions(&own, file).map(constant)).collect();
        let whole = conform(&arrays::batch(&with_partitions(&own, file), columns, rows)?, &self.wanted)?;
        let columns = self.picks.iter().zip(whole.columns()).map(|(pick, column)| pick.trim_array(column));
        arrays::batch(&self.output, columns.collect::<Result<_>>()?, rows)
    }
}

impl ReadBatches for Several {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some((file, mut reader)) = self.current.take()
                && let Some(batch) = reader.next_batch()?
            {
                let shaped = self.shape(&batch, &file).map_err(|error| error.in_file(&file.path))?;
                self.current = Some((file, reader));
                return Ok(Some(shaped));
            }
            let Some(next) = self.inputs.next() else { return Ok(None) };
            self.current = Some(self.start(next)?);
        }
    }

    fn source_types(&self) -> Vec<String> {
        self.source_types.clone()
    }
}
