//! Reads several inputs, one after another, as one table.

use std::collections::HashSet;
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::narrow::narrow;
use super::open::open_one;
use super::survey::{Survey, Waiting};
use super::{Input, input};
use crate::arrays::conform::conform;
use crate::codec::ReadBatches;
use crate::io::ByteCount;
use crate::options::projection::{Pick, Projection};
use crate::table::{Listed, check_not_transactional};
use crate::{ReadOptions, Reader, Result, arrays};

/// Opens files, URLs, directories and patterns as one table, with their rows in the order given.
///
/// A directory stands for the files beneath it in name order, except schema files and names that start
/// with `.` or `_`. Its `name=value` subdirectories become columns. In a pattern, `*`, `?` and `[a-z]` match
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
    open_inputs(&inputs.into_iter().map(Input::at).collect::<Vec<_>>(), options)
}

/// [`open_all`] for inputs of any kind.
pub fn open_inputs(inputs: &[Input], options: &ReadOptions) -> Result<Reader<'static>> {
    open_listed(&input::list(inputs)?, options, ByteCount::default())
}

pub(super) fn open_listed(
    files: &[Listed<Input>],
    options: &ReadOptions,
    count: ByteCount,
) -> Result<Reader<'static>> {
    check_not_transactional(files.iter().map(|listed| listed.file.name()), options)?;
    if let [only] = files
        && only.partitions.names().next().is_none()
        && options.partition_types.is_empty()
        && options.table_schema.is_none()
    {
        return open_one(&only.file, options, count);
    }
    let (survey, picks) = Survey::take(files, options, &count)?;
    let whole: Vec<_> = picks.iter().map(|pick| Pick { index: pick.index, fields: None }).collect();
    let wanted = survey.schema_of(&whole);
    let output = survey.schema_of(&picks);
    let Survey { source_types, formats, inputs, options: each, .. } = survey;
    let source_type = |name| source_types.get(name).cloned().unwrap_or_else(|| "partition".to_owned());
    let several = Several {
        inputs: inputs.into_iter(),
        current: None,
        options: each,
        count,
        wanted,
        picks,
        output: output.clone(),
        source_types: output.fields().iter().map(|field| source_type(field.name())).collect(),
    };
    Ok(Reader::from_batches(formats[0], output, options, Box::new(several)))
}

struct Several {
    inputs: std::vec::IntoIter<Waiting>,
    current: Option<(Listed<Input>, Reader<'static>)>,
    options: ReadOptions,
    count: ByteCount,
    /// The wanted columns whole, and `output` with only their wanted fields.
    wanted: SchemaRef,
    picks: Vec<Pick>,
    output: SchemaRef,
    source_types: Vec<String>,
}

impl Several {
    fn start(
        &self,
        Waiting { listed, names, filter, pipe }: Waiting,
    ) -> Result<(Listed<Input>, Reader<'static>)> {
        let mut options = ReadOptions { filter, ..self.options.clone() };
        if let Some(reader) = pipe {
            return Ok((listed, narrow(reader, &ReadOptions { projection: Projection::All, ..options })?));
        }
        if let Projection::All = options.projection {
            let wanted: HashSet<_> = self.wanted.fields().iter().map(|field| field.name()).collect();
            options = options
                .with_projection((0..names.len()).filter(|&position| wanted.contains(&names[position])));
        }
        let reader = open_one(&listed.file, &options, self.count.clone())?;
        Ok((listed, reader))
    }

    fn shape(&self, batch: &RecordBatch, listed: &Listed<Input>) -> Result<RecordBatch> {
        let whole = conform(&listed.partitions.add_to_batch(batch, &self.options)?, &self.wanted)?;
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
                let shaped =
                    self.shape(&batch, &listed).map_err(|error| error.in_file(listed.file.name()))?;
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
