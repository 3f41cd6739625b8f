//! Git-DB rows.

mod damage;
mod document;
mod evolution;
mod inference;
mod keys;
mod large_objects;
mod limits;
mod numbers;
mod round_trip;
mod vectors;

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use colbridge::Result;
use colbridge::gitdb::{ReaderBuilder, WriterBuilder};

fn hex(text: &str) -> Vec<u8> {
    let digits: Vec<_> = text.chars().filter_map(|digit| digit.to_digit(16)).collect();
    digits.chunks(2).map(|pair| (pair[0] * 16 + pair[1]) as u8).collect()
}

/// The shortest signed varint, worked out apart from the crate's own encoder.
fn varint(value: i128) -> Vec<u8> {
    let groups = (1..19).find(|groups| matches!(value >> (7 * groups - 1), 0 | -1)).unwrap_or(19);
    (0..groups).rev().map(|group| (value >> (7 * group)) as u8 & 0x7f | u8::from(group > 0) << 7).collect()
}

/// Nullable columns named `a`, `b` and so on.
fn schema(types: &[DataType]) -> SchemaRef {
    let field = |(data_type, name): (&DataType, char)| Field::new(name, data_type.clone(), true);
    Arc::new(Schema::new(types.iter().zip('a'..).map(field).collect::<Vec<_>>()))
}

fn list(item: DataType) -> DataType {
    DataType::new_list(item, true)
}

fn tuple(types: &[DataType]) -> DataType {
    DataType::Struct(schema(types).fields().clone())
}

fn map(key: DataType, value: DataType) -> DataType {
    let key = Field::new("key", key, false);
    let value = Field::new("value", value, true);
    Field::new_map("", "entries", key, value, false, true).data_type().clone()
}

fn rational(numerator: DataType, denominator: DataType) -> DataType {
    let parts = [Field::new("numerator", numerator, true), Field::new("denominator", denominator, true)];
    DataType::Struct(parts.to_vec().into())
}

fn batch(columns: impl IntoIterator<Item = ArrayRef>) -> RecordBatch {
    let columns: Vec<_> = columns.into_iter().collect();
    let types: Vec<_> = columns.iter().map(|column| column.data_type().clone()).collect();
    RecordBatch::try_new(schema(&types), columns).unwrap()
}

fn reader(types: &[DataType]) -> ReaderBuilder {
    ReaderBuilder::new().with_schema(schema(types))
}

fn read_whole(builder: &ReaderBuilder, page: &[u8]) -> Result<RecordBatch> {
    let mut reader = builder.clone().build(page)?;
    let mut batches = Vec::new();
    while let Some(batch) = reader.next_batch()? {
        batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap());
        batches.push(batch);
    }
    Ok(arrow_select::concat::concat_batches(&reader.schema(), &batches).unwrap())
}

fn read_in_chunks(builder: &ReaderBuilder, page: &[u8], size: usize) -> Result<Vec<RecordBatch>> {
    let mut decoder = builder.clone().build_decoder()?;
    let mut batches = Vec::new();
    for mut chunk in page.chunks(size) {
        while !chunk.is_empty() {
            chunk = &chunk[decoder.decode(chunk)?..];
            while let Some(batch) = decoder.flush()? {
                batches.push(batch);
            }
        }
    }
    let mut rest = decoder.finish()?;
    while let Some(batch) = rest.next_batch()? {
        batches.push(batch);
    }
    Ok(batches)
}

/// Reads the page whole, which takes the fast loop, and byte by byte, which takes the parser. They must agree.
fn read(builder: &ReaderBuilder, page: &[u8]) -> Result<RecordBatch> {
    let whole = read_whole(builder, page);
    let chunked = read_in_chunks(builder, page, 1);
    match (&whole, &chunked) {
        (Ok(whole), Ok(chunked)) => {
            assert_eq!(show(whole), chunked.iter().flat_map(show).collect::<Vec<_>>())
        }
        _ => assert_eq!(whole.is_ok(), chunked.is_ok(), "{whole:?} and {chunked:?} from {page:02x?}"),
    }
    whole
}

/// The rows of a page that is given in hex.
fn rows(types: &[DataType], page: &str) -> Vec<String> {
    show(&read(&reader(types), &hex(page)).unwrap())
}

fn show(batch: &RecordBatch) -> Vec<String> {
    let options = FormatOptions::new().with_null("null");
    let columns: Vec<_> =
        batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options).unwrap()).collect();
    let row =
        |row| columns.iter().map(|column| column.value(row).to_string()).collect::<Vec<_>>().join(" | ");
    (0..batch.num_rows()).map(row).collect()
}

fn write_with(builder: WriterBuilder, batch: &RecordBatch) -> Result<Vec<u8>> {
    let mut writer = builder.build(Vec::new(), batch.schema())?;
    writer.write(batch)?;
    writer.into_inner()
}

fn write(batch: &RecordBatch) -> Vec<u8> {
    write_with(WriterBuilder::new(), batch).unwrap()
}
