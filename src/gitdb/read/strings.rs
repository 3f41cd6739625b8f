//! Builds the columns of text and bytes.

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryArray, StringArray, StringViewArray};
use arrow_buffer::{Buffer, OffsetBuffer};
use arrow_schema::DataType;

use super::cells::Cells;
use super::source::Source;
use crate::Result;
use crate::arrays::fixed_width;
use crate::error::invalid;
use crate::gitdb::cell::{Cell, tag};
use crate::gitdb::number;
use crate::kernels::views::Views;

impl Source<'_> {
    pub(super) fn strings(
        &self,
        data_type: &DataType,
        cells: Cells<'_>,
        names_lobs: bool,
    ) -> Result<ArrayRef> {
        self.check_tags(cells, 1 << tag::STRING | 1 << tag::LOB, data_type)?;
        if let DataType::FixedSizeBinary(width) = *data_type {
            return self.fixed_strings(width as usize, data_type, cells);
        }
        let has_lobs = cells.tags.contains(&tag::LOB);
        if !has_lobs && let Some(array) = self.copied_strings(data_type, cells) {
            return Ok(array);
        }
        let mut views = Views::new(data_type, cells.len(), self.pool);
        // Strings of the page go in runs, between the large objects, which each have a buffer of their own.
        while views.len() < cells.len() {
            let rest = cells.slice(views.len()..cells.len());
            let run = rest.tags.iter().take_while(|_| has_lobs).position(|&tag| tag == tag::LOB);
            if run == Some(0) {
                let value = self.lob(rest.get(0), names_lobs).map_err(|error| error.at_row(views.len()))?;
                views.extend_ranges(&value, std::iter::once((0, value.len())))?;
            } else {
                let spans = rest.slice(0..run.unwrap_or(rest.len())).iter().map(start_and_len);
                views.extend_ranges(self.bytes, spans)?;
            }
        }
        views.finish(self.nulls(cells))
    }

    /// `Utf8` or `Binary` without a detour through views. Those are left to say where text is not valid.
    fn copied_strings(&self, data_type: &DataType, cells: Cells<'_>) -> Option<ArrayRef> {
        const WORD: usize = 16;
        if !matches!(data_type, DataType::Utf8 | DataType::Binary) {
            return None;
        }
        let total = cells.iter().map(|cell| start_and_len(cell).1).sum::<usize>();
        let mut offsets = self.pool.take::<i32>(cells.len() + 1);
        let mut values = self.pool.take::<u8>(total + WORD);
        let bytes = self.bytes.as_slice();
        let out = &mut *values;
        let mut end = 0;
        offsets[0] = 0;
        for (offset, (start, len)) in offsets[1..].iter_mut().zip(cells.iter().map(start_and_len)) {
            match bytes[start..].first_chunk::<WORD>() {
                Some(word) if len <= WORD => out[end..end + WORD].copy_from_slice(word),
                _ => out[end..end + len].copy_from_slice(&bytes[start..start + len]),
            }
            end += len;
            // The strings lie apart from each other within the first 2 GiB, so this fits.
            *offset = end as i32;
        }
        values.truncate(total);
        let offsets = OffsetBuffer::new(offsets.into_scalars());
        let values = values.into_buffer();
        Some(match data_type {
            DataType::Utf8 => Arc::new(StringArray::try_new(offsets, values, self.nulls(cells)).ok()?),
            _ => Arc::new(BinaryArray::try_new(offsets, values, self.nulls(cells)).ok()?),
        })
    }

    fn fixed_strings(&self, width: usize, data_type: &DataType, cells: Cells<'_>) -> Result<ArrayRef> {
        let mut values = self.pool.zeroed::<u8>(cells.len() * width);
        for (row, cell) in cells.iter().enumerate().filter(|(_, cell)| cell.tag != tag::ABSENT) {
            let lob =
                (cell.tag == tag::LOB).then(|| self.lob(cell, false).map_err(|error| error.at_row(row)));
            let lob = lob.transpose()?;
            let value = lob.as_deref().unwrap_or_else(|| &self.bytes[cell.span()]);
            if value.len() != width {
                let problem = format_args!("a string of {} bytes cannot be read as {data_type}", value.len());
                return Err(self.misfit(problem).at_row(row));
            }
            values[row * width..][..width].copy_from_slice(value);
        }
        fixed_width(data_type, cells.len(), values.into_buffer(), self.nulls(cells))
    }

    fn lob(&self, cell: Cell, as_name: bool) -> Result<Buffer> {
        let lob = &self.lobs[cell.slot as usize];
        let name = self.bytes.slice_with_length(lob.name.span().start, lob.name.span().len());
        match &lob.value {
            _ if as_name => Ok(name),
            Some(Ok(value)) => Ok(value.clone()),
            Some(Err(error)) => Err(error.repeat()),
            None => Err(invalid!(
                "the value is the large object {:?}; give its store with `--input-set lob_directory=DIR` or \
                 `with_lob_store`, or ask for names with `--input-set lob_names=true` or `with_lob_names`",
                String::from_utf8_lossy(&name[..name.len().min(200)])
            )),
        }
    }

    pub(super) fn number_texts(&self, data_type: &DataType, cells: Cells<'_>) -> Result<ArrayRef> {
        let text = |(row, cell): (usize, Cell)| {
            let text = (cell.tag != tag::ABSENT).then(|| number::to_text(cell, self.bytes)).transpose();
            text.map_err(|misfit| self.number_error(misfit, cell, data_type).at_row(row))
        };
        let texts: StringViewArray = cells.iter().enumerate().map(text).collect::<Result<_>>()?;
        Ok(arrow_cast::cast(&texts, data_type)?)
    }
}

#[inline(always)]
fn start_and_len(cell: Cell) -> (usize, usize) {
    let span = Cell { slot: if cell.tag == tag::ABSENT { 0 } else { cell.slot }, ..cell }.span();
    (span.start, span.end - span.start)
}
