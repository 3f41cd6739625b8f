//! Prints rows as a table, CSV or JSON lines.

mod cells;
mod table;
mod times;

use std::borrow::Cow;
use std::io::{IsTerminal, Write};

use arrow_array::RecordBatch;
use arrow_schema::{DataType, FieldRef, SchemaRef};
use clap::ValueEnum;

use crate::cli::failure::Failure;
use cells::Column;
use table::Table;
pub(crate) use table::aligned;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Style {
    Table,
    Csv,
    Jsonl,
}

/// Writes `text` to standard output.
pub(crate) fn text(text: &str) -> Result<(), Failure> {
    let mut out = std::io::stdout().lock();
    out.write_all(text.as_bytes())?;
    Ok(out.flush()?)
}

/// Whether a terminal would act on the character instead of showing it.
fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub(crate) fn escape_controls(text: &str) -> Cow<'_, str> {
    if !text.contains(is_control) {
        return text.into();
    }
    let escape = |character: char| match is_control(character) {
        true => character.escape_debug().to_string(),
        false => character.to_string(),
    };
    text.chars().map(escape).collect::<String>().into()
}

/// An Arrow type without its fields' metadata and the names of list items.
pub(crate) fn type_name(data_type: &DataType) -> String {
    let unnamed = |field: &FieldRef| type_name(field.data_type());
    let named = |field: &FieldRef| format!("{}: {}", field.name(), unnamed(field));
    match data_type {
        DataType::List(item) => format!("List({})", unnamed(item)),
        DataType::LargeList(item) => format!("LargeList({})", unnamed(item)),
        DataType::Struct(fields) => {
            format!("Struct({})", fields.iter().map(named).collect::<Vec<_>>().join(", "))
        }
        DataType::Union(fields, _) => {
            format!(
                "Union({})",
                fields.iter().map(|(_, field)| unnamed(field)).collect::<Vec<_>>().join(", ")
            )
        }
        DataType::Map(entries, _) if let DataType::Struct(parts) = entries.data_type() => {
            format!("Map({})", parts.iter().map(unnamed).collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}

/// Prints batches to standard output as they come.
pub(crate) struct Printer {
    style: Style,
    is_terminal: bool,
    has_header: bool,
    table: Table,
}

impl Printer {
    pub(crate) fn new(style: Style) -> Self {
        Self {
            style,
            is_terminal: std::io::stdout().is_terminal(),
            has_header: false,
            table: Table::default(),
        }
    }

    pub(crate) fn print(&mut self, batch: &RecordBatch) -> Result<(), Failure> {
        let fields = batch.schema_ref().fields();
        let columns = fields.iter().zip(batch.columns()).map(|(field, array)| Column::new(field, array));
        let columns = columns.collect::<crate::Result<Vec<_>>>()?;
        let names: Vec<&str> = fields.iter().map(|field| field.name().as_str()).collect();
        let header =
            (!std::mem::replace(&mut self.has_header, true) && !names.is_empty()).then_some(&names[..]);
        let mut out = String::new();
        let rows = 0..batch.num_rows();
        match self.style {
            Style::Table => {
                let cell = |column: &Column, row| column.plain(row).unwrap_or_else(|| "NULL".to_owned());
                let rows = rows.map(|row| columns.iter().map(|column| cell(column, row)).collect()).collect();
                let is_number: Vec<_> = fields.iter().map(|field| field.data_type().is_numeric()).collect();
                self.table.write(header, rows, &is_number, &mut out);
            }
            Style::Csv => {
                if let Some(names) = header {
                    self.write_csv(names.iter().map(|name| Some((*name).to_owned())), &mut out);
                }
                rows.for_each(|row| self.write_csv(columns.iter().map(|column| column.plain(row)), &mut out));
            }
            Style::Jsonl => rows.for_each(|row| {
                cells::write_object(names.iter().copied().zip(&columns), row, &mut out);
                out.push('\n');
            }),
        }
        text(&out)
    }

    /// Prints the header if no batch has.
    pub(crate) fn finish(&mut self, schema: &SchemaRef) -> Result<(), Failure> {
        if self.has_header { Ok(()) } else { self.print(&RecordBatch::new_empty(schema.clone())) }
    }

    /// A null is an empty field, and an empty string a pair of quotes.
    fn write_csv(&self, cells: impl Iterator<Item = Option<String>>, out: &mut String) {
        for (index, cell) in cells.enumerate() {
            out.push_str(if index > 0 { "," } else { "" });
            let Some(cell) = cell else { continue };
            let cell = if self.is_terminal { escape_controls(&cell) } else { cell.as_str().into() };
            if cell.is_empty() || cell.contains([',', '"', '\n', '\r']) {
                out.extend(["\"", &cell.replace('"', "\"\""), "\""]);
            } else {
                out.push_str(&cell);
            }
        }
        out.push('\n');
    }
}
