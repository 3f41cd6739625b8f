//! Cuts batches into blocks.

use std::collections::{HashMap, HashSet};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::sink::{Context, Sink};
use super::stream::Stream;
use super::{Plan, WriterBuilder, choose_type, parse_given};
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

struct Column {
    name: String,
    /// The bytes of its name and type.
    header: Vec<u8>,
    plan: Plan,
}

pub(super) struct Blocks {
    columns: Vec<Column>,
    block_rows: usize,
    /// Fewer than `block_rows` while rows are too large for so many in a block.
    fitting_rows: usize,
    context: Context,
    workers: Workers,
    stream: Stream,
    is_empty: bool,
}

impl Blocks {
    pub(super) fn new(builder: &WriterBuilder, schema: &SchemaRef, losses: Losses) -> Result<Self> {
        let options = &builder.options;
        let fields = schema.fields();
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
        Ok(Self {
            columns: columns.collect::<Result<_>>()?,
            block_rows: builder.block_rows,
            fitting_rows: builder.block_rows,
            context: Context::new(losses, options.lossy),
            workers: options.workers.clone(),
            stream: Stream::new(options)?,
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
        let counts = counts(self.columns.len(), rows);
        let mut pieces = vec![&counts[..]];
        for (column, sink) in self.columns.iter().zip(&sinks) {
            sink.record_losses(&column.name)?;
            pieces.push(&column.header);
            pieces.extend(sink.pieces.iter().map(|piece| &piece[..]));
        }
        self.stream.write(pieces, out)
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
        let mut start = 0;
        while start < batch.num_rows() {
            let rows = self.fitting_rows.min(batch.num_rows() - start);
            match self.write_block(&batch.slice(start, rows), out) {
                Ok(()) => {
                    start += rows;
                    if self.context.is_half_empty() {
                        self.fitting_rows = (2 * rows).clamp(self.fitting_rows, self.block_rows);
                    }
                }
                Err(error) if error.kind() == ErrorKind::Limit && rows > 1 => self.fitting_rows = rows / 2,
                Err(error) => return Err(error.map_row(|row| start as u64 + row)),
            }
        }
        Ok(())
    }

    fn flush(&mut self, out: &mut Output<'_>) -> Result<()> {
        self.stream.drain(out)
    }

    /// A table without rows keeps its schema in a block of its own.
    fn finish(&mut self, out: &mut Output<'_>) -> Result<()> {
        if self.is_empty && !self.columns.is_empty() {
            self.stream.write([&counts(self.columns.len(), 0)[..]], out)?;
            self.stream.write(self.columns.iter().map(|column| &column.header[..]), out)?;
        }
        self.stream.drain(out)
    }

    fn memory_size(&self) -> usize {
        self.stream.memory_size()
    }
}
