//! ClickHouse Native. The fixtures were written by ClickHouse; `tests/interop` has it read our output.

mod crafted;
mod dynamic;
mod fixtures;
mod given;
mod limits;
mod oddities;
mod round_trip;
mod scale;
mod streams;
mod structs;
mod type_names;
mod wire;
mod writing;

use arrow_array::{ArrayRef, RecordBatch};
use colbridge::clickhouse::{ReaderBuilder, WriterBuilder, column};
use colbridge::{ReadOptions, Result};

use crate::support::{fixture, read_all, value};

fn load(name: &str) -> Vec<u8> {
    std::fs::read(fixture(&format!("clickhouse/{name}"))).unwrap()
}

fn read(bytes: &[u8]) -> Result<Vec<RecordBatch>> {
    read_all(ReaderBuilder::new().build(bytes)?)
}

fn source_types(bytes: &[u8]) -> Vec<String> {
    ReaderBuilder::new().build(bytes).unwrap().source_types()
}

fn write(builder: WriterBuilder, batches: &[RecordBatch]) -> Result<Vec<u8>> {
    let mut writer = builder.build(Vec::new(), batches[0].schema())?;
    batches.iter().try_for_each(|batch| writer.write(batch))?;
    writer.into_inner()
}

fn values(array: &ArrayRef) -> Vec<String> {
    (0..array.len()).map(|row| value(array, row)).collect()
}

/// The values of a column that takes all of `bytes`.
fn decode(type_name: &str, bytes: &[u8], rows: usize) -> Result<Vec<String>> {
    let (array, used) = column::decode(type_name, bytes, rows, &ReadOptions::new())?;
    array.to_data().validate_full().unwrap();
    assert_eq!(used, bytes.len());
    Ok(values(&array))
}

fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    [bytes, vec![number as u8]].concat()
}

fn string(text: impl AsRef<[u8]>) -> Vec<u8> {
    [&varint(text.as_ref().len() as u64), text.as_ref()].concat()
}

fn words(numbers: &[u64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

/// A block with one column, called `c`.
fn block(type_name: &str, rows: u64, data: &[u8]) -> Vec<u8> {
    [&[1][..], &varint(rows), &string("c"), &string(type_name), data].concat()
}

/// The data of a Dynamic column with one row, which is `typed_value` in the shared alternative.
fn shared_dynamic(typed_value: &[u8]) -> Vec<u8> {
    [words(&[2]), vec![0], words(&[0]), vec![0], string(typed_value)].concat()
}
