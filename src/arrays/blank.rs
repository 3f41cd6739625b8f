//! Clears what lies under nulls and past an array's end, for formats that store whole buffers.

use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer};

use crate::kernels::Pool;

/// Slots of `width` bytes, with zeros in those that are not `shown`. They are shared if that is so already.
pub(crate) fn blank_slots(slots: &Buffer, width: usize, shown: Option<&NullBuffer>, pool: &Pool) -> Buffer {
    let Some(shown) = shown else { return slots.clone() };
    let hidden = !shown.inner();
    let stretches = || hidden.set_slices().map(|(start, end)| start * width..end * width);
    if stretches().all(|stretch| slots[stretch].iter().fold(0, |bits, byte| bits | byte) == 0) {
        return slots.clone();
    }
    let mut copy = pool.take::<u8>(slots.len());
    copy.copy_from_slice(slots);
    stretches().for_each(|stretch| copy[stretch].fill(0));
    copy.into_buffer()
}

/// A copy of `bits` in which those that are not `shown` are unset, and so is the rest of the last byte.
pub(crate) fn blank_bits(bits: &BooleanBuffer, shown: Option<&NullBuffer>) -> BooleanBuffer {
    let masked = shown.map(|shown| bits & shown.inner());
    let words: Vec<u64> = masked.as_ref().unwrap_or(bits).bit_chunks().iter_padded().collect();
    BooleanBuffer::new(Buffer::from_vec(words), 0, bits.len())
}
