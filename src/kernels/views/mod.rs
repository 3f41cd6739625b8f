//! Builds Arrow string views that point into the input, with UTF-8 checked a buffer at a time.

mod compact;
mod concat;
mod prefixed;
#[cfg(feature = "velox")]
mod rewrite;
mod span;
mod utf8;
mod view;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BinaryViewArray, StringViewArray};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, ScalarBuffer};
use arrow_schema::DataType;

#[cfg(feature = "ipc")]
pub(crate) use compact::compact;
pub(crate) use compact::with_own_bytes;
pub(crate) use concat::{CONCAT_SLACK, Lengths, append_concat, concat};
pub(crate) use span::Span;
use utf8::Prefix;
pub(crate) use view::{INLINE_BYTES, View, inline_view, view_bytes};

use super::cast::load;
use super::gather::gather;
use super::{Lease, Pool, varint};
use crate::error::{damaged, out_of_range};
use crate::{Error, Result};

/// Arrow's offsets and lengths are signed 32-bit numbers.
const BUFFER_BYTES: usize = i32::MAX as usize;

/// Per length, the bits of the value's first 4 and next 8 bytes that an inline view keeps.
static KEPT_BITS: [(u64, u64); INLINE_BYTES + 1] = {
    let mut kept = [(0, 0); INLINE_BYTES + 1];
    let mut len = 0;
    while len <= INLINE_BYTES {
        let bits = (1u128 << (len * 8)) - 1;
        kept[len] = ((bits << 32) as u64, (bits >> 32) as u64);
        len += 1;
    }
    kept
};

/// The view of `len` bytes at `start`, if they lie in `data`, which is at most [`BUFFER_BYTES`] long.
#[inline(always)]
fn make_view(data: &[u8], start: usize, len: usize, buffer: u32) -> Option<u128> {
    let rest = data.get(start..)?;
    let (Some(head), true) = (rest.first_chunk::<INLINE_BYTES>(), len <= rest.len()) else {
        return view_at_end(rest, len);
    };
    let prefix = load::<u32>(head, 0)?;
    let next = load::<u64>(head, 4)?;
    let (prefix_bits, next_bits) = KEPT_BITS[len.min(INLINE_BYTES)];
    let low = u64::from(prefix) << 32 & prefix_bits | len as u64;
    let place = (start as u64) << 32 | u64::from(buffer);
    let high = std::hint::select_unpredictable(len <= INLINE_BYTES, next & next_bits, place);
    Some(u128::from(high) << 64 | u128::from(low))
}

/// The view of a value that is among the last [`INLINE_BYTES`] of the data, if it does not overrun them.
#[cold]
#[inline(never)]
fn view_at_end(rest: &[u8], len: usize) -> Option<u128> {
    rest.get(..len).map(inline_view)
}

/// A column of strings under construction.
///
/// The first `len` views are always valid for `buffers`, and are UTF-8 unless `unchecked` is set; that
/// is what lets [`Self::finish`] skip Arrow's check of each value.
pub(crate) struct Views {
    pool: Pool,
    views: Lease<u128>,
    len: usize,
    buffers: Vec<Buffer>,
    /// The dictionary last gathered from, and the position of its first buffer in `buffers`.
    dictionary: Option<(Arc<[Buffer]>, u32)>,
    data_type: DataType,
    unchecked: bool,
}

impl Views {
    /// `data_type` is any text or binary type but `FixedSizeBinary`; the view types need no copy.
    /// Room for `capacity` values is made at once, so the caller has checked that number.
    pub(crate) fn new(data_type: &DataType, capacity: usize, pool: &Pool) -> Self {
        Self {
            pool: pool.clone(),
            views: pool.take(capacity),
            len: 0,
            buffers: Vec::new(),
            dictionary: None,
            data_type: data_type.clone(),
            unchecked: !data_type.is_string(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Adds values that lie end to end from the start of `data`, and returns the bytes used.
    pub(crate) fn extend_lengths(&mut self, data: &Buffer, lengths: &[u32]) -> Result<usize> {
        let mut each = lengths.iter();
        self.extend_sequence(data, lengths.len(), Prefix::None, |_, at| Some((at, *each.next()? as usize)))
    }

    /// Adds `count` values that each follow a little-endian 4-byte length, and returns the bytes used.
    pub(crate) fn extend_u32_prefixed(&mut self, data: &Buffer, count: usize) -> Result<usize> {
        if count > data.len() / 4 {
            return Err(overrun());
        }
        self.extend_sequence(data, count, Prefix::U32, |data, at| {
            Some((at + 4, load::<u32>(data, at)? as usize))
        })
    }

    /// Adds up to `count` values that each follow a varint length, stopping before the first that is not
    /// all there. Returns the bytes used; [`Self::len`] tells how far it got.
    pub(crate) fn extend_varint_prefixed(&mut self, data: &Buffer, count: usize) -> usize {
        self.extend_while(data, count.min(data.len()), Prefix::Varint, |data, mut at| {
            let len = usize::try_from(varint::read(data, &mut at)?).ok()?;
            Some((at, len))
        })
    }

    /// Adds values given as start and length in `data`, in any order, as row formats have them.
    pub(crate) fn extend_ranges(
        &mut self,
        data: &Buffer,
        ranges: impl ExactSizeIterator<Item = (usize, usize)>,
    ) -> Result<()> {
        let bytes = &data[..data.len().min(BUFFER_BYTES)];
        let buffer = self.buffers.len() as u32;
        let mut count = 0;
        let mut longest = 0;
        for (slot, (start, len)) in self.room(ranges.len()).iter_mut().zip(ranges) {
            *slot = make_view(bytes, start, len, buffer).ok_or_else(overrun)?;
            count += 1;
            longest = longest.max(len);
        }
        if longest > INLINE_BYTES {
            self.buffers.push(data.slice_with_length(0, bytes.len()));
        }
        self.len += count;
        self.unchecked = true;
        Ok(())
    }

    /// Adds the dictionary's entries at `indices`, which are checked.
    pub(crate) fn extend_gathered(&mut self, dictionary: &ViewDictionary, indices: &[u32]) -> Result<()> {
        let first_buffer = self.adopt(dictionary);
        let room = self.room(indices.len());
        gather(&dictionary.views, indices, room)?;
        if first_buffer > 0 {
            room.iter_mut().for_each(|view| *view = View(*view).after_buffers(first_buffer).0);
        }
        self.len += indices.len();
        Ok(())
    }

    /// Adds one entry of the dictionary `count` times.
    pub(crate) fn extend_repeated(
        &mut self,
        dictionary: &ViewDictionary,
        index: u32,
        count: usize,
    ) -> Result<()> {
        super::gather::check_indices(&[index], dictionary.len())?;
        let view = View(dictionary.views[index as usize]).after_buffers(self.adopt(dictionary)).0;
        self.room(count).fill(view);
        self.len += count;
        Ok(())
    }

    /// Moves the values, one per set bit, to the positions of those bits; the others become empty.
    pub(crate) fn spread(&mut self, valid: &BooleanBuffer) -> Result<()> {
        if valid.count_set_bits() != self.len {
            return Err(damaged!(
                "{} strings were found for {} non-null rows",
                self.len,
                valid.count_set_bits()
            ));
        }
        self.room(valid.len() - self.len);
        self.len = valid.len();
        super::spread::spread(&mut self.views[..self.len], valid);
        Ok(())
    }

    /// The array. `nulls` has a bit per value; what lies under a null need not be UTF-8.
    /// An error's row is the value's position.
    pub(crate) fn finish(mut self, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        if nulls.as_ref().is_some_and(|nulls| nulls.len() != self.len) {
            return Err(damaged!("the number of strings differs from the number of rows"));
        }
        self.views.truncate(self.len);
        let is_text = self.data_type.is_string();
        if is_text && self.unchecked {
            utf8::check_each(&mut self.views, &self.buffers, nulls.as_ref())?;
        }
        if matches!(self.data_type, DataType::Utf8 | DataType::Binary)
            && self.views.iter().map(|&view| View(view).len() as u64).sum::<u64>() > BUFFER_BYTES as u64
        {
            return Err(out_of_range!("a batch holds over 2 GiB of strings; read views, or smaller batches"));
        }
        let views = self.views.into_scalars();
        let buffers = self.buffers.into();
        let array: ArrayRef = if is_text {
            // SAFETY: the views are valid (the type's invariant), they are UTF-8, and `nulls` is as long.
            Arc::new(unsafe { StringViewArray::new_unchecked(views, buffers, nulls) })
        } else {
            // SAFETY: the views are valid (the type's invariant), and `nulls` is as long.
            Arc::new(unsafe { BinaryViewArray::new_unchecked(views, buffers, nulls) })
        };
        if array.data_type() == &self.data_type {
            Ok(array)
        } else {
            Ok(arrow_cast::cast(&array, &self.data_type)?)
        }
    }

    /// The values as a dictionary. An entry that is not UTF-8 is an error only where it is used.
    pub(crate) fn into_dictionary(mut self) -> ViewDictionary {
        self.views.truncate(self.len);
        let is_utf8 = !self.unchecked
            || self.data_type.is_string() && utf8::check_each(&mut self.views, &self.buffers, None).is_ok();
        ViewDictionary { views: self.views.into_scalars(), buffers: self.buffers.into(), is_utf8 }
    }

    #[inline]
    fn room(&mut self, count: usize) -> &mut [u128] {
        if self.views.len() < self.len + count {
            self.pool.resize(&mut self.views, self.len + count);
        }
        &mut self.views[self.len..self.len + count]
    }

    #[inline(always)]
    fn extend_sequence(
        &mut self,
        data: &Buffer,
        count: usize,
        prefix: Prefix,
        locate: impl FnMut(&[u8], usize) -> Option<(usize, usize)>,
    ) -> Result<usize> {
        let wanted = self.len + count;
        let used = self.extend_while(data, count, prefix, locate);
        if self.len == wanted { Ok(used) } else { Err(overrun()) }
    }

    /// `locate` gives a value's start and length from the end of the one before, and never goes back.
    #[inline(always)]
    fn extend_while(
        &mut self,
        data: &Buffer,
        count: usize,
        prefix: Prefix,
        mut locate: impl FnMut(&[u8], usize) -> Option<(usize, usize)>,
    ) -> usize {
        let bytes = &data[..data.len().min(BUFFER_BYTES)];
        let buffer = self.buffers.len() as u32;
        let mut added = 0;
        let mut end = 0;
        let mut longest = 0;
        for slot in self.room(count) {
            let Some((start, len)) = locate(bytes, end) else { break };
            let Some(view) = make_view(bytes, start, len, buffer) else { break };
            *slot = view;
            added += 1;
            end = start + len;
            longest = longest.max(len);
        }
        if longest > INLINE_BYTES {
            self.buffers.push(data.slice_with_length(0, end));
        }
        let views = &self.views[self.len..self.len + added];
        self.unchecked = self.unchecked || !utf8::sequence_is_valid(&bytes[..end], views, prefix, longest);
        self.len += added;
        end
    }

    /// Makes the dictionary's buffers ours, and returns the position of the first.
    #[inline]
    fn adopt(&mut self, dictionary: &ViewDictionary) -> u32 {
        self.unchecked |= !dictionary.is_utf8;
        match &self.dictionary {
            _ if dictionary.buffers.is_empty() => 0,
            Some((buffers, first)) if Arc::ptr_eq(buffers, &dictionary.buffers) => *first,
            _ => {
                let first = self.buffers.len() as u32;
                self.buffers.extend_from_slice(&dictionary.buffers);
                self.dictionary = Some((dictionary.buffers.clone(), first));
                first
            }
        }
    }
}

#[cold]
fn overrun() -> Error {
    damaged!("a string runs past the end of its data")
}

/// Strings to gather from.
#[derive(Clone)]
pub(crate) struct ViewDictionary {
    views: ScalarBuffer<u128>,
    buffers: Arc<[Buffer]>,
    is_utf8: bool,
}

impl ViewDictionary {
    pub(crate) fn len(&self) -> usize {
        self.views.len()
    }

    /// All entries as an array of `data_type`, for the values of a `DictionaryArray`.
    pub(crate) fn to_array(&self, data_type: &DataType, pool: &Pool) -> Result<ArrayRef> {
        let mut all = Views::new(data_type, self.len(), pool);
        all.adopt(self);
        all.room(self.len()).copy_from_slice(&self.views);
        all.len = self.len();
        all.finish(None)
    }
}
