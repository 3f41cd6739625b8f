//! The ORC type that holds each Arrow type. The writer widens by it, and the reader undoes that.

use arrow_schema::{DataType, Field, Fields, IntervalUnit, TimeUnit};

use super::metadata::{Kind, Type};

const MOST_DIGITS: i16 = 38;

/// The type for a column that is not nested in ORC, if there is one.
pub(super) fn leaf_type(data_type: &DataType) -> Option<Type> {
    use DataType::*;
    let decimal = |precision: u8, scale: i8, most: u8| {
        let precision = i16::from(precision);
        let scale = i16::from(scale);
        let is_valid = (1..=most.into()).contains(&precision) && scale <= precision;
        (is_valid && scale.abs() <= MOST_DIGITS).then(|| Type {
            precision: (precision - scale.min(0)).min(MOST_DIGITS) as u8,
            scale: scale.max(0) as u8,
            ..Type::new(Kind::Decimal)
        })
    };
    Some(Type::new(match *data_type {
        Null | Boolean => Kind::Boolean,
        Int8 => Kind::Byte,
        Int16 | UInt8 => Kind::Short,
        Int32 | UInt16 | Time32(TimeUnit::Second | TimeUnit::Millisecond) => Kind::Int,
        Interval(IntervalUnit::YearMonth) => Kind::Int,
        Int64 | UInt32 | Time64(TimeUnit::Microsecond | TimeUnit::Nanosecond) | Duration(_) => Kind::Long,
        UInt64 => return decimal(20, 0, 20),
        Float16 | Float32 => Kind::Float,
        Float64 => Kind::Double,
        Utf8 | LargeUtf8 | Utf8View => Kind::String,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(0..) => Kind::Binary,
        Date32 | Date64 => Kind::Date,
        Timestamp(_, None) => Kind::Timestamp,
        Timestamp(_, Some(_)) => Kind::Instant,
        Decimal32(precision, scale) => return decimal(precision, scale, 9),
        Decimal64(precision, scale) => return decimal(precision, scale, 18),
        Decimal128(precision, scale) => return decimal(precision, scale, 38),
        Decimal256(precision, scale) => return decimal(precision, scale, 76),
        _ => return None,
    }))
}

/// The fields of the struct that holds an interval of several parts.
pub(super) fn interval_fields(data_type: &DataType) -> Option<Fields> {
    use DataType::{Int32, Int64, Interval};
    let parts: &[_] = match data_type {
        Interval(IntervalUnit::DayTime) => &[("days", Int32), ("milliseconds", Int32)],
        Interval(IntervalUnit::MonthDayNano) => &[("months", Int32), ("days", Int32), ("nanoseconds", Int64)],
        _ => return None,
    };
    Some(parts.iter().map(|(name, part)| Field::new(*name, part.clone(), true)).collect())
}
