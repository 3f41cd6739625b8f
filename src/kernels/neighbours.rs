//! Parts buffers from the other bytes of their allocations. Each result holds the same values as its input.

use std::ops::Range;
use std::ptr::NonNull;
use std::sync::Arc;

use arrow_array::types::{ArrowDictionaryKeyType, ByteArrayType};
use arrow_array::{
    Array, ArrowPrimitiveType, DictionaryArray, GenericByteArray, OffsetSizeTrait, PrimitiveArray,
};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};

/// An allocation may be larger than its buffer by this much, and by a quarter, before anything is done about it.
const SLACK_BYTES: usize = 256;

/// What becomes of the bytes beside a batch's own.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Neighbours {
    /// Other batches report them, so this one only has to stop counting them.
    Returned,
    /// No batch has them, so this one is copied where it would keep them alive.
    Dropped,
}

impl Neighbours {
    pub(crate) fn buffer(self, buffer: &Buffer) -> Buffer {
        match self {
            _ if is_tight(buffer, buffer.len()) => buffer.clone(),
            Self::Returned => counted_alone(buffer),
            Self::Dropped if buffer.len() < buffer.capacity() / 2 => Buffer::from(buffer.as_slice()),
            Self::Dropped => buffer.clone(),
        }
    }

    pub(crate) fn bits(self, bits: &BooleanBuffer) -> BooleanBuffer {
        let offset = bits.offset() % 8;
        let bytes = bits.inner().slice_with_length(bits.offset() / 8, (offset + bits.len()).div_ceil(8));
        BooleanBuffer::new(self.buffer(&bytes), offset, bits.len())
    }

    pub(crate) fn nulls(self, array: &dyn Array) -> Option<NullBuffer> {
        let nulls = array.nulls()?;
        // SAFETY: the same bits have the same count.
        Some(unsafe { NullBuffer::new_unchecked(self.bits(nulls.inner()), nulls.null_count()) })
    }

    /// Offsets that start at 0, and the items that they stand for.
    pub(crate) fn offsets<O: OffsetSizeTrait>(
        self,
        offsets: &OffsetBuffer<O>,
    ) -> (OffsetBuffer<O>, Range<usize>) {
        let first = offsets[0];
        let reached = first.as_usize()..offsets[offsets.len() - 1].as_usize();
        let moved = match reached.start {
            0 => self.buffer(offsets.inner().inner()).into(),
            _ => offsets.iter().map(|&offset| offset - first).collect(),
        };
        // SAFETY: offsets that never fall still do not once the first is taken from each.
        (unsafe { OffsetBuffer::new_unchecked(moved) }, reached)
    }

    /// `None` if it can stay.
    pub(crate) fn primitive<T: ArrowPrimitiveType>(
        self,
        array: &PrimitiveArray<T>,
    ) -> Option<PrimitiveArray<T>> {
        let values = array.values().inner();
        let has_tight_nulls = array.nulls().is_none_or(|nulls| is_tight(nulls.buffer(), nulls.len() / 8));
        if is_tight(values, values.len()) && has_tight_nulls {
            return None;
        }
        let tight = PrimitiveArray::<T>::new(self.buffer(values).into(), self.nulls(array));
        Some(tight.with_data_type(array.data_type().clone()))
    }

    /// `None` if it can stay.
    pub(crate) fn dictionary<K: ArrowDictionaryKeyType>(
        self,
        array: &DictionaryArray<K>,
    ) -> Option<DictionaryArray<K>> {
        let keys = self.primitive(array.keys())?;
        // SAFETY: these are the keys and values of a valid array.
        Some(unsafe { DictionaryArray::new_unchecked(keys, array.values().clone()) })
    }

    pub(crate) fn bytes<T: ByteArrayType>(self, array: &GenericByteArray<T>) -> GenericByteArray<T> {
        let (offsets, reached) = self.offsets(array.offsets());
        let values = self.buffer(&array.values().slice_with_length(reached.start, reached.len()));
        // SAFETY: each row has the bytes that it has in a valid array, and the same nulls.
        unsafe { GenericByteArray::new_unchecked(offsets, values, self.nulls(array)) }
    }
}

fn is_tight(buffer: &Buffer, used_bytes: usize) -> bool {
    buffer.capacity() <= used_bytes + used_bytes / 4 + SLACK_BYTES
}

/// The same bytes, as an allocation of just their length. It keeps alive what `buffer` does.
fn counted_alone(buffer: &Buffer) -> Buffer {
    let start = NonNull::from(buffer.as_slice()).cast();
    // SAFETY: the clone keeps these bytes alive, and nothing can change them while it shares them.
    unsafe { Buffer::from_custom_allocation(start, buffer.len(), Arc::new(buffer.clone())) }
}
