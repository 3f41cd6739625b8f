//! The first of a batch's two passes: it finds each wanted value and notes it as a cell of its column.
//!
//! A value that is given again just replaces its cell, so one that is overwritten is never interpreted.

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;

use super::cells::{CellVec, Grid, is_filled};
use super::flat::{self, Stretch};
use super::plan::Plan;
use super::routes::{UNFORESEEN, UNWANTED};
use super::source::{Lob, Source, misfit};
use crate::codec::{BatchRows, batch_bytes};
use crate::error::unsupported;
use crate::gitdb::cell::{Cell, LONGEST_SPAN, tag};
use crate::gitdb::lob::SharedStore;
use crate::gitdb::parser::{Container, Event, Parser};
use crate::kernels::Pool;
use crate::workers::Workers;
use crate::{Error, ErrorKind, Result};

/// Why a scan stopped.
pub(super) enum Scanned {
    Full,
    Need(usize),
    End,
}

/// A column and a position among its cells.
#[derive(Clone, Copy)]
struct Address {
    id: u32,
    index: usize,
}

/// An open list or tuple, and the cell that stands for it.
#[derive(Clone, Copy)]
enum Open {
    Skipped,
    Items { owner: Address, item: u32, first: usize },
    Fields { owner: Address, index: usize },
}

pub(super) struct Gather {
    pub(super) plan: Plan,
    store: Option<SharedStore>,
    parser: Parser,
    grid: Grid,
    /// By id, the cells of the columns beneath the top level.
    nested: Vec<CellVec>,
    open: Vec<Open>,
    lobs: Vec<Lob>,
    /// Where each row starts, if only keys are being read.
    pub(super) starts: Option<Vec<usize>>,
    /// The rows that are complete, and where they end.
    pub(super) rows: usize,
    pub(super) end: usize,
    most_rows: usize,
    most_bytes: u64,
    /// The bytes taken by nested cells and large objects: in the complete rows, and in the current one.
    weight: u64,
    row_weight: u64,
}

impl Gather {
    pub(super) fn new(plan: Plan, batch_size: usize, store: Option<SharedStore>) -> Self {
        // Both the stream's bytes and the cells count.
        let most_bytes = batch_bytes(&plan.limits);
        let most_rows = BatchRows::new(batch_size, plan.row_weight.max(64), &plan.limits).get();
        Self {
            store,
            parser: Parser::new(plan.limits),
            grid: Grid::new(&plan, most_rows),
            nested: vec![CellVec::default(); plan.routes.len()],
            open: Vec::new(),
            lobs: Vec::new(),
            starts: None,
            rows: 0,
            end: 0,
            most_rows,
            most_bytes,
            weight: 0,
            row_weight: 0,
            plan,
        }
    }

    /// Forgets everything, to start a batch on bytes that lie at `origin` in the stream.
    pub(super) fn restart(&mut self, origin: u64) {
        self.parser.restart(origin);
        self.grid.clear(self.rows + 1);
        self.nested.iter_mut().for_each(|cells| cells.resize(0));
        self.starts.iter_mut().for_each(Vec::clear);
        self.open.clear();
        self.lobs.clear();
        self.rows = 0;
        self.end = 0;
        self.weight = 0;
        self.row_weight = 0;
    }

    pub(super) fn is_full(&self) -> bool {
        self.rows == self.most_rows || self.rows > 0 && self.weight + self.end as u64 >= self.most_bytes
    }

    /// Goes on through `bytes`, which are those of the last call or more. An error's row is [`Self::rows`].
    pub(super) fn scan(&mut self, bytes: &[u8], finished: bool) -> Result<Scanned> {
        while !self.is_full() {
            if self.parser.is_between_rows() {
                self.scan_flat(bytes, self.most_rows - 1);
            }
            if let Some(stop) = self.finish_row(bytes, finished)? {
                return Ok(stop);
            }
        }
        Ok(Scanned::Full)
    }

    /// Adds the row at `start`, which is known to be all there.
    pub(super) fn scan_row(&mut self, bytes: &[u8], start: usize) -> Result<()> {
        self.end = start;
        self.scan_flat(bytes, self.rows);
        self.finish_row(bytes, true).map(drop)
    }

    fn scan_flat(&mut self, bytes: &[u8], last_row: usize) {
        let last_byte = self.most_bytes.saturating_sub(self.weight) as usize;
        let stretch = Stretch { start: self.end, row: self.rows, last_row, last_byte };
        let (rows, place) = flat::scan(bytes, &mut self.grid, stretch, self.starts.as_mut());
        self.rows = rows;
        self.end = place.start;
        self.parser.resume(place);
    }

    fn finish_row(&mut self, bytes: &[u8], finished: bool) -> Result<Option<Scanned>> {
        self.follow_events(bytes, finished).map_err(|error| {
            let column = match self.open.first() {
                Some(Open::Items { owner, .. } | Open::Fields { owner, .. }) => {
                    self.plan.columns.get(owner.id as usize)
                }
                _ => None,
            };
            column
                .into_iter()
                .fold(error.at_row(self.rows), |error, column| error.in_column(column.field.name()))
        })
    }

    fn follow_events(&mut self, bytes: &[u8], finished: bool) -> Result<Option<Scanned>> {
        loop {
            match self.parser.next(bytes, finished)? {
                Event::Value { column, cell } => {
                    if cell.tag != tag::LOB && self.append_item(column, cell)? {
                        continue;
                    }
                    if let Some(address) = self.address(column, cell.tag != tag::ABSENT)? {
                        let cell = if cell.tag == tag::LOB { self.load(cell, bytes)? } else { cell };
                        self.set(address, cell);
                    }
                }
                Event::Open { column, container } => {
                    let open = match self.address(column, true)? {
                        Some(owner) => self.enter(owner, container)?,
                        None => Open::Skipped,
                    };
                    self.open.push(open);
                }
                Event::Close { length } => {
                    if let Some(&Open::Items { owner, item, first }) = self.open.last() {
                        self.grow(item, length.saturating_add(first as u64))?;
                        self.set(owner, Cell::spanning(tag::LIST, first, length as usize));
                    }
                    self.open.pop();
                }
                Event::RowLeft { end } => {
                    let Grid { cells, columns, stride, .. } = &self.grid;
                    if self.starts.is_some() && is_filled(&cells.tags, *columns, *stride, self.rows) {
                        self.parser.jump(end);
                    }
                }
                Event::RowEnd { .. } => {
                    self.starts.iter_mut().for_each(|starts| starts.push(self.end));
                    self.rows += 1;
                    self.end = self.parser.position();
                    self.weight += std::mem::take(&mut self.row_weight);
                    return Ok(None);
                }
                Event::Need(bytes) => return Ok(Some(Scanned::Need(bytes))),
                Event::End => return Ok(Some(Scanned::End)),
            }
        }
    }

    /// The usual case inside a list: the item after the last one. `false` if this is any other.
    #[inline(always)]
    fn append_item(&mut self, column: u64, cell: Cell) -> Result<bool> {
        let Some(&Open::Items { item, first, .. }) = self.open.last() else { return Ok(false) };
        let items = &mut self.nested[item as usize];
        if (items.len() - first) as u64 != column || items.len() >= LONGEST_SPAN {
            return Ok(false);
        }
        items.push(cell);
        self.charge(self.plan.routes[item as usize].weight).map(|()| true)
    }

    /// The cell of a column of the innermost container, unless it is stepped over.
    #[inline(always)]
    fn address(&mut self, column: u64, has_value: bool) -> Result<Option<Address>> {
        let (id, index) = match self.open.last() {
            None => (self.plan.row.route(column), self.rows),
            Some(Open::Skipped) => return Ok(None),
            Some(&Open::Fields { owner, index }) => {
                let members = self.plan.routes[owner.id as usize].members.as_ref();
                (members.map_or(UNWANTED, |members| members.route(column)), index)
            }
            Some(&Open::Items { item, first, .. }) => {
                self.grow(item, column + first as u64 + 1)?;
                return Ok(Some(Address { id: item, index: first + column as usize }));
            }
        };
        match id {
            UNFORESEEN if has_value => Err(self.unforeseen(column)),
            UNFORESEEN | UNWANTED => Ok(None),
            _ => Ok(Some(Address { id, index })),
        }
    }

    #[inline(always)]
    fn set(&mut self, Address { id, index }: Address, cell: Cell) {
        match id as usize {
            column if column < self.grid.columns => {
                self.grid.cells.set(column * self.grid.stride + index, cell)
            }
            id => self.nested[id].set(index, cell),
        }
    }

    #[inline(always)]
    fn enter(&mut self, owner: Address, container: Container) -> Result<Open> {
        let route = &self.plan.routes[owner.id as usize];
        let is_tuple = container == Container::Tuple;
        if let Some(item) = route.item.filter(|_| !is_tuple) {
            return Ok(Open::Items { owner, item, first: self.nested[item as usize].len() });
        }
        // An open list may stand for a struct, by position.
        let has_fields = is_tuple || container == Container::OpenList && !self.plan.is_inferred;
        let Some(members) = route.members.as_ref().filter(|_| has_fields) else {
            self.set(owner, Cell { tag: if is_tuple { tag::TUPLE } else { tag::LIST }, slot: 0 });
            return Ok(Open::Skipped);
        };
        let index = members.wanted.first().map_or(0, |&id| self.nested[id as usize].len());
        members.wanted.iter().for_each(|&id| self.nested[id as usize].push(Cell::ABSENT));
        self.charge(route.weight)?;
        self.set(owner, Cell { tag: tag::TUPLE, slot: index as u64 });
        Ok(Open::Fields { owner, index })
    }

    /// Gives a list's items at least `len` cells.
    #[inline(always)]
    fn grow(&mut self, item: u32, len: u64) -> Result<()> {
        let item = item as usize;
        let added = len.saturating_sub(self.nested[item].len() as u64);
        if added == 0 {
            return Ok(());
        }
        self.charge(added.saturating_mul(self.plan.routes[item].weight))?;
        match added {
            _ if len > LONGEST_SPAN as u64 => {
                return Err(unsupported!("a list has over {LONGEST_SPAN} items"));
            }
            1 => self.nested[item].push(Cell::ABSENT),
            _ => self.nested[item].resize(len as usize),
        }
        Ok(())
    }

    #[inline(always)]
    fn charge(&mut self, bytes: u64) -> Result<()> {
        self.row_weight = self.plan.limits.check_decoded(self.row_weight.saturating_add(bytes), 1)? as u64;
        Ok(())
    }

    /// Large objects are fetched in this pass, so that their size can end the batch.
    #[cold]
    fn load(&mut self, name: Cell, bytes: &[u8]) -> Result<Cell> {
        let value = match self.store.as_ref().map(|store| store.load(&bytes[name.span()], &self.plan.limits))
        {
            Some(Err(error)) if error.kind() == ErrorKind::Limit => return Err(error),
            value => value,
        };
        let size = value.as_ref().and_then(|value| value.as_ref().ok()).map_or(0, Buffer::len);
        self.charge((size + size_of::<Lob>()) as u64)?;
        self.lobs.push(Lob { name, value });
        Ok(Cell { tag: tag::LOB, slot: self.lobs.len() as u64 - 1 })
    }

    #[cold]
    fn unforeseen(&self, column: u64) -> Error {
        let place = if self.open.is_empty() { "the row" } else { "a tuple" };
        misfit(format_args!("{place} has a value in column {column}, which the schema lacks"), true)
    }

    /// The second pass: the complete rows as arrays. `bytes` are those that were scanned.
    pub(super) fn build(&self, bytes: &Buffer, pool: &Pool, workers: &Workers) -> Result<RecordBatch> {
        let nested = &self.nested;
        let lobs = &self.lobs;
        let source = Source { bytes, nested, lobs, pool, is_inferred: self.plan.is_inferred };
        let columns = workers.map(&self.plan.columns, |column| {
            let array = source.member(column, self.grid.column(column.id as usize, self.rows), None);
            array.map_err(|error| error.in_column(column.field.name()))
        })?;
        crate::arrays::batch(&self.plan.schema, columns, self.rows)
    }
}
