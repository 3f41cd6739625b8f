//! A table's columns, from the output of `DESCRIBE TABLE` as TabSeparated or CSV, with or without names.

use crate::Result;
use crate::clickhouse::types::{readable, unescape};
use crate::error::invalid;

pub(super) struct TableColumn {
    pub(super) name: String,
    pub(super) type_name: String,
    /// `DEFAULT`, `MATERIALIZED`, `ALIAS`, `EPHEMERAL` or nothing.
    pub(super) default_type: String,
}

pub(super) fn parse(description: &str) -> Result<Vec<TableColumn>> {
    let first_line = description.lines().next().unwrap_or_default();
    let is_csv = first_line.starts_with('"') && (first_line.contains("\",\"") || !first_line.contains('\t'));
    let rows = if is_csv { comma_separated(description) } else { tab_separated(description) };
    let mut columns = Vec::new();
    for (index, row) in rows.into_iter().enumerate() {
        let mut cells = row.into_iter();
        match (cells.next().unwrap_or_default(), cells.next(), cells.next().unwrap_or_default()) {
            (name, None, _) if name.trim().is_empty() => {}
            (_, None, _) => {
                return Err(invalid!(
                    "line {} of the table's types lacks a name and a type; give the output of `DESCRIBE TABLE ... \
                     FORMAT TSV`",
                    index + 1
                ));
            }
            // The lines of names and of types that may come before the rows.
            (name, Some(type_name), _) if index == 0 && name == "name" && type_name == "type" => {}
            (.., default_type) if index == 1 && default_type == "String" => {}
            (name, Some(type_name), default_type) => {
                columns.push(TableColumn { name, type_name, default_type })
            }
        }
    }
    if columns.is_empty() {
        return Err(invalid!(
            "the table's types are empty; give the output of `DESCRIBE TABLE ... FORMAT TSV`"
        ));
    }
    Ok(columns)
}

fn tab_separated(text: &str) -> Vec<Vec<String>> {
    text.lines().map(|line| line.split('\t').map(without_escapes).collect()).collect()
}

fn without_escapes(cell: &str) -> String {
    let mut rest = cell.as_bytes();
    let mut bytes = Vec::new();
    loop {
        let (byte, len) = match *rest {
            [] => return readable(&bytes),
            [b'\\', escaped, ..] => unescape(escaped).map_or((b'\\', 1), |byte| (byte, 2)),
            [byte, ..] => (byte, 1),
        };
        bytes.push(byte);
        rest = &rest[len..];
    }
}

fn comma_separated(text: &str) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    let mut row = Vec::new();
    let mut cell = String::new();
    let mut is_quoted = false;
    let mut characters = text.chars().chain(['\n']).peekable();
    while let Some(character) = characters.next() {
        match character {
            '"' if is_quoted && characters.next_if_eq(&'"').is_some() => cell.push('"'),
            '"' => is_quoted = !is_quoted,
            _ if is_quoted => cell.push(character),
            ',' => row.push(std::mem::take(&mut cell)),
            '\n' => {
                row.push(std::mem::take(&mut cell));
                rows.push(std::mem::take(&mut row));
            }
            '\r' => {}
            _ => cell.push(character),
        }
    }
    // What is left is in quotes that were never closed, and so no name and type.
    rows.push(vec![row.concat() + &cell]);
    rows
}
