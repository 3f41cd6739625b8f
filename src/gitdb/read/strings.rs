//! Builds the columns of text and bytes.

use arrow_array::ArrayRef;
use arrow_buffer::Buffer;
use arrow_schema::DataType;

use super::build::Source;
use super::cells::Cells;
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
        let mut views = Views::new(data_type, cells.len(), self.pool);
        let has_lobs = cells.tags.contains(&tag::LOB);
        // Strings of the page go in runs, between the large objects, which each have a buffer of their own.
        while views.len() < cells.len() {
            let rest = cells.slice(views.len()..cells.len());
            let run = rest.tags.iter().take_while(|_| has_lobs).position(|&tag| tag == tag::LOB);
            if run == Some(0) {
                let value = self.lob(rest.get(0), names_lobs).map_err(|error| error.at_row(views.len()))?;
                views.extend_ranges(&value, std::iter::once((0, value.len())))?;
            } else {
                let spans = rest.slice(0..run.unwrap_or(rest.len())).iter().map(|cell| {
                    let span =
                        Cell { slot: if cell.tag == tag::ABSENT { 0 } else { cell.slot }, ..cell }.span();
                    (span.start, span.end - span.start)
                });
                views.extend_ranges(self.bytes, spans)?;
            }
        }
        views.finish(self.nulls(cells))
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
        let texts: arrow_array::StringViewArray =
            cells.iter().enumerate().map(text).collect::<Result<_>>()?;
        Ok(arrow_cast::cast(&texts, data_type)?)
    }
}
