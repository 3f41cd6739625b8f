//! The Parquet type of each Arrow type that has no children.

use arrow_schema::{DataType, Field, TimeUnit as Unit};

use super::annotation;
use super::bounds::{Order, WIDEST_ORDERED};
use super::settings::FileSettings;
use crate::Result;
use crate::error::unsupported;
use crate::parquet::encoding::write::Layout;
use crate::parquet::metadata::{ConvertedType, LogicalType, PhysicalType, SchemaElement, TimeUnit};
use crate::parquet::types::{ORDER_KEY, TOTAL_ORDER};

pub(super) const INTERVAL_BYTES: usize = 12;
const WIDEST_PRECISION: i32 = 76;

pub(super) struct LeafType {
    pub(super) physical: PhysicalType,
    pub(super) layout: Layout,
    pub(super) order: Order,
    pub(super) logical: Option<LogicalType>,
    is_interval: bool,
}

impl LeafType {
    /// `data_type` is that of `field`'s values, behind any dictionary or run ends.
    pub(super) fn new(
        field: &Field,
        data_type: &DataType,
        file: &FileSettings,
        is_geoparquet_1: bool,
    ) -> Result<Self> {
        use DataType::*;
        use PhysicalType as P;
        let integer = |bits, signed| {
            let order = if signed { Order::Signed } else { Order::Unsigned };
            Self::of(if bits == 64 { P::Int64 } else { P::Int32 }, order)
                .meaning(LogicalType::Integer { bits, signed })
        };
        let int32 = Self::of(P::Int32, Order::Signed);
        let int64 = Self::of(P::Int64, Order::Signed);
        let bytes = Self::of(P::ByteArray, Order::Bytes);
        let had_total_order = field.metadata().get(ORDER_KEY).is_some_and(|order| order == TOTAL_ORDER);
        let float =
            if file.total_order.unwrap_or(had_total_order) { Order::TotalFloat } else { Order::Float };
        let marks_geoarrow = file.geospatial_types.unwrap_or(!is_geoparquet_1);
        let time = |unit| LogicalType::Time { utc: annotation::is_utc_time(field), unit: stored_unit(unit) };
        Ok(match data_type {
            Null => int32.meaning(LogicalType::Null),
            Boolean => Self::of(P::Boolean, Order::Unsigned),
            Int8 => integer(8, true),
            Int16 => integer(16, true),
            Int32 => int32,
            Int64 | Duration(_) => int64,
            UInt8 => integer(8, false),
            UInt16 => integer(16, false),
            UInt32 => integer(32, false),
            UInt64 => integer(64, false),
            Float16 => Self::fixed(2, float).meaning(LogicalType::Float16),
            Float32 => Self::of(P::Float, float),
            Float64 => Self::of(P::Double, float),
            Date32 | Date64 => int32.meaning(LogicalType::Date),
            &Time32(unit @ (Unit::Second | Unit::Millisecond)) => int32.meaning(time(unit)),
            &Time64(unit @ (Unit::Microsecond | Unit::Nanosecond)) => int64.meaning(time(unit)),
            Timestamp(unit, zone) => {
                let utc = zone.as_ref().is_some_and(|zone| !zone.is_empty());
                int64.meaning(LogicalType::Timestamp { utc, unit: stored_unit(*unit) })
            }
            Interval(_) => Self { is_interval: true, ..Self::fixed(INTERVAL_BYTES, Order::Undefined) },
            &(Decimal32(precision @ 1..=9, scale)
            | Decimal64(precision @ 1..=18, scale)
            | Decimal128(precision @ 1..=38, scale)
            | Decimal256(precision @ 1..=76, scale))
                if i32::from(scale) <= WIDEST_PRECISION =>
            {
                let (precision, scale) = stored_digits(precision, scale);
                let stored = match precision {
                    ..=9 => int32,
                    10..=18 => int64,
                    _ => Self::fixed(decimal_bytes(precision), Order::Decimal),
                };
                stored.meaning(LogicalType::Decimal { scale, precision })
            }
            Utf8 | LargeUtf8 | Utf8View => {
                Self::of(P::ByteArray, Order::Text).meaning(annotation::of_text(field))
            }
            Binary | LargeBinary | BinaryView => {
                match annotation::of_bytes(field, file.geospatial_types, marks_geoarrow) {
                    None => bytes,
                    Some(LogicalType::Bson) => bytes.meaning(LogicalType::Bson),
                    Some(shape) => Self::of(P::ByteArray, Order::Undefined).meaning(shape),
                }
            }
            // Readers refuse a fixed length of 0.
            FixedSizeBinary(0) => bytes,
            FixedSizeBinary(16) if field.extension_type_name() == Some(crate::arrays::UUID) => {
                Self::fixed(16, Order::FixedBytes).meaning(LogicalType::Uuid)
            }
            &FixedSizeBinary(width @ 1..) => {
                let ordered = width as usize <= WIDEST_ORDERED;
                Self::fixed(width as usize, if ordered { Order::FixedBytes } else { Order::Undefined })
            }
            other => return Err(unsupported!("{other} is not a valid Arrow type; correct its parameters")),
        })
    }

    pub(super) fn element(&self) -> SchemaElement {
        let type_length = match self.layout {
            Layout::Fixed(width) => Some(width as i32),
            _ => None,
        };
        let element = annotation::element(self.logical.clone());
        let converted = if self.is_interval { Some(ConvertedType::Interval) } else { element.converted };
        SchemaElement { physical: Some(self.physical), type_length, converted, ..element }
    }

    fn of(physical: PhysicalType, order: Order) -> Self {
        let layout = match physical {
            PhysicalType::Boolean => Layout::Boolean,
            PhysicalType::Int32 | PhysicalType::Float => Layout::Word32,
            PhysicalType::Int64 | PhysicalType::Double => Layout::Word64,
            _ => Layout::Variable,
        };
        Self { physical, layout, order, logical: None, is_interval: false }
    }

    fn fixed(width: usize, order: Order) -> Self {
        Self { layout: Layout::Fixed(width), ..Self::of(PhysicalType::FixedLenByteArray, order) }
    }

    fn meaning(self, logical: LogicalType) -> Self {
        Self { logical: Some(logical), ..self }
    }
}

/// The Arrow type that describes the values of `data_type` as they are stored.
pub(super) fn stored_type(data_type: &DataType) -> DataType {
    use DataType::*;
    match data_type {
        Timestamp(Unit::Second, zone) => Timestamp(Unit::Millisecond, zone.clone()),
        Time32(_) => Time32(Unit::Millisecond),
        Date64 => Date32,
        FixedSizeBinary(0) => Binary,
        &(Decimal32(precision, scale)
        | Decimal64(precision, scale)
        | Decimal128(precision, scale)
        | Decimal256(precision, scale)) => match stored_digits(precision, scale) {
            (precision @ ..=38, scale) => Decimal128(precision as u8, scale as i8),
            (precision, scale) => Decimal256(precision as u8, scale as i8),
        },
        other => other.clone(),
    }
}

/// Parquet's scale lies between 0 and the precision.
pub(super) fn stored_digits(precision: u8, scale: i8) -> (i32, i32) {
    let precision = i32::from(precision);
    let scale = i32::from(scale);
    if scale < 0 { ((precision - scale).min(WIDEST_PRECISION), 0) } else { (precision.max(scale), scale) }
}

/// The bytes that hold `precision` digits and a sign.
fn decimal_bytes(precision: i32) -> usize {
    ((f64::from(precision) * std::f64::consts::LOG2_10 + 1.0) / 8.0).ceil() as usize
}

fn stored_unit(unit: Unit) -> TimeUnit {
    match unit {
        Unit::Second | Unit::Millisecond => TimeUnit::Millis,
        Unit::Microsecond => TimeUnit::Micros,
        Unit::Nanosecond => TimeUnit::Nanos,
    }
}
