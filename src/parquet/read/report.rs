//! Describes a file's layout for `inspect`.

use arrow_buffer::Buffer;
use arrow_cast::display::array_value_to_string;
use arrow_schema::DataType;

use super::file::File;
use super::plan::{LeafColumn, Plan};
use super::statistics;
use crate::codec::report::{ColumnReport, FileReport, PartReport};
use crate::kernels::Pool;
use crate::parquet::encoding::read::ValueDecoder;
use crate::parquet::metadata::{CodecId, ColumnChunk, Encoding, PhysicalType};
use crate::{Limits, ReadOptions, Result};

pub(super) fn report(file: &File) -> Result<FileReport> {
    let metadata = &file.metadata;
    let mut properties = vec![("version".to_owned(), metadata.version.to_string())];
    properties.extend(metadata.created_by.clone().map(|writer| ("created by".to_owned(), writer)));
    properties.extend(metadata.key_values().map(|(key, value)| match str::from_utf8(value) {
        Ok(text) if text.len() <= 100 => (key.to_owned(), text.to_owned()),
        _ => (key.to_owned(), format!("({} bytes)", value.len())),
    }));
    // The footer has passed the caller's own limits already.
    let limits = Limits::default().with_max_columns(usize::MAX);
    let plan = Plan::new(file, &ReadOptions::default().with_limits(limits))?;
    let pool = Pool::default();
    let part = |(index, &rows): (usize, &u64)| {
        let column = |leaf: &LeafColumn| Ok(column(file, leaf, &metadata.chunk(index, leaf.index)?, &pool));
        let columns = plan.leaves.iter().map(|leaf| column(leaf)).collect::<Result<Vec<_>>>()?;
        let bytes = columns.iter().filter_map(|column| column.stored_bytes).fold(0, u64::saturating_add);
        Ok(PartReport { rows, bytes, columns })
    };
    Ok(FileReport {
        properties,
        parts: metadata.row_counts.iter().enumerate().map(part).collect::<Result<_>>()?,
    })
}

fn column(file: &File, leaf: &LeafColumn, chunk: &ColumnChunk, pool: &Pool) -> ColumnReport {
    let mut notes: Vec<_> = chunk.encodings().map(|encoding| encoding.to_string()).collect();
    notes.extend(
        CodecId::from_id(chunk.codec).filter(|&id| id != CodecId::Uncompressed).map(|id| id.to_string()),
    );
    notes.extend(chunk.is_encrypted.then(|| "encrypted".to_owned()));
    notes.extend(chunk.offset_index.as_ref().map(|_| "page index".to_owned()));
    notes.extend(chunk.bloom_filter.map(|_| "bloom filter".to_owned()));
    let [min, max] = statistics::stored_bounds(file, leaf, chunk).map(|bound| display(leaf, bound?, pool));
    let corner =
        |side: usize| chunk.bounding_box.map(|bounds| format!("{} {}", bounds[side], bounds[2 + side]));
    ColumnReport {
        path: leaf.path.clone(),
        encodings: notes.join(", "),
        stored_bytes: Some(chunk.pages.end - chunk.pages.start),
        plain_bytes: Some(chunk.plain_bytes),
        nulls: statistics::stored_null_count(file, leaf, chunk),
        min: min.or_else(|| corner(0)),
        max: max.or_else(|| corner(1)),
    }
}

/// Decodes a bound as a page of one value, so that it prints as the column's values do.
fn display(leaf: &LeafColumn, bound: &[u8], pool: &Pool) -> Option<String> {
    let mut value_type = leaf.value_type.clone();
    let suffix = match &mut value_type.data_type {
        DataType::Timestamp(_, zone) => zone.take().map_or("", |_| "Z"),
        _ => "",
    };
    let page = match value_type.physical {
        _ if value_type.data_type.is_string() => return Some(String::from_utf8_lossy(bound).into_owned()),
        PhysicalType::ByteArray => Buffer::from([&(bound.len() as u32).to_le_bytes(), bound].concat()),
        _ if bound.len() < value_type.stored_width => return None,
        _ => Buffer::from(bound),
    };
    let mut decoder = ValueDecoder::new(value_type, Limits::default(), pool.clone());
    decoder.add_page(Encoding::Plain, page, 1, None).ok()?;
    decoder.plan(1, true);
    Some(array_value_to_string(&decoder.decode(1, None, false).ok()?, 0).ok()? + suffix)
}
