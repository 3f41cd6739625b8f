//! What the footer says about one column of one row group.

use std::ops::Range;

use super::WireType::{Binary, Double, False, I32, I64, List, Struct, True};
use super::encryption::{ColumnKey, parse_column_key};
use super::thrift::Thrift;
use super::{Encoding, PageType};
use crate::parquet::crypto::Cipher;

#[derive(Default)]
pub(crate) struct ColumnChunk<'a> {
    /// The pages lie in another file.
    pub(crate) is_external: bool,
    pub(crate) is_encrypted: bool,
    /// For an encrypted chunk whose key was given.
    pub(crate) cipher: Option<Cipher>,
    /// A bit for each encoding's number.
    encodings: u32,
    pub(crate) codec: i32,
    /// The number of levels, which counts nulls and empty lists too.
    pub(crate) levels: u64,
    pub(crate) plain_bytes: u64,
    pub(crate) pages: Range<u64>,
    /// How many data pages refer to the dictionary, if the writer says.
    pub(crate) dictionary_encoded_pages: Option<usize>,
    pub(crate) statistics: Statistics<'a>,
    /// Of shapes: the least and greatest x, then y.
    pub(crate) bounding_box: Option<[f64; 4]>,
    /// The offset, and the length if the writer says.
    pub(crate) bloom_filter: Option<(u64, Option<u64>)>,
    pub(crate) offset_index: Option<Range<u64>>,
    pub(crate) column_index: Option<Range<u64>>,
}

/// Each pair is the minimum and the maximum, PLAIN but for a byte array's length.
#[derive(Default)]
pub(crate) struct Statistics<'a> {
    pub(crate) bounds: [Option<&'a [u8]>; 2],
    /// The deprecated fields, which compare everything as signed.
    pub(crate) signed_bounds: [Option<&'a [u8]>; 2],
    pub(crate) exact: [Option<bool>; 2],
    pub(crate) null_count: Option<u64>,
    pub(crate) nan_count: Option<u64>,
}

/// A Thrift `ColumnChunk`, whose metadata may still be encrypted.
#[derive(Default)]
pub(super) struct StoredChunk<'a> {
    pub(super) meta_data: Option<ColumnChunk<'a>>,
    pub(super) key: Option<ColumnKey>,
    pub(super) encrypted_column_metadata: Option<&'a [u8]>,
    is_external: bool,
    /// The offset and length of the offset index, then of the column index.
    places: [i64; 4],
}

impl<'a> StoredChunk<'a> {
    pub(super) fn parse(thrift: &mut Thrift<'a>) -> Option<Self> {
        let mut stored = Self::default();
        thrift.fields(|thrift, id, wire| {
            match (id, wire) {
                (1, Binary) => stored.is_external = !thrift.binary()?.is_empty(),
                (3, Struct) => stored.meta_data = Some(ColumnChunk::parse_metadata(thrift)?),
                (4 | 6, I64) | (5 | 7, I32) => stored.places[id as usize - 4] = thrift.i64()?,
                (8, Struct) => stored.key = Some(parse_column_key(thrift)?),
                (9, Binary) => stored.encrypted_column_metadata = Some(thrift.binary()?),
                _ => thrift.skip(wire)?,
            }
            Some(())
        })?;
        Some(stored)
    }

    pub(super) fn finish(self, cipher: Option<Cipher>) -> Option<ColumnChunk<'a>> {
        let Self { meta_data, key, is_external, places, .. } = self;
        let is_encrypted = key.is_some();
        if is_encrypted && cipher.is_none() {
            // Its indexes and bloom filter are encrypted too, and its plain metadata is optional.
            let statistics = Statistics::default();
            return Some(ColumnChunk {
                is_encrypted,
                statistics,
                bloom_filter: None,
                ..meta_data.unwrap_or_default()
            });
        }
        let range = |start, length| Some(positive(start)?..positive(start)? + positive(length)?);
        let offset_index = range(places[0], places[1]);
        let column_index = range(places[2], places[3]);
        Some(ColumnChunk { is_external, is_encrypted, cipher, offset_index, column_index, ..meta_data? })
    }
}

impl<'a> ColumnChunk<'a> {
    pub(super) fn parse_metadata(thrift: &mut Thrift<'a>) -> Option<Self> {
        let mut chunk = Self::default();
        let mut codec = None;
        let mut levels = None;
        let mut length = None;
        let mut data = None;
        let mut dictionary = None;
        let mut bloom_start = None;
        let mut bloom_length = None;
        thrift.fields(|thrift, id, wire| {
            match (id, wire) {
                (2, List) => {
                    for _ in 0..thrift.list_length(I32)? {
                        chunk.encodings |= 1u32.unbounded_shl(thrift.i32()? as u32);
                    }
                }
                (4, I32) => codec = Some(thrift.i32()?),
                (5, I64) => levels = thrift.i64()?.try_into().ok(),
                (6, I64) => chunk.plain_bytes = thrift.i64()?.try_into().unwrap_or(0),
                (7, I64) => length = u64::try_from(thrift.i64()?).ok(),
                (9, I64) => data = positive(thrift.i64()?),
                (11, I64) => dictionary = positive(thrift.i64()?),
                (12, Struct) => chunk.statistics = Statistics::parse(thrift)?,
                (13, List) => chunk.dictionary_encoded_pages = Some(count_dictionary_encoded(thrift)?),
                (14, I64) => bloom_start = positive(thrift.i64()?),
                (15, I32) => bloom_length = positive(thrift.i64()?),
                (17, Struct) => chunk.bounding_box = parse_bounding_box(thrift)?,
                _ => thrift.skip(wire)?,
            }
            Some(())
        })?;
        // Either offset may be 0 or wrong in real files, but the smaller one is where the pages start.
        let start = data.into_iter().chain(dictionary).min().unwrap_or(0);
        let bloom_filter = bloom_start.map(|start| (start, bloom_length));
        Some(Self { codec: codec?, levels: levels?, pages: start..start + length?, bloom_filter, ..chunk })
    }

    pub(crate) fn encodings(&self) -> impl Iterator<Item = Encoding> {
        (0..32).filter(|id| self.encodings >> id & 1 == 1).filter_map(Encoding::from_id)
    }
}

impl<'a> Statistics<'a> {
    fn parse(thrift: &mut Thrift<'a>) -> Option<Self> {
        let mut statistics = Self::default();
        thrift.fields(|thrift, id, wire| {
            // Of each pair of fields, the maximum comes first and has the odd number.
            let side = (id & 1) as usize;
            match (id, wire) {
                (1 | 2, Binary) => statistics.signed_bounds[side] = Some(thrift.binary()?),
                (3, I64) => statistics.null_count = thrift.i64()?.try_into().ok(),
                (5 | 6, Binary) => statistics.bounds[side] = Some(thrift.binary()?),
                (7 | 8, True | False) => statistics.exact[side] = Some(wire == True),
                (9, I64) => statistics.nan_count = thrift.i64()?.try_into().ok(),
                _ => thrift.skip(wire)?,
            }
            Some(())
        })?;
        Some(statistics)
    }
}

fn parse_bounding_box(thrift: &mut Thrift) -> Option<Option<[f64; 4]>> {
    let mut bounding_box = None;
    thrift.fields(|thrift, id, wire| {
        let (1, Struct) = (id, wire) else { return thrift.skip(wire) };
        let bounds = bounding_box.insert([f64::NAN; 4]);
        thrift.fields(|thrift, id, wire| match (id, wire) {
            (1..=4, Double) => thrift.double().map(|bound| bounds[id as usize - 1] = bound),
            _ => thrift.skip(wire),
        })
    })?;
    Some(bounding_box)
}

fn count_dictionary_encoded(thrift: &mut Thrift) -> Option<usize> {
    let mut total = 0usize;
    for _ in 0..thrift.list_length(Struct)? {
        let mut numbers = [0; 3];
        thrift.fields(|thrift, id, wire| match (id, wire) {
            (1..=3, I32) => thrift.i32().map(|number| numbers[id as usize - 1] = number),
            _ => thrift.skip(wire),
        })?;
        let [page_type, encoding, count] = numbers;
        if page_type != PageType::Dictionary as i32
            && Encoding::from_id(encoding).is_some_and(Encoding::uses_dictionary)
        {
            total = total.saturating_add(count.try_into().unwrap_or(0));
        }
    }
    Some(total)
}

fn positive(number: i64) -> Option<u64> {
    (number > 0).then_some(number as u64)
}
