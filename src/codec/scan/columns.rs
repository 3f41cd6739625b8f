//! Decoders of some of a file's columns, as the caller sees them.

use std::sync::Arc;

use arrow_schema::SchemaRef;

use super::Scan;
use super::table::Table;
use crate::arrays::conform::Matching;
use crate::codec::{DecodePart, Footer};
use crate::options::projection::{Pick, Projection, resolve_ids};
use crate::prune::Location;
use crate::{Predicate, ReadOptions, Result, Step};

/// A file's columns, or those of its table if the caller gave one.
pub(super) struct Catalog {
    footer: Arc<dyn Footer>,
    options: ReadOptions,
    is_local: bool,
    table: Option<Table>,
    row_numbers: Option<String>,
    /// The columns that the caller asked for.
    pub(super) wanted: Vec<Pick>,
}

impl Catalog {
    pub(super) fn new(footer: Arc<dyn Footer>, options: &ReadOptions, scan: &Scan) -> Result<Self> {
        let marks_instants = options.marks_instants || scan.table_schema.is_some();
        let options = ReadOptions { marks_instants, ..options.clone() };
        let all_columns = || {
            let whole = ReadOptions { projection: Projection::All, ..options.clone() };
            footer.clone().decoder(&whole, scan.local).map(|decoder| decoder.schema().fields().clone())
        };
        let table = scan
            .table_schema
            .clone()
            .map(|schema| all_columns().map(|file| Table::new(schema, file)))
            .transpose()?;
        let wanted = match (&scan.field_ids, &table) {
            (Some(ids), Some(table)) => resolve_ids(table.schema.fields(), ids),
            (Some(ids), None) => resolve_ids(&all_columns()?, ids),
            (None, Some(table)) => options.projection.resolve(table.schema.fields()),
            (None, None) => footer.picks(&options.projection),
        }?;
        Ok(Self {
            footer,
            options,
            is_local: scan.local,
            table,
            row_numbers: scan.row_numbers.clone(),
            wanted,
        })
    }

    pub(super) fn row_numbers(&self) -> Option<&str> {
        self.row_numbers.as_deref()
    }

    pub(super) fn picks(&self, paths: Vec<String>) -> Result<Vec<Pick>> {
        match &self.table {
            Some(table) => Projection::Names(paths).resolve(table.schema.fields()),
            None => self.footer.picks(&Projection::Names(paths)),
        }
    }

    /// With `dictionaries`, text keeps its stored ones whatever the options say.
    pub(super) fn open(&self, picks: &[Pick], dictionaries: bool) -> Result<Columns> {
        let footer = self.footer.clone();
        let Some(table) = &self.table else {
            let projection = Projection::Picks(picks.to_vec());
            let dictionaries = dictionaries || self.options.dictionaries;
            let decoder = footer
                .decoder(&ReadOptions { projection, dictionaries, ..self.options.clone() }, self.is_local)?;
            return Ok(Columns { schema: decoder.schema(), decoder, matching: None });
        };
        let (schema, options) = table.plan(picks, &ReadOptions { dictionaries, ..self.options.clone() })?;
        Ok(Columns {
            schema,
            decoder: footer.decoder(&options, self.is_local)?,
            matching: Some(table.matching),
        })
    }

    /// `predicate` over the file's own columns.
    pub(super) fn stored_form(&self, predicate: &Predicate) -> Result<Predicate> {
        predicate.relocated(&|path| match &self.table {
            _ if Some(path) == self.row_numbers() => Ok(Location::Unknown),
            Some(table) => table.locate(path),
            None => Ok(Location::At(path.to_owned())),
        })
    }
}

pub(super) struct Columns {
    pub(super) schema: SchemaRef,
    pub(super) decoder: Box<dyn DecodePart>,
    /// How the decoder's batches are fitted to `schema`, if that is a table's.
    matching: Option<Matching>,
}

impl Columns {
    pub(super) fn next(&mut self) -> Result<Step> {
        match (self.decoder.next()?, self.matching) {
            (Step::Batch(batch), Some(matching)) => matching.conform(&batch, &self.schema).map(Step::Batch),
            (step, _) => Ok(step),
        }
    }

    /// That of a column that the file lacks is empty.
    pub(super) fn source_types(&self) -> Result<Vec<String>> {
        let stored = self.decoder.source_types();
        let Some(matching) = self.matching else { return Ok(stored) };
        let positions = matching.find(self.decoder.schema().fields(), self.schema.fields())?;
        Ok(positions
            .iter()
            .map(|position| position.map(|at| stored[at].clone()).unwrap_or_default())
            .collect())
    }
}
