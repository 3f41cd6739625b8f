//! One block of one column, as a tree of the pieces that it is stored in.

use std::ops::Range;

use arrow_buffer::{BooleanBuffer, Buffer};
use arrow_schema::DataType;

use super::kinds::Kinds;
use crate::Result;
use crate::clickhouse::types::{Name, Type};
use crate::kernels::Pool;
use crate::kernels::views::Views;

/// A node of the tree. The nodes lie in one vector, the root first.
pub(in crate::clickhouse) struct Part {
    pub(super) source: Type,
    /// The type behind any aliases.
    pub(super) stored: Type,
    pub(super) target: Target,
    pub(super) depth: usize,
    pub(super) layout: Layout,
    pub(super) children: Range<usize>,
    pub(super) rows: usize,
    /// Fixed-width values, a QBit's items, a null map, tags, 32-bit offsets from 0, or 32-bit keys or indexes.
    pub(super) bytes: Buffer,
    pub(super) strings: Option<Box<Views>>,
    /// In place of `strings`: what the offsets in `bytes` point into.
    pub(super) characters: Option<Buffer>,
    pub(super) has_string_offsets: bool,
    /// Those that have yet to become parts of their own.
    pub(super) kinds: Option<Box<Kinds>>,
}

/// What a part's values are for.
#[derive(Clone)]
pub(super) enum Target {
    Array(DataType),
    /// The text of the Dynamic or JSON column that it lies in.
    Text,
    /// Nothing: the column is only stepped over.
    None,
}

/// What a part's prefix said.
pub(super) enum Layout {
    Plain,
    Tagged(Tags),
    /// A JSON column in its children: the sorted paths, each with its child, then perhaps the overflow Map.
    Paths {
        paths: Vec<(Name, usize)>,
        has_overflow: bool,
    },
    /// A JSON column whose one child is its text.
    Text,
    /// The one child has the values of the rows that are set.
    Sparse(BooleanBuffer),
    /// The one child has the values that the rows point at.
    Replicated,
}

/// How a Variant or Dynamic says which child holds a row.
#[derive(Clone, Copy)]
pub(super) struct Tags {
    pub(super) width: usize,
    pub(super) null: usize,
    pub(super) is_grouped: bool,
    /// The child that holds the values of unlisted types.
    pub(super) shared: Option<usize>,
}

impl Tags {
    #[inline]
    pub(super) fn each<'a>(&self, bytes: &'a [u8]) -> impl Iterator<Item = usize> + use<'a> {
        bytes
            .chunks_exact(self.width)
            .map(|tag| tag.iter().rev().fold(0, |high, &low| high << 8 | usize::from(low)))
    }
}

impl Part {
    pub(super) fn new(source: &Type, target: Target, depth: usize, has_string_offsets: bool) -> Self {
        Self {
            source: source.clone(),
            stored: source.stored().clone(),
            target,
            depth,
            layout: Layout::Plain,
            children: 0..0,
            rows: 0,
            bytes: Buffer::default(),
            strings: None,
            characters: None,
            has_string_offsets,
            kinds: None,
        }
    }

    /// What a row counts against the limit, without its children and the bytes of a string.
    pub(super) fn decoded_width(&self) -> usize {
        let is_sparse = matches!(self.layout, Layout::Sparse(_));
        match (if is_sparse { self.stored.bare() } else { &self.stored }, &self.target, &self.layout) {
            (.., Layout::Replicated) => 4,
            (Type::Decimal { .. }, Target::Array(wide), _) => wide.primitive_width().unwrap_or(0),
            (Type::String | Type::Aggregate(_), ..)
            | (Type::Json(_) | Type::Dynamic(_), Target::Array(_), _) => 16,
            // A JSON column's paths get no views of their own, and a wide one has a thousand.
            (Type::Dynamic(_), _, Layout::Tagged(tags)) => tags.width,
            (Type::Enum(_) | Type::LowCardinality(_) | Type::Date | Type::BFloat16, ..) => 4,
            (Type::Array(_) | Type::Map(_) | Type::Variant(_) | Type::DateTime(_) | Type::Time, ..) => 8,
            (Type::QBit(qbit), ..) if qbit.item == Type::BFloat16 => 2 * qbit.stored_bytes(),
            (Type::QBit(qbit), ..) => qbit.stored_bytes(),
            (other, ..) => other.width().unwrap_or(1),
        }
    }

    pub(super) fn new_views(&self, capacity: usize, pool: &Pool) -> Views {
        let data_type =
            if let Target::Array(data_type) = &self.target { data_type } else { &DataType::BinaryView };
        Views::new(data_type, capacity, pool)
    }

    /// The views of its strings or states, if it has any.
    pub(super) fn take_strings(&mut self, pool: &Pool) -> Result<Option<Views>> {
        let Some(characters) = self.characters.take() else {
            return Ok(self.strings.take().map(|views| *views));
        };
        let offsets = self.bytes.typed_data::<i32>();
        let lengths = pool.collect(offsets.windows(2).map(|pair| (pair[1] - pair[0]) as u32));
        let mut views = self.new_views(self.rows, pool);
        views.extend_lengths(&characters, &lengths)?;
        Ok(Some(views))
    }

    pub(super) fn child_target(&self, child: usize) -> Target {
        let Target::Array(data_type) = &self.target else { return self.target.clone() };
        Target::Array(match (&self.stored, data_type) {
            (Type::Json(_) | Type::Dynamic(_), _) => return Target::Text,
            (Type::Nullable(_), same) => same.clone(),
            (_, DataType::Dictionary(_, values)) => values.as_ref().clone(),
            (_, DataType::List(item) | DataType::Map(item, _)) => item.data_type().clone(),
            (_, DataType::Struct(fields)) => fields[child].data_type().clone(),
            (_, DataType::Union(fields, _)) => fields[child].1.data_type().clone(),
            _ => return Target::Text,
        })
    }
}
