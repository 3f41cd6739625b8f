//! Stored buffers, in memory or in a file, and the rows to read of them.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use arrow_buffer::{ArrowNativeType, BooleanBuffer, Buffer, NullBuffer, ScalarBuffer};

use super::Budget;
use crate::error::damaged;
use crate::kernels::cast::{aligned, load};
use crate::kernels::{Pool, bitmap};
use crate::velox::dialect::with_word;
use crate::{ByteSource, Error, Result};

/// Which values of a vector to read.
#[derive(Clone)]
pub(super) enum Rows {
    Range(Range<usize>),
    /// In any order, and the smallest range that holds them.
    Picked(ScalarBuffer<u32>, Range<usize>),
}

impl Rows {
    /// The rows at `indices` of a vector of `len`. An index beneath a null may be anything, but not all are null.
    pub(super) fn picked(
        mut indices: ScalarBuffer<u32>,
        nulls: Option<&NullBuffer>,
        len: usize,
        pool: &Pool,
    ) -> Result<Self> {
        if let Some(nulls) = nulls {
            let stand_in = nulls.valid_indices().next().map_or(0, |row| indices[row]);
            let mut safe = pool.collect(indices.iter().copied());
            (!nulls.inner()).set_indices().for_each(|row| safe[row] = stand_in);
            indices = safe.into_scalars();
        }
        let (low, high) =
            indices.iter().fold((u32::MAX, 0), |(low, high), &index| (low.min(index), high.max(index)));
        if high as usize >= len {
            return Err(damaged!("index {} lies outside a vector of {len} rows", high as i32));
        }
        Ok(Self::Picked(indices, low as usize..high as usize + 1))
    }

    pub(super) fn len(&self) -> usize {
        match self {
            Self::Range(range) => range.len(),
            Self::Picked(indices, _) => indices.len(),
        }
    }

    pub(super) fn indices(&self, pool: &Pool) -> ScalarBuffer<u32> {
        match self {
            Self::Range(range) => pool.collect(range.start as u32..range.end as u32).into_scalars(),
            Self::Picked(indices, _) => indices.clone(),
        }
    }

    pub(super) fn span(&self) -> Range<usize> {
        let (Self::Range(span) | Self::Picked(_, span)) = self;
        span.clone()
    }
}

/// A run of stored bytes.
pub(in crate::velox) enum Region {
    Memory(Buffer),
    File(Box<FileRegion>),
}

pub(in crate::velox) struct FileRegion {
    source: Arc<dyn ByteSource>,
    start: u64,
    len: usize,
    /// The bytes that were read only because they lay between wanted ones.
    wasted: AtomicUsize,
    whole: OnceLock<Buffer>,
}

impl Region {
    pub(in crate::velox) fn of(source: Arc<dyn ByteSource>) -> Result<Self> {
        if let Some(buffer) = source.as_buffer() {
            return Ok(Self::Memory(buffer.clone()));
        }
        let len =
            usize::try_from(source.size()?).map_err(|_| damaged!("the file is too large to address"))?;
        Ok(Self::in_file(source, 0, len))
    }

    fn in_file(source: Arc<dyn ByteSource>, start: u64, len: usize) -> Self {
        Self::File(Box::new(FileRegion {
            source,
            start,
            len,
            wasted: AtomicUsize::new(0),
            whole: OnceLock::new(),
        }))
    }

    pub(in crate::velox) fn len(&self) -> usize {
        match self {
            Self::Memory(bytes) => bytes.len(),
            Self::File(file) => file.len,
        }
    }

    /// `range` lies within this region.
    pub(super) fn part(&self, range: Range<usize>) -> Self {
        match self {
            Self::Memory(bytes) => Self::Memory(bytes.slice_with_length(range.start, range.len())),
            Self::File(file) => {
                Self::in_file(file.source.clone(), file.start + range.start as u64, range.len())
            }
        }
    }

    pub(super) fn read(&self, range: Range<usize>, pool: &Pool) -> Result<Buffer> {
        if range.end > self.len() {
            return Err(damaged!("a buffer of {} bytes is too short for its rows", self.len()));
        }
        match self {
            Self::Memory(bytes) => Ok(bytes.slice_with_length(range.start, range.len())),
            Self::File(file) if let Some(whole) = file.whole.get() => {
                Ok(whole.slice_with_length(range.start, range.len()))
            }
            Self::File(file) => {
                let mut bytes = pool.take::<u8>(range.len());
                let start = file.start + range.start as u64;
                file.source.read_at(start, &mut bytes).map_err(|error| Error::from(error).at_byte(start))?;
                Ok(bytes.into_buffer())
            }
        }
    }

    /// Reads `range` for the sake of `useful` of its bytes. Shuffled rows would have every batch read the
    /// whole buffer, so one that has wasted its size twice over is kept in memory.
    pub(super) fn window(&self, range: Range<usize>, useful: usize, budget: &Budget<'_>) -> Result<Buffer> {
        if let Self::File(file) = self
            && file.whole.get().is_none()
        {
            let waste = range.len().saturating_sub(useful);
            if file.wasted.fetch_add(waste, Ordering::Relaxed) / 2 > file.len {
                budget.limits.check_decoded(file.len as u64, 1)?;
                let whole = self.read(0..file.len, budget.pool)?;
                file.whole.get_or_init(|| whole);
            }
        }
        self.read(range, budget.pool)
    }

    /// The values of `rows`, end to end.
    pub(super) fn fixed(&self, rows: &Rows, width: usize, budget: &Budget<'_>) -> Result<Buffer> {
        let span = rows.span();
        let range = span.start.saturating_mul(width)..span.end.saturating_mul(width);
        let window = self.window(range, rows.len() * width, budget)?;
        let Rows::Picked(indices, _) = rows else { return Ok(window) };
        let bytes = window.as_slice();
        Ok(with_word!(width, Word => {
            let value = |&index: &u32| load::<Word>(bytes, (index as usize - span.start) * size_of::<Word>());
            budget.pool.collect(indices.iter().map(|index| value(index).unwrap_or(0))).into_buffer()
        }))
    }

    pub(super) fn values<T: ArrowNativeType>(
        &self,
        rows: &Rows,
        budget: &Budget<'_>,
    ) -> Result<ScalarBuffer<T>> {
        Ok(aligned(self.fixed(rows, size_of::<T>(), budget)?, budget.pool))
    }

    pub(super) fn bits(&self, rows: &Rows, budget: &Budget<'_>) -> Result<BooleanBuffer> {
        let span = rows.span();
        let window = self.window(span.start / 8..span.end.div_ceil(8), rows.len() / 8 + 2, budget)?;
        let bits = BooleanBuffer::new(window, span.start % 8, span.len());
        let Rows::Picked(indices, _) = rows else { return Ok(bits) };
        let bytes = budget
            .pool
            .collect(indices.iter().map(|&index| u8::from(bits.value(index as usize - span.start))));
        Ok(bitmap::nonzero(&bytes, budget.pool))
    }
}
