//! Cuts batches into row groups and stripes, and writes the stripes and the tail.

use arrow_array::{ArrayRef, RecordBatch};
use arrow_buffer::Buffer;
use arrow_schema::{Schema, SchemaRef};

use super::column::{Column, Context, Finished};
use super::plan::plan;
use super::stream::Coding;
use super::{FileVersion, WriterBuilder};
use crate::arrays::{stored_items, stored_schema};
use crate::codec::{Encode, Losses, OrderCheck};
use crate::compression::Compressor;
use crate::io::Output;
use crate::orc::encoding::RleVersion;
use crate::orc::metadata::proto::Message;
use crate::orc::metadata::{
    CODECS, Kind, MAGIC, SCHEMA_KEY, Statistics, StreamKind, Type, UNREGISTERED_WRITER,
};
use crate::orc::sort_order;
use crate::workers::Workers;
use crate::{Compression, Result};

/// The first version for any writer but Java's. It promises timestamp bounds in UTC.
const WRITER_VERSION: u64 = 6;
const PROLEPTIC_GREGORIAN: u64 = 2;
/// How many rows are written before anything is known of their size.
const FIRST_ROWS: usize = 64;
/// Without an index, columns still take no more rows than this at a time.
const MOST_ROWS: usize = 16 << 10;
/// However many columns there are, this much may wait in a stream, so that runs and chunks pay off.
const SMALLEST_WAITING_LIMIT: usize = 1 << 10;

pub(super) struct FileEncoder {
    schema: Schema,
    types: Vec<Type>,
    /// The root struct, which only counts rows, and its fields.
    root: Column,
    columns: Vec<Column>,
    context: Context,
    workers: Workers,
    codec_number: usize,
    stride: usize,
    stripe_bytes: usize,
    /// The rows in the row group and stripe in progress, and in the stripes before.
    group_rows: usize,
    stripe_rows: u64,
    file_rows: u64,
    /// How many rows to write before the stripe's size is looked at again.
    step: usize,
    /// The footer's entries for the stripes so far, and their statistics.
    stripes: Message,
    stripe_statistics: Message,
    order: OrderCheck,
    /// How many of its keys have held in every stripe.
    sorted_keys: usize,
    tail: Option<Buffer>,
}

impl FileEncoder {
    pub(super) fn new(builder: &WriterBuilder, schema: &SchemaRef, losses: Losses) -> Result<Self> {
        let compression = match builder.options.compression {
            Some(Compression::Gzip) => Compression::Zlib,
            Some(chosen) => chosen,
            None if cfg!(feature = "zstd") => Compression::Zstd,
            None => Compression::None,
        };
        let codec_number = CODECS.iter().position(|(known, _)| *known == compression).unwrap_or(0);
        let compressor =
            CODECS[codec_number].1.map(|codec| Compressor::new(codec, builder.options.compression_level));
        let coding = Coding {
            compressor: compressor.transpose()?,
            block_bytes: builder.block_bytes,
            version: if builder.version == FileVersion::V0_11 { RleVersion::V1 } else { RleVersion::V2 },
            workers: builder.options.workers.clone(),
        };
        let (types, columns) = plan(schema, builder, &coding)?;
        let stride = builder.row_index_stride;
        let dictionary_threshold = builder.dictionary_threshold;
        // In a wide table, what waits to be encoded would otherwise fill the stripe with a few rows.
        let waiting_limit = (builder.stripe_bytes / 2 / types.len()).max(SMALLEST_WAITING_LIMIT);
        Ok(Self {
            schema: schema.as_ref().clone(),
            order: OrderCheck::new(&builder.options.sort_order, schema.fields(), losses.clone())?,
            sorted_keys: builder.options.sort_order.len(),
            tail: None,
            types,
            root: Column::new(0, &Type::new(Kind::Struct), (None, ""), Vec::new(), None, &coding),
            columns,
            context: Context { coding, has_index: stride > 0, dictionary_threshold, waiting_limit, losses },
            workers: builder.options.workers.clone(),
            codec_number,
            stride,
            stripe_bytes: builder.stripe_bytes,
            group_rows: 0,
            stripe_rows: 0,
            file_rows: 0,
            step: FIRST_ROWS,
            stripes: Message::default(),
            stripe_statistics: Message::default(),
        })
    }

    fn stripe_size(&self) -> usize {
        self.columns.iter().map(Column::memory_size).sum()
    }

    /// Adds rows that lie in one row group.
    fn write_rows(&mut self, batch: &RecordBatch, start: usize, rows: usize) -> Result<()> {
        let context = &self.context;
        let ends_group = self.group_rows + rows == self.stride;
        let write = |(column, array): &mut (&mut Column, &ArrayRef)| {
            column
                .write(&array.slice(start, rows), context)
                .map_err(|error| error.map_row(|row| row + start as u64))?;
            if ends_group { column.each(|_, state| state.end_group(context)) } else { Ok(()) }
        };
        let columns = self.columns.iter_mut().zip(batch.columns());
        self.workers.each_longest_first(columns, |(column, _)| &mut column.spent, write)?;
        self.order.watch(batch, start, rows)?;
        self.root.state.write_nulls(rows, None, context)?;
        if ends_group {
            self.root.state.end_group(context)?;
        }
        self.group_rows = if ends_group { 0 } else { self.group_rows + rows };
        self.stripe_rows += rows as u64;
        Ok(())
    }

    fn write_header(out: &mut Output<'_>) -> Result<()> {
        if out.position() == 0 { out.write(MAGIC) } else { Ok(()) }
    }

    fn write_stripe(&mut self, finished: &[Finished], out: &mut Output<'_>) -> Result<()> {
        Self::write_header(out)?;
        let mut footer = Message::default();
        let start = out.position();
        let mut put = |id: usize, kind: StreamKind, bytes: &[u8]| {
            footer.nested(1, |stream| {
                _ = stream.unsigned(1, kind as u64).unsigned(2, id as u64).unsigned(3, bytes.len() as u64)
            });
            out.write(bytes).map(|()| out.position())
        };
        let mut indexes_end = start;
        let mut data_end = start;
        let mut bytes_on_disk = vec![0; finished.len()];
        for column in finished {
            for (kind, bytes) in &column.indexes {
                indexes_end = put(column.id, *kind, bytes)?;
            }
        }
        for column in [&mut self.root].into_iter().chain(&mut self.columns) {
            column.each(|id, state| {
                for stream in state.data_streams(&finished[id]) {
                    data_end = put(id, stream.kind, stream.stored())?;
                    bytes_on_disk[id] += stream.stored().len() as u64;
                }
                state.reset();
                Ok(())
            })?;
        }
        for column in finished {
            footer.nested(2, |message| column.encoding.write(message));
        }
        let footer = self.context.coding.stored(&footer.bytes(3, b"GMT").0)?;
        let data_end = data_end.max(indexes_end);
        let numbers =
            [start, indexes_end - start, data_end - indexes_end, footer.len() as u64, self.stripe_rows];
        self.stripes.nested(3, |stripe| {
            (1..).zip(numbers).for_each(|(field, number)| _ = stripe.unsigned(field, number))
        });
        self.stripe_statistics.nested(1, |all| {
            for (column, bytes) in finished.iter().zip(bytes_on_disk) {
                all.nested(1, |statistics| {
                    statistics.0.extend(&column.statistics);
                    statistics.unsigned(Statistics::BYTES_ON_DISK, bytes);
                });
            }
        });
        out.write(&footer)
    }

    fn footer(&mut self, content_bytes: u64) -> Result<Message> {
        let mut footer = Message::default();
        footer.unsigned(1, MAGIC.len() as u64).unsigned(2, content_bytes).0.append(&mut self.stripes.0);
        sort_order::record(&self.order.keys()[..self.sorted_keys], &mut self.types[0]);
        for node in &self.types {
            footer.nested(4, |message| node.write(message));
        }
        let fields = stored_schema::encode(&Schema::new(stored_schema::portable(self.schema.fields())));
        let mut items = stored_items::from_arrow(self.schema.metadata());
        items.retain(|(key, _)| ![SCHEMA_KEY, stored_schema::KEY].contains(key));
        for (key, value) in items.into_iter().chain([(SCHEMA_KEY, fields.as_bytes().into())]) {
            footer.nested(5, |item| _ = item.bytes(1, key.as_bytes()).bytes(2, &value));
        }
        footer.unsigned(6, self.file_rows);
        for column in [&mut self.root].into_iter().chain(&mut self.columns) {
            column.each(|_, state| {
                footer.nested(7, |message| state.file.write(state.orc_type.kind, message));
                Ok(())
            })?;
        }
        footer
            .unsigned(8, self.stride as u64)
            .unsigned(9, UNREGISTERED_WRITER)
            .unsigned(11, PROLEPTIC_GREGORIAN);
        footer.bytes(12, concat!("colbridge ", env!("CARGO_PKG_VERSION")).as_bytes());
        Ok(footer)
    }
}

impl Encode for FileEncoder {
    fn write(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()> {
        let mut start = 0;
        let mut size = self.stripe_size();
        while start < batch.num_rows() {
            let group_room = if self.stride == 0 { usize::MAX } else { self.stride - self.group_rows };
            let rows = (batch.num_rows() - start).min(group_room).min(self.step);
            self.write_rows(batch, start, rows)?;
            let before = std::mem::replace(&mut size, self.stripe_size());
            // The next rows should take no more than an eighth of a stripe, if they are like these.
            let row_bytes = (size.saturating_sub(before) / rows).max(size / self.stripe_rows as usize).max(1);
            self.step = (self.stripe_bytes / 8 / row_bytes).clamp(1, MOST_ROWS);
            if size >= self.stripe_bytes {
                self.flush(out)?;
                size = 0;
            }
            start += rows;
        }
        Ok(())
    }

    fn flush(&mut self, out: &mut Output<'_>) -> Result<()> {
        if self.stripe_rows == 0 {
            return Ok(());
        }
        let context = &self.context;
        let has_open_group = self.group_rows > 0;
        let finished = self.workers.map([&mut self.root].into_iter().chain(&mut self.columns), |column| {
            let mut finished = Vec::new();
            column.each(|id, state| {
                if has_open_group {
                    state.end_group(context)?;
                }
                state.finish_stripe(id, context).map(|column| finished.push(column))
            })?;
            Ok(finished)
        })?;
        self.write_stripe(&finished.into_iter().flatten().collect::<Vec<_>>(), out)?;
        self.sorted_keys = self.sorted_keys.min(self.order.end_part());
        self.file_rows += self.stripe_rows;
        self.group_rows = 0;
        self.stripe_rows = 0;
        Ok(())
    }

    fn finish(&mut self, out: &mut Output<'_>) -> Result<()> {
        Self::write_header(out)?;
        let footer = self.footer(out.position())?;
        let coding = &self.context.coding;
        let statistics = coding.stored(&self.stripe_statistics.0)?;
        let footer = coding.stored(&footer.0)?;
        let minor_version = if coding.version == RleVersion::V1 { 11 } else { 12 };
        let mut postscript = Message::default();
        postscript.unsigned(1, footer.len() as u64).unsigned(2, self.codec_number as u64);
        postscript.unsigned(3, coding.block_bytes as u64).packed(4, &[0, minor_version]);
        postscript.unsigned(5, statistics.len() as u64).unsigned(6, WRITER_VERSION).bytes(8000, MAGIC);
        let tail = [&statistics[..], &footer, &postscript.0, &[postscript.0.len() as u8]].concat();
        out.write(self.tail.insert(tail.into()))
    }

    fn set_key_value(&mut self, key: &str, value: &[u8]) -> Result<()> {
        stored_items::set(&mut self.schema.metadata, key, value);
        Ok(())
    }

    fn tail(&self) -> Option<Buffer> {
        self.tail.clone()
    }

    fn memory_size(&self) -> usize {
        self.stripe_size()
    }
}
