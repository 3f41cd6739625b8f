//! The wanted columns, and the Arrow type of each.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, SchemaRef, TimeUnit, UnionFields, UnionMode};

use super::ReadSettings;
use crate::arrays::{list_item, time, value_type, with_metadata};
use crate::options::projection::{self, Pick};
use crate::orc::attributes;
use crate::orc::mapping::{interval_fields, leaf_type};
use crate::orc::metadata::{Kind, TYPE_KEY, Tail, Type, describe};
use crate::{ReadOptions, Result};

/// A column that is read, with the wanted columns beneath it.
pub(super) struct Node {
    pub(super) id: usize,
    pub(super) kind: Kind,
    /// Its position in pre-order among the wanted nodes of its top-level column.
    pub(super) slot: usize,
    pub(super) field: FieldRef,
    /// What its streams decode to. It differs from the field's type where a writer had to widen that.
    pub(super) decoded: DataType,
    /// Whether it holds times of day that no Arrow writer has vouched for.
    pub(super) has_foreign_times: bool,
    pub(super) children: Vec<Node>,
}

impl Node {
    /// It and all beneath it, in the order of their slots.
    pub(super) fn flatten(&self) -> Vec<&Self> {
        let mut all = Vec::new();
        let mut waiting = vec![self];
        while let Some(node) = waiting.pop() {
            all.push(node);
            waiting.extend(node.children.iter().rev());
        }
        all
    }

    /// The bytes that one row takes in its own buffers.
    pub(super) fn width(&self) -> usize {
        let width = |data_type: &DataType| match data_type {
            DataType::FixedSizeBinary(size) => *size as usize,
            other => other.primitive_width().unwrap_or(if other.is_nested() { 4 } else { 16 }),
        };
        match self.field.data_type() {
            DataType::Boolean | DataType::Null | DataType::Struct(_) => 1,
            DataType::FixedSizeList(item, size) => {
                width(item.data_type()).max(8).saturating_mul(*size as usize)
            }
            other => width(other),
        }
        .max(1)
    }
}

/// A column of the file, as projections and predicates look for it.
pub(super) struct Named<'a> {
    types: &'a [Type],
    pub(super) id: usize,
    name: &'a str,
}

impl projection::Node for Named<'_> {
    fn name(&self) -> &str {
        self.name
    }

    fn struct_fields(&self) -> Vec<Self> {
        let mut node = &self.types[self.id];
        while node.kind == Kind::List {
            node = &self.types[node.children[0]];
        }
        let fields = node.children.iter().zip(&node.names).filter(|_| node.kind == Kind::Struct);
        fields.map(|(&id, name)| Self { types: self.types, id, name }).collect()
    }
}

/// The top-level columns. A root that is not a struct is the only one.
pub(super) fn top_level(types: &[Type]) -> Vec<Named<'_>> {
    let root = Named { types, id: 0, name: "value" };
    if types[0].kind == Kind::Struct { projection::Node::struct_fields(&root) } else { vec![root] }
}

pub(super) struct Planner<'a> {
    tail: &'a Tail,
    options: &'a ReadOptions,
    pub(super) settings: ReadSettings,
    pub(super) columns: Vec<Named<'a>>,
    /// The schema that the writer stored, if it still has the file's columns.
    stored: Option<&'a Schema>,
}

impl<'a> Planner<'a> {
    pub(super) fn new(tail: &'a Tail, stored: Option<&'a Schema>, options: &'a ReadOptions) -> Result<Self> {
        let columns = top_level(&tail.types);
        let stored =
            stored.filter(|stored| has_names(stored.fields(), columns.iter().map(|column| column.name)));
        Ok(Self { tail, options, settings: ReadSettings::parse(options)?, columns, stored })
    }

    pub(super) fn schema(&self, columns: &[Node]) -> SchemaRef {
        let fields: Fields = columns.iter().map(|column| column.field.clone()).collect();
        let metadata: std::collections::HashMap<_, _> = self.tail.user_metadata.iter().cloned().collect();
        Arc::new(Schema::new_with_metadata(fields, metadata))
    }

    pub(super) fn column(&self, pick: &Pick) -> Result<Node> {
        let Named { id, name, .. } = self.columns[pick.index];
        let hint = self.stored.map(|stored| &stored.fields()[pick.index]);
        let place = Place { id, name, hint, picks: pick.fields.as_deref() };
        self.node(&place, &mut name.to_owned(), &mut 0).map_err(|error| error.in_column(name))
    }

    /// The root struct without its fields, which is read for its PRESENT stream.
    pub(super) fn root(&self) -> Option<Node> {
        let decoded = DataType::Struct(Fields::empty());
        let field = Arc::new(Field::new("", decoded.clone(), true));
        let root = Node {
            id: 0,
            kind: Kind::Struct,
            slot: 0,
            field,
            decoded,
            has_foreign_times: false,
            children: Vec::new(),
        };
        (self.tail.types[0].kind == Kind::Struct).then_some(root)
    }

    fn node(&self, place: &Place<'_>, path: &mut String, next_slot: &mut usize) -> Result<Node> {
        let node = &self.tail.types[place.id];
        let slot = *next_slot;
        *next_slot += 1;
        let hint = place.hint.filter(|_| node.fault.is_none()).filter(|hint| {
            fits(node, value_type(hint.data_type())) || node.kind == Kind::Instant && time::is_instant(hint)
        });
        let hints = hint.map(|hint| child_hints(value_type(hint.data_type()))).unwrap_or_default();
        let picks = place.picks.filter(|_| node.kind == Kind::Struct);
        let mut children = Vec::new();
        let child_count = if node.fault.is_some() { 0 } else { node.children.len() };
        for position in 0..picks.map_or(child_count, <[_]>::len) {
            let pick = picks.map(|picks| &picks[position]);
            let index = pick.map_or(position, |pick| pick.index);
            let hint = hints.get(index);
            let is_item = node.kind == Kind::List;
            let name = child_name(node, index, hint);
            let own_path = path.len();
            if !is_item {
                path.extend([".", &name]);
            }
            let picks = if is_item { place.picks } else { pick.and_then(|pick| pick.fields.as_deref()) };
            let child =
                self.node(&Place { id: node.children[index], name: &name, hint, picks }, path, next_slot);
            path.truncate(own_path);
            children.push(child.map_err(|error| if is_item { error } else { error.in_column(&name) })?);
        }
        self.assemble(&Place { hint, ..*place }, path, slot, children)
    }

    /// Apart from the recursion, so that its locals are not on the stack at every level.
    #[inline(never)]
    fn assemble(&self, place: &Place<'_>, path: &str, slot: usize, mut children: Vec<Node>) -> Result<Node> {
        let node = &self.tail.types[place.id];
        let declared = attributes::declared_type(node);
        let hint = place.hint.map(|hint| value_type(hint.data_type())).or(declared.as_ref());
        let decoded = match node.kind {
            _ if node.fault.is_some() => DataType::Null,
            Kind::List => DataType::List(children[0].field.clone()),
            Kind::Map => {
                children[0].field = Arc::new(children[0].field.as_ref().clone().with_nullable(false));
                let entries = Field::new("entries", DataType::Struct(fields_of(&children)), false);
                DataType::Map(Arc::new(entries), matches!(hint, Some(DataType::Map(_, true))))
            }
            Kind::Struct => DataType::Struct(fields_of(&children)),
            Kind::Union => union_type(&children, hint)?,
            _ => self.leaf(node, path, hint),
        };
        let storage = place.hint.and_then(|hint| self.options.extension_storage(path, hint, &decoded));
        let is_widened = decoded == DataType::Int64 && node.kind != Kind::Long;
        let restored = storage.or_else(|| narrower(&decoded, hint.filter(|_| !is_widened)?));
        let mut field = Field::new(place.name, restored.unwrap_or_else(|| decoded.clone()), true);
        if let Some(hint) = place.hint {
            // The values of a dictionary or of runs can be null whatever the field says.
            let is_indirect =
                matches!(hint.data_type(), DataType::Dictionary(..) | DataType::RunEndEncoded(..));
            field = field.with_nullable(hint.is_nullable() || is_indirect && self.may_have_nulls(place.id));
            field = field.with_metadata(hint.metadata().clone());
            if !self.options.keeps_instants() {
                field.metadata_mut().remove(time::INSTANT_KEY);
            }
            // An extension type is only valid on its own storage, which text that is read as bytes is not.
            if node.kind.is_text() && !value_type(&decoded).is_string() {
                field.metadata_mut().remove("ARROW:extension:name");
                field.metadata_mut().remove("ARROW:extension:metadata");
            }
        } else {
            let is_required = attributes::is_required(node) && !self.may_have_nulls(place.id);
            field = attributes::annotate(field.with_nullable(!is_required), node);
        }
        if matches!(node.kind, Kind::Char | Kind::Varchar) {
            field = with_metadata(field, TYPE_KEY, describe(&self.tail.types, place.id));
        }
        let has_foreign_times = place.hint.is_none() && matches!(declared, Some(DataType::Time64(_)));
        Ok(Node {
            id: place.id,
            kind: node.kind,
            slot,
            field: Arc::new(field),
            decoded,
            has_foreign_times,
            children,
        })
    }

    fn may_have_nulls(&self, id: usize) -> bool {
        !self.tail.file_statistics(id).is_ok_and(|statistics| statistics.has_null == Some(false))
    }

    fn leaf(&self, node: &Type, path: &str, hint: Option<&DataType>) -> DataType {
        let keyed = |values| match hint {
            Some(DataType::FixedSizeBinary(_)) => values,
            _ if self.options.dictionaries && node.shapes.is_none() => {
                DataType::Dictionary(Box::new(DataType::Int32), Box::new(values))
            }
            _ => values,
        };
        match node.kind {
            Kind::Byte => DataType::Int8,
            Kind::Short | Kind::Int
                if hint.is_none_or(DataType::is_signed_integer)
                    && self.options.widened.get(path).is_some() =>
            {
                DataType::Int64
            }
            Kind::Short => DataType::Int16,
            Kind::Int => DataType::Int32,
            Kind::Long => DataType::Int64,
            Kind::Float => DataType::Float32,
            Kind::Double => DataType::Float64,
            Kind::Date => DataType::Date32,
            Kind::Binary => keyed(DataType::BinaryView),
            Kind::String | Kind::Char | Kind::Varchar => keyed(self.options.text_type(path)),
            Kind::Decimal if node.precision == 0 => {
                DataType::Decimal128(38, self.settings.hive11_decimal_scale as i8)
            }
            Kind::Decimal => DataType::Decimal128(node.precision, node.scale as i8),
            Kind::Timestamp | Kind::Instant => {
                let (unit, zone) = match hint {
                    Some(DataType::Timestamp(unit, zone)) => (*unit, zone.clone()),
                    _ => (TimeUnit::Nanosecond, (node.kind == Kind::Instant).then(|| "UTC".into())),
                };
                DataType::Timestamp(self.options.timestamp_unit(path).unwrap_or(unit), zone)
            }
            _ => DataType::Boolean,
        }
    }
}

/// Where a column stands in the schema.
struct Place<'a> {
    id: usize,
    name: &'a str,

    /// Its field in the stored schema.
    hint: Option<&'a FieldRef>,
    picks: Option<&'a [Pick]>,
}

fn fields_of(children: &[Node]) -> Fields {
    children.iter().map(|child| child.field.clone()).collect()
}

fn has_names<'a>(fields: &'a Fields, names: impl Iterator<Item = &'a str>) -> bool {
    fields.iter().map(|field| field.name().as_str()).eq(names)
}

fn child_name(parent: &Type, index: usize, hint: Option<&FieldRef>) -> String {
    match (parent.kind, hint) {
        (Kind::Struct, _) => parent.names[index].clone(),
        (Kind::Map, _) => ["key", "value"][index].to_owned(),
        (_, Some(hint)) => hint.name().clone(),
        (Kind::List, None) => "item".to_owned(),
        _ => format!("_union_{index}"),
    }
}

fn child_hints(hint: &DataType) -> Vec<FieldRef> {
    let holder = if let DataType::Map(entries, _) = hint { entries.data_type() } else { hint };
    crate::arrays::child_fields(holder).into_iter().cloned().collect()
}

/// Whether our writer would have stored `hint` as `node`, leaving their children aside.
fn fits(node: &Type, hint: &DataType) -> bool {
    let names = || node.names.iter().map(String::as_str);
    match (node.kind, hint) {
        (Kind::Struct, DataType::Struct(fields)) => has_names(fields, names()),
        (Kind::Struct, _) => interval_fields(hint).is_some_and(|fields| has_names(&fields, names())),
        (Kind::Union, DataType::Union(fields, _)) => fields.len() == node.children.len(),
        (kind, DataType::Map(..)) => kind == Kind::Map,
        (Kind::List, _) => list_item(hint).is_some(),
        (Kind::Char | Kind::Varchar, _) => hint.is_string(),
        _ if attributes::declared_type(node).as_ref() == Some(hint) => true,
        _ => leaf_type(hint).is_some_and(|leaf| {
            (leaf.kind, leaf.precision, leaf.scale) == (node.kind, node.precision, node.scale)
        }),
    }
}

/// The type to restore, if `hint` was widened to `decoded`.
fn narrower(decoded: &DataType, hint: &DataType) -> Option<DataType> {
    use DataType::*;
    match (decoded, hint) {
        (List(item), &FixedSizeList(_, size @ 1..)) => {
            let is_flat = item.data_type().is_primitive() || item.data_type() == &Boolean;
            is_flat.then(|| FixedSizeList(item.clone(), size))
        }
        (Struct(fields), Interval(_)) => (interval_fields(hint)? == *fields).then(|| hint.clone()),
        (_, Null | FixedSizeBinary(_)) => Some(hint.clone()),
        (Timestamp(..), _) => None,
        _ => hint.is_primitive().then(|| hint.clone()),
    }
}

fn union_type(children: &[Node], hint: Option<&DataType>) -> Result<DataType> {
    let with_ids = |ids: Vec<i8>| UnionFields::try_new(ids, fields_of(children).iter().cloned());
    let stored = match hint {
        Some(DataType::Union(fields, _)) => with_ids(fields.iter().map(|(id, _)| id).collect()).ok(),
        _ => None,
    };
    let fields = stored.map_or_else(|| with_ids((0..=i8::MAX).take(children.len()).collect()), Ok)?;
    Ok(DataType::Union(fields, UnionMode::Dense))
}
