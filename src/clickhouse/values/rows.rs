//! Values of any type in the RowBinary format.

use crate::Limits;
use crate::clickhouse::types::tags::NOTHING;
use crate::clickhouse::types::{Json, QBit, Type, TypeParser};
use crate::clickhouse::wire::{Cursor, NULL_DISCRIMINATOR, Step};
use crate::error::damaged;
use crate::kernels::varint;

/// Appends what ClickHouse fills a column with where a value is lacking.
pub(in crate::clickhouse) fn write_default(value_type: &Type, out: &mut Vec<u8>) {
    match value_type.stored() {
        Type::Nothing => {}
        Type::Nullable(_) => out.push(1),
        Type::Variant(_) => out.push(NULL_DISCRIMINATOR),
        Type::Dynamic(_) => out.push(NOTHING),
        Type::Enum(members) => out.extend_from_slice(&members.members[0].1.to_le_bytes()[..members.width]),
        Type::LowCardinality(_) | Type::Tuple(_) => {
            value_type.children().iter().for_each(|child| write_default(child, out));
        }
        Type::QBit(qbit) => {
            varint::write(qbit.dimension as u64, out);
            out.resize(out.len() + qbit.row_bytes(), 0);
        }
        // The others are zeros, or a length or count of zero.
        other => out.resize(out.len() + other.width().unwrap_or(1), 0),
    }
}

/// Reads the binary type that starts a Dynamic's value.
pub(in crate::clickhouse) fn read_type(cursor: &mut Cursor<'_>) -> Step<Type> {
    TypeParser::new(Limits::default()).binary(cursor, 0)
}

/// Reads a Variant's discriminator, and returns its alternative's position unless it is NULL.
pub(in crate::clickhouse) fn read_discriminator(
    alternatives: usize,
    cursor: &mut Cursor<'_>,
) -> Step<Option<usize>> {
    match cursor.number::<u8>()? {
        NULL_DISCRIMINATOR => Ok(None),
        chosen if usize::from(chosen) < alternatives => Ok(Some(chosen.into())),
        stranger => Err(damaged!("the Variant has no alternative {stranger}").into()),
    }
}

/// Reads a QBit's value, and returns its items.
pub(in crate::clickhouse) fn read_vector<'a>(qbit: &QBit, cursor: &mut Cursor<'a>) -> Step<&'a [u8]> {
    match cursor.varint()? {
        count if count == qbit.dimension as u64 => cursor.bytes(qbit.row_bytes()),
        count => Err(damaged!("a vector has {count} items, and its QBit {}", qbit.dimension).into()),
    }
}

/// The type of the value at a JSON's `path`.
pub(in crate::clickhouse) fn path_type<'a>(json: &'a Json, path: &[u8]) -> &'a Type {
    static UNTYPED: Type = Type::Dynamic(None);
    json.position_of(path).map_or(&UNTYPED, |position| &json.typed[position].1)
}

/// Steps over a value that has been checked against the limits, and returns its bytes.
pub(in crate::clickhouse) fn read_value<'a>(value_type: &Type, cursor: &mut Cursor<'a>) -> Step<&'a [u8]> {
    let start = cursor.position();
    skip(value_type, cursor)?;
    Ok(cursor.since(start))
}

fn skip(value_type: &Type, cursor: &mut Cursor<'_>) -> Step<()> {
    match value_type.stored() {
        Type::Nothing => Ok(()),
        Type::String => cursor.string().map(drop),
        Type::Nullable(_) if cursor.number::<u8>()? != 0 => Ok(()),
        Type::Nullable(inner) | Type::LowCardinality(inner) => skip(inner, cursor),
        Type::Array(item) | Type::Map(item) => (0..cursor.varint()?).try_for_each(|_| skip(item, cursor)),
        Type::Tuple(tuple) => tuple.elements.iter().try_for_each(|element| skip(element, cursor)),
        Type::Variant(alternatives) => match read_discriminator(alternatives.len(), cursor)? {
            Some(chosen) => skip(&alternatives[chosen], cursor),
            None => Ok(()),
        },
        Type::QBit(qbit) => read_vector(qbit, cursor).map(drop),
        Type::Aggregate(aggregate) => aggregate.read(cursor).map(drop),
        Type::Dynamic(_) => skip(&read_type(cursor)?, cursor),
        Type::Json(json) => {
            (0..cursor.varint()?).try_for_each(|_| skip(path_type(json, cursor.string()?), cursor))
        }
        scalar => cursor.bytes(scalar.width().unwrap_or(0)).map(drop),
    }
}
