//! A file seen through the schema of its table.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};

use crate::arrays::conform::Matching;
use crate::arrays::paths::all_fields;
use crate::arrays::time::is_instant;
use crate::arrays::wider::{common_leaf_type, is_text_or_bytes};
use crate::arrays::{child_fields, field_id, list_item, value_type};
use crate::error::invalid;
use crate::options::projection::{Pick, Projection};
use crate::prune::{Location, locate};
use crate::{ReadOptions, Result, Strings};

pub(super) struct Table {
    pub(super) schema: SchemaRef,
    /// All of the file's columns.
    file: Fields,
    pub(super) matching: Matching,
}

impl Table {
    pub(super) fn new(schema: SchemaRef, file: Fields) -> Self {
        let has_ids = all_fields(&file).iter().any(|(_, field)| field_id(field).is_some());
        Self { schema, file, matching: if has_ids { Matching::ById } else { Matching::ByName } }
    }

    /// The schema of some of the table's columns, and the options that read what the file has of them.
    pub(super) fn plan(&self, picks: &[Pick], options: &ReadOptions) -> Result<(SchemaRef, ReadOptions)> {
        let mut wanted: Vec<_> =
            picks.iter().map(|pick| pick.trim_field(&self.schema.fields()[pick.index])).collect();
        let mut planner = Planner { matching: self.matching, options: options.clone() };
        let own_picks = planner.fields(&self.file, &wanted.clone().into(), None)?;
        if options.dictionaries {
            wanted.iter_mut().for_each(keep_dictionary);
        }
        let schema = Arc::new(Schema::new_with_metadata(wanted, self.schema.metadata().clone()));
        Ok((schema, ReadOptions { projection: Projection::Picks(own_picks), ..planner.options }))
    }

    pub(super) fn locate(&self, path: &str) -> Result<Location> {
        let mut own = &self.file;
        let mut wanted = self.schema.fields();
        let mut names = Vec::new();
        let mut positions = Vec::new();
        let steps = locate(wanted, path)?;
        for (depth, &step) in (1..).zip(&steps) {
            let Some(position) = self.matching.find(own, wanted)?[step] else { return Ok(Location::Missing) };
            names.push(own[position].name().as_str());
            positions.push(position);
            match (own[position].data_type(), wanted[step].data_type()) {
                _ if depth == steps.len() => {}
                (DataType::Struct(inner), DataType::Struct(wanted_inner)) => {
                    (own, wanted) = (inner, wanted_inner)
                }
                _ => return Ok(Location::Unknown),
            }
        }
        // Dots in names can make a path mean another field.
        let own_path = names.join(".");
        let is_plain = locate(&self.file, &own_path).is_ok_and(|found| found == positions);
        Ok(if is_plain { Location::At(own_path) } else { Location::Unknown })
    }
}

fn keep_dictionary(field: &mut FieldRef) {
    if matches!(field.data_type(), DataType::Utf8View | DataType::Utf8 | DataType::BinaryView) {
        let keyed = DataType::Dictionary(Box::new(DataType::Int32), Box::new(field.data_type().clone()));
        Arc::make_mut(field).set_data_type(keyed);
    }
}

/// Walks a file's fields beside the wanted ones, and notes what the decoder itself can make of them.
struct Planner {
    matching: Matching,
    options: ReadOptions,
}

impl Planner {
    fn fields(&mut self, own: &Fields, wanted: &Fields, parent: Option<&str>) -> Result<Vec<Pick>> {
        let mut picks = Vec::new();
        let mut taken = HashSet::new();
        for (field, position) in wanted.iter().zip(self.matching.find(own, wanted)?) {
            let pick = match position {
                Some(index) if taken.insert(index) => {
                    let name = own[index].name();
                    let path = parent.map_or_else(|| name.clone(), |parent| format!("{parent}.{name}"));
                    self.field(&own[index], field, &path).map(|fields| Some(Pick { index, fields }))
                }
                Some(_) => Err(invalid!("another of the table's fields stands for the same one in the file")),
                None if field.is_nullable() => Ok(None),
                None => Err(invalid!("the file lacks it, and the table allows no nulls")),
            };
            picks.extend(pick.map_err(|error| error.in_column(field.name()))?);
        }
        Ok(picks)
    }

    /// Returns the wanted fields of the struct that `own` is or holds, unless all of it is read.
    fn field(&mut self, own: &Field, wanted: &Field, path: &str) -> Result<Option<Vec<Pick>>> {
        use DataType::*;
        let own_type = value_type(own.data_type());
        let wanted_type = value_type(wanted.data_type());
        match (own_type, wanted_type) {
            (Null, _) => {}
            (Struct(own), Struct(wanted)) => {
                // A struct without any of the wanted fields still says which rows are null.
                return Ok(Some(self.fields(own, wanted, Some(path))?).filter(|picks| !picks.is_empty()));
            }
            (Map(own, _), Map(wanted, _)) => {
                let parts = child_fields(own.data_type()).into_iter().zip(child_fields(wanted.data_type()));
                for ((own, wanted), name) in parts.zip(["key", "value"]) {
                    self.field(own, wanted, &format!("{path}.{name}"))
                        .map_err(|error| error.in_column(name))?;
                }
            }
            (Map(..), _) => return Err(misfit(own_type, wanted_type)),
            (_, List(item) | LargeList(item) | FixedSizeList(item, _))
                if let Some(own) = list_item(own_type) =>
            {
                return self.field(own, item, path);
            }
            (Timestamp(unit, zone), Timestamp(wanted_unit, wanted_zone)) => {
                if wanted_zone.is_some() != zone.is_some() && !(zone.is_none() && is_instant(own)) {
                    return Err(misfit(own_type, wanted_type));
                }
                if wanted_unit < unit {
                    self.options.timestamp_units.named.push((path.to_owned(), *wanted_unit));
                }
            }
            (Int8 | Int16 | Int32, Int64) | (Float32, Float64) => {
                self.options.widened.named.push((path.to_owned(), ()))
            }
            (Utf8View, Utf8) => self.options.strings.named.push((path.to_owned(), Strings::Utf8)),
            _ if own_type == wanted_type || is_text_or_bytes(own_type) && is_text_or_bytes(wanted_type) => {}
            _ if common_leaf_type(wanted_type, own_type).as_ref() == Some(wanted_type) => {}
            _ => return Err(misfit(own_type, wanted_type)),
        }
        Ok(None)
    }
}

fn misfit(own: &DataType, wanted: &DataType) -> crate::Error {
    invalid!("the file has {own}, which the table's {wanted} does not hold")
}
