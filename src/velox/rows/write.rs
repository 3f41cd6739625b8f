//! Writes rows a column at a time: first every size, then every value at its place.

use std::marker::PhantomData;
use std::ops::Range;

use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use super::TILE_ROWS;
use crate::codec::{Encode, Losses};
use crate::error::out_of_range;
use crate::kernels::Pool;
use crate::kernels::spread::compact;
use crate::kernels::views::{View, view_bytes};
use crate::velox::PhysicalType;
use crate::velox::dialect::{Dialect, with_word};
use crate::velox::write::{Column, Data, Frame, Framed, Packer, Pieces, Splitter, stored_count};
use crate::{Format, Result, WriteOptions};

/// Where a row format puts things. The output starts as zeros.
pub(in crate::velox) trait EncodeRows: Send + Sync + 'static {
    const FORMAT: Format;
    /// Whether a string follows its 4-byte length.
    const STRING_HAS_LENGTH: bool;
    /// Whether a map starts with the 8-byte size of its keys.
    const MAP_HAS_KEY_SIZE: bool;

    fn row_sizes(fields: &[Measured<'_>], rows: usize) -> Vec<usize>;

    fn array_size(items: &Measured<'_>, range: Range<usize>) -> usize;

    fn write_rows(fields: &[Measured<'_>], starts: &[usize], out: &mut [u8]);

    /// Writes the array at `start`, but for items of variable width, whose places it adds to `item_starts`.
    /// Returns its end.
    fn write_array(
        items: &Measured<'_>,
        range: Range<usize>,
        start: usize,
        item_starts: &mut Vec<usize>,
        out: &mut [u8],
    ) -> usize;
}

/// A column with the size of each value.
pub(in crate::velox) struct Measured<'a> {
    pub(in crate::velox) column: &'a Column,
    /// The values and their width, if that is fixed.
    pub(in crate::velox) fixed: Option<(&'a [u8], usize)>,
    /// Otherwise the size of each, which is 0 for a null.
    pub(in crate::velox) sizes: Vec<usize>,
    children: Vec<Measured<'a>>,
}

impl<'a> Measured<'a> {
    fn each<F: EncodeRows>(columns: &'a [Column]) -> Vec<Self> {
        columns.iter().map(Self::new::<F>).collect()
    }

    fn new<F: EncodeRows>(column: &'a Column) -> Self {
        let mut this = Self { column, fixed: None, sizes: Vec::new(), children: Vec::new() };
        match &column.data {
            Data::Fixed { bytes, width } => return Self { fixed: Some((bytes, *width)), ..this },
            Data::Strings(strings) => {
                let prefix = if F::STRING_HAS_LENGTH { 4 } else { 0 };
                this.sizes = strings.views().iter().map(|&view| View(view).len() + prefix).collect();
            }
            Data::List { offsets, parts } => {
                this.children = Self::each::<F>(parts);
                this.sizes = vec![if has_key_size::<F>(column) { 8 } else { 0 }; column.len];
                for part in &this.children {
                    this.sizes
                        .iter_mut()
                        .zip(ranges(offsets))
                        .for_each(|(size, range)| *size += F::array_size(part, range));
                }
            }
            Data::Row(fields) => {
                this.children = Self::each::<F>(fields);
                let nulls = column.nulls.as_ref().map_or(0, |nulls| nulls.null_count());
                let mut sizes = F::row_sizes(&this.children, column.len - nulls).into_iter();
                this.sizes = (0..column.len)
                    .map(|row| column.is_valid(row).then(|| sizes.next()).flatten().unwrap_or(0))
                    .collect();
            }
            Data::Bits(_) | Data::Dictionary { .. } => {
                unreachable!("rows have neither bitmaps nor dictionaries")
            }
        }
        column.for_each_null(|row| this.sizes[row] = 0);
        this
    }

    /// Writes each value of variable width at its start.
    pub(in crate::velox) fn write<F: EncodeRows>(&self, starts: &[usize], out: &mut [u8]) {
        match (&self.column.data, &self.column.nulls) {
            (Data::Strings(strings), _) => {
                let values =
                    strings.views().iter().zip(starts).zip(&self.sizes).filter(|(_, size)| **size > 0);
                for ((view, &start), _) in values {
                    let value = view_bytes(view, strings.data_buffers());
                    let mut start = start;
                    if F::STRING_HAS_LENGTH {
                        store(out, start, (value.len() as u32).to_le_bytes());
                        start += 4;
                    }
                    out[start..start + value.len()].copy_from_slice(value);
                }
            }
            (Data::List { offsets, .. }, _) => self.write_lists::<F>(offsets, starts, out),
            (Data::Row(_), Some(nulls)) => {
                let mut kept = Vec::new();
                compact(starts, nulls.inner(), &mut kept);
                F::write_rows(&self.children, &kept, out);
            }
            (Data::Row(_), None) => F::write_rows(&self.children, starts, out),
            _ => {}
        }
    }

    fn write_lists<F: EncodeRows>(&self, offsets: &[i32], starts: &[usize], out: &mut [u8]) {
        let mut has_key_size = has_key_size::<F>(self.column);
        let mut places: Vec<usize> =
            starts.iter().map(|start| start + if has_key_size { 8 } else { 0 }).collect();
        for part in &self.children {
            let mut item_starts = Vec::with_capacity(part.sizes.len());
            for (row, (place, range)) in places.iter_mut().zip(ranges(offsets)).enumerate() {
                if self.column.is_valid(row) {
                    let start =
                        std::mem::replace(place, F::write_array(part, range, *place, &mut item_starts, out));
                    if has_key_size {
                        store(out, start - 8, ((*place - start) as u64).to_le_bytes());
                    }
                }
            }
            part.write::<F>(&item_starts, out);
            has_key_size = false;
        }
    }

    /// Writes fields of fixed width, each at its distance from each of `starts`; zeros for a null.
    pub(in crate::velox) fn scatter(fields: &[(&Self, usize)], starts: &[usize], out: &mut [u8]) {
        fn each<const N: usize>(values: &[u8], starts: &[usize], out: &mut [u8]) {
            values
                .as_chunks::<N>()
                .0
                .iter()
                .zip(starts)
                .for_each(|(value, &start)| store(out, start, *value));
        }
        for (tile, starts) in starts.chunks(TILE_ROWS).enumerate() {
            for &(field, distance) in fields {
                let Some((values, width @ 1..)) = field.fixed else { continue };
                let values = &values[tile * TILE_ROWS * width..];
                let out = &mut out[distance..];
                with_word!(width, Word => each::<{ size_of::<Word>() }>(values, starts, out));
            }
        }
        for &(field, distance) in fields {
            let Some((_, width @ 1..)) = field.fixed else { continue };
            with_word!(width, Word => field.column.for_each_null(|row| store(out, starts[row] + distance, [0; size_of::<Word>()])));
        }
    }

    /// Sets bit number `field` of each row in which this field is null.
    pub(in crate::velox) fn mark_null_fields(&self, field: usize, starts: &[usize], out: &mut [u8]) {
        self.column.for_each_null(|row| out[starts[row] + field / 8] |= 1 << (field % 8));
    }

    /// Writes the null bits of an array at `bits`, and its items at `values` if their width is fixed.
    #[inline(always)]
    pub(in crate::velox) fn write_items(
        &self,
        range: Range<usize>,
        bits: usize,
        values: usize,
        out: &mut [u8],
    ) {
        let (bytes, width) = self.fixed.unwrap_or_default();
        out[values..values + range.len() * width]
            .copy_from_slice(&bytes[range.start * width..range.end * width]);
        let Some(nulls) = &self.column.nulls else { return };
        for (position, _) in range.enumerate().filter(|&(_, item)| nulls.is_null(item)) {
            out[bits + position / 8] |= 1 << (position % 8);
            out[values + position * width..][..width].fill(0);
        }
    }
}

fn has_key_size<F: EncodeRows>(column: &Column) -> bool {
    F::MAP_HAS_KEY_SIZE && column.physical == PhysicalType::Map
}

fn ranges(offsets: &[i32]) -> impl Iterator<Item = Range<usize>> {
    offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
}

#[inline(always)]
pub(in crate::velox) fn store<const N: usize>(out: &mut [u8], at: usize, bytes: [u8; N]) {
    out[at..at + N].copy_from_slice(&bytes);
}

/// The rows, each after its big-endian length if `is_framed`, and where each starts.
pub(super) fn encode<F: EncodeRows>(
    rows: usize,
    columns: &[Column],
    is_framed: bool,
    pool: &Pool,
) -> Result<(Buffer, Vec<usize>)> {
    let fields = Measured::each::<F>(columns);
    let sizes = F::row_sizes(&fields, rows);
    let prefix = if is_framed { 4 } else { 0 };
    let mut end = 0;
    let start_of = |size: &usize| {
        end += prefix + size;
        end - size
    };
    let starts: Vec<usize> = sizes.iter().map(start_of).collect();
    if !is_framed && end > i32::MAX as usize {
        return Err(out_of_range!("the rows take over 2 GiB; encode fewer at a time"));
    }
    stored_count(end)?;
    let mut bytes = pool.zeroed(end);
    let out = &mut bytes[..];
    if is_framed {
        starts.iter().zip(sizes).for_each(|(start, size)| store(out, start - 4, (size as u32).to_be_bytes()));
    }
    F::write_rows(&fields, &starts, out);
    Ok((bytes.into_buffer(), starts))
}

/// The row groups of format `F`.
pub(in crate::velox) struct RowWriter<F> {
    packer: Packer,
    format: PhantomData<F>,
}

impl<F: EncodeRows> RowWriter<F> {
    pub(in crate::velox) fn encoder(
        schema: &SchemaRef,
        losses: Losses,
        group_rows: usize,
        options: &WriteOptions,
    ) -> Result<Box<dyn Encode>> {
        let groups = Self { packer: Packer::new(options)?, format: PhantomData };
        let splitter = Splitter::new(schema, Dialect::new(F::FORMAT), losses)?;
        Ok(Box::new(Framed::new(groups, schema, splitter, group_rows, &options.workers)))
    }
}

impl<F: EncodeRows> Frame for RowWriter<F> {
    fn encode(&self, rows: usize, columns: &[Column], pool: &Pool) -> Result<(Vec<u8>, Pieces)> {
        let mut payload = Pieces::default();
        payload.push(encode::<F>(rows, columns, true, pool)?.0);
        let plain = stored_count(payload.len())?;
        let is_compressed = self.packer.pack(&mut payload, pool)?;
        Ok(([&plain[..], &stored_count(payload.len())?, &[u8::from(is_compressed)]].concat(), payload))
    }
}

/// The methods of a `WriterBuilder { options, group_rows }` for the [`EncodeRows`] `$rows`.
macro_rules! row_writer_methods {
    ($format:expr, $rows:ty) => {
        /// The defaults: no compression.
        pub fn new() -> Self {
            Self { options: Default::default(), group_rows: 8192 }
        }

        $crate::codec::writer_methods!($format);

        /// The most rows in one group (default 8,192; at least 1). A group never holds rows of two batches.
        #[must_use]
        pub fn with_group_rows(mut self, rows: usize) -> Self {
            self.group_rows = rows.max(1);
            self
        }

        /// Encodes a batch as bare rows, without groups or lengths. They may take 2 GiB together.
        pub fn encode_rows(
            &self,
            batch: &::arrow_array::RecordBatch,
        ) -> $crate::Result<::arrow_array::BinaryArray> {
            self.build_encoder(batch.schema())?.encode(batch)
        }

        /// Returns an encoder of bare rows for many batches, or refuses a type that the format cannot hold.
        pub fn build_encoder(
            &self,
            schema: ::arrow_schema::SchemaRef,
        ) -> $crate::Result<$crate::velox::RowEncoder> {
            $crate::velox::RowEncoder::new::<$rows>(schema, &self.options)
        }

        pub(crate) fn from_options(options: $crate::WriteOptions) -> $crate::Result<Self> {
            Self { options: options.clone(), ..Self::new() }.configure(&options.settings)
        }

        pub(crate) fn encoder(
            &self,
            schema: &::arrow_schema::SchemaRef,
            losses: $crate::codec::Losses,
        ) -> $crate::Result<Box<dyn $crate::codec::Encode>> {
            $crate::velox::rows::RowWriter::<$rows>::encoder(schema, losses, self.group_rows, &self.options)
        }
    };
}
pub(in crate::velox) use row_writer_methods;
