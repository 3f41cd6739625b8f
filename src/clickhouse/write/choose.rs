//! The type that a field is written as, when the caller names none.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, IntervalUnit, TimeUnit, UnionFields};

use crate::arrays::fit::decimal_digits;
use crate::arrays::{UUID, child_fields, list_item, value_type};
use crate::clickhouse::exact;
use crate::clickhouse::types::{INTERVALS, SOURCE_TYPE, Type, TypeParser, zones};
use crate::error::{invalid, unsupported};
use crate::{ErrorKind, Limits, Result};

pub(in crate::clickhouse) fn parse_given(text: &str) -> Result<Type> {
    let parsed = TypeParser::new(Limits::default()).parse(text.as_bytes(), 0);
    parsed.map_err(|error| if error.kind() == ErrorKind::Damaged { invalid!("{error}") } else { error })
}

/// The setting that fixes [`NullTuples`].
pub(super) const NULLABLE_TUPLES: &str = "nullable_tuples";

/// Which of the structs that may be null become `Nullable(Tuple)`, a type that ClickHouse 25.8 refuses.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::clickhouse) enum NullTuples {
    Always,
    /// Those that were read from that type. A null in any other is a reason to start again.
    AsInSource,
    Never,
}

impl NullTuples {
    pub(super) fn is_tentative(self) -> bool {
        self == Self::AsInSource
    }

    pub(in crate::clickhouse) fn choose(self, field: &Field) -> Result<Type> {
        let chosen = self.without_adding_nulls(field)?;
        // Run ends keep their nulls in their values, which need no nullable field around them.
        let has_nullable_runs =
            matches!(field.data_type(), DataType::RunEndEncoded(_, values) if values.is_nullable());
        let stays_bare = self != Self::Always && matches!(chosen.stored(), Type::Tuple(_));
        Ok(if (field.is_nullable() || has_nullable_runs) && !stays_bare { chosen.or_null() } else { chosen })
    }

    fn without_adding_nulls(self, field: &Field) -> Result<Type> {
        if let Some(source) = remembered(field).filter(|it| self != Self::Never || !it.has_nullable_tuple()) {
            return Ok(source);
        }
        if let Some(family) = exact::family(field).filter(|_| *field.data_type() == exact::data_type()) {
            return parse_given(family);
        }
        match value_type(field.data_type()) {
            DataType::Struct(fields) => self.tuple(fields),
            DataType::Union(fields, _) => self.variant(fields),
            map @ DataType::Map(..) => self.map_of(map_parts(map)?),
            other => match list_item(other) {
                Some(item) => self.choose(item).map(Type::array),
                None => scalar(field, other),
            },
        }
    }

    /// The type of a map's key or a union's child, which never holds a null itself.
    pub(super) fn never_null(self, field: &Field) -> Result<Type> {
        let chosen = self.without_adding_nulls(field)?;
        Ok(match chosen.stored() {
            Type::Nullable(inner) => inner.as_ref().clone(),
            Type::LowCardinality(inner) if inner.holds_nulls() => {
                Type::LowCardinality(inner.bare().clone().into())
            }
            _ => chosen,
        })
    }

    fn map_of(self, [key, value]: [&FieldRef; 2]) -> Result<Type> {
        let key = self.never_null(key).map_err(|error| error.in_column("key"))?;
        Type::map(key, self.choose(value).map_err(|error| error.in_column("value"))?)
    }

    fn tuple(self, fields: &Fields) -> Result<Type> {
        let mut elements = Vec::with_capacity(fields.len());
        for field in fields {
            elements.push(self.choose(field).map_err(|error| error.in_column(field.name()))?);
        }
        let names = || fields.iter().map(|field| field.name());
        if names().all(String::is_empty)
            || names().zip(1u64..).all(|(name, position)| *name == position.to_string())
        {
            return Ok(Type::tuple(Vec::new(), elements));
        }
        let mut seen = HashSet::new();
        if let Some(name) = names().find(|name| matches!(name.as_str(), "" | "null") || !seen.insert(*name)) {
            return Err(unsupported!(
                "a Tuple's names cannot be empty, repeated or \"null\", as {name:?} is; rename the field, or name \
             the elements in `--set column_type.<column>=...` or `with_column_type`"
            ));
        }
        Ok(Type::tuple(names().map(|name| name.as_bytes().to_vec()).collect(), elements))
    }

    fn variant(self, fields: &UnionFields) -> Result<Type> {
        let mut alternatives = Vec::new();
        for field in with_values(fields) {
            alternatives.push(self.never_null(field).map_err(|error| error.in_column(field.name()))?);
        }
        let count = alternatives.len();
        match Type::variant(alternatives) {
            _ if count == 0 => Type::nullable(Type::Nothing),
            Ok(variant) if variant.children().len() == count => Ok(variant),
            _ => Err(unsupported!(
                "a Variant's alternatives must differ in type and cannot be Variants; put each in a struct"
            )),
        }
    }
}

/// The scalar type that the values of `field` are of. All text is String, as is an Enum's.
pub(super) fn own_type(field: &Field) -> Option<Type> {
    let data_type = value_type(field.data_type());
    if !child_fields(data_type).is_empty() {
        return None;
    }
    match NullTuples::Always.never_null(field).ok()?.bare() {
        Type::String | Type::Enum(_) | Type::Json(_) | Type::Dynamic(_) => Some(Type::String),
        scalar => scalar.width().map(|_| scalar.clone()),
    }
}

/// The type that `field` was read from, if it still has the Arrow type that it was read as.
pub(super) fn remembered(field: &Field) -> Option<Type> {
    let source = parse_given(field.metadata().get(SOURCE_TYPE)?).ok()?;
    describes(&source, field.data_type()).then_some(source)
}

/// Whether `data_type` is what `source` is read as, but for layout.
pub(super) fn describes(source: &Type, data_type: &DataType) -> bool {
    use DataType::*;
    let holds = |(source, field): (&Type, &FieldRef)| {
        describes(source, field.data_type()) && (!field.is_nullable() || source.clone().or_null() == *source)
    };
    match (source.bare(), value_type(data_type)) {
        (Type::Map(entries), map @ Map(..)) => map_parts(map).is_ok_and(|[key, value]| {
            describes(&entries.children()[0], key.data_type()) && holds((&entries.children()[1], value))
        }),
        (_, Map(..)) | (Type::Map(_), _) => false,
        (Type::Array(item), list) => list_item(list).is_some_and(|field| holds((item, field))),
        (Type::QBit(qbit), list) => {
            let has_other_size = matches!(*list, FixedSizeList(_, size) if size as usize != qbit.dimension);
            !has_other_size && list_item(list).is_some_and(|field| describes(&qbit.item, field.data_type()))
        }
        (Type::Tuple(tuple), Struct(fields)) => {
            tuple.elements.len() == fields.len()
                && fields.iter().enumerate().all(|(index, field)| *field.name() == tuple.field_name(index))
                && tuple.elements.iter().zip(fields).all(holds)
        }
        (Type::Variant(alternatives), Union(fields, _)) => {
            with_values(fields).count() == alternatives.len()
                && with_values(fields)
                    .zip(alternatives.iter())
                    .all(|(field, it)| describes(it, field.data_type()))
        }
        (Type::Tuple(_) | Type::Variant(_), _) => false,
        (scalar, given) => describes_scalar(scalar, given),
    }
}

fn describes_scalar(scalar: &Type, given: &DataType) -> bool {
    use DataType::*;
    match (&scalar.scalar_type(Utf8), given) {
        (Utf8 | BinaryView, _) => is_text_or_bytes(given),
        (FixedSizeBinary(_), Binary | LargeBinary | BinaryView) | (Date32, Date64) => true,
        (Timestamp(unit, Some(zone)), Timestamp(given_unit, Some(given_zone))) => {
            unit == given_unit && zones::from_arrow(zone) == zones::from_arrow(given_zone)
        }
        (read_as, _) if read_as.is_decimal() => decimal_digits(read_as) == decimal_digits(given),
        (read_as, _) => read_as == given,
    }
}

/// Text or bytes, of any length or of one.
pub(super) fn is_string(data_type: &DataType) -> bool {
    is_text_or_bytes(data_type) || matches!(data_type, DataType::FixedSizeBinary(_))
}

fn is_text_or_bytes(data_type: &DataType) -> bool {
    use DataType::*;
    matches!(data_type, Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView)
}

pub(super) fn map_parts(map: &DataType) -> Result<[&FieldRef; 2]> {
    let parts = list_item(map).map(|entries| child_fields(entries.data_type())).unwrap_or_default();
    parts.try_into().map_err(|_| invalid!("a map's entries are not a key and a value"))
}

/// A union's fields, but for those that hold only nulls.
fn with_values(fields: &UnionFields) -> impl Iterator<Item = &FieldRef> {
    fields.iter().map(|(_, field)| field).filter(|field| !value_type(field.data_type()).is_null())
}

fn digits_of(unit: TimeUnit) -> u8 {
    crate::arrays::time::ticks_per_second(unit).ilog10() as u8
}

fn scalar(field: &Field, data_type: &DataType) -> Result<Type> {
    use DataType::*;
    let chosen = match data_type {
        Null => Type::nullable(Type::Nothing)?,
        Boolean => Type::Bool,
        Float16 | Float32 => Type::Float32,
        Float64 => Type::Float64,
        FixedSizeBinary(16) if field.extension_type_name() == Some(UUID) => Type::Uuid,
        FixedSizeBinary(width) => Type::fixed_string(*width as u64).unwrap_or(Type::String),
        Date32 | Date64 => Type::Date32,
        // A wall-clock time shows as itself on any server only if the type names UTC.
        Timestamp(unit, zone) => Type::DateTime64(
            digits_of(*unit),
            Some(zones::from_arrow(zone.as_deref().unwrap_or("UTC")).into()),
        ),
        Time32(TimeUnit::Second) => Type::Time,
        Time32(unit) | Time64(unit) => Type::Time64(digits_of(*unit)),
        Duration(unit) => Type::Interval(INTERVALS[3 - usize::from(digits_of(*unit)) / 3]),
        Interval(IntervalUnit::YearMonth) => Type::Interval("Month"),
        Interval(IntervalUnit::DayTime) => {
            parse_given("Tuple(days IntervalDay, milliseconds IntervalMillisecond)")?
        }
        Interval(IntervalUnit::MonthDayNano) => {
            parse_given("Tuple(months IntervalMonth, days IntervalDay, nanoseconds IntervalNanosecond)")?
        }
        _ if is_text_or_bytes(data_type) => Type::String,
        _ => match (decimal_digits(data_type), data_type.primitive_width()) {
            (Some((precision, scale @ ..=76)), _) => {
                let precision = (precision - scale.min(0)).max(scale).clamp(1, 76);
                Type::decimal(precision as u64, scale.max(0) as u64)?
            }
            (None, Some(width)) => Type::Int { signed: data_type.is_signed_integer(), width },
            _ => return Err(unsupported!("ClickHouse has no type for {data_type}; cast the column")),
        },
    };
    // ClickHouse tables refuse a LowCardinality of small values.
    let is_dictionary = matches!(field.data_type(), Dictionary(..));
    Ok(if is_dictionary && matches!(chosen, Type::String | Type::FixedString(9..)) {
        Type::LowCardinality(Arc::new(chosen))
    } else {
        chosen
    })
}
