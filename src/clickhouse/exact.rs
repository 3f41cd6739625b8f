//! How JSON and Dynamic values get from this format's reader to its writer with their types, which their text
//! does not say. Only a conversion to Native reads them so.
//!
//! The array is a dictionary whose keys point at the usual text, so whatever slices, casts or merges it sees
//! that text. Entries that no key points at hold the rest:
//!
//! ```text
//! the text of each row | the RowBinary of each row | a seal, the number of rows and the column's type
//! ```

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock};

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_array::{Array, ArrayRef, BinaryViewArray, DictionaryArray, UInt32Array};
use arrow_buffer::{Buffer, NullBuffer};
use arrow_schema::{DataType, Field};

use crate::Result;
use crate::error::out_of_range;
use crate::kernels::Pool;
use crate::kernels::views::Views;

/// The key in the metadata of such a field. Its value, `JSON` or `Dynamic`, outlasts a merge of inputs whose
/// types differ in their arguments.
pub(super) const FAMILY: &str = crate::arrays::EXACT_KEY;

/// No file can know this, so the writer takes only RowBinary that the reader has checked.
static SEAL: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(FAMILY));

pub(super) fn data_type() -> DataType {
    DataType::Dictionary(Box::new(DataType::UInt32), Box::new(DataType::BinaryView))
}

pub(super) fn family(field: &Field) -> Option<&str> {
    field.metadata().get(FAMILY).map(String::as_str)
}

/// One value for each row, end to end.
pub(super) struct Rows {
    pub(super) bytes: Vec<u8>,
    pub(super) lengths: Vec<u32>,
}

impl Rows {
    pub(super) fn append_to(self, views: &mut Views) -> Result<()> {
        if self.bytes.len() > i32::MAX as usize {
            return Err(out_of_range!(
                "one block's JSON or Dynamic values exceed 2 GiB; lower `max_block_size`"
            ));
        }
        views.extend_lengths(&Buffer::from_vec(self.bytes), &self.lengths).map(drop)
    }
}

fn heading(rows: usize) -> Vec<u8> {
    [SEAL.to_le_bytes(), (rows as u64).to_le_bytes()].concat()
}

/// `values` are empty if the input had nothing but the text.
pub(super) fn pack(
    type_name: &str,
    texts: Rows,
    values: Rows,
    nulls: Option<NullBuffer>,
    pool: &Pool,
) -> Result<ArrayRef> {
    let rows = texts.lengths.len();
    let last = [&heading(rows), type_name.as_bytes()].concat();
    let mut entries = Views::new(&DataType::BinaryView, 2 * rows + 1, pool);
    texts.append_to(&mut entries)?;
    values.append_to(&mut entries)?;
    Rows { lengths: vec![last.len() as u32], bytes: last }.append_to(&mut entries)?;
    let keys = UInt32Array::new((0..rows as u32).collect(), nulls);
    Ok(Arc::new(DictionaryArray::try_new(keys, entries.finish(None)?)?))
}

/// What lies behind the text of an array.
pub(super) struct Exact<'a> {
    pub(super) type_name: &'a [u8],
    keys: &'a [u32],
    entries: &'a BinaryViewArray,
}

impl<'a> Exact<'a> {
    /// `None` unless `array` has the entries that [`pack`] gave it.
    pub(super) fn of(array: &'a ArrayRef) -> Option<Self> {
        let dictionary = array.as_dictionary_opt::<UInt32Type>()?;
        let entries = dictionary.values().as_binary_view_opt()?;
        let last = entries.value(entries.len().checked_sub(1)?);
        let type_name = last.strip_prefix(heading(entries.len() / 2).as_slice())?;
        Some(Self { type_name, keys: dictionary.keys().values(), entries })
    }

    /// The RowBinary of a row that is not null, if the input had more than its text.
    pub(super) fn value(&self, row: usize) -> Option<&'a [u8]> {
        Some(self.entries.value(self.entries.len() / 2 + self.keys[row] as usize)).filter(|it| !it.is_empty())
    }
}
