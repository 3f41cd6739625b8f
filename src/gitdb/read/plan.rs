//! Turns a schema into routes for the scan and into columns that build arrays.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, SchemaRef, UnionFields};

use super::exact::Exact;
use super::routes::{CELL_BYTES, Members, Route, UNFORESEEN, UNWANTED};
use super::settings::Settings;
use crate::arrays::{child_fields, list_item};
use crate::error::{invalid, unsupported};
use crate::gitdb::fields::{self, ColumnNumbers, MAP_PARTS, MIXED, NUMBER, is_marked, join, renamed_entries};
use crate::gitdb::infer::{ALTERNATIVES, LOB_NAME};
use crate::options::projection::{Pick, Projection};
use crate::{Limits, ReadOptions, Result};

/// A column to build, at any depth.
pub(super) struct Column {
    pub(super) field: FieldRef,
    /// The position of its route and of its cells.
    pub(super) id: u32,
    pub(super) kind: Kind,
}

pub(super) enum Kind {
    Null,
    Boolean,
    Exact(Exact),
    Float,
    Bytes {
        names_lobs: bool,
    },
    NumberText,
    /// Any kind of list, or a map.
    List(Box<Column>),
    Struct(Vec<Column>),
    Rational(Vec<Column>),
    Interval(Vec<Column>),
    Union(Vec<Column>),
    /// Each field with the tags that it takes, as bits.
    Mixed(Vec<(u16, Column)>),
    /// A dictionary or run ends over these values.
    Encoded(Box<Column>),
}

pub(super) struct Plan {
    pub(super) schema: SchemaRef,
    /// Their ids are their positions.
    pub(super) columns: Vec<Column>,
    pub(super) row: Members,
    pub(super) row_weight: u64,
    pub(super) routes: Vec<Route>,
    pub(super) limits: Limits,
    /// Whether the schema was inferred, so that nothing may be dropped or rounded.
    pub(super) is_inferred: bool,
}

impl Plan {
    pub(super) fn new(
        schema: &Schema,
        projection: &Projection,
        options: &ReadOptions,
        settings: &Settings,
        is_inferred: bool,
    ) -> Result<Self> {
        let picks = projection.resolve(schema.fields())?;
        let numbers = settings.numbers.clone();
        let routes = Vec::new();
        let mut planner = Planner { options, names_lobs: settings.names_lobs, is_inferred, numbers, routes };
        let (columns, row) = planner.members(schema.fields(), Some(&picks), None, 0)?;
        if matches!(projection, Projection::All) {
            planner.numbers.check_all_met()?;
        }
        let row_weight = planner.weight_of(&columns);
        options.limits.check_decoded(row_weight, 1)?;
        let schema = Arc::new(Schema::new_with_metadata(fields_of(&columns), schema.metadata().clone()));
        Ok(Self {
            schema,
            columns,
            row,
            row_weight,
            routes: planner.routes,
            limits: options.limits,
            is_inferred,
        })
    }
}

struct Planner<'a> {
    options: &'a ReadOptions,
    names_lobs: bool,
    is_inferred: bool,
    numbers: ColumnNumbers,
    routes: Vec<Route>,
}

/// Where a column lies in the schema, and which of its fields are wanted.
#[derive(Clone, Copy)]
struct Place<'a> {
    id: u32,
    path: &'a str,
    depth: usize,
    picks: Option<&'a [Pick]>,
}

impl Planner<'_> {
    /// Makes room for `count` columns and returns the id of the first.
    fn allot(&mut self, count: usize) -> Result<u32> {
        let first = self.routes.len();
        let total = self.options.limits.check_columns((first + count) as u64)?;
        if total >= UNFORESEEN as usize {
            return Err(unsupported!("the schema has {total} columns"));
        }
        self.routes.resize(total, Route::default());
        Ok(first as u32)
    }

    fn weight_of<'c>(&self, columns: impl IntoIterator<Item = &'c Column>) -> u64 {
        columns.into_iter().fold(0, |sum, column| sum.saturating_add(self.routes[column.id as usize].weight))
    }

    fn members(
        &mut self,
        fields: &[FieldRef],
        picks: Option<&[Pick]>,
        parent: Option<&str>,
        depth: usize,
    ) -> Result<(Vec<Column>, Members)> {
        let numbers = self.numbers.assign(fields, parent)?;
        let mut by_number: Vec<_> = numbers.into_iter().map(|number| (number, UNWANTED)).collect();
        let count = picks.map_or(fields.len(), <[Pick]>::len);
        let first = self.allot(count)?;
        let mut columns = Vec::with_capacity(count);
        for (position, id) in (0..count).zip(first..) {
            let pick = picks.map(|picks| &picks[position]);
            let index = pick.map_or(position, |pick| pick.index);
            let field = &fields[index];
            let picks = pick.and_then(|pick| pick.fields.as_deref());
            let place = Place { id, path: &join(parent, field.name()), depth, picks };
            columns.push(self.column(field, place).map_err(|error| error.in_column(field.name()))?);
            by_number[index].1 = id;
        }
        Ok((columns, Members::new(by_number, if self.is_inferred { UNFORESEEN } else { UNWANTED })))
    }

    fn column(&mut self, field: &FieldRef, place: Place<'_>) -> Result<Column> {
        let (kind, data_type) = match field.data_type() {
            DataType::Struct(fields) if is_marked(field, MIXED) => self.mixed(fields, place),
            DataType::Struct(_) | DataType::Interval(_) | DataType::Union(..) => {
                self.tuple(field.data_type(), place)
            }
            DataType::Dictionary(..) | DataType::RunEndEncoded(..) => self.encoded(field, place),
            data_type => match list_item(data_type) {
                Some(item) => self.list(data_type, item, place),
                None => self.scalar(field, place),
            },
        }?;
        Ok(Column { field: retyped(field, data_type), id: place.id, kind })
    }

    fn scalar(&mut self, field: &Field, place: Place<'_>) -> Result<(Kind, DataType)> {
        use DataType::*;
        let data_type = match field.data_type() {
            Timestamp(unit, zone) => {
                Timestamp(self.options.timestamp_unit(place.path).unwrap_or(*unit), zone.clone())
            }
            text if text.is_string() && self.options.strings.get(place.path).is_some() => {
                self.options.text_type(place.path)
            }
            other => other.clone(),
        };
        let (kind, width) = match &data_type {
            Null => (Kind::Null, 0),
            Boolean => (Kind::Boolean, 1),
            Float16 | Float32 | Float64 => (Kind::Float, 8),
            Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView if is_marked(field, NUMBER) => {
                (Kind::NumberText, 16)
            }
            Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView => {
                (Kind::Bytes { names_lobs: self.names_lobs }, 16)
            }
            &FixedSizeBinary(width @ 0..) if !fields::is_huge_integer(field) => {
                (Kind::Bytes { names_lobs: false }, width as u64)
            }
            other => {
                let exact =
                    Exact::of(other).ok_or_else(|| unsupported!("{other} is not a valid Arrow type"))?;
                (Kind::Exact(exact), other.primitive_width().unwrap_or(16) as u64)
            }
        };
        self.routes[place.id as usize].weight = CELL_BYTES + width;
        Ok((kind, data_type))
    }

    fn list(&mut self, data_type: &DataType, item: &FieldRef, place: Place<'_>) -> Result<(Kind, DataType)> {
        self.options.limits.check_depth(place.depth + 1)?;
        let id = self.allot(1)?;
        let item = Box::new(match data_type {
            // A map's entries are no level of their own.
            DataType::Map(..) => self.column(&renamed_entries(item, MAP_PARTS)?, Place { id, ..place }),
            _ => self.column(item, Place { id, depth: place.depth + 1, ..place }),
        }?);
        let (data_type, reserved) = with_item(data_type, item.field.clone())?;
        let weight = self.routes[id as usize].weight.saturating_mul(reserved).saturating_add(CELL_BYTES + 16);
        self.routes[place.id as usize] = Route { item: Some(id), members: None, weight };
        Ok((Kind::List(item), data_type))
    }

    fn tuple(&mut self, data_type: &DataType, place: Place<'_>) -> Result<(Kind, DataType)> {
        self.options.limits.check_depth(place.depth + 1)?;
        let (fields, picks) = match data_type {
            DataType::Struct(fields) => {
                (fields.clone(), place.picks.filter(|_| !fields::is_rational(fields)))
            }
            DataType::Union(fields, _) => (fields.iter().map(|(_, field)| field.clone()).collect(), None),
            _ => (fields::interval_fields(), None),
        };
        let (columns, members) = self.members(&fields, picks, Some(place.path), place.depth + 1)?;
        let weight = self.weight_of(&columns).saturating_add(CELL_BYTES + 16);
        self.routes[place.id as usize] = Route { item: None, members: Some(members), weight };
        tuple_kind(data_type, columns)
    }

    fn mixed(&mut self, fields: &Fields, place: Place<'_>) -> Result<(Kind, DataType)> {
        self.options.limits.check_depth(place.depth)?;
        let mut alternatives = Vec::new();
        let mut route = Route::default();
        let mut taken = 0;
        for field in fields {
            let tags = ALTERNATIVES.iter().find(|(name, tags)| name == field.name() && tags & taken == 0);
            let Some(&(name, tags)) = tags.filter(|_| field.is_nullable() && !is_marked(field, MIXED)) else {
                return Err(invalid!("a mixed column cannot have this field").in_column(field.name()));
            };
            let place =
                Place { id: self.allot(1)?, path: &join(Some(place.path), name), picks: None, ..place };
            let mut column = self.column(field, place).map_err(|error| error.in_column(name))?;
            match (name, &mut column.kind) {
                ("list", _) => route.item = self.routes[column.id as usize].item,
                ("tuple", _) => route.members = self.routes[column.id as usize].members.clone(),
                (LOB_NAME, Kind::Bytes { names_lobs }) => *names_lobs = true,
                _ => {}
            }
            alternatives.push((tags, column));
            taken |= tags;
        }
        let columns = || alternatives.iter().map(|(_, column)| column);
        let weight = self.weight_of(columns()).saturating_add(CELL_BYTES);
        let fields = fields_of(columns());
        self.routes[place.id as usize] = Route { weight, ..route };
        Ok((Kind::Mixed(alternatives), DataType::Struct(fields)))
    }

    fn encoded(&mut self, field: &FieldRef, place: Place<'_>) -> Result<(Kind, DataType)> {
        let values = match field.data_type() {
            DataType::Dictionary(key, values) if key.is_dictionary_key_type() => {
                retyped(field, *values.clone())
            }
            DataType::RunEndEncoded(ends, values) if ends.data_type().is_run_ends_type() => values.clone(),
            other => return Err(unsupported!("{other} is not a valid Arrow type")),
        };
        let values = Box::new(self.column(&values, place)?);
        let data_type = match field.data_type() {
            DataType::Dictionary(key, _) => {
                DataType::Dictionary(key.clone(), values.field.data_type().clone().into())
            }
            DataType::RunEndEncoded(ends, _) => DataType::RunEndEncoded(ends.clone(), values.field.clone()),
            other => other.clone(),
        };
        Ok((Kind::Encoded(values), data_type))
    }
}

pub(super) fn fields_of<'a>(columns: impl IntoIterator<Item = &'a Column>) -> Fields {
    columns.into_iter().map(|column| column.field.clone()).collect()
}

fn retyped(field: &FieldRef, data_type: DataType) -> FieldRef {
    let mut metadata = field.metadata().clone();
    // An extension of text, such as JSON, does not hold for bytes.
    if field.data_type().is_string() && data_type == DataType::BinaryView {
        metadata.remove("ARROW:extension:name");
        metadata.remove("ARROW:extension:metadata");
    }
    Arc::new(field.as_ref().clone().with_data_type(data_type).with_metadata(metadata))
}

/// The same kind of list over `item`, and the number of items that even a null one has.
fn with_item(data_type: &DataType, item: FieldRef) -> Result<(DataType, u64)> {
    use DataType::*;
    Ok(match data_type {
        List(_) => (List(item), 0),
        LargeList(_) => (LargeList(item), 0),
        ListView(_) => (ListView(item), 0),
        LargeListView(_) => (LargeListView(item), 0),
        Map(entries, sorted) => {
            let parts = child_fields(entries.data_type());
            (Map(renamed_entries(&item, [parts[0].name(), parts[1].name()])?, *sorted), 0)
        }
        &FixedSizeList(_, size @ 0..) => (FixedSizeList(item, size), size as u64),
        _ => return Err(unsupported!("{data_type} is not a valid Arrow type")),
    })
}

fn tuple_kind(data_type: &DataType, columns: Vec<Column>) -> Result<(Kind, DataType)> {
    let fields = fields_of(&columns);
    Ok(match data_type {
        DataType::Struct(all) if fields::is_rational(all) => {
            (Kind::Rational(columns), DataType::Struct(fields))
        }
        DataType::Struct(_) => (Kind::Struct(columns), DataType::Struct(fields)),
        DataType::Union(variants, mode) => {
            let variants = UnionFields::try_new(variants.iter().map(|(id, _)| id), fields.iter().cloned())?;
            (Kind::Union(columns), DataType::Union(variants, *mode))
        }
        interval => (Kind::Interval(columns), interval.clone()),
    })
}

impl Column {
    /// The column's type in the words of the format.
    pub(super) fn source_type(&self) -> String {
        let list = |columns: &[Column]| columns.iter().map(Self::source_type).collect::<Vec<_>>().join(", ");
        match &self.kind {
            Kind::Null => "null".into(),
            Kind::Boolean => "boolean".into(),
            Kind::Exact(exact) if exact.is_decimal() => "decimal".into(),
            Kind::Exact(_) => "varint".into(),
            Kind::Float => "float".into(),
            Kind::Bytes { .. } => "string".into(),
            Kind::NumberText => "number".into(),
            Kind::List(item) => format!("List<{}>", item.source_type()),
            Kind::Struct(columns) | Kind::Interval(columns) | Kind::Union(columns) => {
                format!("Tuple<{}>", list(columns))
            }
            Kind::Rational(_) => "rational".into(),
            Kind::Mixed(alternatives) => {
                let name = |(_, column): &(_, Self)| match column.field.name().as_str() {
                    LOB_NAME => "lob".into(),
                    _ => column.source_type(),
                };
                alternatives.iter().map(name).collect::<Vec<_>>().join(" or ")
            }
            Kind::Encoded(values) => values.source_type(),
        }
    }
}
