//! Cuts batches into blocks and writes them, plain or in frames.

use std::collections::{HashMap, HashSet};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::sink::{Context, Sink};
use super::{Plan, WriterBuilder, choose_type, parse_given};
use crate::clickhouse::frames::{self, PLAIN_BYTES, Packer};
use crate::clickhouse::wire::write_string;
use crate::codec::{Encode, Losses};
use crate::error::{invalid, unsupported};
use crate::io::Output;
use crate::kernels::varint;
use crate::workers::Workers;
use crate::{ErrorKind, Result};

/// A block of several rows stays under this size, which bounds the memory of its writer and its readers.
const BLOCK_BYTES: usize = 64 << 20;
/// A block with fewer values is not worth handing to other threads.
const PARALLEL_VALUES: usize = 16 << 10;
/// How many frames are compressed at once when there are threads to share them.
const PARALLEL_FRAMES: usize = 8;

struct Column {
    name: String,
    /// The bytes of its name and type.
    header: Vec<u8>,
    plan: Plan,
}

pub(super) struct Blocks {
    columns: Vec<Column>,
    block_rows: usize,
    context: Context,
    workers: Workers,
    stream: Stream,
    is_empty: bool,
}

impl Blocks {
    pub(super) fn new(builder: &WriterBuilder, schema: &SchemaRef, losses: Losses) -> Result<Self> {
        let (options, fields) = (&builder.options, schema.fields());
        let given: HashMap<_, _> = builder.column_types.iter().map(|(name, text)| (name, text)).collect();
        let names: HashSet<_> = fields.iter().map(|field| field.name()).collect();
        if let Some((name, _)) = builder.column_types.iter().find(|(name, _)| !names.contains(name)) {
            return Err(invalid!("a type is given for {name:?}, which is not a top-level column"));
        }
        let column = |field: &arrow_schema::FieldRef| -> Result<Column> {
            let target =
                given.get(field.name()).map_or_else(|| choose_type(field), |text| parse_given(text))?;
            let mut header = Vec::new();
            write_string(field.name().as_bytes(), &mut header);
            write_string(target.to_string().as_bytes(), &mut header);
            Ok(Column { name: field.name().clone(), header, plan: Plan::new(&target, field.data_type())? })
        };
        let columns = fields.iter().map(|field| column(field).map_err(|error| error.in_column(field.name())));
        let codec = options.compression.map(frames::codec).transpose()?.flatten();
        let packer = codec.map(|codec| Packer::new(codec, options.compression_level)).transpose()?;
        Ok(Self {
            columns: columns.collect::<Result<_>>()?,
            block_rows: builder.block_rows,
            context: Context::new(losses, options.lossy),
            workers: options.workers.clone(),
            stream: Stream { packer, plain: Vec::new(), workers: options.workers.clone() },
            is_empty: true,
        })
    }

    fn write_block(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()> {
        let rows = batch.num_rows();
        self.context.start_block(if rows > 1 { BLOCK_BYTES } else { usize::MAX });
        let encode = |(column, array): (&Column, _)| {
            column.plan.encode_column(array, &self.context).map_err(|error| error.in_column(&column.name))
        };
        let columns = self.columns.iter().zip(batch.columns());
        let sinks: Vec<Sink<'_>> = if rows * columns.len() < PARALLEL_VALUES {
            columns.map(encode).collect::<Result<_>>()?
        } else {
            self.workers.map(columns, encode)?
        };
        self.stream.write(&counts(self.columns.len(), rows), out)?;
        for (column, sink) in self.columns.iter().zip(sinks) {
            sink.record_losses(&column.name)?;
            self.stream.write(&column.header, out)?;
            sink.pieces.iter().try_for_each(|piece| self.stream.write(piece, out))?;
        }
        Ok(())
    }
}

fn counts(columns: usize, rows: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    [columns, rows].into_iter().for_each(|count| varint::write(count as u64, &mut bytes));
    bytes
}

impl Encode for Blocks {
    fn write(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()> {
        if self.columns.is_empty() {
            return Err(unsupported!("the format cannot hold rows without columns; select at least one"));
        }
        self.is_empty = false;
        let (mut start, mut most_rows) = (0, self.block_rows);
        while start < batch.num_rows() {
            let rows = most_rows.min(batch.num_rows() - start);
            match self.write_block(&batch.slice(start, rows), out) {
                Ok(()) => {
                    start += rows;
                    // Blocks grow again after the few large values that made them small.
                    most_rows =
                        self.block_rows.min(if self.context.is_half_empty() { rows * 2 } else { rows });
                }
                Err(error) if error.kind() == ErrorKind::Limit && rows > 1 => most_rows = rows / 2,
                Err(error) => return Err(error.map_row(|row| start as u64 + row)),
            }
        }
        Ok(())
    }

    fn flush(&mut self, out: &mut Output<'_>) -> Result<()> {
        self.stream.pack(out)
    }

    /// A table without rows keeps its schema in a block of its own.
    fn finish(&mut self, out: &mut Output<'_>) -> Result<()> {
        if self.is_empty && !self.columns.is_empty() {
            self.stream.write(&counts(self.columns.len(), 0), out)?;
            self.columns.iter().try_for_each(|column| self.stream.write(&column.header, out))?;
        }
        self.stream.pack(out)
    }

    fn memory_size(&self) -> usize {
        self.stream.plain.len()
    }
}

/// The output, with frames around it if there is a packer.
struct Stream {
    packer: Option<Packer>,
    plain: Vec<u8>,
    workers: Workers,
}

impl Stream {
    fn write(&mut self, mut bytes: &[u8], out: &mut Output<'_>) -> Result<()> {
        if self.packer.is_none() {
            return out.write(bytes);
        }
        let capacity = PLAIN_BYTES * if self.workers.is_parallel() { PARALLEL_FRAMES } else { 1 };
        while let Some(filling) = bytes.split_off(..capacity - self.plain.len()) {
            self.plain.extend_from_slice(filling);
            self.pack(out)?;
        }
        self.plain.extend_from_slice(bytes);
        Ok(())
    }

    fn pack(&mut self, out: &mut Output<'_>) -> Result<()> {
        let Some(packer) = &self.packer else { return Ok(()) };
        let frames = self.workers.map(self.plain.chunks(PLAIN_BYTES), |plain| packer.pack(plain))?;
        self.plain.clear();
        frames.iter().try_for_each(|frame| out.write(frame))
    }
}
