//! Turns batches into rows, a stretch of rows per task.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_schema::Schema;

use super::column::{Column, Preparer};
use super::plan::{self, Node};
use super::staged::{self, BLOCK_ROWS, Staged};
use super::{WriterBuilder, rows};
use crate::Result;
use crate::codec::{Encode, Losses};
use crate::error::invalid;
use crate::gitdb::lob::SharedStore;
use crate::gitdb::{code, varint};
use crate::io::Output;
use crate::kernels::Pool;
use crate::kernels::simd::vectorized;
use crate::workers::Workers;

const ROWS_PER_TASK: usize = 1024;
const TASKS: usize = 16;
/// A task stops at this size, and the rest of its rows are encoded as they are written.
const BYTES_PER_TASK: usize = 1 << 20;
/// With more columns than this, a staged block would not stay in the cache.
const MOST_STAGED: usize = 256;

pub(super) struct Encoder {
    nodes: Vec<Node>,
    /// The columns' positions in the order they are written; the keys come first.
    order: Vec<usize>,
    keys: usize,
    explicit_nulls: bool,
    store: Option<(SharedStore, usize)>,
    losses: Losses,
    workers: Workers,
    pool: Pool,
    buffers: Vec<Vec<u8>>,
}

impl Encoder {
    pub(super) fn new(builder: &WriterBuilder, schema: &Schema, losses: Losses) -> Result<Self> {
        let mut numbers = builder.numbers.clone();
        let nodes = plan::members(schema.fields(), None, 0, &mut numbers)?;
        numbers.check_all_met()?;
        let mut order = Vec::new();
        let mut is_key = vec![false; nodes.len()];
        for name in &builder.key_columns {
            let (position, _) = schema
                .fields()
                .find(name)
                .ok_or_else(|| invalid!("no column is named {name:?}, so it cannot be a key"))?;
            if std::mem::replace(&mut is_key[position], true) {
                return Err(invalid!("the key names column {name:?} twice"));
            }
            order.push(position);
        }
        let keys = order.len();
        order.extend((0..nodes.len()).filter(|&position| !is_key[position]));
        // Some readers know no negative offsets, so those are kept for keys that need them.
        order[keys..].sort_by_key(|&position| nodes[position].number);
        let workers = builder.options.workers.clone();
        Ok(Self {
            nodes,
            order,
            keys,
            explicit_nulls: builder.explicit_nulls,
            store: builder.store.clone().map(|store| (store, builder.lob_threshold)),
            losses,
            buffers: vec![Vec::new(); if workers.is_parallel() { TASKS } else { 1 }],
            workers,
            pool: Pool::default(),
        })
    }

    fn prepare(&self, batch: &RecordBatch) -> Result<Vec<Column>> {
        self.workers.map(self.order.iter().enumerate(), |(rank, &position)| {
            let store = self
                .store
                .as_ref()
                .filter(|_| rank >= self.keys)
                .map(|(store, longest)| (&*store.0, *longest));
            let preparer = Preparer { losses: &self.losses, pool: &self.pool, store };
            let node = &self.nodes[position];
            preparer.column(node, batch.column(position), None).map_err(|error| error.in_column(&node.name))
        })
    }
}

impl Encode for Encoder {
    fn write(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()> {
        let columns = self.prepare(batch)?;
        let rows = batch.num_rows();
        let (keys, others) = columns.split_at(self.keys);
        let table = Table { keys, others, explicit_nulls: self.explicit_nulls };
        for first in (0..rows).step_by(ROWS_PER_TASK * self.buffers.len()) {
            let stretches =
                (first..rows).step_by(ROWS_PER_TASK).map(|start| start..rows.min(start + ROWS_PER_TASK));
            let tasks = self.buffers.iter_mut().zip(stretches);
            for (mut rest, buffer) in
                self.workers.map(tasks, |(buffer, rows)| Ok((table.encode(rows, buffer), buffer)))?
            {
                out.write(buffer)?;
                while !rest.is_empty() {
                    rest = table.encode(rest, buffer);
                    out.write(buffer)?;
                }
                buffer.clear();
                buffer.shrink_to(4 * BYTES_PER_TASK);
            }
        }
        Ok(())
    }

    fn flush(&mut self, _: &mut Output<'_>) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self, _: &mut Output<'_>) -> Result<()> {
        Ok(())
    }

    fn memory_size(&self) -> usize {
        0
    }
}

struct Table<'a> {
    keys: &'a [Column],
    others: &'a [Column],
    explicit_nulls: bool,
}

impl Table<'_> {
    /// Fills `out` with some of `rows`, at least one, and returns the others.
    fn encode(&self, mut rows: Range<usize>, out: &mut Vec<u8>) -> Range<usize> {
        out.clear();
        if rows.len() >= BLOCK_ROWS
            && !self.explicit_nulls
            && self.keys.len() + self.others.len() <= MOST_STAGED
        {
            rows = vectorized(
                #[inline(always)]
                || self.encode_blocks(rows, out),
            );
        }
        while out.len() < BYTES_PER_TASK
            && let Some(row) = rows.next()
        {
            let cursor = rows::fields(self.keys, row, 0, self.explicit_nulls, out);
            self.finish_row(out, |out| _ = rows::fields(self.others, row, cursor, self.explicit_nulls, out));
        }
        rows
    }

    #[inline(always)]
    fn encode_blocks(&self, mut rows: Range<usize>, out: &mut Vec<u8>) -> Range<usize> {
        let mut staged = vec![Staged::EMPTY; self.keys.len() + self.others.len()];
        while rows.len() >= BLOCK_ROWS {
            let mut cursors = [0; BLOCK_ROWS];
            for (staged, column) in staged.iter_mut().zip(self.keys.iter().chain(self.others)) {
                staged.fill(column, rows.start, &mut cursors);
            }
            let (keys, others) = staged.split_at(self.keys.len());
            for (place, row) in (0..BLOCK_ROWS).zip(rows.start..) {
                if out.len() >= BYTES_PER_TASK {
                    return row..rows.end;
                }
                staged::join(self.keys, keys, row, place, out);
                self.finish_row(
                    out,
                    #[inline(always)]
                    |out| staged::join(self.others, others, row, place, out),
                );
            }
            rows.start += BLOCK_ROWS;
        }
        rows
    }

    /// Appends what follows the keys: a rowleft if there are any, the other columns, and the eor.
    #[inline(always)]
    fn finish_row(&self, out: &mut Vec<u8>, others: impl FnOnce(&mut Vec<u8>)) {
        if !self.keys.is_empty() {
            out.extend_from_slice(&[code::ROWLEFT, 0]);
        }
        let start = out.len();
        others(out);
        if !self.keys.is_empty() {
            fill_in_length(start, out);
        }
        out.push(code::EOR);
    }
}

/// Puts the length of `out[start..]` in place of the byte before it.
fn fill_in_length(start: usize, out: &mut Vec<u8>) {
    let end = out.len();
    if end - start < 0x80 {
        return out[start - 1] = (end - start) as u8;
    }
    varint::write_unsigned((end - start) as u64, out);
    let mut length = [0; 10];
    let size = out.len() - end;
    length[..size].copy_from_slice(&out[end..]);
    out.copy_within(start..end, start + size - 1);
    out[start - 1..][..size].copy_from_slice(&length[..size]);
    out.truncate(end + size - 1);
}
