//! Lays an Arrow schema out as a Parquet schema and a tree of column writers.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, TimeUnit, UnionFields};

use super::annotation;
use super::bounds::Order;
use super::column::Column;
use super::encryption::Encryption;
use super::leaf_type::{LeafType, stored_type};
use super::physical::Converter;
use super::settings::{Choices, ColumnChoices, FileSettings, Scheme};
use super::tree::{Node, Shape};
use crate::Result;
use crate::arrays::names::check_distinct;
use crate::arrays::{has_categories, list_item, time, value_type};
use crate::codec::Losses;
use crate::error::{invalid, unsupported};
use crate::foreign::shapes::is_geoparquet_1;
use crate::parquet::metadata::{IEEE_754_TOTAL_ORDER, LogicalType, Repetition, SchemaElement, TYPE_ORDER};

/// Readers hold levels in 16 bits with a sign.
const HIGHEST_LEVEL: u16 = i16::MAX as u16 - 2;

pub(super) struct Plan {
    pub(super) elements: Vec<SchemaElement>,
    pub(super) columns: Vec<Node>,
    /// The fields with the types that describe their columns as stored.
    pub(super) stored_fields: Fields,
    /// For each leaf, the member of the `ColumnOrder` union.
    pub(super) column_orders: Vec<i16>,
}

pub(super) struct Planner<'a> {
    settings: FileSettings,
    compression_level: Option<i32>,
    by_path: &'a ColumnChoices,
    unused_paths: BTreeSet<&'a str>,
    losses: Losses,
    encryption: Option<&'a Encryption>,
    is_geoparquet_1: bool,
    elements: Vec<SchemaElement>,
    column_orders: Vec<i16>,
    /// The names in the Parquet schema from the root to the node at hand.
    names: Vec<Arc<str>>,
}

/// What a field takes over from the fields around it.
#[derive(Clone, Copy)]
struct Place<'a> {
    /// As options and errors have it; `None` at the root.
    path: Option<&'a str>,
    definition: u16,
    repetition: u16,
    choices: Choices,
}

/// What a field is to its parent.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Member,
    Variant,
    Item,
    Key,
    Value,
}

impl<'a> Planner<'a> {
    pub(super) fn new(
        settings: FileSettings,
        compression_level: Option<i32>,
        by_path: &'a ColumnChoices,
        encryption: Option<&'a Encryption>,
        losses: Losses,
    ) -> Self {
        let unused_paths = by_path.keys().map(String::as_str).collect();
        Self {
            settings,
            compression_level,
            by_path,
            unused_paths,
            losses,
            encryption,
            is_geoparquet_1: false,
            elements: Vec::new(),
            column_orders: Vec::new(),
            names: Vec::new(),
        }
    }

    pub(super) fn plan(mut self, schema: &Schema, choices: Choices) -> Result<Plan> {
        let fields = schema.fields();
        self.is_geoparquet_1 = is_geoparquet_1(schema.metadata());
        self.settings.check()?;
        choices.check(self.compression_level)?;
        for (path, choices) in self.by_path {
            choices.check(self.compression_level).map_err(|error| error.in_column(path))?;
        }
        let num_children = Some(fields.len() as i32);
        self.elements.push(SchemaElement { name: "schema".to_owned(), num_children, ..Default::default() });
        let root = Place { path: None, definition: 0, repetition: 0, choices };
        let (columns, stored) = self.fields(fields.iter().map(|field| (field, Role::Member)), root)?;
        if let Some(path) = self.unused_paths.first() {
            return Err(invalid!("an option names this column, which the schema lacks").in_column(path));
        }
        Ok(Plan {
            elements: self.elements,
            columns,
            stored_fields: stored.into(),
            column_orders: self.column_orders,
        })
    }

    fn fields<'f>(
        &mut self,
        fields: impl IntoIterator<Item = (&'f FieldRef, Role)>,
        place: Place<'_>,
    ) -> Result<(Vec<Node>, Vec<FieldRef>)> {
        let mut nodes = Vec::new();
        let mut stored = Vec::new();
        for (field, role) in fields {
            let name: Arc<str> = match role {
                Role::Member | Role::Variant => field.name().as_str().into(),
                Role::Item => "element".into(),
                Role::Key => "key".into(),
                Role::Value => "value".into(),
            };
            let label = (role != Role::Item).then(|| name.clone());
            let optional = is_optional(field, role);
            self.names.push(name);
            let planned = self.field(field, label.as_deref(), optional, place);
            self.names.pop();
            let (shape, data_type) = planned.map_err(|error| match &label {
                Some(label) => error.in_column(label),
                None => error,
            })?;
            nodes.push(Node { label, optional, level: place.definition, shape, spent: Default::default() });
            stored.push(stored_field(field, data_type, optional));
        }
        check_distinct(nodes.iter().filter_map(|node| node.label.as_deref()))?;
        Ok((nodes, stored))
    }

    fn field(
        &mut self,
        field: &Field,
        label: Option<&str>,
        optional: bool,
        outer: Place<'_>,
    ) -> Result<(Shape, DataType)> {
        let path = match (outer.path, label) {
            (Some(outer), Some(label)) => format!("{outer}.{label}"),
            (outer, label) => outer.or(label).unwrap_or_default().to_owned(),
        };
        self.unused_paths.remove(path.as_str());
        let choices = self.by_path.get(&path).map_or(outer.choices, |own| own.within(outer.choices));
        let place =
            Place { path: Some(&path), definition: outer.definition + u16::from(optional), choices, ..outer };
        if place.definition > HIGHEST_LEVEL {
            return Err(unsupported!("the type is nested too deeply for Parquet; flatten it"));
        }
        let at = self.elements.len();
        let planned = match value_type(field.data_type()) {
            DataType::Struct(children) => self.structure(field, children, place),
            DataType::Union(variants, _) => self.union(variants, place),
            DataType::Map(entries, sorted) => self.map(entries, *sorted, place),
            other => match list_item(other) {
                Some(item) => self.list(other, item, place),
                None => self.leaf(field, other, place),
            },
        }?;
        let element = &mut self.elements[at];
        element.name = self.names.last().map(|name| name.to_string()).unwrap_or_default();
        element.repetition = Some(if optional { Repetition::Optional } else { Repetition::Required });
        element.field_id = crate::arrays::field_id(field);
        Ok(planned)
    }

    fn structure(&mut self, field: &Field, children: &Fields, place: Place<'_>) -> Result<(Shape, DataType)> {
        // A group needs a column to record its nulls in.
        let filler = children.is_empty().then(|| Arc::new(Field::new("_empty", DataType::Null, true)));
        let logical = annotation::of_struct(field);
        let shape = if logical == Some(LogicalType::File) { Shape::File } else { Shape::Struct };
        self.push_group(children.len().max(1), logical);
        let (nodes, stored) =
            self.fields(children.iter().chain(&filler).map(|child| (child, Role::Member)), place)?;
        Ok((shape(nodes), DataType::Struct(stored.into())))
    }

    fn union(&mut self, variants: &UnionFields, place: Place<'_>) -> Result<(Shape, DataType)> {
        let mut tag = "_tag".to_owned();
        while variants.iter().any(|(_, variant)| *variant.name() == tag) {
            tag.insert(0, '_');
        }
        let tag = Arc::new(Field::new(tag, DataType::Int8, false));
        self.push_group(1 + variants.len(), None);
        let children = variants.iter().map(|(_, variant)| (variant, Role::Variant));
        let (nodes, stored) = self.fields([(&tag, Role::Member)].into_iter().chain(children), place)?;
        let type_ids = variants.iter().map(|(id, _)| id).collect();
        Ok((Shape::Union { type_ids, nodes }, DataType::Struct(stored.into())))
    }

    fn map(&mut self, entries: &FieldRef, sorted: bool, place: Place<'_>) -> Result<(Shape, DataType)> {
        let parts = match entries.data_type() {
            DataType::Struct(parts) if parts.len() == 2 => parts.iter().zip([Role::Key, Role::Value]),
            other => {
                return Err(unsupported!("a map's entries are a struct of a key and a value, not {other}"));
            }
        };
        let inner = self.open_repeated(LogicalType::Map, "key_value", 2, place);
        let (nodes, stored) = self.fields(parts, inner)?;
        self.names.pop();
        let item = Node {
            label: None,
            optional: false,
            level: inner.definition,
            shape: Shape::Struct(nodes),
            spent: Default::default(),
        };
        let entries = stored_field(entries, DataType::Struct(stored.into()), false);
        Ok((
            Shape::List { repeat_level: inner.repetition, item: Box::new(item) },
            DataType::Map(entries, sorted),
        ))
    }

    fn list(&mut self, list: &DataType, item: &FieldRef, place: Place<'_>) -> Result<(Shape, DataType)> {
        let inner = self.open_repeated(LogicalType::List, "list", 1, place);
        let (mut nodes, mut stored) = self.fields([(item, Role::Item)], inner)?;
        self.names.pop();
        let stored = match *list {
            DataType::LargeList(_) | DataType::LargeListView(_) => DataType::LargeList(stored.remove(0)),
            DataType::FixedSizeList(_, size @ 1..) => DataType::FixedSizeList(stored.remove(0), size),
            _ => DataType::List(stored.remove(0)),
        };
        Ok((Shape::List { repeat_level: inner.repetition, item: Box::new(nodes.remove(0)) }, stored))
    }

    #[inline(never)]
    fn leaf(&mut self, field: &Field, data_type: &DataType, place: Place<'_>) -> Result<(Shape, DataType)> {
        let in_microseconds = place.choices.microsecond_timestamps == Some(true);
        let data_type = &match data_type {
            DataType::Timestamp(unit, zone) => {
                let unit = if in_microseconds { TimeUnit::Microsecond.min(*unit) } else { *unit };
                DataType::Timestamp(
                    unit,
                    zone.clone().or_else(|| time::is_instant(field).then(|| "UTC".into())),
                )
            }
            other => other.clone(),
        };
        let leaf = LeafType::new(field, data_type, &self.settings, self.is_geoparquet_1)?;
        let path = place.path.unwrap_or_default();
        let ordered = has_categories(field);
        // An encoding chosen for the file or for a group applies wherever it can.
        let own_encoding = self.by_path.get(path).and_then(|own| own.encoding);
        let scheme = match (place.choices.scheme(leaf.physical), own_encoding) {
            (None, Some(encoding)) => {
                return Err(invalid!("{encoding} is not defined for {}", leaf.physical));
            }
            (scheme, _) => scheme.or(Choices::default().scheme(leaf.physical)),
        };
        let scheme = match scheme {
            Some(Scheme::DictionaryIfSmaller) if ordered => Scheme::Dictionary,
            scheme => scheme.unwrap_or(Scheme::DictionaryIfSmaller),
        };
        self.elements.push(leaf.element());
        let converter = Converter::new(leaf.layout, in_microseconds, path.to_owned(), self.losses.clone());
        let (codec, compressor) = place.choices.codec(self.compression_level)?;
        let ordinal = self.column_orders.len();
        let encryption =
            self.encryption.map(|file| file.of_column(place.choices.key, &self.names.join("."), ordinal));
        self.column_orders.push(if leaf.order == Order::TotalFloat {
            IEEE_754_TOTAL_ORDER
        } else {
            TYPE_ORDER
        });
        let column = Column::new(super::column::Spec {
            file: self.settings,
            names: self.names.clone(),
            physical: leaf.physical,
            layout: leaf.layout,
            order: leaf.order,
            highest_definition: place.definition,
            highest_repetition: place.repetition,
            scheme,
            keeps_entry_order: ordered,
            codec,
            compressor,
            bloom_filter: place.choices.bloom_filter == Some(true),
            logical: leaf.logical,
            encryption: encryption.transpose()?.flatten(),
        });
        Ok((Shape::Leaf(Box::new((converter, column))), stored_leaf(field, data_type)))
    }

    /// Adds the two groups around a list's items or a map's entries. The caller pops the inner one's name.
    fn open_repeated<'p>(
        &mut self,
        kind: LogicalType,
        name: &str,
        children: i32,
        place: Place<'p>,
    ) -> Place<'p> {
        self.push_group(1, Some(kind));
        let repetition = Some(Repetition::Repeated);
        let num_children = Some(children);
        self.elements.push(SchemaElement {
            name: name.to_owned(),
            repetition,
            num_children,
            ..Default::default()
        });
        self.names.push(name.into());
        Place { definition: place.definition + 1, repetition: place.repetition + 1, ..place }
    }

    fn push_group(&mut self, children: usize, logical: Option<LogicalType>) {
        self.elements
            .push(SchemaElement { num_children: Some(children as i32), ..annotation::element(logical) });
    }
}

fn is_optional(field: &Field, role: Role) -> bool {
    // These types have no validity of their own, so Arrow lets them hold nulls in any field.
    let hides_nulls = match field.data_type() {
        DataType::RunEndEncoded(_, values) if values.is_nullable() => true,
        other => matches!(value_type(other), DataType::Null | DataType::Union(..)),
    };
    role != Role::Key && (role == Role::Variant || field.is_nullable() || hides_nulls)
}

/// Other readers bring back dictionaries of text and bytes only, and one chunk may hold the entries of many
/// batches, which narrow keys cannot number.
fn stored_leaf(field: &Field, values: &DataType) -> DataType {
    use DataType::*;
    let Dictionary(keys, _) = field.data_type() else { return stored_type(values) };
    // Inside a list or struct, Polars fails on its own enums and categoricals if their keys have a sign.
    let is_from_polars = field.metadata().iter().any(|(key, _)| key.starts_with("_PL_"));
    let keys = match keys.primitive_width() {
        _ if is_from_polars => Box::new(UInt32),
        Some(..4) => Box::new(Int32),
        _ => keys.clone(),
    };
    match values {
        Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView => {
            Dictionary(keys, Box::new(values.clone()))
        }
        _ => stored_type(values),
    }
}

fn stored_field(field: &FieldRef, data_type: DataType, optional: bool) -> FieldRef {
    if *field.data_type() == data_type && field.is_nullable() == optional {
        return field.clone();
    }
    let mut stored = field.as_ref().clone().with_data_type(data_type).with_nullable(optional);
    // The stored type has its zone by now.
    stored.metadata_mut().remove(time::INSTANT_KEY);
    Arc::new(stored)
}
