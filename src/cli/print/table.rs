//! Lines up cells in columns.

use unicode_width::UnicodeWidthStr;

use super::escape_controls;

/// A longer cell is printed whole, but does not widen its column.
const WIDEST_COLUMN: usize = 60;

/// A table that is printed a batch at a time. Its columns only ever widen.
#[derive(Default)]
pub(super) struct Table {
    widths: Vec<usize>,
}

/// A whole table whose first row is the header.
pub(crate) fn aligned(rows: &[Vec<String>]) -> String {
    let header: Vec<_> = rows[0].iter().map(String::as_str).collect();
    let mut out = String::new();
    Table::default().write(Some(&header), rows[1..].to_vec(), &vec![false; header.len()], &mut out);
    out
}

impl Table {
    pub(super) fn write(
        &mut self,
        header: Option<&[&str]>,
        mut rows: Vec<Vec<String>>,
        is_number: &[bool],
        out: &mut String,
    ) {
        if let Some(names) = header {
            rows.insert(0, names.iter().map(|name| (*name).to_owned()).collect());
        }
        self.widths.resize(is_number.len(), 0);
        for row in &mut rows {
            for (cell, width) in row.iter_mut().zip(&mut self.widths) {
                *cell = escape_controls(cell).into_owned();
                *width = cell.width().min(WIDEST_COLUMN).max(*width);
            }
        }
        if header.is_some() {
            rows.insert(1, self.widths.iter().map(|&width| "-".repeat(width)).collect());
        }
        for row in &rows {
            for (index, cell) in row.iter().enumerate() {
                let padding = " ".repeat(self.widths[index].saturating_sub(cell.width()));
                out.push_str(if index > 0 { "  " } else { "" });
                match is_number[index] {
                    true => out.extend([padding.as_str(), cell]),
                    false if index + 1 == row.len() => out.push_str(cell),
                    false => out.extend([cell, padding.as_str()]),
                }
            }
            out.push('\n');
        }
    }
}
