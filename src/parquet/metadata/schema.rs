//! The nodes of a file's schema.

use super::{ConvertedType, PhysicalType, Repetition};

/// One node; the footer lists them depth first. Fields are in Thrift's order, numbered 1 to 10.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct SchemaElement {
    pub(crate) physical: Option<PhysicalType>,
    pub(crate) type_length: Option<i32>,
    pub(crate) repetition: Option<Repetition>,
    pub(crate) name: String,
    pub(crate) num_children: Option<i32>,
    pub(crate) converted: Option<ConvertedType>,
    pub(crate) scale: Option<i32>,
    pub(crate) precision: Option<i32>,
    pub(crate) field_id: Option<i32>,
    pub(crate) logical: Option<LogicalType>,
}

/// Numbered as in Thrift's union.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TimeUnit {
    Millis = 1,
    Micros = 2,
    Nanos = 3,
}

/// What a node's stored values mean.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum LogicalType {
    String,
    Map,
    List,
    Enum,
    Decimal {
        scale: i32,
        precision: i32,
    },
    Date,
    Time {
        utc: bool,
        unit: TimeUnit,
    },
    Timestamp {
        utc: bool,
        unit: TimeUnit,
    },
    Integer {
        bits: i8,
        signed: bool,
    },
    /// Always null; the specification calls it UNKNOWN.
    Null,
    Json,
    Bson,
    Uuid,
    Float16,
    Variant,
    Geometry {
        crs: Option<String>,
    },
    Geography {
        crs: Option<String>,
        algorithm: Option<i32>,
    },
    File,
    /// A member of the union, by number, that this crate does not interpret.
    Other(i16),
}

impl LogicalType {
    /// The member's number in Thrift's union.
    pub(crate) fn id(&self) -> i16 {
        match self {
            Self::String => 1,
            Self::Map => 2,
            Self::List => 3,
            Self::Enum => 4,
            Self::Decimal { .. } => 5,
            Self::Date => 6,
            Self::Time { .. } => 7,
            Self::Timestamp { .. } => 8,
            Self::Integer { .. } => 10,
            Self::Null => 11,
            Self::Json => 12,
            Self::Bson => 13,
            Self::Uuid => 14,
            Self::Float16 => 15,
            Self::Variant => 16,
            Self::Geometry { .. } => 17,
            Self::Geography { .. } => 18,
            Self::File => 19,
            Self::Other(id) => *id,
        }
    }
}
