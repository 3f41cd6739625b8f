//! Cuts batches into blocks.

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;

use super::columns::Column;
use super::sink::{Context, Sink};
use super::stream::Stream;
use crate::clickhouse::dialect::Dialect;
use crate::codec::{Encode, Losses};
use crate::error::unsupported;
use crate::io::Output;
use crate::kernels::varint;
use crate::workers::Workers;
use crate::{ErrorKind, Result, WriteOptions};

/// A block of several rows stays under this size, which bounds the memory of its writer and its readers.
const BLOCK_BYTES: usize = 64 << 20;
/// A block with fewer values is not worth handing to other threads.
const PARALLEL_VALUES: usize = 16 << 10;

/// How much output is held back to see whether a struct is null.
const HELD_BYTES: usize = 32 << 20;

pub(super) struct Blocks {
    columns: Vec<Column>,
    held: Option<Held>,
    block_rows: usize,
    /// Fewer than `block_rows` while rows are too large for so many in a block.
    fitting_rows: usize,
    context: Context,
    workers: Workers,
    stream: Stream,
    is_empty: bool,
}

/// The blocks so far, while no struct has been null. All blocks must have the same types, so once one is
/// written a Tuple can no longer become Nullable.
struct Held {
    /// The columns to start again with if a struct is null.
    nullable: Vec<Column>,
    rows: Vec<RecordBatch>,
    pieces: Vec<Buffer>,
    bytes: usize,
}

impl Blocks {
    /// `hopeful` takes the place of `columns` as long as no struct is null.
    pub(super) fn new(
        columns: Vec<Column>,
        hopeful: Option<Vec<Column>>,
        block_rows: usize,
        dialect: Dialect,
        options: &WriteOptions,
        losses: Losses,
    ) -> Result<Self> {
        let (columns, held) = match hopeful {
            // A conversion starts again by itself, which is cheaper than holding blocks back.
            Some(hopeful) if options.may_retry => (hopeful, None),
            Some(hopeful) => {
                (hopeful, Some(Held { nullable: columns, rows: Vec::new(), pieces: Vec::new(), bytes: 0 }))
            }
            None => (columns, None),
        };
        Ok(Self {
            columns,
            held,
            block_rows,
            fitting_rows: block_rows,
            context: Context::new(losses, options.lossy, dialect),
            workers: options.workers.clone(),
            stream: Stream::new(options)?,
            is_empty: true,
        })
    }

    /// Writes `batch` as exactly one block, whatever its size, and ends the frame.
    pub(super) fn write_whole(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()> {
        if self.columns.is_empty() && batch.num_rows() > 0 {
            return Err(without_columns());
        }
        self.write_block(batch, true, out)?;
        self.stream.drain(out)
    }

    /// Rows that are written again have had their losses counted, and are known to be few enough.
    fn write_block(&mut self, batch: &RecordBatch, is_repeat: bool, out: &mut Output<'_>) -> Result<()> {
        let rows = batch.num_rows();
        self.context.start_block(if rows > 1 && !is_repeat { BLOCK_BYTES } else { usize::MAX });
        let encode = |column: &Column| {
            let sink = column.plan.encode_column(batch.column(column.position), &self.context);
            sink.map_err(|error| error.in_column(&column.name))
        };
        let sinks: Vec<Sink<'_>> = if rows * self.columns.len() < PARALLEL_VALUES {
            self.columns.iter().map(encode).collect::<Result<_>>()?
        } else {
            self.workers.map(self.columns.iter(), encode)?
        };
        if !is_repeat {
            self.columns
                .iter()
                .zip(&sinks)
                .try_for_each(|(column, sink)| sink.record_losses(&column.name))?;
        }
        let counts = self.block_start(rows);
        let Some(held) = &mut self.held else {
            let mut pieces = vec![&counts[..]];
            for (column, sink) in self.columns.iter().zip(&sinks) {
                pieces.push(&column.header);
                pieces.extend(sink.bytes());
            }
            return self.stream.write(pieces, out);
        };
        let earlier = held.pieces.len();
        held.pieces.push(Buffer::from_vec(counts));
        for (column, sink) in self.columns.iter().zip(sinks) {
            held.pieces.push(Buffer::from_vec([&column.header[..], &sink.prefixes].concat()));
            held.pieces.extend(sink.pieces);
        }
        held.rows.push(batch.clone());
        held.bytes +=
            held.pieces[earlier..].iter().map(|piece| piece.len() + size_of::<Buffer>()).sum::<usize>();
        if held.bytes > HELD_BYTES { self.settle(out) } else { Ok(()) }
    }

    /// Fixes the types while more rows may come, any of which may have a null struct.
    fn settle(&mut self, out: &mut Output<'_>) -> Result<()> {
        self.held.take().map_or(Ok(()), |held| self.start_again(held, out))
    }

    fn start_again(&mut self, Held { nullable, rows, .. }: Held, out: &mut Output<'_>) -> Result<()> {
        self.columns = nullable;
        rows.iter().try_for_each(|batch| self.write_block(batch, true, out))
    }

    fn block_start(&self, rows: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.context.dialect.write_block_info(&mut bytes);
        [self.columns.len(), rows].into_iter().for_each(|count| varint::write(count as u64, &mut bytes));
        bytes
    }
}

fn without_columns() -> crate::Error {
    unsupported!("the format cannot hold rows without columns; select at least one")
}

impl Encode for Blocks {
    fn write(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()> {
        if self.columns.is_empty() {
            return Err(without_columns());
        }
        self.is_empty = false;
        let mut start = 0;
        while start < batch.num_rows() {
            let rows = self.fitting_rows.min(batch.num_rows() - start);
            match self.write_block(&batch.slice(start, rows), false, out) {
                Ok(()) => {
                    start += rows;
                    if self.context.is_half_empty() {
                        self.fitting_rows = (2 * rows).clamp(self.fitting_rows, self.block_rows);
                    }
                }
                Err(error) if error.kind() == ErrorKind::Limit && rows > 1 => self.fitting_rows = rows / 2,
                Err(error)
                    if error.retry_setting().is_some()
                        && let Some(held) = self.held.take() =>
                {
                    self.start_again(held, out)?;
                }
                Err(error) => return Err(error.map_row(|row| start as u64 + row)),
            }
        }
        Ok(())
    }

    fn flush(&mut self, out: &mut Output<'_>) -> Result<()> {
        // Until there are rows, there is nothing to write and no need to settle.
        if !self.is_empty {
            self.settle(out)?;
        }
        self.stream.drain(out)
    }

    fn last_flush(&mut self, out: &mut Output<'_>) -> Result<()> {
        let Some(held) = self.held.take() else { return Ok(()) };
        self.stream.write(held.pieces.iter().map(Buffer::as_slice), out)
    }

    /// A table without rows keeps its schema in a block of its own.
    fn finish(&mut self, out: &mut Output<'_>) -> Result<()> {
        if self.is_empty && !self.columns.is_empty() {
            self.stream.write([&self.block_start(0)[..]], out)?;
            self.stream.write(self.columns.iter().map(|column| &column.header[..]), out)?;
        }
        self.stream.drain(out)
    }

    fn is_tentative(&self) -> bool {
        self.columns.iter().any(|column| column.plan.is_tentative)
    }

    fn memory_size(&self) -> usize {
        self.stream.memory_size() + self.held.as_ref().map_or(0, |held| held.bytes)
    }
}
