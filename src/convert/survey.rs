//! A first look at several inputs, which gives the table's schema and shows what to read of each.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{Fields, Schema, SchemaRef};

use super::Input;
use super::open::open_one;
use crate::error::invalid;
use crate::io::{ByteCount, is_url};
use crate::options::projection::{Pick, Projection};
use crate::options::settings::{is_among, unknown_setting};
use crate::prune::locate;
use crate::table::{Listed, Merged};
use crate::{Format, Predicate, ReadOptions, Reader, Result};

/// Opening an object is mostly waiting, so this many are opened at once.
const PARALLEL_OPENS: usize = 16;

pub(super) struct Survey {
    pub(super) merged: Merged,
    pub(super) source_types: HashMap<String, String>,
    pub(super) formats: Vec<Format>,
    /// Those that may have wanted rows.
    pub(super) inputs: Vec<Waiting>,
    /// For each input.
    pub(super) options: ReadOptions,
}

pub(super) struct Waiting {
    pub(super) listed: Listed<Input>,
    pub(super) names: Vec<String>,
    /// What is left of the table's filter, given the partitions and the columns that this input lacks.
    pub(super) filter: Option<Predicate>,
    /// A file is opened again when its turn comes, which a pipe cannot be.
    pub(super) pipe: Option<Reader<'static>>,
}

impl Survey {
    /// Returns the wanted columns too.
    pub(super) fn take(
        files: &[Listed<Input>],
        options: &ReadOptions,
        count: &ByteCount,
    ) -> Result<(Self, Vec<Pick>)> {
        if let Some((name, _)) = options.partition_types.iter().find(|(name, _)| {
            options.table_schema.is_none()
                && !files.iter().any(|listed| listed.partitions.names().any(|own| own == name))
        }) {
            return Err(
                invalid!("a type was given for this partition, but no directory has it").in_column(name)
            );
        }
        // Only the columns that are asked for are opened, so that one which a format refuses stops nothing.
        let projection = match options.projection.and(options.filter.iter().flat_map(Predicate::columns)) {
            Projection::Names(names) => Projection::Present(names),
            _ => Projection::All,
        };
        let each =
            ReadOptions { projection, filter: None, limit: None, shares_settings: true, ..options.clone() };
        let survey = |files: &[Listed<Input>], each: ReadOptions| {
            Self::new(files, each, options.filter.as_ref(), count)
        };
        let has_pipe = files.iter().any(|listed| !listed.file.can_reread());

        if let Some(likely) = likely_files(files, options).filter(|_| !has_pipe) {
            let found = survey(&likely, each.clone())?;
            // A stored column counts for more than a directory of its name.
            let mut partitions = files.iter().flat_map(|listed| listed.partitions.names());
            if !partitions.any(|name| found.source_types.contains_key(name))
                && let Ok(picks) = found.picks(options)
            {
                return Ok((found, picks));
            }
        }
        let mut found = survey(files, each.clone())?;
        if !has_pipe && found.picks(options).is_err() {
            // INT96 may go with instants after all, once it is marked as such.
            found = survey(files, ReadOptions { marks_instants: true, ..each })?;
        }
        let picks = found.picks(options).map_err(|error| {
            // An error for a name that no input has should list all that they do have.
            let whole = (!has_pipe)
                .then(|| survey(files, ReadOptions { projection: Projection::All, ..found.options.clone() }));
            whole.and_then(|whole| whole.ok()?.picks(options).err()).unwrap_or(error)
        })?;
        Ok((found, picks))
    }

    fn new(
        files: &[Listed<Input>],
        options: ReadOptions,
        filter: Option<&Predicate>,
        count: &ByteCount,
    ) -> Result<Self> {
        let mut survey = Self {
            merged: Merged::new(),
            source_types: HashMap::new(),
            formats: Vec::new(),
            inputs: Vec::new(),
            options,
        };
        let at_once = if files.iter().any(|listed| is_url(&listed.file.path)) { PARALLEL_OPENS } else { 1 };
        for group in files.chunks(at_once) {
            let open = |Listed { file, .. }: &Listed<Input>| {
                open_one(
                    file,
                    &survey.options,
                    if file.can_reread() { ByteCount::default() } else { count.clone() },
                )
            };
            for (listed, reader) in group.iter().zip(side_by_side(group, &open)) {
                survey.add(listed, reader?, filter).map_err(|error| error.in_file(listed.file.name()))?;
            }
        }
        if let Some(schema) = &survey.options.table_schema {
            survey.merged = Merged::of(schema.clone());
        }
        Ok(survey)
    }

    fn add(
        &mut self,
        listed: &Listed<Input>,
        reader: Reader<'static>,
        filter: Option<&Predicate>,
    ) -> Result<()> {
        let can_reread = listed.file.can_reread();
        let own = reader.schema();
        let columns = listed.partitions.add_to_schema(&own, &self.options);
        let is_narrowed = matches!(self.options.projection, Projection::Present(_));
        if columns.fields().is_empty()
            && is_narrowed
            && !(can_reread && has_no_columns(&listed.file, &self.options))
        {
            self.merged.add_gap();
        }
        self.merged.add(&columns, listed.file.name())?;
        for (field, source_type) in own.fields().iter().zip(reader.source_types()) {
            self.source_types.entry(field.name().clone()).or_insert(source_type);
        }
        if !self.formats.contains(&reader.format()) {
            self.formats.push(reader.format());
        }
        let decide = |path: &str, test: &Predicate| match locate(own.fields(), path) {
            Ok(_) => Ok(None),
            Err(_) => {
                test.holds_for(listed.partitions.value(path), self.options.partition_type(path)).map(Some)
            }
        };
        let filter = filter.map(|filter| filter.given(&decide)).transpose()?;
        if filter.as_ref().and_then(Predicate::constant) != Some(false) {
            self.inputs.push(Waiting {
                listed: listed.clone(),
                names: own.fields().iter().map(|field| field.name().clone()).collect(),
                filter: filter.filter(|filter| filter.constant().is_none()),
                pipe: (!can_reread).then_some(reader),
            });
        }
        Ok(())
    }

    /// The table's schema with only the wanted columns and fields.
    pub(super) fn schema_of(&self, picks: &[Pick]) -> SchemaRef {
        let all = self.merged.schema();
        let fields: Fields = picks.iter().map(|pick| pick.trim_field(&all.fields()[pick.index])).collect();
        Arc::new(Schema::new_with_metadata(fields, all.metadata().clone()))
    }

    /// The wanted columns, if all of them and the filter's are there and have one type.
    fn picks(&self, options: &ReadOptions) -> Result<Vec<Pick>> {
        let fields = self.merged.schema().fields();
        // These were checked against all of the table, of which the inputs may be a part.
        if options.table_schema.is_none() {
            check_settings(options, &self.formats)?;
            for path in options.filter.iter().flat_map(Predicate::columns) {
                locate(fields, path)?;
            }
        }
        let picks = options.projection.resolve(fields)?;
        self.merged.check(&picks.iter().map(|pick| fields[pick.index].clone()).collect())?;
        Ok(picks)
    }
}

/// The files that their directories do not rule out, or else one to give the schema. `None` if that is all of them.
fn likely_files(files: &[Listed<Input>], options: &ReadOptions) -> Option<Vec<Listed<Input>>> {
    let filter = options.filter.as_ref()?;
    let may_match = |Listed { partitions, .. }: &&Listed<Input>| {
        let decide = |path: &str, test: &Predicate| {
            let holds = || test.holds_for(partitions.value(path), options.partition_type(path)).ok();
            Ok(partitions.names().any(|name| name == path).then(holds).flatten())
        };
        filter.given(&decide).is_ok_and(|rest| rest.constant() != Some(false))
    };
    let mut likely: Vec<_> = files.iter().filter(may_match).cloned().collect();
    likely.extend(files.first().filter(|_| likely.is_empty()).cloned());
    (likely.len() < files.len()).then_some(likely)
}

fn side_by_side<T: Sync, R: Send>(items: &[T], work: &(impl Fn(&T) -> R + Sync)) -> Vec<R> {
    if let [only] = items {
        return vec![work(only)];
    }
    std::thread::scope(|scope| {
        let threads: Vec<_> = items.iter().map(|item| scope.spawn(move || work(item))).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

fn has_no_columns(file: &Input, options: &ReadOptions) -> bool {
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
