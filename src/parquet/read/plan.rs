//! Maps the wanted part of a file's schema to Arrow: a tree of columns over a list of leaves.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};

use super::fields::{field, group_type, is_tagged};
use super::file::File;
pub(super) use super::leaf_column::LeafColumn;
use super::leaf_column::{Hint, Site};
use super::nesting::{Element, Nesting};
use super::{ReadSettings, TIMES_AS_DURATIONS};
use crate::arrays::{self, stored_items, stored_schema, time};
use crate::error::unsupported;
use crate::java_time::zone::Zone;
use crate::options::PerColumn;
use crate::options::projection::{Node, Pick};
use crate::parquet::metadata::{LogicalType, PhysicalType};
use crate::parquet::types::EXACT_SCHEMA_KEY;
use crate::prune::locate;
use crate::{ReadOptions, Result};

/// About what a leaf holds for each level of nesting above it.
const BYTES_PER_LEVEL: usize = 64;

pub(super) struct Plan {
    pub(super) schema: SchemaRef,
    pub(super) columns: Vec<Column>,
    /// In the order in which a walk of `columns` meets them.
    pub(super) leaves: Vec<Arc<LeafColumn>>,
    /// Each column's position in the file.
    pub(super) positions: Vec<usize>,
}

/// Which of a leaf's levels belong to one of the nodes above it.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    /// The number of lists around the node.
    pub(super) repetition: u16,
    /// The definition level from which the innermost of those lists has an item, so that the node has a slot.
    pub(super) slot: u16,
    /// The definition level from which the node is not null.
    pub(super) valid: u16,
}

impl Place {
    /// The place of the items of a list that has this one.
    pub(super) fn of_items(self) -> Self {
        Self { repetition: self.repetition + 1, slot: self.valid + 1, valid: self.valid + 1 }
    }
}

/// A column or nested field. Its type says how its children are put together.
pub(super) struct Column {
    pub(super) field: FieldRef,
    pub(super) place: Place,
    /// Its first leaf in [`Plan::leaves`], whose levels describe it.
    pub(super) leaf: usize,
    /// For a leaf in Spark's legacy calendar, the zone in which it was written.
    pub(super) legacy_zone: Option<Arc<Zone>>,
    /// None for a leaf.
    pub(super) children: Vec<Column>,
}

impl Plan {
    pub(super) fn new(file: &File, options: &ReadOptions) -> Result<Self> {
        Self::of_picks(file, &options.projection.resolve(&top_level(file))?, options)
    }

    pub(super) fn of_picks(file: &File, picks: &[Pick], options: &ReadOptions) -> Result<Self> {
        let positions: Vec<usize> = picks.iter().map(|pick| pick.index).collect();
        let (hints, mut metadata) = file.hints.fields(&positions);
        let mut planner = Planner::new(file, options, file.hints.is_exact)?;
        let mut columns = Vec::with_capacity(picks.len());
        for (position, pick) in picks.iter().enumerate() {
            let element = Element::new(&file.metadata.schema, file.columns[pick.index]);
            let hint = hints[position].as_ref().filter(|hint| hint.name() == element.name());
            let request = Request {
                element,
                picks: pick.fields.as_deref(),
                hint,
                parent: Place::default(),
                depth: 0,
                is_in_variant: false,
            };
            columns.push(planner.named(element.name(), request)?);
        }
        metadata.retain(|key, _| is_public(key));
        for (key, value) in file.metadata.key_values().filter(|(key, _)| is_public(key)) {
            let (key, value) = stored_items::to_arrow(key, value);
            metadata.insert(key, value);
        }
        if planner.settings.rebase_calendar {
            file.calendar.forget(&mut metadata);
        }
        let schema = Arc::new(Schema::new_with_metadata(fields_of(&columns), metadata));
        Ok(Self { schema, columns, leaves: planner.leaves, positions })
    }

    /// The one leaf of a plan for one path, if it has a value for each row.
    pub(super) fn into_row_leaf(mut self, depth: usize) -> Option<Arc<LeafColumn>> {
        let end =
            std::iter::successors(self.columns.first(), |column| column.children.first()).nth(depth - 1)?;
        self.leaves
            .pop()
            .filter(|leaf| end.children.is_empty() && leaf.place.repetition == 0 && leaf.has_type())
    }
}

/// Whether a key-value pair is the file's own, and not the stored Arrow schema.
pub(super) fn is_public(key: &str) -> bool {
    key != stored_schema::KEY && key != EXACT_SCHEMA_KEY
}

pub(super) fn top_level(file: &File) -> Vec<Element<'_>> {
    file.columns.iter().map(|&node| Element::new(&file.metadata.schema, node)).collect()
}

/// The leaf that a predicate's `path` names, if its statistics describe rows.
pub(super) fn leaf_at(file: &File, path: &str, options: &ReadOptions) -> Result<Option<Arc<LeafColumn>>> {
    let positions = locate(&top_level(file), path)?;
    Ok(Plan::of_picks(file, &[Pick::at(&positions)], options)?.into_row_leaf(positions.len()))
}

/// The top-level column at `position`, if it is a leaf, given the field that it is read as.
pub(super) fn top_level_leaf(
    file: &File,
    position: usize,
    field: &FieldRef,
) -> Result<Option<Arc<LeafColumn>>> {
    let Some(&node) = file.columns.get(position) else { return Ok(None) };
    let element = Element::new(&file.metadata.schema, node);
    if !matches!(element.nesting(), Nesting::Leaf(_)) {
        return Ok(None);
    }
    let is_duration = matches!(field.data_type(), DataType::Duration(_));
    let options = ReadOptions::default().with_setting(TIMES_AS_DURATIONS, is_duration.to_string());
    let mut planner = Planner::new(file, &options, true)?;
    planner.column(
        "",
        Request {
            element,
            picks: None,
            hint: Some(field),
            parent: Place::default(),
            depth: 0,
            is_in_variant: false,
        },
    )?;
    Ok(planner.leaves.pop().filter(|leaf| leaf.has_type()))
}

fn fields_of(columns: &[Column]) -> Vec<FieldRef> {
    columns.iter().map(|column| column.field.clone()).collect()
}

struct Planner<'a> {
    file: &'a File,
    settings: ReadSettings,
    legacy_zone: Option<Arc<Zone>>,
    options: &'a ReadOptions,
    is_exact: bool,
    path: String,
    leaves: Vec<Arc<LeafColumn>>,
    /// What the leaves repeat of their ancestors, which a schema can make far larger than itself.
    inherited_bytes: u64,
}

/// A column to plan.
#[derive(Clone, Copy)]
struct Request<'a> {
    element: Element<'a>,
    /// The wanted fields of the struct that it is or holds; `None` for all.
    picks: Option<&'a [Pick]>,
    /// Its field in the stored Arrow schema.
    hint: Option<&'a FieldRef>,
    parent: Place,
    depth: usize,
    is_in_variant: bool,
}

impl<'a> Request<'a> {
    fn place(&self) -> Place {
        Place { valid: self.parent.valid + u16::from(self.element.is_optional()), ..self.parent }
    }

    fn hinted_type(&self) -> Option<&'a DataType> {
        self.hint.map(|hint| arrays::value_type(hint.data_type()))
    }

    fn child(&self, element: Element<'a>, hint: Option<&'a FieldRef>, parent: Place) -> Self {
        let is_in_variant =
            self.is_in_variant || self.element.node().logical.as_deref() == Some(&LogicalType::Variant);
        Self { element, picks: None, hint, parent, depth: self.depth + 1, is_in_variant }
    }
}

impl<'a> Planner<'a> {
    fn new(file: &'a File, options: &'a ReadOptions, is_exact: bool) -> Result<Self> {
        Ok(Self {
            file,
            settings: ReadSettings::parse(options)?,
            legacy_zone: None,
            options,
            is_exact,
            path: String::new(),
            leaves: Vec::new(),
            inherited_bytes: 0,
        })
    }

    /// Plans a column that adds its name to the path.
    fn named(&mut self, name: &str, request: Request) -> Result<Column> {
        let outer = self.path.len();
        self.path.extend([if request.depth > 0 { "." } else { "" }, name]);
        let column = self.column(name, request).map_err(|error| error.in_column(name));
        self.path.truncate(outer);
        column
    }

    fn column(&mut self, name: &str, request: Request) -> Result<Column> {
        self.options.limits.check_depth(request.depth)?;
        let leaf = self.leaves.len();
        let (data_type, children) = match request.element.nesting() {
            Nesting::Leaf(physical) => self.leaf(physical, request),
            Nesting::Struct => self.group(request),
            Nesting::List(item) => self.list(item, request),
            Nesting::Map { entries, key, value } => self.map([entries, key, value], request),
        }?;
        self.finish(name, request, data_type, leaf, children)
    }

    /// Apart from the recursion, so that its locals are not on the stack at every level.
    #[inline(never)]
    fn finish(
        &mut self,
        name: &str,
        request: Request,
        data_type: DataType,
        leaf: usize,
        children: Vec<Column>,
    ) -> Result<Column> {
        let mut field =
            field(name, data_type, request.element, request.hint, self.options, &self.file.metadata);
        let own_leaf = self.leaves.get(leaf).filter(|_| children.is_empty());
        let is_int96 = own_leaf.is_some_and(|leaf| leaf.value_type.physical == PhysicalType::Int96);
        if is_int96
            && request.hint.is_none()
            && self.options.keeps_instants()
            && self.file.has_int96_instants()
        {
            Arc::make_mut(&mut field).metadata_mut().insert(time::INSTANT_KEY, "true");
        }
        let is_rebased =
            self.settings.rebase_calendar && own_leaf.is_some_and(|leaf| leaf.has_legacy_calendar);
        if is_rebased && self.legacy_zone.is_none() {
            self.legacy_zone = Some(self.file.calendar.zone()?);
        }
        let legacy_zone = self.legacy_zone.clone().filter(|_| is_rebased);
        Ok(Column { field, place: request.place(), leaf, legacy_zone, children })
    }

    fn leaf(&mut self, physical: PhysicalType, request: Request) -> Result<(DataType, Vec<Column>)> {
        let path = self.path.clone();
        // On its way to JSON, shredded text must stay apart from shredded bytes.
        let with_text = (request.is_in_variant && self.options.wants_variants_as_json())
            .then(|| Box::new(ReadOptions { strings: PerColumn::new(), ..self.options.clone() }));
        let options = with_text.as_deref().unwrap_or(self.options);
        options.limits.check_columns(self.leaves.len() as u64 + 1)?;
        self.inherited_bytes += (path.len() + request.depth * BYTES_PER_LEVEL) as u64;
        options.limits.check_footer(self.inherited_bytes)?;
        let site = Site { element: request.element, physical, place: request.place(), path };
        let hint = request.hint.map(|field| Hint { field, is_exact: self.is_exact });
        let leaf = LeafColumn::new(self.file, site, hint, options, &self.settings);
        let decoded = &leaf.value_type.data_type;
        let storage = request.hint.and_then(|hint| options.extension_storage(&leaf.path, hint, decoded));
        let data_type = storage.unwrap_or_else(|| decoded.clone());
        self.leaves.push(Arc::new(leaf));
        Ok((data_type, Vec::new()))
    }

    fn group(&mut self, request: Request) -> Result<(DataType, Vec<Column>)> {
        let elements: Vec<_> = request.element.children().collect();
        if elements.is_empty() {
            return Err(unsupported!("a group without fields stores no rows; leave it out with `--columns`"));
        }
        let hinted = request.hinted_type();
        let union = hinted.filter(|_| self.is_exact && request.picks.is_none() && is_tagged(&elements));
        let union = match union {
            Some(DataType::Union(variants, mode)) if variants.len() + 1 == elements.len() => {
                Some((variants, *mode))
            }
            _ => None,
        };
        let hints: Vec<Option<&FieldRef>> = match (union, hinted) {
            (Some((variants, _)), _) => {
                [None].into_iter().chain(variants.iter().map(|(_, field)| Some(field))).collect()
            }
            (_, Some(DataType::Struct(fields))) => fields
                .iter()
                .zip(&elements)
                .map(|(field, element)| Some(field).filter(|_| field.name() == element.name()))
                .collect(),
            _ => Vec::new(),
        };
        let mut children = Vec::new();
        for position in 0..request.picks.map_or(elements.len(), <[Pick]>::len) {
            let pick = request.picks.map(|picks| &picks[position]);
            let index = pick.map_or(position, |pick| pick.index);
            let element = elements[index];
            let hint = hints.get(index).copied().flatten();
            let picks = pick.and_then(|pick| pick.fields.as_deref());
            let name = hint.map_or(element.name(), |hint| hint.name());
            children
                .push(self.named(name, Request { picks, ..request.child(element, hint, request.place()) })?);
        }
        Ok((group_type(fields_of(&children), union, hinted), children))
    }

    fn list(&mut self, item: Element, request: Request) -> Result<(DataType, Vec<Column>)> {
        let hinted = request.hinted_type().filter(|hinted| !matches!(hinted, DataType::Map(..)));
        let hint = hinted.and_then(arrays::list_item);
        let item_request =
            Request { picks: request.picks, ..request.child(item, hint, request.place().of_items()) };
        let item = self.column(hint.map_or(item.name(), |hint| hint.name()), item_request)?;
        let field = item.field.clone();
        let data_type = match hinted {
            Some(DataType::LargeList(_)) => DataType::LargeList(field),
            Some(DataType::ListView(_)) => DataType::ListView(field),
            Some(DataType::LargeListView(_)) => DataType::LargeListView(field),
            Some(&DataType::FixedSizeList(_, size @ 0..)) => DataType::FixedSizeList(field, size),
            _ => DataType::List(field),
        };
        Ok((data_type, vec![item]))
    }

    fn map(
        &mut self,
        [entries, key, value]: [Element; 3],
        request: Request,
    ) -> Result<(DataType, Vec<Column>)> {
        let (hint, is_sorted) = match request.hinted_type() {
            Some(DataType::Map(entries, is_sorted)) => (Some(entries), *is_sorted),
            _ => (None, false),
        };
        let hints = hint.map_or_else(Vec::new, |hint| arrays::child_fields(hint.data_type()));
        let place = request.place().of_items();
        let leaf = self.leaves.len();
        let mut parts = Vec::new();
        for (position, (name, element)) in [("key", key), ("value", value)].into_iter().enumerate() {
            let hint = hints.get(position).copied();
            let mut part = self.named(name, request.child(element, hint, place))?;
            let field = Arc::make_mut(&mut part.field);
            field.set_name(hint.map_or(name, |hint| hint.name()));
            // Presto declares keys optional. Arrow does not allow that, so a key that is null is an error.
            field.set_nullable(field.is_nullable() && position == 1);
            parts.push(part);
        }
        let name = hint.map_or(entries.name(), |hint| hint.name());
        let field = Arc::new(Field::new(name, DataType::Struct(fields_of(&parts).into()), false));
        Ok((
            DataType::Map(field.clone(), is_sorted),
            vec![Column { field, place, leaf, legacy_zone: None, children: parts }],
        ))
    }
}
