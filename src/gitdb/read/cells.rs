//! Cells by column: what the scan leaves for the arrays to be built from.

use super::plan::Plan;
use super::routes::{UNFORESEEN, UNWANTED};
use crate::gitdb::cell::{Cell, tag};

/// One column's cells. Tags and slots lie apart so that loops over them vectorise.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a> {
    pub(super) tags: &'a [u8],
    pub(super) slots: &'a [u64],
}

impl<'a> Cells<'a> {
    pub(super) fn len(self) -> usize {
        self.tags.len()
    }

    pub(super) fn get(self, index: usize) -> Cell {
        Cell { tag: self.tags[index], slot: self.slots[index] }
    }

    #[inline(always)]
    pub(super) fn iter(self) -> impl ExactSizeIterator<Item = Cell> + 'a {
        self.tags.iter().zip(self.slots).map(|(&tag, &slot)| Cell { tag, slot })
    }

    pub(super) fn slice(self, range: std::ops::Range<usize>) -> Self {
        Self { tags: &self.tags[range.clone()], slots: &self.slots[range] }
    }

    /// Whether each is absent or has the tag `wanted`.
    #[inline(always)]
    pub(super) fn are_all(self, wanted: u8) -> bool {
        self.tags.iter().fold(true, |all, &tag| all & (tag == wanted || tag == tag::ABSENT))
    }
}

#[derive(Clone, Default)]
pub(super) struct CellVec {
    pub(super) tags: Vec<u8>,
    pub(super) slots: Vec<u64>,
}

impl CellVec {
    pub(super) fn cells(&self) -> Cells<'_> {
        Cells { tags: &self.tags, slots: &self.slots }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.tags.len()
    }

    #[inline(always)]
    pub(super) fn push(&mut self, cell: Cell) {
        self.tags.push(cell.tag);
        self.slots.push(cell.slot);
    }

    #[inline(always)]
    pub(super) fn set(&mut self, index: usize, cell: Cell) {
        self.tags[index] = cell.tag;
        self.slots[index] = cell.slot;
    }

    /// Cuts it to `len`, or fills it up with absent cells.
    pub(super) fn resize(&mut self, len: usize) {
        self.tags.resize(len, tag::ABSENT);
        self.slots.resize(len, 0);
    }

    pub(super) fn append(&mut self, cells: Cells<'_>) {
        self.tags.extend_from_slice(cells.tags);
        self.slots.extend_from_slice(cells.slots);
    }
}

impl FromIterator<Cell> for CellVec {
    fn from_iter<I: IntoIterator<Item = Cell>>(cells: I) -> Self {
        let (tags, slots) = cells.into_iter().map(|cell| (cell.tag, cell.slot)).unzip();
        Self { tags, slots }
    }
}

/// An index that no grid reaches, with room to add a row.
const OUTSIDE: usize = usize::MAX / 2;

/// The cells of a batch's top-level columns, one column after the other, and a last one that nobody reads.
pub(super) struct Grid {
    pub(super) cells: CellVec,
    pub(super) columns: usize,
    pub(super) stride: usize,
    /// By column number, the index of the column's first cell; then that of all higher numbers.
    /// It lies outside the grid where the route has to be looked at.
    pub(super) starts: Vec<usize>,
    pub(super) later_start: usize,
}

impl Grid {
    pub(super) fn new(plan: &Plan, rows: usize) -> Self {
        // Without the padding, a row's cells would all fall into the same set of the cache.
        let columns = plan.columns.len();
        let stride = if rows < 512 { rows } else { rows + 72 };
        let start = |route| match route {
            UNWANTED => columns * stride,
            UNFORESEEN => OUTSIDE,
            _ => route as usize * stride,
        };
        let (routes, later) = plan.row.table();
        let size = (columns + 1) * stride;
        let cells = CellVec { tags: vec![tag::ABSENT; size], slots: vec![0; size] };
        let starts = routes.into_iter().map(start).collect();
        let later_start = later.map_or(OUTSIDE, start);
        Self { cells, columns, stride, starts, later_start }
    }

    pub(super) fn column(&self, column: usize, rows: usize) -> Cells<'_> {
        self.cells.cells().slice(column * self.stride..column * self.stride + rows)
    }

    /// Makes the first `rows` rows absent again.
    pub(super) fn clear(&mut self, rows: usize) {
        for column in self.cells.tags.chunks_exact_mut(self.stride) {
            column[..rows.min(self.stride)].fill(tag::ABSENT);
        }
    }
}

/// Whether every column of a grid's `tags` has a value in `row`.
#[inline(always)]
pub(super) fn is_filled(tags: &[u8], columns: usize, stride: usize, row: usize) -> bool {
    (0..columns).all(|column| tags[column * stride + row] != tag::ABSENT)
}
