//! The Arrow field that a type is read as.

use std::sync::Arc;

use arrow_schema::{DataType, Field, TimeUnit, UnionFields, UnionMode};

use super::{Type, zones};
use crate::arrays::{JSON, UUID, with_extension, with_metadata};
use crate::clickhouse::exact;
use crate::error::unsupported;
use crate::{Format, ReadOptions, Result};

/// The key in field metadata for a type that says more than its Arrow type.
pub(in crate::clickhouse) const SOURCE_TYPE: &str = "colbridge.clickhouse.type";

/// The key in a schema's metadata that says that its source has `Nullable(Tuple)`. Without it the writer would
/// drop a Nullable that has no nulls.
pub(in crate::clickhouse) const HAS_NULLABLE_TUPLES: &str = "colbridge.clickhouse.nullable_tuples";

/// The coarsest unit that holds `digits` decimals of a second, and how many of it make a tick.
pub(in crate::clickhouse) fn ticks_unit(digits: u8) -> (TimeUnit, i64) {
    let units = [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond];
    (units[usize::from(digits.div_ceil(3))], 10i64.pow(u32::from(digits.next_multiple_of(3) - digits)))
}

/// The Arrow unit of an interval of seconds or less.
pub(in crate::clickhouse) fn interval_unit(unit: &str) -> Option<TimeUnit> {
    match unit {
        "Second" => Some(TimeUnit::Second),
        "Millisecond" => Some(TimeUnit::Millisecond),
        "Microsecond" => Some(TimeUnit::Microsecond),
        "Nanosecond" => Some(TimeUnit::Nanosecond),
        _ => None,
    }
}

impl Type {
    /// The field of a column. Where Arrow's type says less, the innermost field concerned keeps its type in
    /// metadata, and so does the column, as some engines drop the metadata of nested fields.
    pub(in crate::clickhouse) fn field(&self, name: &str, options: &ReadOptions) -> Result<Field> {
        let mut mapper = Mapper { options, path: name.to_owned(), says_less: false };
        let field = mapper.field(self, name)?;
        Ok(if mapper.says_less { with_metadata(field, SOURCE_TYPE, self.to_string()) } else { field })
    }

    /// The Arrow type of a type that holds no other columns.
    pub(in crate::clickhouse) fn scalar_type(&self, text: DataType) -> DataType {
        use DataType::*;
        let instant =
            |unit, zone: &Option<Arc<str>>| Timestamp(unit, Some(zones::to_arrow(zone.as_deref()).into()));
        match self {
            Self::Nothing => Null,
            Self::Bool => Boolean,
            Self::Int { signed: true, width: width @ ..=8 } => {
                [Int8, Int16, Int32, Int64][width.ilog2() as usize].clone()
            }
            Self::Int { signed: false, width: width @ ..=8 } => {
                [UInt8, UInt16, UInt32, UInt64][width.ilog2() as usize].clone()
            }
            Self::Int { width, .. } | Self::FixedString(width) => FixedSizeBinary(*width as i32),
            Self::Uuid | Self::Ipv6 => FixedSizeBinary(16),
            Self::Ipv4 => UInt32,
            Self::BFloat16 | Self::Float32 => Float32,
            Self::Float64 => Float64,
            Self::Decimal { precision: precision @ ..=38, scale } => Decimal128(*precision, *scale as i8),
            Self::Decimal { precision, scale } => Decimal256(*precision, *scale as i8),
            Self::Date | Self::Date32 => Date32,
            Self::DateTime(zone) => instant(TimeUnit::Second, zone),
            Self::DateTime64(digits, zone) => instant(ticks_unit(*digits).0, zone),
            Self::Time => Duration(TimeUnit::Second),
            Self::Time64(digits) => Duration(ticks_unit(*digits).0),
            Self::Interval(unit) => interval_unit(unit).map_or(Int64, Duration),
            Self::Aggregate(_) => BinaryView,
            Self::QBit(qbit) => {
                let item = Field::new_list_field(qbit.item.scalar_type(text), false);
                FixedSizeList(Arc::new(item), qbit.dimension as i32)
            }
            _ => text,
        }
    }

    /// Whether the writer would choose another type for the Arrow field, nested fields aside.
    fn says_more_than_arrow(&self) -> bool {
        match self {
            Self::Nullable(inner) => **inner != Self::Nothing && inner.says_more_than_arrow(),
            Self::Int { width, .. } => *width > 8,
            Self::DateTime64(digits, zone) => {
                let is_kept = |zone: &str| zones::from_arrow(&zones::to_arrow(Some(zone))) == zone;
                digits % 3 != 0 || !zone.as_deref().is_some_and(is_kept)
            }
            Self::Interval(unit) => interval_unit(unit).is_none(),
            Self::Tuple(tuple) => {
                let is_position = |index: usize| tuple.names[index] == (index + 1).to_string().as_bytes();
                !tuple.names.is_empty() && (0..tuple.names.len()).all(is_position)
                    || tuple.names.iter().any(|name| std::str::from_utf8(name).is_err())
            }
            Self::Bool | Self::Float32 | Self::Float64 | Self::Decimal { .. } | Self::Date32 => false,
            Self::String | Self::FixedString(_) | Self::Array(_) | Self::Map(_) | Self::Variant(_) => false,
            _ => true,
        }
    }
}

struct Mapper<'a> {
    options: &'a ReadOptions,
    path: String,
    says_less: bool,
}

impl Mapper<'_> {
    fn field(&mut self, source: &Type, name: &str) -> Result<Field> {
        let data_type = match source.bare() {
            Type::Array(item) => DataType::List(Arc::new(self.field(item, Field::LIST_FIELD_DEFAULT_NAME)?)),
            Type::Map(entries) => self.map(entries)?,
            Type::Tuple(tuple) => {
                let mut fields = Vec::with_capacity(tuple.elements.len());
                for (index, element) in tuple.elements.iter().enumerate() {
                    fields.push(self.child(element, &tuple.field_name(index))?);
                }
                DataType::Struct(fields.into())
            }
            Type::Variant(alternatives) => self.union(alternatives)?,
            family @ (Type::Json(_) | Type::Dynamic(_)) if self.options.target == Some(Format::Native) => {
                let family = if let Type::Json(_) = family { "JSON" } else { "Dynamic" };
                return Ok(with_metadata(
                    self.annotated(source, name, exact::data_type()),
                    exact::FAMILY,
                    family,
                ));
            }
            scalar => self.scalar(scalar),
        };
        Ok(self.annotated(source, name, data_type))
    }

    fn scalar(&self, source: &Type) -> DataType {
        let Self { options, path, .. } = self;
        match (source, source.scalar_type(options.text_type(path))) {
            // These reach further than the nanoseconds that they are otherwise multiplied up to. The unit for
            // all columns is meant for seconds plus nanoseconds, and leaves these alone.
            (Type::DateTime64(7 | 8, _), DataType::Timestamp(unit, zone)) => {
                DataType::Timestamp(options.timestamp_units.named(path).unwrap_or(unit), zone)
            }
            (_, declared) => options
                .decimal_precisions
                .get(path)
                .and_then(|least| least.widen(&declared))
                .unwrap_or(declared),
        }
    }

    fn annotated(&mut self, source: &Type, name: &str, mut data_type: DataType) -> Field {
        if matches!(source.stored(), Type::LowCardinality(_)) || matches!(source.bare(), Type::Enum(_)) {
            data_type = DataType::Dictionary(Box::new(DataType::Int32), Box::new(data_type));
        }
        let mut field = Field::new(name, data_type, source.holds_nulls());
        match (source.bare(), field.data_type()) {
            (Type::Uuid, DataType::FixedSizeBinary(_)) => field = with_extension(field, UUID),
            (Type::Json(_) | Type::Dynamic(_), text) if text.is_string() => {
                field = with_extension(field, JSON)
            }
            _ => {}
        }
        if source.says_more_than_arrow() {
            self.says_less = true;
            field = with_metadata(field, SOURCE_TYPE, source.to_string());
        }
        field
    }

    fn child(&mut self, source: &Type, name: &str) -> Result<Field> {
        let parent = self.path.len();
        self.path.extend([".", name]);
        let field = self.field(source, name).map_err(|error| error.in_column(name));
        self.path.truncate(parent);
        field
    }

    fn map(&mut self, entries: &Type) -> Result<DataType> {
        let key = self.child(&entries.children()[0], "key")?.with_nullable(false);
        let value = self.child(&entries.children()[1], "value")?;
        Ok(DataType::Map(Arc::new(Field::new_struct("entries", vec![key, value], false)), false))
    }

    fn union(&mut self, alternatives: &[Type]) -> Result<DataType> {
        if alternatives.len() > i8::MAX as usize {
            return Err(unsupported!("an Arrow union holds a Variant of up to 127 types; select fewer"));
        }
        let mut fields = Vec::with_capacity(alternatives.len() + 1);
        for alternative in alternatives {
            fields.push(self.child(alternative, &alternative.to_string())?);
        }
        fields.push(Field::new("NULL", DataType::Null, true));
        Ok(DataType::Union(UnionFields::try_new(0..=alternatives.len() as i8, fields)?, UnionMode::Dense))
    }
}
