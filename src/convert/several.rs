//! Reads several inputs, one after another, as one table.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};

use super::open::{ByteCount, open_one};
use crate::codec::ReadBatches;
use crate::io::is_regular_file;
use crate::options::projection::{Pick, Projection};
use crate::options::settings::{is_among, unknown_setting};
use crate::table::{Listed, Merged, conform, list_local};
use crate::{Format, ReadOptions, Reader, Result, arrays};

/// Opens files, directories and patterns as one table, with their rows in the order given.
///
/// A directory stands for the files beneath it in name order, except schema files and names that start
/// with `.` or `_`. Its `name=value` subdirectories become text columns. In a pattern, `*`, `?` and `[a-z]` match
/// within a name, and `**` any directories. Columns and struct fields match by name: one that an input lacks is
/// null there, and types that differ are widened where that loses nothing.
///
/// ```
/// # #[cfg(feature = "clickhouse")] {
/// let reader = colbridge::open_all(["samples/*.native", "samples/flights.native"], &Default::default())?;
/// let rows = reader.map(|batch| Ok(batch?.num_rows())).sum::<Result<usize, arrow_schema::ArrowError>>()?;
/// assert_eq!(rows, 2000);
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn open_all(
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &ReadOptions,
) -> Result<Reader<'static>> {
    open_listed(list_local(inputs)?, options, ByteCount::default())
}

pub(super) fn open_listed(
    files: Vec<Listed<PathBuf>>,
    options: &ReadOptions,
    count: ByteCount,
) -> Result<Reader<'static>> {
    if let [only] = files.as_slice()
        && only.partitions.names().next().is_none()
    {
        return open_one(&only.file, options, count);
    }
    let whole =
        ReadOptions { projection: Projection::All, limit: None, shares_settings: true, ..options.clone() };
    let mut merged = Merged::new();
    let mut source_types = HashMap::new();
    let mut formats = Vec::new();
    let mut inputs = Vec::new();
    for listed in files {
        // A file is opened again when its turn comes, which a pipe cannot be.
        let is_file = is_regular_file(&listed.file);
        let reader =
            open_one(&listed.file, &whole, if is_file { ByteCount::default() } else { count.clone() })?;
        let own = reader.schema();
        merged.add(&listed.partitions.add_to_schema(&own), &listed.file)?;
        for (field, source_type) in own.fields().iter().zip(reader.source_types()) {
            source_types.entry(field.name().clone()).or_insert(source_type);
        }
        if !formats.contains(&reader.format()) {
            formats.push(reader.format());
        }
        let names = own.fields().iter().map(|field| field.name().clone()).collect();
        inputs.push(Waiting { listed, names, pipe: (!is_file).then_some(reader) });
    }
    check_settings(options, &formats)?;

    let schema = merged.schema();
    let picks = options.projection.resolve(schema.fields())?;
    let with_fields = |fields: Vec<_>| Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
    let wanted = with_fields(picks.iter().map(|pick| schema.fields()[pick.index].clone()).collect());
    merged.check(wanted.fields())?;
    let output =
        with_fields(picks.iter().map(|pick| pick.trim_field(&schema.fields()[pick.index])).collect());
    let source_type = |name| source_types.get(name).cloned().unwrap_or_else(|| "partition".to_owned());
    let several = Several {
        inputs: inputs.into_iter(),
        current: None,
        options: whole,
        count,
        wanted,
        picks,
        output: output.clone(),
        source_types: output.fields().iter().map(|field| source_type(field.name())).collect(),
    };
    Ok(Reader::from_batches(formats[0], output, options, Box::new(several)))
}

/// Each input takes the settings of its own format, so one that none of them has would go unnoticed.
fn check_settings(options: &ReadOptions, formats: &[Format]) -> Result<()> {
    let known: Vec<_> = formats.iter().flat_map(|format| format.read_settings()).collect();
    match options.settings.iter().find(|(key, _)| !is_among(key, &known)) {
        Some((key, _)) => Err(unknown_setting(key, &known).in_format(formats[0])),
        None => Ok(()),
    }
}

struct Waiting {
    listed: Listed<PathBuf>,
    names: Vec<String>,
    pipe: Option<Reader<'static>>,
}

struct Several {
    inputs: std::vec::IntoIter<Waiting>,
    current: Option<(Listed<PathBuf>, Reader<'static>)>,
    options: ReadOptions,
    count: ByteCount,
    /// The wanted columns whole, and `output` with only their wanted fields.
    wanted: SchemaRef,
    picks: Vec<Pick>,
    output: SchemaRef,
    source_types: Vec<String>,
}

impl Several {
    fn start(&self, Waiting { listed, names, pipe }: Waiting) -> Result<(Listed<PathBuf>, Reader<'static>)> {
        if let Some(reader) = pipe {
            return Ok((listed, reader));
        }
        let wanted: HashSet<_> = self.wanted.fields().iter().map(|field| field.name()).collect();
        let positions = (0..names.len()).filter(|&position| wanted.contains(&names[position]));
        let reader =
            open_one(&listed.file, &self.options.clone().with_projection(positions), self.count.clone())?;
        Ok((listed, reader))
    }

    fn shape(&self, batch: &RecordBatch, listed: &Listed<PathBuf>) -> Result<RecordBatch> {
        let whole = conform(&listed.partitions.add_to_batch(batch)?, &self.wanted)?;
        let columns = self.picks.iter().zip(whole.columns()).map(|(pick, column)| pick.trim_array(column));
        arrays::batch(&self.output, columns.collect::<Result<_>>()?, batch.num_rows())
    }
}

impl ReadBatches for Several {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some((listed, mut reader)) = self.current.take()
                && let Some(batch) = reader.next_batch()?
            {
                let shaped = self.shape(&batch, &listed).map_err(|error| error.in_file(&listed.file))?;
                self.current = Some((listed, reader));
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
