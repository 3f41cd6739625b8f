//! The end of a file: the page indexes and the footer.

use arrow_buffer::Buffer;
use arrow_schema::SortOptions;

use super::chunk::ChunkEntry;
use super::encryption::Encryption;
use super::page_index::ChunkIndex;
use super::thrift::{Fields, write_struct};
use crate::Result;
use crate::codec::CheckedKey;
use crate::error::out_of_range;
use crate::io::Output;
use crate::parquet::crypto::Module;
use crate::parquet::metadata::{ENCRYPTED_MAGIC, LogicalType, MAGIC, SchemaElement};

/// Readers parse the version from this to know which writers' statistics they can trust.
const CREATED_BY: &str = concat!("colbridge version ", env!("CARGO_PKG_VERSION"));

pub(super) struct RowGroup {
    pub(super) chunks: Vec<ChunkEntry>,
    pub(super) rows: usize,
    pub(super) start: u64,
    pub(super) plain_bytes: usize,
    pub(super) packed_bytes: u64,
    /// How many of the footer's `sorting_columns` hold in it.
    pub(super) sorted_keys: usize,
}

pub(super) struct Footer {
    version: i32,
    schema: Vec<SchemaElement>,
    /// Each has its position among the leaves.
    sorting_columns: Vec<(usize, SortOptions)>,
    column_orders: Vec<i16>,
    pub(super) encryption: Option<Encryption>,
    pub(super) row_groups: Vec<RowGroup>,
}

/// The offset and length of an index.
type Location = Option<(i64, i32)>;

impl Footer {
    pub(super) fn new(
        version: i32,
        schema: Vec<SchemaElement>,
        order: &[CheckedKey],
        column_orders: Vec<i16>,
        encryption: Option<Encryption>,
    ) -> Self {
        let sorting_columns =
            order.iter().map(|key| (leaf_position(&schema, &key.positions), key.options)).collect();
        Self { version, schema, sorting_columns, column_orders, encryption, row_groups: Vec::new() }
    }

    pub(super) fn magic(&self) -> &'static [u8; 4] {
        if self.encryption.as_ref().is_none_or(Encryption::has_plaintext_footer) {
            MAGIC
        } else {
            ENCRYPTED_MAGIC
        }
    }

    /// Returns what it wrote after the indexes.
    pub(super) fn write(&self, key_values: &[(String, Vec<u8>)], out: &mut Output<'_>) -> Result<Buffer> {
        let column_indexes = self.write_indexes(|index| &index.column_index, out)?;
        let offset_indexes = self.write_indexes(|index| &index.offset_index, out)?;
        let mut locations = offset_indexes.into_iter().zip(column_indexes);
        let mut bytes = Vec::new();
        write_struct(&mut bytes, |file| {
            file.put(1, self.version);
            file.structures(2, self.schema.iter(), put_element);
            file.put(3, self.row_groups.iter().map(|group| group.rows as i64).sum::<i64>());
            file.structures(4, self.row_groups.iter().enumerate(), |fields, (ordinal, group)| {
                put_row_group(fields, group, &self.sorting_columns[..group.sorted_keys], &mut locations);
                fields.put_some(7, self.encryption.is_some().then_some(ordinal as i16));
            });
            if !key_values.is_empty() {
                file.structures(5, key_values.iter(), |pair, (key, value)| {
                    pair.put(1, key.as_bytes());
                    pair.put(2, value.as_slice());
                });
            }
            file.put(6, CREATED_BY.as_bytes());
            file.structures(7, self.column_orders.iter(), |union, &order| {
                union.structure(order as u8, |_| {})
            });
            if let Some(encryption) = self.encryption.as_ref().filter(|it| it.has_plaintext_footer()) {
                encryption.describe(file, 8);
            }
        });
        match &self.encryption {
            None => {}
            Some(encryption) if encryption.has_plaintext_footer() => {
                bytes.extend(encryption.footer.sign(&bytes)?)
            }
            Some(encryption) => {
                let sealed = encryption.footer.encrypt(Module::Footer, &std::mem::take(&mut bytes))?;
                write_struct(&mut bytes, |file_crypto_metadata| encryption.describe(file_crypto_metadata, 1));
                bytes.extend(sealed);
            }
        }
        let length = i32::try_from(bytes.len()).map_err(|_| {
            out_of_range!("the footer exceeds 2 GiB; write larger row groups or several files")
        })?;
        bytes.extend(length.to_le_bytes().iter().chain(self.magic()));
        out.write(&bytes).map(|()| bytes.into())
    }

    /// Indexes of one kind lie together, so that a reader gets those it wants with one request.
    fn write_indexes(&self, kind: fn(&ChunkIndex) -> &[u8], out: &mut Output<'_>) -> Result<Vec<Location>> {
        let write = |chunk: &ChunkEntry| {
            let start = out.position() as i64;
            let bytes = kind(&chunk.index);
            let Ok(length @ 1..) = i32::try_from(bytes.len()) else { return Ok(None) };
            out.write(bytes).map(|()| Some((start, length)))
        };
        self.row_groups.iter().flat_map(|group| &group.chunks).map(write).collect()
    }
}

/// How many leaves come before the field that has `positions` among its siblings, from the top level down.
fn leaf_position(schema: &[SchemaElement], positions: &[usize]) -> usize {
    let mut at = 0;
    for &position in positions {
        at += 1;
        let mut to_skip = position;
        while to_skip > 0 {
            to_skip = to_skip - 1 + schema[at].num_children.unwrap_or(0) as usize;
            at += 1;
        }
    }
    schema[..at].iter().filter(|element| element.physical.is_some()).count()
}

fn put_row_group(
    fields: &mut Fields<'_>,
    group: &RowGroup,
    sorting_columns: &[(usize, SortOptions)],
    locations: &mut impl Iterator<Item = (Location, Location)>,
) {
    fields.structures(1, group.chunks.iter(), |column, chunk| {
        let (offset_index, column_index) = locations.next().unwrap_or_default();
        column.put(2, 0i64);
        chunk.metadata.iter().for_each(|metadata| column.encoded(3, metadata));
        for (id, location) in [(4, offset_index), (6, column_index)] {
            column.put_some(id, location.map(|(offset, _)| offset));
            column.put_some(id + 1, location.map(|(_, length)| length));
        }
        chunk.crypto_metadata.iter().for_each(|metadata| column.encoded(8, metadata));
        column.put_some(9, chunk.encrypted_metadata.as_deref());
    });
    fields.put(2, group.plain_bytes as i64);
    fields.put(3, group.rows as i64);
    if !sorting_columns.is_empty() {
        fields.structures(4, sorting_columns.iter(), |column, (column_idx, options)| {
            column.put(1, *column_idx as i32);
            column.flag(2, options.descending);
            column.flag(3, options.nulls_first);
        });
    }
    fields.put(5, group.start as i64);
    fields.put(6, group.packed_bytes as i64);
}

fn put_element(fields: &mut Fields<'_>, element: &SchemaElement) {
    fields.put_some(1, element.physical.map(|physical| physical as i32));
    fields.put_some(2, element.type_length);
    fields.put_some(3, element.repetition.map(|repetition| repetition as i32));
    fields.put(4, element.name.as_bytes());
    fields.put_some(5, element.num_children);
    fields.put_some(6, element.converted.map(|converted| converted as i32));
    fields.put_some(7, element.scale);
    fields.put_some(8, element.precision);
    fields.put_some(9, element.field_id);
    if let Some(logical) = &element.logical {
        fields.structure(10, |union| {
            union.structure(logical.id() as u8, |fields| put_parameters(fields, logical))
        });
    }
}

fn put_parameters(fields: &mut Fields<'_>, logical: &LogicalType) {
    match logical {
        LogicalType::Decimal { scale, precision } => {
            fields.put(1, *scale);
            fields.put(2, *precision);
        }
        LogicalType::Time { utc, unit } | LogicalType::Timestamp { utc, unit } => {
            fields.flag(1, *utc);
            fields.choice(2, *unit as u8);
        }
        LogicalType::Integer { bits, signed } => {
            fields.put(1, *bits);
            fields.flag(2, *signed);
        }
        LogicalType::Variant => fields.put(1, 1i8),
        LogicalType::Geometry { crs } => fields.put_some(1, crs.as_ref().map(String::as_bytes)),
        LogicalType::Geography { crs, algorithm } => {
            fields.put_some(1, crs.as_ref().map(String::as_bytes));
            fields.put_some(2, *algorithm);
        }
        _ => {}
    }
}
