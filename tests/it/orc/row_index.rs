//! Where the row index points, read from the bytes as Java's reader does.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::{ArrayRef, ListArray, RecordBatch, StringArray, new_null_array};
use arrow_buffer::{Buffer, OffsetBuffer};
use arrow_schema::{DataType, Field};
use colbridge::orc::{FileVersion, ReaderBuilder, WriterBuilder};
use colbridge::{Compression, RowSelection};

use super::round_trip::{codecs, writable_types};
use super::{read, write};
use crate::support::random::map_type;
use crate::support::{Random, assert_same_rows, table};

const STRIDE: usize = 64;

// The specification's numbers for kinds of stream and of type.
const PRESENT: u64 = 0;
const DATA: u64 = 1;
const LENGTH: u64 = 2;
const SECONDARY: u64 = 5;
const ROW_INDEX: u64 = 6;
const BOOLEAN: u64 = 0;
const FLOAT: u64 = 5;
const DOUBLE: u64 = 6;
const STRING: u64 = 7;
const BINARY: u64 = 8;
const DECIMAL: u64 = 14;

fn varint(bytes: &mut &[u8]) -> u64 {
    let len = 1 + bytes.iter().position(|&byte| byte < 0x80).unwrap();
    let digits = bytes.split_off(..len).unwrap();
    digits.iter().rev().fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f))
}

/// The contents of each occurrence of a field in a message that has only varints and bytes.
fn field(mut message: &[u8], wanted: u64) -> Vec<&[u8]> {
    let mut found = Vec::new();
    while !message.is_empty() {
        let tag = varint(&mut message);
        let start = message;
        let number = varint(&mut message);
        let content = match tag & 7 {
            0 => start,
            _ => message.split_off(..number as usize).unwrap(),
        };
        found.extend((tag >> 3 == wanted).then_some(content));
    }
    found
}

fn number(message: &[u8], wanted: u64) -> u64 {
    field(message, wanted).pop().map_or(0, |mut bytes| varint(&mut bytes))
}

/// The plain bytes of each chunk, by its offset. Without a codec, all is one chunk.
fn chunks(stored: &[u8], is_compressed: bool) -> BTreeMap<u64, Vec<u8>> {
    if !is_compressed {
        return BTreeMap::from([(0, stored.to_vec())]);
    }
    let mut chunks = BTreeMap::new();
    let mut at = 0;
    while let Some(&[low, middle, high]) = stored[at..].first_chunk() {
        let header = u32::from_le_bytes([low, middle, high, 0]) as usize;
        let body = &stored[at + 3..][..header >> 1];
        chunks.insert(at as u64, if header & 1 == 1 { body.to_vec() } else { decompress(body) });
        at += 3 + body.len();
    }
    chunks
}

#[cfg(feature = "snappy")]
fn decompress(body: &[u8]) -> Vec<u8> {
    snap::raw::Decoder::new().decompress_vec(body).unwrap()
}

#[cfg(not(feature = "snappy"))]
fn decompress(_: &[u8]) -> Vec<u8> {
    unreachable!("nothing is compressed")
}

/// Checks a file of one stripe, and returns how many positions in streams with content it has.
fn check_positions(file: &[u8], is_compressed: bool) -> usize {
    let plain = |stored| chunks(stored, is_compressed).into_values().flatten().collect::<Vec<u8>>();
    let (&postscript_bytes, rest) = file.split_last().unwrap();
    let (rest, postscript) = rest.split_at(rest.len() - usize::from(postscript_bytes));
    let footer = plain(&rest[rest.len() - number(postscript, 1) as usize..]);
    let [stripe] = field(&footer, 3)[..] else { panic!("there is not one stripe") };
    let [offset, index_length, data_length, footer_length] =
        [1, 2, 3, 4].map(|id| number(stripe, id) as usize);
    let stripe_footer = plain(&file[offset + index_length + data_length..][..footer_length]);
    let mut body = &file[offset..];
    let mut streams = BTreeMap::new();
    for stream in field(&stripe_footer, 1) {
        let stored = body.split_off(..number(stream, 3) as usize).unwrap();
        streams.insert((number(stream, 2) as usize, number(stream, 1)), stored);
    }

    let mut checked = 0;
    for (column, (node, encoding)) in field(&footer, 4).into_iter().zip(field(&stripe_footer, 2)).enumerate()
    {
        let is_dictionary = number(encoding, 1) % 2 == 1;
        let index = plain(streams[&(column, ROW_INDEX)]);
        for (group, entry) in field(&index, 1).into_iter().enumerate() {
            let mut positions = field(entry, 1).pop().unwrap_or_default();
            for kind in [PRESENT, DATA, LENGTH, SECONDARY] {
                let Some(stored) = streams.get(&(column, kind)) else { continue };
                // After the place in the bytes come the values to skip in a run, and then the bits in a byte.
                let counts = match (kind, number(node, 1)) {
                    (LENGTH, _) if is_dictionary => continue,
                    (PRESENT, _) | (DATA, BOOLEAN) => 2,
                    (DATA, FLOAT | DOUBLE | STRING | BINARY | DECIMAL) if !is_dictionary => 0,
                    _ => 1,
                };
                let chunk = if is_compressed { varint(&mut positions) } else { 0 };
                let byte = varint(&mut positions) as usize;
                (0..counts).for_each(|_| _ = varint(&mut positions));
                let is_inside =
                    chunks(stored, is_compressed).get(&chunk).is_some_and(|chunk| byte < chunk.len());
                let is_in_empty_stream = stored.is_empty() && (chunk, byte) == (0, 0);
                assert!(is_inside || is_in_empty_stream, "column {column}, stream {kind}, group {group}");
                checked += usize::from(is_inside);
            }
            assert!(positions.is_empty(), "column {column} has positions to spare");
        }
    }
    checked
}

/// Two row groups of values, among groups in which each stream has nothing.
fn stretches(random: &mut Random, data_type: &DataType) -> Vec<RecordBatch> {
    let item = Arc::new(Field::new("item", data_type.clone(), true));
    let mut stretch = |has_values: bool| {
        let values = if has_values { random.array(&item, STRIDE) } else { new_null_array(data_type, STRIDE) };
        let lengths = [usize::from(has_values); STRIDE];
        let lists = ListArray::new(item.clone(), OffsetBuffer::from_lengths(lengths), values.clone(), None);
        let text = (0..STRIDE).map(|_| if has_values { random.next().to_string() } else { String::new() });
        let text: ArrayRef = Arc::new(StringArray::from_iter_values(text));
        table([("values", values), ("lists", Arc::new(lists)), ("text", text)])
    };
    [false, true, false, true, false, false].map(&mut stretch).into()
}

fn assert_seeks(file: &Buffer, groups: &[RecordBatch]) {
    for group in [3, 5] {
        let rows = RowSelection::from((group * STRIDE) as u64..((group + 1) * STRIDE) as u64);
        let actual = read(ReaderBuilder::new().with_row_selection(rows), file).unwrap();
        assert_same_rows(&groups[group..=group], &actual);
    }
}

#[test]
fn every_position_lies_inside_its_stream_when_the_last_groups_are_null_or_empty() {
    let mut random = Random::new(1);
    let number = Field::new("number", DataType::Float64, true);
    let mut types = writable_types();
    types.push(DataType::Struct(vec![number.clone()].into()));
    types.push(map_type(DataType::Utf8, number));
    let readable_here = |codec: &Compression| matches!(codec, Compression::None | Compression::Snappy);
    for data_type in &types {
        let groups = stretches(&mut random, data_type);
        for codec in codecs().into_iter().filter(readable_here) {
            // A block of one byte ends a chunk with every group.
            for (block_bytes, threshold) in [(1, 0.0), (40, 1.0), (1 << 16, 0.3)] {
                let builder = WriterBuilder::new()
                    .with_compression(codec)
                    .with_version(random.pick(&[FileVersion::V0_11, FileVersion::V0_12]))
                    .with_row_index_stride(STRIDE)
                    .with_block_bytes(block_bytes)
                    .with_dictionary_threshold(threshold);
                let file = write(builder, &groups).unwrap();
                assert!(
                    check_positions(&file, codec != Compression::None) >= 3 * groups.len(),
                    "{data_type}"
                );
                assert_seeks(&file, &groups);
            }
        }
    }
}
