//! Encodes blocks.

use std::borrow::Cow;

use arrow_array::BinaryViewArray;
use arrow_buffer::Buffer;

use crate::Result;
use crate::error::invalid;
use crate::kernels::Pool;
use crate::kernels::bitmap::reverse_each_byte;
use crate::kernels::cast::aligned;
use crate::kernels::spread::compact;
use crate::kernels::views::{CONCAT_SLACK, Lengths, View, concat};
use crate::velox::PhysicalType;
use crate::velox::dialect::with_word;
use crate::velox::presto::{DICTIONARY, DICTIONARY_ID_BYTES, RLE, flat_encoding};
use crate::velox::write::{Column, Data, Pieces, stored_count};

pub(super) struct BlockWriter<'a> {
    pub(super) out: Pieces,
    nulls_first: bool,
    pool: &'a Pool,
}

impl<'a> BlockWriter<'a> {
    pub(super) fn new(nulls_first: bool, pool: &'a Pool) -> Self {
        Self { out: Pieces::default(), nulls_first, pool }
    }

    pub(super) fn fields(&mut self, fields: &[Column]) -> Result<()> {
        self.out.count(fields.len())?;
        fields.iter().try_for_each(|field| self.block(field))
    }

    pub(super) fn block(&mut self, column: &Column) -> Result<()> {
        let encoding = match &column.data {
            Data::Dictionary { entries, .. } if entries.len == 1 => RLE,
            Data::Dictionary { entries, .. } if entries.len == 0 => return self.block(entries),
            Data::Dictionary { .. } => DICTIONARY,
            _ => flat_encoding(column.physical),
        };
        self.out.count(encoding.len())?;
        self.out.extend(encoding.as_bytes());
        match &column.data {
            Data::Fixed { bytes, width } => self.fixed(column, bytes, *width)?,
            Data::Strings(strings) => self.strings(column, strings)?,
            Data::List { offsets, parts } => {
                parts.iter().try_for_each(|part| self.block(part))?;
                if column.physical == PhysicalType::Map {
                    // No hash table.
                    self.out.extend(&(-1i32).to_le_bytes());
                }
                self.out.count(column.len)?;
                self.out.push(offsets.inner().inner().clone());
                self.nulls(column);
            }
            Data::Row(fields) => self.row(column, fields)?,
            Data::Dictionary { indices, entries, .. } => {
                self.out.count(column.len)?;
                self.block(entries)?;
                if encoding == DICTIONARY {
                    self.out.push(self.pool.collect(indices.iter().copied()).into_buffer());
                    self.out.extend(&[0; DICTIONARY_ID_BYTES]);
                }
            }
            Data::Bits(_) => return Err(invalid!("a page holds booleans as bytes")),
        }
        Ok(())
    }

    fn nulls(&mut self, column: &Column) {
        self.out.extend(&[u8::from(column.nulls.is_some())]);
        if let Some(nulls) = &column.nulls {
            let valid = nulls.inner().sliced();
            let mut bits = self.pool.collect(valid[..column.len.div_ceil(8)].iter().map(|byte| !byte));
            reverse_each_byte(&mut bits);
            bits[(column.len - 1) / 8] &= 0xff << (column.len.wrapping_neg() % 8);
            self.out.push(bits.into_buffer());
        }
    }

    fn fixed(&mut self, column: &Column, bytes: &Buffer, width: usize) -> Result<()> {
        self.out.count(column.len)?;
        self.nulls(column);
        self.out.push(match &column.nulls {
            Some(nulls) if width > 0 => with_word!(width, Word => {
                let mut kept = Vec::<Word>::new();
                compact(&aligned(bytes.clone(), self.pool), nulls.inner(), &mut kept);
                Buffer::from_vec(kept)
            }),
            _ => bytes.clone(),
        });
        Ok(())
    }

    fn strings(&mut self, column: &Column, strings: &BinaryViewArray) -> Result<()> {
        let mut views = Cow::Borrowed(&strings.views()[..]);
        column.for_each_null(|row| views.to_mut()[row] = 0);
        let total = Lengths::Absent.concatenated_len(&views);
        let mut end = 0;
        stored_count(total)?;
        let ends = self.pool.collect(views.iter().map(|&view| {
            end += View(view).len() as u32;
            end
        }));
        let mut bytes = self.pool.take::<u8>(total + CONCAT_SLACK);
        concat(&views, strings.data_buffers(), Lengths::Absent, &mut bytes);
        bytes.truncate(total);
        self.out.count(column.len)?;
        self.out.push(ends.into_buffer());
        self.nulls(column);
        self.out.count(total)?;
        self.out.push(bytes.into_buffer());
        Ok(())
    }

    fn row(&mut self, column: &Column, fields: &[Column]) -> Result<()> {
        if self.nulls_first {
            self.out.count(column.len)?;
            self.nulls(column);
            return self.fields(fields);
        }
        self.fields(fields)?;
        self.out.count(column.len)?;
        let mut count = 0;
        let offsets = (0..column.len + 1).map(|row| {
            count += u32::from(row > 0 && column.is_valid(row - 1));
            count
        });
        self.out.push(self.pool.collect(offsets).into_buffer());
        self.nulls(column);
        Ok(())
    }
}
