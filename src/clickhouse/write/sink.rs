//! Where one column of one block is gathered. Nothing is written or counted as lost until the whole block
//! has been encoded, because a block that turns out too large is done again in halves.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use arrow_buffer::{Buffer, NullBuffer};

use super::transpose::{Column, Encoded};
use crate::arrays::fit::Changed;
use crate::clickhouse::dialect::Dialect;
use crate::clickhouse::types::Type;
use crate::codec::Losses;
use crate::kernels::Pool;
use crate::{Error, ErrorKind, Result};

/// What the columns of a writer share.
pub(in crate::clickhouse) struct Context {
    pool: Pool,
    losses: Losses,
    is_lossy: bool,
    pub(super) dialect: Dialect,
    block_bytes: usize,
    used: AtomicUsize,
}

impl Context {
    pub(in crate::clickhouse) fn new(losses: Losses, is_lossy: bool, dialect: Dialect) -> Self {
        Self {
            pool: Pool::default(),
            losses,
            is_lossy,
            dialect,
            block_bytes: usize::MAX,
            used: AtomicUsize::new(0),
        }
    }

    pub(super) fn start_block(&mut self, block_bytes: usize) {
        self.block_bytes = block_bytes;
        *self.used.get_mut() = 0;
    }

    pub(super) fn is_half_empty(&self) -> bool {
        self.used.load(Relaxed) <= self.block_bytes / 2
    }
}

pub(in crate::clickhouse) struct Sink<'a> {
    context: &'a Context,
    /// Those of all the column's parts, which come before the data of any.
    pub(super) prefixes: Vec<u8>,
    /// Whether a null struct is a reason to start again with `Nullable(Tuple)`.
    pub(super) is_tentative: bool,
    /// Whether a null struct has been written as a Tuple, in which what lay beneath it would show.
    pub(super) has_lost_struct: bool,
    /// Arrow's own buffers where the layouts agree.
    pub(super) pieces: Vec<Buffer>,
    /// The path beneath the column, the change and the count.
    losses: Vec<(String, &'static str, usize)>,
}

impl<'a> Sink<'a> {
    pub(super) fn new(context: &'a Context, is_tentative: bool) -> Self {
        Self {
            context,
            prefixes: Vec::new(),
            is_tentative,
            has_lost_struct: false,
            pieces: Vec::new(),
            losses: Vec::new(),
        }
    }

    pub(in crate::clickhouse) fn bytes(&self) -> impl Iterator<Item = &[u8]> {
        std::iter::once(&self.prefixes[..]).chain(self.pieces.iter().map(Buffer::as_slice))
    }

    pub(super) fn pool(&self) -> &'a Pool {
        &self.context.pool
    }

    /// Fails with [`ErrorKind::Limit`] if the block has no room for `bytes` more.
    pub(super) fn check_room(&self, bytes: usize) -> Result<()> {
        if self.context.used.load(Relaxed).saturating_add(bytes) > self.context.block_bytes {
            return Err(Error::new(ErrorKind::Limit, "the block is full"));
        }
        Ok(())
    }

    pub(super) fn push(&mut self, piece: Buffer) -> Result<()> {
        self.check_room(piece.len())?;
        self.context.used.fetch_add(piece.len(), Relaxed);
        self.pieces.push(piece);
        Ok(())
    }

    /// Adds a part without values, which has its prefixes all the same.
    pub(super) fn push_no_values(&mut self, part_type: &Type) {
        self.finish(Column::new(part_type));
    }

    /// Adds the prefixes of `column`, and returns its data.
    pub(super) fn finish(&mut self, column: Column) -> Buffer {
        let mut encoded = Encoded { dialect: self.dialect(), prefixes: &mut self.prefixes, data: Vec::new() };
        column.finish(&mut encoded);
        Buffer::from_vec(encoded.data)
    }

    pub(super) fn dialect(&self) -> Dialect {
        self.context.dialect
    }

    pub(super) fn is_lossy(&self) -> bool {
        self.context.is_lossy
    }

    pub(super) fn push_numbers(&mut self, numbers: &[u64]) -> Result<()> {
        self.push(Buffer::from_vec(numbers.to_vec()))
    }

    /// Reports the rows whose values have to be `change`d, which only a lossy writer accepts.
    pub(super) fn lose(&mut self, change: &'static str, rows: Option<Changed>) -> Result<()> {
        let Some(Changed { first, count }) = rows else { return Ok(()) };
        if !self.context.is_lossy {
            return self.context.losses.record("", change, count, first);
        }
        self.losses.push((String::new(), change, count));
        Ok(())
    }

    /// Runs `encode` for a nested field, whose name goes into the paths of its errors and losses.
    pub(super) fn within(&mut self, name: &str, encode: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let earlier = self.losses.len();
        encode(self).map_err(|error| error.in_column(name))?;
        self.losses[earlier..].iter_mut().for_each(|(path, ..)| *path = format!(".{name}{path}"));
        Ok(())
    }

    pub(super) fn record_losses(&self, column: &str) -> Result<()> {
        self.losses.iter().try_for_each(|(path, change, count)| {
            self.context.losses.record(&format!("{column}{path}"), change, *count, 0)
        })
    }
}

/// The rows that have a value, or `None` for all. The others are null or lie in a null struct, and what
/// Arrow holds for them is not judged.
#[derive(Clone, Copy)]
pub(super) struct Present<'a>(pub(super) Option<&'a NullBuffer>);

impl Present<'_> {
    #[inline]
    pub(super) fn has(self, row: usize) -> bool {
        self.0.is_none_or(|present| present.is_valid(row))
    }

    pub(super) fn for_each_missing(self, visit: impl FnMut(usize)) {
        if let Some(present) = self.0 {
            (!present.inner()).set_indices().for_each(visit);
        }
    }
}
