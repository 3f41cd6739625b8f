//! LowCardinality and Enum. The keys of an Arrow dictionary are renumbered, never hashed by their values.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, downcast_dictionary_array};
use arrow_buffer::Buffer;

use super::sink::{Present, Sink};
use super::strings::prefixed_views;
use crate::Result;
use crate::arrays::as_views;
use crate::arrays::fit::Numbering;
use crate::clickhouse::types::{Enum, Name, readable};
use crate::clickhouse::wire::{
    DICTIONARY_FOLLOWS, DICTIONARY_IS_NEW, LOW_CARDINALITY_VERSION, key_width_code,
};
use crate::error::out_of_range;
use crate::kernels::dictionary::BytesDictionary;
use crate::kernels::simd::vectorized;
use crate::kernels::views::view_bytes;
use crate::kernels::{Pool, Word};

/// A dictionary may be far larger than the rows of a block; see [`Numbering::by_key`].
const TABLE_ENTRIES_PER_ROW: usize = 4;

fn narrowed<K: Word>(keys: &[u32], pool: &Pool) -> Buffer {
    vectorized(
        #[inline(always)]
        || pool.collect(keys.iter().map(|&key| K::from_bits(key.into()))).into_buffer(),
    )
}

/// Numbered strings, with the view for each key. That of key 0 is empty.
struct Strings {
    numbering: Numbering,
    views: Vec<u128>,
    buffers: Arc<[Buffer]>,
}

impl Strings {
    fn new(array: &ArrayRef, present: Present<'_>, pool: &Pool) -> Result<Self> {
        let dynamic = array.as_ref();
        let (numbering, values) = downcast_dictionary_array!(
            dynamic => {
                let entries = dynamic.values();
                let largest_table = TABLE_ENTRIES_PER_ROW * array.len();
                (Numbering::by_key(dynamic.keys().values(), present.0, entries.len(), largest_table, pool), entries)
            },
            _ => {
                let strings = as_views(array)?;
                let mut seen = BytesDictionary::default();
                let views = &strings.views()[..];
                let buffers = strings.data_buffers();
                let numbering = Numbering::by_row(views.len(), present.0, pool, |row| seen.intern_view(views[row], buffers));
                let views = std::iter::once(0).chain(numbering.positions.iter().map(|&row| views[row])).collect();
                return Ok(Self { numbering, views, buffers: buffers.clone() });
            }
        );
        let positions =
            arrow_array::UInt64Array::from_iter_values(numbering.positions.iter().map(|&at| at as u64));
        let used = as_views(&arrow_select::take::take(values, &positions, None)?)?;
        let views = std::iter::once(0).chain(used.views().iter().copied()).collect();
        Ok(Self { numbering, views, buffers: used.data_buffers().clone() })
    }
}

/// Key 0 is NULL if the type has it, and otherwise the default value, where ClickHouse keeps it too. `fixed` is
/// the encoded values of `array`, which is not empty, unless they are strings.
pub(super) fn low_cardinality(
    fixed: Option<Buffer>,
    array: &ArrayRef,
    present: Present<'_>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let pool = sink.pool();
    let (numbering, entries) = if let Some(bytes) = fixed {
        let width = bytes.len() / array.len();
        let mut seen = BytesDictionary::default();
        let numbering = Numbering::by_row(array.len(), present.0, pool, |row| {
            seen.intern(&bytes[row * width..][..width])
        });
        (numbering, Buffer::from_vec([&vec![0; width], seen.bytes()].concat()))
    } else {
        let Strings { numbering, views, buffers } = Strings::new(array, present, pool)?;
        (numbering, prefixed_views(&views, &buffers, sink)?)
    };
    let count = numbering.positions.len() as u64 + 1;
    let width_code = key_width_code(count);
    let keys = match width_code {
        0 => narrowed::<u8>(&numbering.keys, pool),
        1 => narrowed::<u16>(&numbering.keys, pool),
        _ => numbering.keys.into_buffer(),
    };
    sink.prefixes.extend(LOW_CARDINALITY_VERSION.to_le_bytes());
    sink.push_numbers(&[DICTIONARY_FOLLOWS | DICTIONARY_IS_NEW | width_code, count])?;
    sink.push(entries)?;
    sink.push_numbers(&[array.len() as u64])?;
    sink.push(keys)
}

/// An Enum's values by their names.
pub(super) struct Members {
    by_name: HashMap<Name, i16>,
    width: usize,
    /// What rows that are not present get: ClickHouse fails on a value that is no member.
    first: i16,
}

impl Members {
    pub(super) fn new(members: &Enum) -> Self {
        Self {
            by_name: members.members.iter().cloned().collect(),
            width: members.width,
            first: members.members[0].1,
        }
    }

    pub(super) fn encode(&self, array: &ArrayRef, present: Present<'_>, pool: &Pool) -> Result<Buffer> {
        let Strings { numbering, views, buffers } = Strings::new(array, present, pool)?;
        let mut values = vec![Some(self.first)];
        values.extend(views[1..].iter().map(|view| self.by_name.get(view_bytes(view, &buffers)).copied()));
        let keys = &numbering.keys[..];
        if values.contains(&None) {
            let row = keys.iter().position(|&key| values[key as usize].is_none()).unwrap_or(0);
            let name = readable(view_bytes(&views[keys[row] as usize], &buffers));
            return Err(out_of_range!(
                "the Enum has no member '{:.120}'; write another type with `--set column_type.<column>=...` or \
                 `with_column_type`",
                name.escape_debug().to_string()
            )
            .at_row(row));
        }
        let values = keys.iter().map(|&key| values[key as usize].unwrap_or(0));
        Ok(match self.width {
            1 => pool.collect(values.map(|value| value as i8)).into_buffer(),
            _ => pool.collect(values).into_buffer(),
        })
    }
}
