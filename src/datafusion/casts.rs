//! What a cast does to values, as far as pruning needs to know.

use arrow_schema::DataType;

use crate::arrays::fit::digits_around_point;
use crate::prune::nanos_per_tick;

/// How far a cast that changes values can move one: in ones for numbers, in nanoseconds for dates and times.
/// A cast to a float has none, because a predicate itself allows for that rounding.
pub(super) fn slack(from: &DataType, to: &DataType) -> Option<i128> {
    use DataType::*;
    let is_exact_number = |data_type: &DataType| match data_type {
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            (0..=30).contains(scale)
        }
        other => other.is_integer(),
    };
    let has_zone = |data_type: &DataType| matches!(data_type, Timestamp(_, Some(_)));
    match (from, to) {
        (Date32 | Date64 | Timestamp(..), Date32 | Date64 | Timestamp(..)) => {
            // No zone is a whole day from UTC.
            let shift = if has_zone(from) == has_zone(to) { 0 } else { nanos_per_tick(&Date32)? };
            Some(nanos_per_tick(to)? + shift)
        }
        (_, Float32 | Float64) if is_exact_number(from) => Some(0),
        (Float32 | Float64, _) if to.is_integer() => Some(1),
        _ => (is_exact_number(from) && is_exact_number(to)).then_some(1),
    }
}

/// Whether a cast leaves every value as it is, so that statistics of the one type hold for the other.
pub(super) fn keeps_values(from: &DataType, to: &DataType) -> bool {
    use DataType::*;
    match (from, to) {
        _ if from == to => true,
        (Dictionary(_, values), _) => keeps_values(values, to),
        (_, Dictionary(_, values)) => keeps_values(from, values),
        (Utf8 | LargeUtf8 | Utf8View, Utf8 | LargeUtf8 | Utf8View)
        | (Binary | LargeBinary | BinaryView, Binary | LargeBinary | BinaryView)
        | (Float16, Float32 | Float64)
        | (Float32, Float64) => true,
        _ if from.is_integer() && to.is_integer() => {
            from.primitive_width() < to.primitive_width()
                && (from.is_unsigned_integer() || to.is_signed_integer())
        }
        _ => {
            to.is_decimal()
                && digits_around_point(from)
                    .zip(digits_around_point(to))
                    .is_some_and(|(from, to)| from.0 <= to.0 && from.1 <= to.1)
        }
    }
}
