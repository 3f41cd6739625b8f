//! ClickHouse's column types.

mod arrow;
mod binary;
mod encode;
mod parameters;
mod parse;
mod print;
mod qbit;
mod states;
pub(super) mod tags;
mod tokens;
pub(super) mod zones;

use std::sync::Arc;

pub(super) use arrow::{HAS_NULLABLE_TUPLES, SOURCE_TYPE, interval_unit, ticks_unit};
pub(super) use parse::TypeParser;
pub(super) use print::readable;
pub(super) use qbit::QBit;
pub(super) use states::Aggregate;
pub(super) use tokens::unescape;

use crate::Result;
use crate::error::damaged;

/// A name as ClickHouse has it: any bytes.
pub(super) type Name = Vec<u8>;

/// The units of the Interval types, in the order of their binary codes.
pub(super) const INTERVALS: [&str; 11] = [
    "Nanosecond",
    "Microsecond",
    "Millisecond",
    "Second",
    "Minute",
    "Hour",
    "Day",
    "Week",
    "Month",
    "Quarter",
    "Year",
];

/// A column type. Clones share what is nested.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Type {
    Nothing,
    Bool,
    Int {
        signed: bool,
        width: usize,
    },
    BFloat16,
    Float32,
    Float64,
    Decimal {
        precision: u8,
        scale: u8,
    },
    String,
    FixedString(usize),
    Uuid,
    Ipv4,
    Ipv6,
    Date,
    Date32,
    DateTime(Option<Arc<str>>),
    DateTime64(u8, Option<Arc<str>>),
    Time,
    Time64(u8),
    /// The unit is one of [`INTERVALS`].
    Interval(&'static str),
    Enum(Arc<Enum>),
    Nullable(Arc<Type>),
    LowCardinality(Arc<Type>),
    Array(Arc<Type>),
    /// Holds the Tuple of key and value.
    Map(Arc<Type>),
    Tuple(Arc<Tuple>),
    /// In the order of the discriminators.
    Variant(Arc<[Type]>),
    /// With `max_types`, if that is given.
    Dynamic(Option<u64>),
    Json(Arc<Json>),
    QBit(Arc<QBit>),
    /// An AggregateFunction.
    Aggregate(Arc<Aggregate>),
    Alias(Arc<Alias>),
}

#[derive(Debug, PartialEq)]
pub(super) struct Enum {
    pub(super) width: usize,
    /// Sorted by value; never empty.
    pub(super) members: Vec<(Name, i16)>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Tuple {
    /// One per element, or none.
    pub(super) names: Vec<Name>,
    pub(super) elements: Vec<Type>,
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Json {
    /// Such as `max_dynamic_paths` and its value.
    pub(super) settings: Vec<(String, u64)>,
    /// Sorted by path.
    pub(super) typed: Vec<(Name, Type)>,
    pub(super) skipped_paths: Vec<Name>,
    /// Regular expressions.
    pub(super) skipped_patterns: Vec<Name>,
}

/// A type that is stored as another.
#[derive(Debug, PartialEq)]
pub(super) struct Alias {
    pub(super) spelling: Spelling,
    pub(super) meaning: Type,
}

#[derive(Debug, PartialEq)]
pub(super) enum Spelling {
    Geo(&'static str),
    Nested,
    /// With the function and its parameters.
    SimpleAggregateFunction(String),
}

impl Type {
    /// How many types a Dynamic keeps in columns of their own by default.
    pub(super) const MAX_TYPES: u64 = 32;

    /// The type behind any aliases.
    pub(super) fn stored(&self) -> &Self {
        let mut stored = self;
        while let Self::Alias(alias) = stored {
            stored = &alias.meaning;
        }
        stored
    }

    /// The type behind any aliases, Nullable and LowCardinality.
    pub(super) fn bare(&self) -> &Self {
        match self.stored() {
            Self::Nullable(inner) | Self::LowCardinality(inner) => inner.bare(),
            bare => bare,
        }
    }

    /// The types directly inside, but for JSON's paths.
    pub(super) fn children(&self) -> &[Self] {
        match self.stored() {
            Self::Nullable(inner) | Self::LowCardinality(inner) | Self::Array(inner) | Self::Map(inner) => {
                std::slice::from_ref(inner)
            }
            Self::Tuple(tuple) => &tuple.elements,
            Self::Variant(alternatives) => alternatives,
            _ => &[],
        }
    }

    /// The bytes per row of a scalar type other than String.
    pub(super) fn width(&self) -> Option<usize> {
        Some(match self.stored() {
            Self::Nothing | Self::Bool => 1,
            Self::BFloat16 | Self::Date => 2,
            Self::Float32 | Self::Ipv4 | Self::Date32 | Self::DateTime(_) | Self::Time => 4,
            Self::Float64 | Self::DateTime64(..) | Self::Time64(_) | Self::Interval(_) => 8,
            Self::Uuid | Self::Ipv6 => 16,
            Self::Decimal { precision: ..=9, .. } => 4,
            Self::Decimal { precision: ..=18, .. } => 8,
            Self::Decimal { precision: ..=38, .. } => 16,
            Self::Decimal { .. } => 32,
            Self::Int { width, .. } | Self::FixedString(width) => *width,
            Self::Enum(members) => members.width,
            _ => return None,
        })
    }

    pub(super) fn is_float(&self) -> bool {
        matches!(self, Self::BFloat16 | Self::Float32 | Self::Float64)
    }

    pub(super) fn is_number(&self) -> bool {
        self.is_float() || matches!(self, Self::Int { .. } | Self::Decimal { .. })
    }

    /// The elements of a Nested type.
    pub(super) fn nested(&self) -> Option<&Tuple> {
        match (self, self.children()) {
            (Self::Alias(alias), [Self::Tuple(tuple)]) if alias.spelling == Spelling::Nested => Some(tuple),
            _ => None,
        }
    }

    /// Whether a `Nullable(Tuple)` is in the type, which ClickHouse 25.8 refuses.
    pub(super) fn has_nullable_tuple(&self) -> bool {
        matches!((self.stored(), self.bare()), (Self::Nullable(_), Self::Tuple(_)))
            || self.children().iter().any(Self::has_nullable_tuple)
    }

    pub(super) fn holds_nulls(&self) -> bool {
        match self.stored() {
            Self::Nullable(_) | Self::Variant(_) | Self::Dynamic(_) | Self::Nothing => true,
            Self::LowCardinality(inner) => inner.holds_nulls(),
            _ => false,
        }
    }

    /// The type with room for NULL, if ClickHouse has one; otherwise the type itself.
    pub(super) fn or_null(self) -> Self {
        match self.stored() {
            _ if self.holds_nulls() => self,
            Self::LowCardinality(inner) => Self::LowCardinality(Arc::new(Self::Nullable(inner.clone()))),
            Self::Array(_) | Self::Map(_) | Self::Aggregate(_) => self,
            _ => Self::Nullable(Arc::new(self)),
        }
    }

    pub(super) fn nullable(inner: Self) -> Result<Self> {
        use Type::{Aggregate, Array, Dynamic, LowCardinality, Map, Nullable, Variant};
        match inner.stored() {
            Nullable(_) | LowCardinality(_) | Array(_) | Map(_) | Variant(_) | Dynamic(_) | Aggregate(_) => {
                Err(damaged!("Nullable cannot hold {}", inner.brief()))
            }
            _ => Ok(Nullable(Arc::new(inner))),
        }
    }

    pub(super) fn low_cardinality(inner: Self) -> Result<Self> {
        let is_allowed = match inner.bare() {
            _ if matches!(inner.stored(), Self::LowCardinality(_)) => false,
            Self::Enum(_) | Self::Nothing => false,
            bare => *bare == Self::String || bare.width().is_some(),
        };
        if !is_allowed {
            return Err(damaged!("LowCardinality cannot hold {}", inner.brief()));
        }
        Ok(Self::LowCardinality(Arc::new(inner)))
    }

    pub(super) fn array(item: Self) -> Self {
        Self::Array(Arc::new(item))
    }

    pub(super) fn tuple(names: Vec<Name>, elements: Vec<Self>) -> Self {
        Self::Tuple(Arc::new(Tuple { names, elements }))
    }

    pub(super) fn map(key: Self, value: Self) -> Result<Self> {
        if key.holds_nulls() && matches!(key.stored(), Self::Nullable(_) | Self::LowCardinality(_)) {
            return Err(damaged!("a Map's key cannot be {}", key.brief()));
        }
        Ok(Self::Map(Arc::new(Self::tuple(vec![b"key".to_vec(), b"value".to_vec()], vec![key, value]))))
    }

    /// Sorts the alternatives by name and drops repeats, as ClickHouse does with any list that it is given.
    pub(super) fn variant(mut alternatives: Vec<Self>) -> Result<Self> {
        alternatives.retain(|alternative| *alternative != Self::Nothing);
        if let Some(refused) = alternatives.iter().find(|alternative| alternative.holds_nulls()) {
            return Err(damaged!("a Variant cannot hold {}", refused.brief()));
        }
        alternatives.sort_by_cached_key(Self::to_string);
        alternatives.dedup();
        if !(1..=255).contains(&alternatives.len()) {
            return Err(damaged!("a Variant has 1 to 255 alternatives, not {}", alternatives.len()));
        }
        Ok(Self::Variant(alternatives.into()))
    }

    pub(super) fn decimal(precision: u64, scale: u64) -> Result<Self> {
        if !(1..=76).contains(&precision) || scale > precision {
            return Err(damaged!("Decimal({precision}, {scale}) is not a valid type"));
        }
        Ok(Self::Decimal { precision: precision as u8, scale: scale as u8 })
    }

    pub(super) fn fixed_string(width: u64) -> Result<Self> {
        match width {
            1..=0xff_ffff => Ok(Self::FixedString(width as usize)),
            _ => Err(damaged!("FixedString({width}) is not a valid type")),
        }
    }

    fn enumeration(width: usize, mut members: Vec<(Name, i16)>) -> Result<Self> {
        members.sort_by_key(|(_, value)| *value);
        if members.is_empty() || members.windows(2).any(|pair| pair[0].1 == pair[1].1) {
            return Err(damaged!("an Enum needs members, each with a value of its own"));
        }
        if width == 1 && members.iter().any(|(_, value)| i8::try_from(*value).is_err()) {
            return Err(damaged!("an Enum8 has a value outside -128 to 127"));
        }
        Ok(Self::Enum(Arc::new(Enum { width, members })))
    }

    fn alias(spelling: Spelling, meaning: Self) -> Self {
        Self::Alias(Arc::new(Alias { spelling, meaning }))
    }

    fn json(mut json: Json) -> Self {
        json.typed.sort_by(|a, b| a.0.cmp(&b.0));
        Self::Json(Arc::new(json))
    }
}

/// The number of decimals of a DateTime64 or Time64.
fn second_digits(digits: u64) -> Result<u8> {
    if digits <= 9 { Ok(digits as u8) } else { Err(damaged!("a time has up to 9 decimals, not {digits}")) }
}

impl Enum {
    pub(super) fn position_of(&self, value: i16) -> Option<usize> {
        self.members.binary_search_by_key(&value, |(_, value)| *value).ok()
    }
}

impl Json {
    /// How many paths without a type are kept in columns of their own by default.
    const MAX_PATHS: u64 = 1024;

    /// With only the settings that ClickHouse prints, which are those that are not the default.
    pub(super) fn with_limits(max_types: u64, max_paths: u64) -> Self {
        let settings = [
            ("max_dynamic_types", max_types, Type::MAX_TYPES),
            ("max_dynamic_paths", max_paths, Self::MAX_PATHS),
        ];
        let settings = settings.into_iter().filter(|(_, value, default)| value != default);
        Self {
            settings: settings.map(|(name, value, _)| (name.to_owned(), value)).collect(),
            ..Self::default()
        }
    }

    pub(super) fn max_types(&self) -> u64 {
        self.setting("max_dynamic_types").unwrap_or(Type::MAX_TYPES)
    }

    pub(super) fn max_paths(&self) -> u64 {
        self.setting("max_dynamic_paths").unwrap_or(Self::MAX_PATHS)
    }

    fn setting(&self, name: &str) -> Option<u64> {
        self.settings.iter().rfind(|(key, _)| key == name).map(|(_, value)| *value)
    }

    /// Where `path` is among the typed ones.
    pub(super) fn position_of(&self, path: &[u8]) -> Option<usize> {
        self.typed.binary_search_by(|(typed, _)| typed.as_slice().cmp(path)).ok()
    }

    /// Whether `path` is a skipped one or lies beneath one. The patterns are not tried.
    pub(super) fn skips(&self, path: &[u8]) -> bool {
        let is_beneath = |skipped: &Name| matches!(path.strip_prefix(&skipped[..]), Some([] | [b'.', ..]));
        self.skipped_paths.iter().any(is_beneath)
    }
}

impl Tuple {
    /// An element's name in Arrow: its own, or its position counted from 1.
    pub(super) fn field_name(&self, index: usize) -> String {
        self.names.get(index).map_or_else(|| (index + 1).to_string(), |name| readable(name))
    }
}
