//! Reads several inputs, one after another, as one table.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};

use super::open::{ByteCount, open_one};
use crate::arrays::conform::conform;
use crate::codec::ReadBatches;
use crate::io::is_regular_file;
use crate::options::projection::{Pick, Projection};
use crate::options::settings::{is_among, unknown_setting};
use crate::table::{Listed, Merged, check_not_transactional, list_local};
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
    check_not_transactional(files.iter().map(|listed| listed.file.as_path()), options)?;
    if let [only] = files.as_slice()
        && only.partitions.names().next().is_none()
    {
        return open_one(&only.file, options, count);
    }
    // Only the columns that are asked for are opened, so that one which a format refuses stops nothing.
    let projection = match &options.projection {
        Projection::Names(names) => Projection::Present(names.clone()),
        _ => Projection::All,
    };
    let mut each = ReadOptions { projection, limit: None, shares_settings: true, ..options.clone() };
    let survey = |each: &ReadOptions| Survey::new(&files, each, &count);
    let mut found = survey(&each)?;
    check_settings(options, &found.formats)?;
    if let Err(error) = found.picks(options) {
        if found.inputs.iter().any(|input| input.pipe.is_some()) {
            return Err(error);
        }
        // INT96 may go with instants after all, once it is marked as such.
        each.marks_instants = true;
        found = survey(&each)?;
    }
    let picks = found.picks(options).map_err(|error| {
        // An error for a name that no input has should list all that they do have.
        let whole = survey(&ReadOptions { projection: Projection::All, ..each.clone() });
        whole.ok().and_then(|whole| whole.picks(options).err()).unwrap_or(error)
    })?;

    let Survey { merged, source_types, formats, inputs } = found;
    let schema = merged.schema();
    let with_fields = |fields: Vec<_>| Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
    let wanted = with_fields(picks.iter().map(|pick| schema.fields()[pick.index].clone()).collect());
    let output =
        with_fields(picks.iter().map(|pick| pick.trim_field(&schema.fields()[pick.index])).collect());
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

/// What a first look at every input shows.
struct Survey {
    merged: Merged,
    source_types: HashMap<String, String>,
    formats: Vec<Format>,
    inputs: Vec<Waiting>,
}

impl Survey {
    fn new(files: &[Listed<PathBuf>], options: &ReadOptions, count: &ByteCount) -> Result<Self> {
        let mut survey = Self {
            merged: Merged::new(),
            source_types: HashMap::new(),
            formats: Vec::new(),
            inputs: Vec::new(),
        };
        files.iter().try_for_each(|listed| survey.add(listed.clone(), options, count))?;
        Ok(survey)
    }

    fn add(&mut self, listed: Listed<PathBuf>, options: &ReadOptions, count: &ByteCount) -> Result<()> {
        // A file is opened again when its turn comes, which a pipe cannot be.
        let is_file = is_regular_file(&listed.file);
        let reader =
            open_one(&listed.file, options, if is_file { ByteCount::default() } else { count.clone() })?;
        let own = reader.schema();
        let columns = listed.partitions.add_to_schema(&own);
        let is_narrowed = matches!(options.projection, Projection::Present(_));
        if columns.fields().is_empty() && is_narrowed && !(is_file && has_no_columns(&listed.file, options)) {
            self.merged.add_gap();
        }
        self.merged.add(&columns, &listed.file)?;
        for (field, source_type) in own.fields().iter().zip(reader.source_types()) {
            self.source_types.entry(field.name().clone()).or_insert(source_type);
        }
        if !self.formats.contains(&reader.format()) {
            self.formats.push(reader.format());
        }
        let names = own.fields().iter().map(|field| field.name().clone()).collect();
        self.inputs.push(Waiting { listed, names, pipe: (!is_file).then_some(reader) });
        Ok(())
    }

    /// The wanted columns, if all of them are there and have one type.
    fn picks(&self, options: &ReadOptions) -> Result<Vec<Pick>> {
        let fields = self.merged.schema().fields();
        let picks = options.projection.resolve(fields)?;
        self.merged.check(&picks.iter().map(|pick| fields[pick.index].clone()).collect())?;
        Ok(picks)
    }
}

fn has_no_columns(file: &Path, options: &ReadOptions) -> bool {
    let whole = ReadOptions { projection: Projection::All, ..options.clone() };
    open_one(file, &whole, ByteCount::default()).is_ok_and(|reader| reader.schema().fields().is_empty())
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
        let mut options = self.options.clone();
        if let Projection::All = options.projection {
            let wanted: HashSet<_> = self.wanted.fields().iter().map(|field| field.name()).collect();
            options = options
                .with_projection((0..names.len()).filter(|&position| wanted.contains(&names[position])));
        }
        let reader = open_one(&listed.file, &options, self.count.clone())?;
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
