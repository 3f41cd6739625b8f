//! A vector that grows by a batch at a time and is written at the end.

use arrow_array::{ArrayRef, BinaryViewArray};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};

use super::spool::{BufferId, Spool, too_large};
use crate::Result;
use crate::arrays::{blank_bits, blank_slots};
use crate::error::invalid;
use crate::io::Output;
use crate::kernels::Pool;
use crate::kernels::views::{View, view_bytes};
use crate::velox::vector::{CONSTANT, DICTIONARY, FLAT, type_json};
use crate::velox::write::{Column, Data, stored_count};
use crate::velox::{PhysicalType, Type};

/// Velox searches a column's string buffers one by one for each value, so they should be few.
const STRING_BUFFER_BYTES: usize = 1 << 30;

pub(super) struct Sink {
    len: usize,
    /// From the first null on.
    validity: Option<Bits>,
    values: Values,
}

enum Values {
    Unknown,
    Fixed(BufferId),
    Bits(Bits),
    Strings {
        views: BufferId,
        buffers: Vec<BufferId>,
        total: u64,
    },
    Opaque(BufferId),
    List {
        starts: BufferId,
        sizes: BufferId,
        parts: Vec<Sink>,
    },
    Row(Vec<Sink>),
    /// `last` is the entries of the last batch, which end `base`.
    Dictionary {
        indices: BufferId,
        base: Box<Sink>,
        last: Option<ArrayRef>,
    },
}

impl Sink {
    /// An empty vector for columns like this one.
    pub(super) fn new(column: &Column, spool: &mut Spool) -> Self {
        let each =
            |columns: &[Column], spool: &mut Spool| columns.iter().map(|it| Self::new(it, spool)).collect();
        let values = match &column.data {
            Data::Fixed { width: 0, .. } => Values::Unknown,
            Data::Fixed { .. } => Values::Fixed(spool.add()),
            Data::Bits(_) => Values::Bits(Bits::new(spool)),
            Data::Strings(_) if column.physical == PhysicalType::Opaque => Values::Opaque(spool.add()),
            Data::Strings(_) => Values::Strings { views: spool.add(), buffers: Vec::new(), total: 0 },
            Data::List { parts, .. } => {
                Values::List { starts: spool.add(), sizes: spool.add(), parts: each(parts, spool) }
            }
            Data::Row(fields) => Values::Row(each(fields, spool)),
            Data::Dictionary { entries, .. } => Values::Dictionary {
                indices: spool.add(),
                base: Self::new(entries, spool).into(),
                last: None,
            },
        };
        // Velox wants nulls or values even in an empty vector.
        let validity = matches!(values, Values::Unknown).then(|| Bits::new(spool));
        Self { len: 0, validity, values }
    }

    pub(super) fn append(
        &mut self,
        kind: &Type,
        column: &Column,
        spool: &mut Spool,
        pool: &Pool,
    ) -> Result<()> {
        if column.len > i32::MAX as usize - self.len {
            return Err(too_large());
        }
        self.append_validity(column, spool)?;
        match (&mut self.values, &column.data) {
            _ if column.len == 0 => Ok(()),
            (Values::List { starts, sizes, parts }, Data::List { offsets, parts: columns }) => {
                let first = parts[0].len as i32;
                Self::append_each(parts, kind, columns, spool, pool)?;
                spool.share(
                    *starts,
                    pool.collect(offsets[..column.len].iter().map(|start| first + start)).into_buffer(),
                )?;
                spool.share(
                    *sizes,
                    pool.collect(offsets.windows(2).map(|ends| ends[1] - ends[0])).into_buffer(),
                )
            }
            (Values::Row(fields), Data::Row(columns)) => {
                Self::append_each(fields, kind, columns, spool, pool)
            }
            (
                Values::Dictionary { indices: id, base, last },
                Data::Dictionary { indices, entries, source },
            ) => {
                if last.as_ref() != Some(source) {
                    base.append(kind, entries, spool, pool)?;
                    *last = Some(source.clone());
                }
                let first = (base.len - entries.len) as u32;
                spool.share(*id, pool.collect(indices.iter().map(|index| first + index)).into_buffer())
            }
            (scalars, _) => append_scalars(scalars, column, spool, pool),
        }?;
        self.len += column.len;
        Ok(())
    }

    fn append_each(
        sinks: &mut [Self],
        parent: &Type,
        columns: &[Column],
        spool: &mut Spool,
        pool: &Pool,
    ) -> Result<()> {
        for ((sink, (step, kind)), column) in sinks.iter_mut().zip(parent.children()).zip(columns) {
            sink.append(kind, column, spool, pool)
                .map_err(|e| step.into_iter().fold(e, crate::Error::in_column))?;
        }
        Ok(())
    }

    fn append_validity(&mut self, column: &Column, spool: &mut Spool) -> Result<()> {
        if self.validity.is_none() && column.nulls.is_some() {
            self.validity.insert(Bits::new(spool)).append(&BooleanBuffer::new_set(self.len), spool)?;
        }
        match (&mut self.validity, &column.nulls) {
            (Some(bits), Some(nulls)) => bits.append(nulls.inner(), spool),
            (Some(bits), None) => bits.append(&BooleanBuffer::new_set(column.len), spool),
            (None, _) => Ok(()),
        }
    }

    pub(super) fn write(&self, kind: &Type, spool: &mut Spool, out: &mut Output<'_>) -> Result<()> {
        if let Values::Dictionary { base, .. } = &self.values
            && base.len <= 1
        {
            return if base.len == 0 {
                base.write(kind, spool, out)
            } else {
                self.write_constant(base, kind, spool, out)
            };
        }
        self.write_header(
            if let Values::Dictionary { .. } = self.values { DICTIONARY } else { FLAT },
            kind,
            out,
        )?;
        out.write(&[u8::from(self.validity.is_some())])?;
        if let Some(bits) = &self.validity {
            bits.write(spool, out)?;
        }
        match &self.values {
            Values::List { starts, sizes, parts } => {
                spool.write(*starts, out)?;
                spool.write(*sizes, out)?;
                parts
                    .iter()
                    .zip(kind.children())
                    .try_for_each(|(part, (_, kind))| part.write(kind, spool, out))
            }
            Values::Row(fields) => {
                out.write(&stored_count(fields.len())?)?;
                for (field, (_, kind)) in fields.iter().zip(kind.children()) {
                    out.write(&[1])?;
                    field.write(kind, spool, out)?;
                }
                Ok(())
            }
            Values::Dictionary { indices, base, .. } => {
                spool.write(*indices, out).and_then(|()| base.write(kind, spool, out))
            }
            Values::Unknown => out.write(&[0]),
            Values::Opaque(values) => spool.write_bare(*values, out),
            Values::Fixed(values) => out.write(&[1]).and_then(|()| spool.write(*values, out)),
            Values::Bits(bits) => out.write(&[1]).and_then(|()| bits.write(spool, out)),
            Values::Strings { views, buffers, .. } => {
                out.write(&[1])?;
                spool.write(*views, out)?;
                out.write(&stored_count(buffers.len())?)?;
                buffers.iter().try_for_each(|buffer| spool.write(*buffer, out))
            }
        }
    }

    /// A dictionary of one entry, as a constant that points to it.
    fn write_constant(
        &self,
        base: &Self,
        kind: &Type,
        spool: &mut Spool,
        out: &mut Output<'_>,
    ) -> Result<()> {
        self.write_header(CONSTANT, kind, out)?;
        if base.validity.is_some() {
            return out.write(&[1]);
        }
        out.write(&[0, 0])?;
        base.write(kind, spool, out)?;
        out.write(&0i32.to_le_bytes())
    }

    fn write_header(&self, encoding: usize, kind: &Type, out: &mut Output<'_>) -> Result<()> {
        let mut json = String::new();
        type_json::write(kind, &mut json);
        let parts =
            [&stored_count(encoding)?, &stored_count(json.len())?, json.as_bytes(), &stored_count(self.len)?];
        parts.into_iter().try_for_each(|part| out.write(part))
    }
}

fn append_scalars(values: &mut Values, column: &Column, spool: &mut Spool, pool: &Pool) -> Result<()> {
    match (values, &column.data) {
        (Values::Unknown, _) => Ok(()),
        (Values::Fixed(id), Data::Fixed { bytes, width }) => {
            spool.share(*id, blank_slots(bytes, *width, column.nulls.as_ref(), pool))
        }
        (Values::Bits(bits), Data::Bits(values)) => {
            bits.append(&blank_bits(values, column.nulls.as_ref()), spool)
        }
        (Values::Opaque(id), Data::Strings(strings)) => strings.iter().flatten().try_for_each(|value| {
            spool.append(*id, &(value.len() as u64).to_le_bytes())?;
            spool.append(*id, value)
        }),
        (Values::Strings { views: id, buffers, total }, Data::Strings(strings)) => {
            let mut views = pool.collect(strings.views().iter().copied());
            column.for_each_null(|row| views[row] = 0);
            move_long_strings(&mut views, strings, buffers, total, spool)?;
            spool.share(*id, views.into_buffer())
        }
        _ => Err(invalid!("the column's layout differs from batch to batch")),
    }
}

/// Appends the strings that lie outside their views to `buffers`, and gives those views their offsets.
fn move_long_strings(
    views: &mut [u128],
    strings: &BinaryViewArray,
    buffers: &mut Vec<BufferId>,
    total: &mut u64,
    spool: &mut Spool,
) -> Result<()> {
    for view in views.iter_mut().filter(|view| !View(**view).is_inline()) {
        let value = view_bytes(view, strings.data_buffers());
        if buffers.last().is_none_or(|&last| spool.len(last) + value.len() > STRING_BUFFER_BYTES) {
            buffers.push(spool.add());
        }
        spool.append(buffers[buffers.len() - 1], value)?;
        let len = value.len();
        *view = View::at_position(len, *total as usize).0;
        *total += len as u64;
    }
    Ok(())
}

/// A bitmap whose last bits do not fill a byte yet.
struct Bits {
    whole: BufferId,
    rest: u8,
    rest_len: usize,
}

impl Bits {
    fn new(spool: &mut Spool) -> Self {
        Self { whole: spool.add(), rest: 0, rest_len: 0 }
    }

    fn append(&mut self, bits: &BooleanBuffer, spool: &mut Spool) -> Result<()> {
        let mut all = BooleanBufferBuilder::new(self.rest_len + bits.len());
        all.append_packed_range(0..self.rest_len, &[self.rest]);
        all.append_buffer(bits);
        let (whole, rest) = all.as_slice().split_at(all.len() / 8);
        self.rest_len = all.len() % 8;
        self.rest = rest.first().map_or(0, |rest| rest & ((1 << self.rest_len) - 1));
        spool.append(self.whole, whole)
    }

    fn write(&self, spool: &mut Spool, out: &mut Output<'_>) -> Result<()> {
        spool.append(self.whole, &[self.rest][..self.rest_len.div_ceil(8)])?;
        spool.write(self.whole, out)
    }
}
