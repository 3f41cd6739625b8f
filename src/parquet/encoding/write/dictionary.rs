//! The dictionary of one column chunk.

use super::memo::{WordDictionary, intern_views};
use super::page::PageValues;
use super::values::{Layout, Values};
use crate::kernels::cast::cast;
use crate::kernels::dictionary::BytesDictionary;

/// Entries are numbered in order of first appearance. Values given to it have the layout that it was made for.
pub(crate) enum Dictionary {
    Word32(WordDictionary<i32>),
    Word64(WordDictionary<i64>),
    Bytes(BytesDictionary, Layout),
}

impl Dictionary {
    pub(crate) fn new(layout: Layout) -> Self {
        match layout {
            Layout::Word32 => Self::Word32(WordDictionary::default()),
            Layout::Word64 => Self::Word64(WordDictionary::default()),
            _ => Self::Bytes(BytesDictionary::default(), layout),
        }
    }

    /// Appends each value's entry number to `indices`.
    pub(crate) fn intern(&mut self, values: &Values, indices: &mut Vec<u32>) {
        match self {
            Self::Word32(words) => words.intern(values.cells(), indices),
            Self::Word64(words) => words.intern(values.cells(), indices),
            Self::Bytes(bytes, Layout::Variable) => {
                intern_views(bytes, values.cells(), values.buffers(), indices)
            }
            Self::Bytes(bytes, layout) => {
                indices
                    .extend(values.cells().chunks_exact(layout.cell_bytes()).map(|cell| bytes.intern(cell)));
            }
        }
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Word32(words) => words.entries().len(),
            Self::Word64(words) => words.entries().len(),
            Self::Bytes(bytes, _) => bytes.len(),
        }
    }

    #[inline]
    pub(crate) fn entry(&self, index: usize) -> &[u8] {
        match self {
            Self::Word32(words) => cast(&words.entries()[index..=index]),
            Self::Word64(words) => cast(&words.entries()[index..=index]),
            Self::Bytes(bytes, _) => bytes.get(index),
        }
    }

    /// The size of the dictionary page.
    pub(crate) fn plain_bytes(&self) -> usize {
        match self {
            Self::Bytes(bytes, Layout::Variable) => bytes.bytes().len() + 4 * bytes.len(),
            _ => self.len() * self.layout().cell_bytes(),
        }
    }

    /// The entries at `indices`.
    pub(crate) fn look_up(&self, indices: impl Iterator<Item = usize>) -> PageValues {
        let mut page = PageValues::new(self.layout());
        match self {
            Self::Word32(words) => indices.for_each(|at| page.push_one(&words.entries()[at].to_le_bytes())),
            Self::Word64(words) => indices.for_each(|at| page.push_one(&words.entries()[at].to_le_bytes())),
            Self::Bytes(bytes, _) => indices.for_each(|at| page.push_one(bytes.get(at))),
        }
        page
    }

    pub(crate) fn memory_size(&self) -> usize {
        match self {
            Self::Word32(words) => words.memory_size(),
            Self::Word64(words) => words.memory_size(),
            Self::Bytes(bytes, _) => bytes.memory_size(),
        }
    }

    fn layout(&self) -> Layout {
        match self {
            Self::Word32(_) => Layout::Word32,
            Self::Word64(_) => Layout::Word64,
            Self::Bytes(_, layout) => *layout,
        }
    }
}
