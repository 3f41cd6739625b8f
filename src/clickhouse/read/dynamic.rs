//! Makes the array of a Dynamic or JSON column.

use arrow_array::ArrayRef;
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::DataType;

use super::node::Node;
use super::nulls::Nulls;
use super::parts::{Layout, Part};
use crate::clickhouse::exact::{self, Rows};
use crate::clickhouse::json::JsonText;
use crate::kernels::views::Views;
use crate::kernels::{Pool, bitmap};
use crate::{Limits, Result};

pub(super) fn to_array(
    parts: &mut [Part],
    root: usize,
    data_type: &DataType,
    mut nulls: Nulls,
    limits: Limits,
    pool: &Pool,
) -> Result<ArrayRef> {
    let rows = parts[root].rows;
    let depth = parts[root].depth;
    if let Layout::Tagged(tags) = parts[root].layout {
        let is_valid: BooleanBuffer = tags.each(&parts[root].bytes).map(|tag| tag != tags.null).collect();
        nulls.own = bitmap::validity(is_valid);
        nulls.all = NullBuffer::union(nulls.all.as_ref(), nulls.own.as_ref());
    }
    let mut root = Node::new(parts, root, pool)?;
    let mut text = JsonText::new(limits);
    let lengths = lengths_of(rows, &nulls, |row| {
        root.print(row, &mut text, depth)?;
        text.check_size().map(|()| text.bytes.len())
    })?;
    let texts = Rows { bytes: text.bytes, lengths };
    if *data_type != exact::data_type() {
        let mut views = Views::new(data_type, rows, pool);
        texts.append_to(&mut views)?;
        return nulls.finish(views);
    }

    root.rewind();
    let mut bytes = Vec::new();
    let lengths = match root.layout {
        Layout::Text => vec![0; rows],
        _ => lengths_of(rows, &nulls, |row| root.write_row(row, &mut bytes, &limits).map(|()| bytes.len()))?,
    };
    exact::pack(&root.stored.to_string(), texts, Rows { bytes, lengths }, nulls.own, pool)
}

/// `append` writes a row that has a value, and returns where it ends.
fn lengths_of(
    rows: usize,
    nulls: &Nulls,
    mut append: impl FnMut(usize) -> Result<usize>,
) -> Result<Vec<u32>> {
    let mut lengths = Vec::new();
    let mut start = 0;
    for row in 0..rows {
        let end = if nulls.has_value(row) { append(row).map_err(|error| error.at_row(row))? } else { start };
        lengths.push((end - start) as u32);
        start = end;
    }
    Ok(lengths)
}
