//! The footer. Column chunks are only located at first, and parsed when a reader wants them.

use std::ops::Range;
use std::sync::OnceLock;

use arrow_buffer::Buffer;
use arrow_schema::SortOptions;

use super::WireType::{Binary, False, I32, I64, List, Struct, True};
use super::chunk::StoredChunk;
use super::encryption::{Decryption, parse_algorithm, unknown_algorithm};
use super::thrift::Thrift;
use super::{ColumnChunk, Credentials, ENCRYPTED_MAGIC, MAGIC, SchemaTree};
use crate::error::{damaged, invalid};
use crate::parquet::crypto::{Algorithm, Module, SIGNATURE_BYTES};
use crate::{Limits, Result};

/// The footer's length and the magic number.
const TRAILER_BYTES: usize = 8;

pub(crate) struct FileMetadata {
    bytes: Buffer,
    /// Where the footer starts in the file.
    pub(crate) start: u64,
    pub(crate) version: i32,
    pub(crate) schema: SchemaTree,
    /// The number of rows in each row group. The file's own count is wrong in some real files.
    pub(crate) row_counts: Vec<u64>,
    /// Where each column chunk of each row group lies in `bytes`.
    chunks: Vec<u32>,
    /// Likewise the `sorting_columns` of each row group that has rows.
    sorting_columns: Vec<Option<u32>>,
    key_values: Vec<(String, Range<usize>)>,
    pub(crate) created_by: Option<String>,
    /// Per leaf, the member of the `ColumnOrder` union; empty in old files.
    pub(crate) column_orders: Vec<i16>,
    /// For an encrypted file whose keys were given.
    decryption: Option<Decryption>,
    /// Then also each chunk's metadata, once it has been decrypted.
    decrypted: Vec<OnceLock<Vec<u8>>>,
}

/// How the footer of an encrypted file is signed, if it is plain.
#[derive(Default)]
struct Signing<'a> {
    encryption_algorithm: Option<Option<Algorithm>>,
    footer_signing_key_metadata: &'a [u8],
}

impl FileMetadata {
    /// How many bytes from the end of the file the footer starts.
    pub(crate) fn length(tail: &[u8], file_size: u64, limits: &Limits) -> Result<u64> {
        let trailer = tail.last_chunk::<TRAILER_BYTES>();
        let length = match trailer.map(|trailer| trailer.as_chunks::<4>().0) {
            Some([length, magic]) if magic == MAGIC || magic == ENCRYPTED_MAGIC => {
                u32::from_le_bytes(*length)
            }
            _ => return Err(damaged!("the file does not end with PAR1: it is truncated, or is not Parquet")),
        };
        let length = limits.check_footer(length.into())? as u64 + TRAILER_BYTES as u64;
        if length + MAGIC.len() as u64 > file_size {
            return Err(damaged!("a footer of {length} bytes does not fit the file of {file_size} bytes"));
        }
        Ok(length)
    }

    pub(crate) fn parse(tail: &Buffer, file_size: u64, limits: &Limits, given: &Credentials) -> Result<Self> {
        let length = Self::length(tail, file_size, limits)? as usize;
        let skip =
            tail.len().checked_sub(length).ok_or_else(|| damaged!("the footer changed while it was read"))?;
        let mut bytes = tail.slice_with_length(skip, length - TRAILER_BYTES);
        let mut decryption = None;
        if tail.ends_with(ENCRYPTED_MAGIC) {
            let (found, plain) = Decryption::of_footer(&bytes, given)?;
            decryption = Some(found);
            bytes = Buffer::from_vec(plain);
        }
        let mut file = Self {
            bytes: bytes.clone(),
            start: file_size - length as u64,
            version: 0,
            schema: SchemaTree::default(),
            row_counts: Vec::new(),
            chunks: Vec::new(),
            sorting_columns: Vec::new(),
            key_values: Vec::new(),
            created_by: None,
            column_orders: Vec::new(),
            decryption,
            decrypted: Vec::new(),
        };
        let mut thrift = Thrift::new(&bytes, 0);
        let signing = file
            .parse_fields(&mut thrift, limits)
            .map_err(|error| error.at_byte(file.start + thrift.position() as u64))?;
        if let Some(algorithm) =
            signing.encryption_algorithm.filter(|_| given.keys.is_some() && file.decryption.is_none())
        {
            let algorithm = algorithm.ok_or_else(unknown_algorithm)?;
            let decryption = Decryption::new(algorithm, signing.footer_signing_key_metadata, given)?;
            let (footer, signature) =
                bytes.split_at(bytes.len().saturating_sub(SIGNATURE_BYTES).max(thrift.position()));
            decryption.footer.verify(footer, signature)?;
            file.decryption = Some(decryption);
        }
        match file.decryption {
            Some(_) => file.decrypted.resize_with(file.chunks.len(), OnceLock::new),
            None if given.aad_prefix.is_some() => {
                return Err(invalid!("an AAD prefix was given, but no keys, or the file is not encrypted"));
            }
            // One changed byte can hide the field that says that a footer is signed, but not the signature.
            None if given.keys.is_some() && thrift.position() < bytes.len() => {
                return Err(damaged!(
                    "the footer has a signature but names no encryption, so it was changed"
                ));
            }
            None => {}
        }
        Ok(file)
    }

    fn parse_fields<'a>(&mut self, thrift: &mut Thrift<'a>, limits: &Limits) -> Result<Signing<'a>> {
        let mut signing = Signing::default();
        let mut schema = None;
        let mut groups = None;
        let parsed = thrift.fields(|thrift, id, wire| {
            match (id, wire) {
                (1, I32) => self.version = thrift.i32()?,
                (2, List) => _ = schema.insert(SchemaTree::parse(thrift, limits)).as_ref().ok()?,
                (4, List) => {
                    self.chunks.clear();
                    self.sorting_columns.clear();
                    groups = Some(thrift.list(Struct, |thrift| self.parse_row_group(thrift))?);
                }
                (5, List) => self.key_values = thrift.list(Struct, parse_key_value)?,
                (6, Binary) => self.created_by = Some(thrift.string()?),
                (7, List) => self.column_orders = thrift.list(Struct, Thrift::member)?,
                (8, Struct) => signing.encryption_algorithm = Some(parse_algorithm(thrift)?),
                (9, Binary) => signing.footer_signing_key_metadata = thrift.binary()?,
                _ => thrift.skip(wire)?,
            }
            Some(())
        });
        let (Some(schema), Some(groups), Some(())) = (schema.transpose()?, groups, parsed) else {
            return Err(damaged!("the footer does not parse"));
        };
        let leaves = schema.leaf_count();
        if let Some((_, chunks)) = groups.iter().find(|(_, chunks)| *chunks != leaves) {
            return Err(damaged!("a row group has {chunks} columns, and the schema {leaves}"));
        }
        if groups.iter().try_fold(0u64, |sum, (rows, _)| sum.checked_add(*rows)).is_none() {
            return Err(damaged!("the number of rows overflows 64 bits"));
        }
        self.schema = schema;
        self.row_counts = groups.into_iter().map(|(rows, _)| rows).collect();
        Ok(signing)
    }

    /// Notes where the column chunks lie, and returns the numbers of rows and of chunks.
    fn parse_row_group(&mut self, thrift: &mut Thrift) -> Option<(u64, usize)> {
        let mut rows = None;
        let mut sorting_columns = None;
        let before = self.chunks.len();
        thrift.fields(|thrift, id, wire| {
            match (id, wire) {
                (1, List) => {
                    for _ in 0..thrift.list_length(Struct)? {
                        self.chunks.push(thrift.position() as u32);
                        thrift.skip(Struct)?;
                    }
                }
                (3, I64) => rows = thrift.i64()?.try_into().ok(),
                (4, List) => {
                    sorting_columns = Some(thrift.position() as u32);
                    thrift.skip(wire)?;
                }
                _ => thrift.skip(wire)?,
            }
            Some(())
        })?;
        self.sorting_columns.extend((rows? > 0).then_some(sorting_columns));
        Some((rows?, self.chunks.len() - before))
    }

    pub(crate) fn chunk(&self, row_group: usize, leaf: usize) -> Result<ColumnChunk<'_>> {
        let position = row_group * self.schema.leaf_count() + leaf;
        let at = self.chunks[position];
        let malformed =
            || damaged!("a column chunk's metadata does not parse").at_byte(self.start + u64::from(at));
        let mut stored =
            StoredChunk::parse(&mut Thrift::new(&self.bytes, at as usize)).ok_or_else(malformed)?;
        let cipher = match (&self.decryption, &stored.key) {
            (Some(decryption), Some(key)) => {
                decryption.cipher(key)?.map(|cipher| cipher.in_chunk(row_group, leaf))
            }
            _ => None,
        };
        if let (Some(cipher), Some(sealed)) = (&cipher, stored.encrypted_column_metadata) {
            let plain = match self.decrypted[position].get() {
                Some(plain) => plain,
                None => {
                    let plain = cipher.decrypt(Module::ColumnMetaData, sealed)?;
                    self.decrypted[position].get_or_init(|| plain)
                }
            };
            stored.meta_data = ColumnChunk::parse_metadata(&mut Thrift::new(plain, 0));
        }
        stored.finish(cipher).ok_or_else(malformed)
    }

    pub(crate) fn key_values(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.key_values.iter().map(|(key, value)| (key.as_str(), &self.bytes[value.clone()]))
    }

    /// The leading sorting columns that all row groups have, by their position among the leaves.
    pub(crate) fn sorting_columns(&self) -> Vec<(usize, SortOptions)> {
        let parse =
            |at: &Option<u32>| Thrift::new(&self.bytes, (*at)? as usize).list(Struct, parse_sorting_column);
        let common = |all: Vec<_>, own: Vec<_>| {
            all.into_iter().zip(own).map_while(|(a, b)| (a == b).then_some(a)).collect()
        };
        self.sorting_columns.iter().map(|at| parse(at).unwrap_or_default()).reduce(common).unwrap_or_default()
    }

    pub(crate) fn memory_size(&self) -> usize {
        self.bytes.capacity() + size_of_val(self.chunks.as_slice()) + self.schema.memory_size()
    }

    /// Whether `created_by` names `application` at a version before `fixed`, or at none.
    pub(crate) fn is_written_before(&self, application: &str, fixed: [u32; 3]) -> bool {
        let mut words = self.created_by.as_deref().unwrap_or_default().split_whitespace();
        words.next() == Some(application) && {
            let version = words.skip_while(|&word| word != "version").nth(1).unwrap_or_default();
            version.split(|c: char| !c.is_ascii_digit()).map_while(|part| part.parse::<u32>().ok()).lt(fixed)
        }
    }
}

fn parse_sorting_column(thrift: &mut Thrift) -> Option<(usize, SortOptions)> {
    let mut column_idx = None;
    let mut descending = None;
    let mut nulls_first = None;
    thrift.fields(|thrift, id, wire| {
        match (id, wire) {
            (1, I32) => column_idx = Some(thrift.size()?),
            (2, True | False) => descending = Some(wire == True),
            (3, True | False) => nulls_first = Some(wire == True),
            _ => thrift.skip(wire)?,
        }
        Some(())
    })?;
    Some((column_idx?, SortOptions::new(descending?, nulls_first?)))
}

fn parse_key_value(thrift: &mut Thrift) -> Option<(String, Range<usize>)> {
    let mut key = None;
    let mut value = 0..0;
    thrift.fields(|thrift, id, wire| {
        match (id, wire) {
            (1, Binary) => key = Some(thrift.string()?),
            (2, Binary) => {
                let length = thrift.binary()?.len();
                value = thrift.position() - length..thrift.position();
            }
            _ => thrift.skip(wire)?,
        }
        Some(())
    })?;
    Some((key?, value))
}
