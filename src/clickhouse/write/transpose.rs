//! Gathers values that come one at a time, in RowBinary, into the parts of a column.

use std::collections::HashMap;
use std::sync::Arc;

use crate::clickhouse::dialect::Dialect;
use crate::clickhouse::types::{Aggregate, Json, Name, QBit, Type, readable};
use crate::clickhouse::values::rows::{
    read_discriminator, read_type, read_value, read_vector, write_default,
};
use crate::clickhouse::wire::{
    BASIC_DISCRIMINATORS, Cursor, DICTIONARY_FOLLOWS, DICTIONARY_IS_NEW, DYNAMIC_V1, FILLER, JSON_V1,
    LOW_CARDINALITY_VERSION, NULL_DISCRIMINATOR, SHARED_VARIANT, Step, key_width_code, write_string,
};
use crate::error::damaged;
use crate::kernels::dictionary::BytesDictionary;
use crate::kernels::varint;

/// While a Dynamic is gathered, the discriminator of its shared alternative. Its listed types have lower ones.
const SHARED: u8 = NULL_DISCRIMINATOR - 1;

pub(super) enum Column {
    Fixed {
        width: usize,
        bytes: Vec<u8>,
    },
    /// Of a type without values, which has a byte for each row all the same.
    Filler {
        rows: usize,
    },
    /// Each value after its length.
    String(Vec<u8>),
    QBit(Arc<QBit>, Vec<u8>),
    States(Arc<Aggregate>, Vec<u8>),
    Nullable {
        null_map: Vec<u8>,
        default: Vec<u8>,
        inner: Box<Column>,
    },
    LowCardinality(Box<LowCardinality>),
    /// Also a Map.
    Array {
        ends: Vec<u64>,
        items: Box<Column>,
    },
    Tuple(Vec<Column>),
    Variant {
        discriminators: Vec<u8>,
        alternatives: Vec<Column>,
    },
    Dynamic(Box<Dynamic>),
    Json(Box<Object>),
}

/// The two halves of a column's bytes.
pub(super) struct Encoded<'a> {
    pub(super) dialect: Dialect,
    pub(super) prefixes: &'a mut Vec<u8>,
    pub(super) data: Vec<u8>,
}

impl Column {
    pub(super) fn new(column_type: &Type) -> Self {
        let children = || column_type.children().iter().map(Self::new).collect();
        match column_type.stored() {
            Type::Nothing => Self::Filler { rows: 0 },
            Type::Tuple(tuple) if tuple.elements.is_empty() => Self::Filler { rows: 0 },
            Type::String => Self::String(Vec::new()),
            Type::QBit(qbit) => Self::QBit(qbit.clone(), Vec::new()),
            Type::Aggregate(aggregate) => Self::States(aggregate.clone(), Vec::new()),
            Type::Nullable(inner) => Self::Nullable {
                null_map: Vec::new(),
                default: default_of(inner),
                inner: Box::new(Self::new(inner)),
            },
            Type::LowCardinality(inner) => Self::LowCardinality(Box::new(LowCardinality {
                is_nullable: inner.holds_nulls(),
                entry_type: inner.bare().clone(),
                entries: BytesDictionary::default(),
                keys: Vec::new(),
            })),
            Type::Array(item) | Type::Map(item) => {
                Self::Array { ends: Vec::new(), items: Box::new(Self::new(item)) }
            }
            Type::Tuple(_) => Self::Tuple(children()),
            Type::Variant(_) => Self::Variant { discriminators: Vec::new(), alternatives: children() },
            Type::Dynamic(max_types) => {
                Self::Dynamic(Box::new(Dynamic::new(max_types.unwrap_or(Type::MAX_TYPES))))
            }
            Type::Json(json) => Self::Json(Box::new(Object::new(json))),
            scalar => Self::Fixed { width: scalar.width().unwrap_or(0), bytes: Vec::new() },
        }
    }

    /// Adds the value at `cursor`, which has been checked against the limits.
    pub(super) fn push(&mut self, cursor: &mut Cursor<'_>) -> Step<()> {
        match self {
            Self::Fixed { width, bytes } => bytes.extend_from_slice(cursor.bytes(*width)?),
            Self::Filler { rows } => *rows += 1,
            Self::String(bytes) => write_string(cursor.string()?, bytes),
            Self::QBit(qbit, items) => items.extend_from_slice(read_vector(qbit, cursor)?),
            Self::States(aggregate, bytes) => bytes.extend_from_slice(aggregate.read(cursor)?),
            Self::Nullable { null_map, default, inner } => {
                let is_null = cursor.number::<u8>()? != 0;
                null_map.push(is_null.into());
                return if is_null { inner.push(&mut Cursor::new(default)) } else { inner.push(cursor) };
            }
            Self::LowCardinality(column) => return column.push(cursor),
            Self::Array { ends, items } => {
                let count = cursor.varint()?;
                ends.push(ends.last().unwrap_or(&0) + count);
                return (0..count).try_for_each(|_| items.push(cursor));
            }
            Self::Tuple(elements) => return elements.iter_mut().try_for_each(|element| element.push(cursor)),
            Self::Variant { discriminators, alternatives } => {
                let chosen = read_discriminator(alternatives.len(), cursor)?;
                discriminators.push(chosen.map_or(NULL_DISCRIMINATOR, |position| position as u8));
                return chosen.map_or(Ok(()), |position| alternatives[position].push(cursor));
            }
            Self::Dynamic(column) => return column.push(cursor),
            Self::Json(column) => return column.push(cursor),
        }
        Ok(())
    }

    pub(super) fn finish(self, out: &mut Encoded<'_>) {
        match self {
            Self::String(bytes) if out.dialect.has_string_offsets() => {
                write_with_offsets(&bytes, &mut out.data)
            }
            Self::QBit(qbit, items) => {
                let start = out.data.len();
                out.data.resize(start + items.len() / qbit.row_bytes() * qbit.stored_bytes(), 0);
                qbit.scatter(&items, &mut out.data[start..]);
            }
            Self::States(_, bytes) => out.data.extend(bytes),
            Self::Fixed { bytes, .. } | Self::String(bytes) if out.data.is_empty() => out.data = bytes,
            Self::Fixed { bytes, .. } | Self::String(bytes) => out.data.extend(bytes),
            Self::Filler { rows } => out.data.extend(std::iter::repeat_n(FILLER, rows)),
            Self::Nullable { null_map, inner, .. } => {
                out.data.extend(null_map);
                inner.finish(out);
            }
            Self::LowCardinality(column) => column.finish(out),
            Self::Array { ends, items } => {
                write_words(&ends, &mut out.data);
                items.finish(out);
            }
            Self::Tuple(elements) => elements.into_iter().for_each(|element| element.finish(out)),
            Self::Variant { discriminators, alternatives } => {
                write_words(&[BASIC_DISCRIMINATORS], out.prefixes);
                out.data.extend(discriminators);
                alternatives.into_iter().for_each(|alternative| alternative.finish(out));
            }
            Self::Dynamic(column) => column.finish(out),
            Self::Json(column) => column.finish(out),
        }
    }
}

fn default_of(value_type: &Type) -> Vec<u8> {
    let mut default = Vec::new();
    write_default(value_type, &mut default);
    default
}

fn write_words(words: &[u64], out: &mut Vec<u8>) {
    out.extend(words.iter().flat_map(|word| word.to_le_bytes()));
}

/// Writes strings that each follow their length as all their ends, and then all their bytes.
fn write_with_offsets(prefixed: &[u8], out: &mut Vec<u8>) {
    let mut cursor = Cursor::new(prefixed);
    let mut characters = Vec::with_capacity(prefixed.len());
    while let Ok(value) = cursor.string() {
        characters.extend_from_slice(value);
        write_words(&[characters.len() as u64], out);
    }
    out.extend(characters);
}

/// The start of a Dynamic's or JSON's prefix: its version, a limit that readers ignore, and how many types or
/// paths follow.
fn write_list_header(version: u64, count: usize, out: &mut Vec<u8>) {
    write_words(&[version], out);
    varint::write(count as u64, out);
    varint::write(count as u64, out);
}

pub(super) struct LowCardinality {
    is_nullable: bool,
    entry_type: Type,
    /// From key 1. Key 0 is NULL or the default value.
    entries: BytesDictionary,
    keys: Vec<u32>,
}

impl LowCardinality {
    fn push(&mut self, cursor: &mut Cursor<'_>) -> Step<()> {
        let is_null = self.is_nullable && cursor.number::<u8>()? != 0;
        let key = if is_null { 0 } else { 1 + self.entries.intern(read_value(&self.entry_type, cursor)?) };
        self.keys.push(key);
        Ok(())
    }

    fn finish(self, out: &mut Encoded<'_>) {
        write_words(&[LOW_CARDINALITY_VERSION], out.prefixes);
        if self.keys.is_empty() {
            return;
        }
        let count = self.entries.len() as u64 + 1;
        let width_code = key_width_code(count);
        write_words(&[DICTIONARY_FOLLOWS | DICTIONARY_IS_NEW | width_code, count], &mut out.data);
        write_default(&self.entry_type, &mut out.data);
        out.data.extend_from_slice(self.entries.bytes());
        write_words(&[self.keys.len() as u64], &mut out.data);
        out.data.extend(self.keys.iter().flat_map(|key| key.to_le_bytes().into_iter().take(1 << width_code)));
    }
}

/// The first types to appear get columns of their own, as in ClickHouse.
pub(super) struct Dynamic {
    max_types: usize,
    /// A position in `listed`, [`SHARED`] or NULL.
    discriminators: Vec<u8>,
    listed: Vec<Listed>,
    shared: Vec<u8>,
}

struct Listed {
    name: String,
    binary_type: Vec<u8>,
    column: Column,
}

impl Dynamic {
    fn new(max_types: u64) -> Self {
        let max_types = max_types.min(SHARED.into()) as usize;
        Self { max_types, discriminators: Vec::new(), listed: Vec::new(), shared: Vec::new() }
    }

    fn push(&mut self, cursor: &mut Cursor<'_>) -> Step<()> {
        let position = match self.listed.iter().position(|it| cursor.accept(&it.binary_type)) {
            Some(position) => position,
            None => match self.list_or_share(cursor)? {
                Some(position) => position,
                None => return Ok(()),
            },
        };
        self.discriminators.push(position as u8);
        self.listed[position].column.push(cursor)
    }

    /// Lists the type at `cursor` and returns its position, or else adds the whole value.
    fn list_or_share(&mut self, cursor: &mut Cursor<'_>) -> Step<Option<usize>> {
        let start = cursor.position();
        let own_type = read_type(cursor)?;
        if own_type == Type::Nothing {
            self.discriminators.push(NULL_DISCRIMINATOR);
            return Ok(None);
        }
        if self.listed.len() < self.max_types && !own_type.holds_nulls() {
            let mut binary_type = Vec::new();
            own_type.write_binary(&mut binary_type);
            // Otherwise parsing has dropped something that the type's name needs.
            if binary_type == cursor.since(start) {
                self.listed.push(Listed {
                    name: own_type.to_string(),
                    binary_type,
                    column: Column::new(&own_type),
                });
                return Ok(Some(self.listed.len() - 1));
            }
        }
        read_value(&own_type, cursor)?;
        self.discriminators.push(SHARED);
        write_string(cursor.since(start), &mut self.shared);
        Ok(None)
    }

    fn finish(self, out: &mut Encoded<'_>) {
        let mut listed: Vec<_> = self.listed.into_iter().zip(0u8..).collect();
        listed.sort_by(|a, b| a.0.name.cmp(&b.0.name));
        write_list_header(DYNAMIC_V1, listed.len(), out.prefixes);
        for (Listed { name, binary_type, .. }, _) in &listed {
            match out.dialect.has_binary_types {
                true => out.prefixes.extend(binary_type),
                false => write_string(name.as_bytes(), out.prefixes),
            }
        }

        let mut alternatives: Vec<_> =
            listed.into_iter().map(|(it, position)| (it.name, position, it.column)).collect();
        let shared_place = alternatives.partition_point(|(name, ..)| name.as_str() < SHARED_VARIANT);
        alternatives.insert(shared_place, (String::new(), SHARED, Column::String(self.shared)));
        let mut renumbered = [NULL_DISCRIMINATOR; 256];
        for (place, (_, position, _)) in alternatives.iter().enumerate() {
            renumbered[usize::from(*position)] = place as u8;
        }
        let discriminators = self.discriminators.iter().map(|&it| renumbered[usize::from(it)]).collect();
        let alternatives = alternatives.into_iter().map(|(.., column)| column).collect();
        Column::Variant { discriminators, alternatives }.finish(out);
    }
}

/// The first paths to appear get columns of their own, and the others overflow into a Map.
pub(super) struct Object {
    json: Arc<Json>,
    max_paths: u64,
    rows: usize,
    /// Each with the number of its rows.
    typed: Vec<(Column, usize)>,
    /// Their NULLs are added when the next value is.
    listed: HashMap<Name, Dynamic>,
    overflow_ends: Vec<u64>,
    overflow_paths: Vec<u8>,
    overflow_values: Vec<u8>,
}

impl Object {
    fn new(json: &Arc<Json>) -> Self {
        Self {
            json: json.clone(),
            max_paths: json.max_paths(),
            rows: 0,
            typed: json.typed.iter().map(|(_, path_type)| (Column::new(path_type), 0)).collect(),
            listed: HashMap::new(),
            overflow_ends: Vec::new(),
            overflow_paths: Vec::new(),
            overflow_values: Vec::new(),
        }
    }

    fn push(&mut self, cursor: &mut Cursor<'_>) -> Step<()> {
        let mut overflow = Vec::new();
        for _ in 0..cursor.varint()? {
            let path = cursor.string()?;
            let twice = || damaged!("a JSON value has the path {:.120?} twice", readable(path));
            if let Some(position) = self.json.position_of(path) {
                let (column, rows) = &mut self.typed[position];
                if std::mem::replace(rows, self.rows + 1) > self.rows {
                    return Err(twice().into());
                }
                column.push(cursor)?;
                continue;
            }
            if (self.listed.len() as u64) < self.max_paths && !self.listed.contains_key(path) {
                self.listed.insert(path.to_vec(), Dynamic::new(self.json.max_types()));
            }
            match self.listed.get_mut(path) {
                Some(column) if column.discriminators.len() > self.rows => return Err(twice().into()),
                Some(column) => {
                    column.discriminators.resize(self.rows, NULL_DISCRIMINATOR);
                    column.push(cursor)?;
                }
                None => overflow.push((path, read_value(&Type::Dynamic(None), cursor)?)),
            }
        }
        self.end_row(overflow)
    }

    fn end_row(&mut self, mut overflow: Vec<(&[u8], &[u8])>) -> Step<()> {
        self.rows += 1;
        for ((column, rows), (_, path_type)) in self.typed.iter_mut().zip(&self.json.typed) {
            if std::mem::replace(rows, self.rows) < self.rows {
                column.push(&mut Cursor::new(&default_of(path_type)))?;
            }
        }
        // ClickHouse finds a row's paths by binary search.
        overflow.sort_unstable();
        self.overflow_ends.push(self.overflow_ends.last().unwrap_or(&0) + overflow.len() as u64);
        for (path, value) in overflow {
            write_string(path, &mut self.overflow_paths);
            write_string(value, &mut self.overflow_values);
        }
        Ok(())
    }

    fn finish(self, out: &mut Encoded<'_>) {
        let mut listed: Vec<_> = self.listed.into_iter().collect();
        listed.sort_by(|a, b| a.0.cmp(&b.0));
        write_list_header(JSON_V1, listed.len(), out.prefixes);
        listed.iter().for_each(|(path, _)| write_string(path, out.prefixes));
        self.typed.into_iter().for_each(|(column, _)| column.finish(out));
        for (_, mut column) in listed {
            column.discriminators.resize(self.rows, NULL_DISCRIMINATOR);
            column.finish(out);
        }
        write_words(&self.overflow_ends, &mut out.data);
        out.data.extend(self.overflow_paths);
        out.data.extend(self.overflow_values);
    }
}
