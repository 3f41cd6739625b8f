//! The serialization kinds that a block chooses for a column: sparse, replicated or detached.

use crate::clickhouse::types::Type;
use crate::clickhouse::wire::{Cursor, Step};
use crate::error::{damaged, unsupported};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// The rows that do not hold the default, and then their values.
    Sparse,
    /// An index for each row, and then the values that they point at.
    Replicated,
    /// The whole column in compressed frames of its own.
    Detached,
}

#[derive(Default)]
pub(in crate::clickhouse) struct Kinds {
    /// The innermost first.
    pub(super) stack: Vec<Kind>,
    /// Those of a Tuple's elements.
    pub(super) elements: Vec<Kinds>,
}

impl Kinds {
    /// Reads the flag after a column's type, and the kinds if it is set.
    pub(super) fn read(column: &Type, cursor: &mut Cursor<'_>) -> Step<Self> {
        match cursor.number::<u8>()? {
            0 => Ok(Self::default()),
            1 => Self::read_tree(column, true, cursor),
            flag => {
                Err(damaged!("a column has the serialization flag {flag}; check `protocol_revision`").into())
            }
        }
    }

    fn read_tree(column: &Type, is_root: bool, cursor: &mut Cursor<'_>) -> Step<Self> {
        use Kind::*;
        let stack = match cursor.number::<u8>()? {
            0 => vec![],
            1 => vec![Sparse],
            2 => vec![Detached],
            3 => vec![Sparse, Detached],
            4 => vec![Replicated],
            5 => read_list(cursor)?,
            kind => return Err(unsupported!("serialization kind {kind} is not known").into()),
        };
        let possible = [Sparse, Replicated, Detached].into_iter().filter(|&kind| is_root || kind != Detached);
        if !possible.filter(|kind| stack.contains(kind)).eq(stack.iter().copied()) {
            return Err(damaged!("a column's serialization kinds cannot be combined so").into());
        }
        let is_scalar = *column.bare() == Type::String || column.bare().width().is_some();
        if stack.contains(&Sparse) && (!is_scalar || matches!(column.stored(), Type::LowCardinality(_))) {
            return Err(unsupported!("a sparse column of {} is not supported", column.brief()).into());
        }
        let elements = if let Type::Tuple(tuple) = column.stored() { &tuple.elements[..] } else { &[] };
        let elements = elements.iter().map(|element| Self::read_tree(element, false, cursor));
        Ok(Self { stack, elements: elements.collect::<Step<_>>()? })
    }
}

/// A list has a numbering of its own, and starts with the plain kind.
fn read_list(cursor: &mut Cursor<'_>) -> Step<Vec<Kind>> {
    let count = cursor.varint()?;
    if count > 4 {
        return Err(damaged!("a column has {count} serialization kinds").into());
    }
    let kind = |&number: &u8| match number {
        0 => None,
        1 => Some(Ok(Kind::Sparse)),
        2 => Some(Ok(Kind::Detached)),
        3 => Some(Ok(Kind::Replicated)),
        _ => Some(Err(unsupported!("serialization kind {number} is not known").into())),
    };
    cursor.bytes(count as usize)?.iter().filter_map(kind).collect()
}
