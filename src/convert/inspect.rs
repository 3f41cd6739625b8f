//! A file's layout, for people to read.

use std::fmt::Write;
use std::path::Path;

use arrow_array::RecordBatch;

use super::open::open_one;
use super::{Input, Opened};
use crate::codec::report::{ColumnReport, FileReport, PartReport};
use crate::error::invalid;
use crate::io::ByteCount;
use crate::{Format, ReadOptions, Reader, Result, Strings};

/// Bounds longer than this many characters are cut.
const LONGEST_CELL: usize = 40;

/// Describes a file's row groups, stripes or blocks and, per column, its encodings, sizes and statistics.
///
/// The text is for people and may change between releases. Control characters in it are escaped.
pub fn inspect(path: impl AsRef<Path>, options: &ReadOptions) -> Result<String> {
    let input = Input::at(path);
    // Whole blocks are wanted, and text that is not UTF-8 has a layout like any other.
    let options = options.clone().with_batch_size(1 << 20).with_strings(Strings::Binary);
    let mut reader = open_one(&input, &options, ByteCount::default())?;
    let report = match reader.metadata() {
        Some(metadata) => match input.can_reread().then(|| input.open(ByteCount::default())).transpose()? {
            Some(Opened::File(file)) => {
                metadata.footer.report(&file).map_err(|error| error.in_file(input.name()))?
            }
            _ => return Err(invalid!("only a file of this format can be inspected, not a pipe")),
        },
        None => scan(&mut reader)?,
    };
    Ok(render(reader.format(), reader.schema().fields().len(), &report))
}

fn scan(reader: &mut Reader<'_>) -> Result<FileReport> {
    let mut parts = Vec::new();
    let mut format_reports = false;
    while let Some(batch) = reader.next_batch()? {
        let own = reader.take_report();
        format_reports |= own.is_some();
        parts.extend(own.or_else(|| (!format_reports).then(|| describe(&batch))));
    }
    Ok(FileReport { parts, ..FileReport::default() })
}

/// What can be told from the rows alone.
fn describe(batch: &RecordBatch) -> PartReport {
    let columns =
        batch.schema_ref().fields().iter().zip(batch.columns()).map(|(field, array)| ColumnReport {
            path: field.name().clone(),
            nulls: Some(array.logical_null_count() as u64),
            plain_bytes: array.to_data().get_slice_memory_size().ok().map(|bytes| bytes as u64),
            ..ColumnReport::default()
        });
    PartReport { rows: batch.num_rows() as u64, bytes: 0, columns: columns.collect() }
}

fn render(format: Format, columns: usize, report: &FileReport) -> String {
    let part_name = format.descriptor().part;
    let rows = report.parts.iter().fold(0u64, |sum, part| sum.saturating_add(part.rows));
    let mut text = format!(
        "format: {format}\nrows: {rows}\ncolumns: {columns}\n{part_name} count: {}\n",
        report.parts.len()
    );
    for (name, value) in &report.properties {
        let _ = writeln!(text, "{}: {}", printable(name, usize::MAX), printable(value, 4 * LONGEST_CELL));
    }
    for (index, part) in report.parts.iter().enumerate() {
        let size = if part.bytes > 0 { format!(", {} bytes", part.bytes) } else { String::new() };
        let _ = writeln!(text, "\n{part_name} {index}: {} rows{size}", part.rows);
        write_columns(&part.columns, &mut text);
    }
    text
}

fn write_columns(columns: &[ColumnReport], text: &mut String) {
    let number = |number: Option<u64>| number.map_or_else(String::new, |number| number.to_string());
    let bound = |bound: &Option<String>| printable(bound.as_deref().unwrap_or_default(), LONGEST_CELL);
    let mut rows = vec![["column", "encodings", "stored", "plain", "nulls", "min", "max"].map(String::from)];
    rows.extend(columns.iter().map(|column| {
        let path = printable(&column.path, 1000);
        let encodings = printable(&column.encodings, 1000);
        let [stored, plain, nulls] = [column.stored_bytes, column.plain_bytes, column.nulls].map(number);
        [path, encodings, stored, plain, nulls, bound(&column.min), bound(&column.max)]
    }));
    let shown = (0..7).filter(|&at| rows[1..].iter().any(|row| !row[at].is_empty()));
    let widths: Vec<_> =
        shown.map(|at| (at, rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0))).collect();
    for row in rows.iter().filter(|_| !widths.is_empty()) {
        let cell = |&(at, width): &(usize, usize)| match at {
            2..=4 => format!("  {:>width$}", row[at]),
            _ => format!("  {:width$}", row[at]),
        };
        let _ = writeln!(text, "{}", widths.iter().map(cell).collect::<String>().trim_end());
    }
}

fn printable(text: &str, longest: usize) -> String {
    let mut shown = String::new();
    for (count, character) in text.chars().enumerate() {
        match character {
            _ if count == longest => return shown + "…",
            _ if character.is_control() => shown.extend(character.escape_debug()),
            _ => shown.push(character),
        }
    }
    shown
}
