//! Which types hold all the values of which others.

use arrow_schema::DataType;

use super::fit::digits_around_point;

pub(crate) fn is_text_or_bytes(data_type: &DataType) -> bool {
    data_type.is_string()
        || matches!(data_type, DataType::Binary | DataType::LargeBinary | DataType::BinaryView)
}

/// The narrowest type that holds the values of two that are not nested.
pub(crate) fn common_leaf_type(known: &DataType, added: &DataType) -> Option<DataType> {
    use DataType::*;
    let wider = if known.primitive_width() >= added.primitive_width() { known } else { added };
    Some(match (known, added) {
        _ if known.is_string() && added.is_string() => Utf8View,
        _ if is_text_or_bytes(known) && is_text_or_bytes(added) => BinaryView,
        _ if known.is_floating() && added.is_floating() => wider.clone(),
        _ if known.is_integer() && added.is_integer() => {
            match known.is_signed_integer() == added.is_signed_integer() {
                true => wider.clone(),
                false if [known, added].contains(&&UInt64) => Decimal128(20, 0),
                false => Int64,
            }
        }
        (Date32, Date64) | (Date64, Date32) => Date64,
        (Time32(unit) | Time64(unit), Time32(other) | Time64(other)) => {
            if unit > other { known } else { added }.clone()
        }
        (Timestamp(unit, zone), Timestamp(other, other_zone)) if zone.is_some() == other_zone.is_some() => {
            Timestamp(*unit.max(other), zone.clone())
        }
        (Duration(unit), Duration(other)) => Duration(*unit.max(other)),
        _ => {
            let (known_whole, known_scale) = digits_around_point(known)?;
            let (added_whole, added_scale) = digits_around_point(added)?;
            let scale = known_scale.max(added_scale);
            match u8::try_from(known_whole.max(added_whole) + scale).ok()? {
                precision @ ..=38 => Decimal128(precision, scale as i8),
                precision @ ..=76 => Decimal256(precision, scale as i8),
                _ => return None,
            }
        }
    })
}
