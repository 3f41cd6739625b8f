//! One block of one column, as a tree of the pieces that it is stored in.

use std::ops::Range;

use arrow_buffer::Buffer;
use arrow_schema::DataType;

use crate::clickhouse::types::{Name, Type};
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
    /// Fixed-width values, a null map, tags, 32-bit offsets from 0, or 32-bit dictionary keys.
    pub(super) bytes: Buffer,
    pub(super) strings: Option<Box<Views>>,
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
    pub(super) fn new(source: &Type, target: Target, depth: usize) -> Self {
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
        }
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
