//! Values of one physical type, on their way from an Arrow array into a page.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, BinaryViewArray};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, Buffer, NullBuffer, ScalarBuffer};
use arrow_schema::DataType;

use crate::Result;
use crate::arrays::{as_views, fixed_bytes};
use crate::kernels::simd::vectorized;
use crate::kernels::spread::compact;
use crate::kernels::views::{View, view_bytes};
use crate::kernels::{Word, bitmap};

/// How the values of a physical type lie in memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Layout {
    /// A byte of 0 or 1.
    Boolean,
    /// An aligned INT32 or FLOAT.
    Word32,
    /// An aligned INT64 or DOUBLE.
    Word64,
    /// That many bytes, at least one.
    Fixed(usize),
    /// An Arrow view.
    Variable,
}

impl Layout {
    pub(crate) fn cell_bytes(self) -> usize {
        match self {
            Self::Boolean => 1,
            Self::Word32 => 4,
            Self::Word64 => 8,
            Self::Fixed(width) => width,
            Self::Variable => 16,
        }
    }
}

/// One cell per value. It shares the array's memory where the layouts match.
#[derive(Clone)]
pub(crate) struct Values {
    layout: Layout,
    cells: Buffer,
    /// The array whose buffers the views point into.
    source: Option<BinaryViewArray>,
}

impl Values {
    /// The values, null or not, of an array that has the layout of a physical type.
    pub(crate) fn of(array: &ArrayRef) -> Result<Self> {
        let (layout, cells) = match array.data_type() {
            DataType::Boolean => {
                let mut bytes = vec![0; array.len()];
                bitmap::to_bytes(array.as_boolean().values(), 1, 0, &mut bytes);
                (Layout::Boolean, Buffer::from_vec(bytes))
            }
            &DataType::FixedSizeBinary(width @ 1..) => (Layout::Fixed(width as usize), fixed_bytes(array)?),
            other => match other.primitive_width() {
                Some(4) => (Layout::Word32, fixed_bytes(array)?),
                Some(8) => (Layout::Word64, fixed_bytes(array)?),
                Some(width) => (Layout::Fixed(width), fixed_bytes(array)?),
                None => {
                    let views = as_views(array)?;
                    let cells = views.views().inner().clone();
                    return Ok(Self { layout: Layout::Variable, cells, source: Some(views) });
                }
            },
        };
        Ok(Self { layout, cells, source: None })
    }

    /// `T` has four or eight bytes.
    pub(crate) fn words<T: Word>(words: impl Into<ScalarBuffer<T>>) -> Self {
        let layout = if size_of::<T>() == 4 { Layout::Word32 } else { Layout::Word64 };
        Self { layout, cells: words.into().into_inner(), source: None }
    }

    pub(crate) fn fixed(cells: Buffer, width: usize) -> Self {
        Self { layout: Layout::Fixed(width), cells, source: None }
    }

    pub(crate) fn layout(&self) -> Layout {
        self.layout
    }

    pub(crate) fn len(&self) -> usize {
        self.cells.len() / self.layout.cell_bytes()
    }

    /// The cells as bytes, or as the type that the layout names.
    pub(crate) fn cells<T: ArrowNativeType>(&self) -> &[T] {
        self.cells.typed_data()
    }

    pub(crate) fn buffers(&self) -> &[Buffer] {
        self.source.as_ref().map_or(&[], |source| source.data_buffers())
    }

    /// A value's PLAIN bytes, without the length of a byte array.
    #[inline]
    pub(crate) fn get(&self, index: usize) -> &[u8] {
        match self.layout {
            Layout::Variable => view_bytes(&self.cells()[index], self.buffers()),
            layout => &self.cells[index * layout.cell_bytes()..][..layout.cell_bytes()],
        }
    }

    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        let width = self.layout.cell_bytes();
        self.with_cells(self.cells.slice_with_length(range.start * width, range.len() * width))
    }

    /// Leaves out the values that `nulls` marks.
    pub(crate) fn without_nulls(self, nulls: Option<&NullBuffer>) -> Self {
        fn kept<T: ArrowNativeType>(cells: &[T], valid: &BooleanBuffer) -> Buffer {
            let mut kept = Vec::new();
            compact(cells, valid, &mut kept);
            Buffer::from_vec(kept)
        }
        let Some(valid) = nulls.filter(|nulls| nulls.null_count() > 0).map(NullBuffer::inner) else {
            return self;
        };
        self.with_cells(match self.layout {
            Layout::Boolean => kept::<u8>(self.cells(), valid),
            Layout::Word32 => kept::<u32>(self.cells(), valid),
            Layout::Word64 => kept::<u64>(self.cells(), valid),
            Layout::Variable => kept::<u128>(self.cells(), valid),
            Layout::Fixed(width) => self.join(valid.set_slices().map(|(from, to)| from * width..to * width)),
        })
    }

    /// The values at `positions`, which are in range.
    pub(crate) fn gather(&self, positions: &[u32]) -> Self {
        fn picked<T: ArrowNativeType>(cells: &[T], positions: &[u32]) -> Buffer {
            Buffer::from_vec(positions.iter().map(|&position| cells[position as usize]).collect())
        }
        self.with_cells(match self.layout {
            Layout::Boolean => picked::<u8>(self.cells(), positions),
            Layout::Word32 => picked::<u32>(self.cells(), positions),
            Layout::Word64 => picked::<u64>(self.cells(), positions),
            Layout::Variable => picked::<u128>(self.cells(), positions),
            Layout::Fixed(width) => {
                self.join(positions.iter().map(|&at| at as usize * width..(at as usize + 1) * width))
            }
        })
    }

    /// The bytes that the values take when PLAIN, counting a byte for a boolean.
    pub(crate) fn plain_bytes(&self) -> usize {
        match self.layout {
            Layout::Variable => plain_bytes(self.cells()),
            _ => self.cells.len(),
        }
    }

    /// How many values of `range`, which are looked up in `keys` if there are any, it takes to reach
    /// `room` PLAIN bytes; all of them if they stay below.
    pub(crate) fn count_to_fill(&self, keys: Option<&[u32]>, range: Range<usize>, room: usize) -> usize {
        fn count(lengths: impl Iterator<Item = u32>, room: usize) -> usize {
            let mut used = 0;
            lengths.take_while(|&len| (used < room, used += 4 + len as usize).0).count()
        }
        if self.layout != Layout::Variable {
            return range.len().min(room.div_ceil(self.layout.cell_bytes()));
        }
        let views = self.cells::<u128>();
        match keys {
            Some(keys) => count(keys[range].iter().map(|&key| views[key as usize] as u32), room),
            None if plain_bytes(&views[range.clone()]) <= room => range.len(),
            None => count(views[range].iter().map(|&view| View(view).len() as u32), room),
        }
    }

    fn join(&self, ranges: impl Iterator<Item = Range<usize>>) -> Buffer {
        let mut cells = Vec::new();
        ranges.for_each(|range| cells.extend_from_slice(&self.cells[range]));
        Buffer::from_vec(cells)
    }

    fn with_cells(&self, cells: Buffer) -> Self {
        Self { layout: self.layout, cells, source: self.source.clone() }
    }
}

fn plain_bytes(views: &[u128]) -> usize {
    vectorized(
        #[inline(always)]
        || views.iter().fold(0, |bytes, &view| bytes + 4 + View(view).len()),
    )
}
