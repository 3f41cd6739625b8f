//! The fields of one Arrow string view.

use arrow_buffer::Buffer;

use crate::kernels::cast::cast;

/// Values up to this length lie in the view itself.
pub(crate) const INLINE_BYTES: usize = 12;

/// A view as Arrow's arrays hold it. From the lowest bits up, it has a length, and then either the value or
/// its prefix, buffer index and offset; each of these numbers has 32 bits.
#[derive(Clone, Copy)]
pub(crate) struct View(pub(crate) u128);

impl View {
    /// The view of a value of more than [`INLINE_BYTES`].
    #[inline(always)]
    pub(crate) fn long(len: u32, prefix: u32, buffer_index: u32, offset: u32) -> Self {
        Self(
            u128::from(offset) << 96
                | u128::from(buffer_index) << 64
                | u128::from(prefix) << 32
                | u128::from(len),
        )
    }

    #[inline(always)]
    pub(crate) fn len(self) -> usize {
        self.0 as u32 as usize
    }

    #[inline(always)]
    pub(crate) fn is_inline(self) -> bool {
        self.len() <= INLINE_BYTES
    }

    /// The first four bytes, as a number that orders as they do.
    #[inline(always)]
    pub(crate) fn ordered_prefix(self) -> u32 {
        ((self.0 >> 32) as u32).swap_bytes()
    }

    /// The value of an inline view of at most eight bytes, and zeros after it.
    #[inline(always)]
    pub(crate) fn inline_word(self) -> u64 {
        (self.0 >> 32) as u64
    }

    /// The length and the first four bytes, which equal values share wherever they lie.
    #[inline(always)]
    pub(crate) fn len_and_prefix(self) -> u64 {
        self.0 as u64
    }

    /// The value of an inline view, and zeros after it.
    #[inline(always)]
    pub(crate) fn inline_bytes(self) -> [u8; 16] {
        (self.0 >> 32).to_le_bytes()
    }

    #[inline(always)]
    pub(crate) fn buffer_index(self) -> usize {
        (self.0 >> 64) as u32 as usize
    }

    #[inline(always)]
    pub(crate) fn offset(self) -> usize {
        (self.0 >> 96) as usize
    }

    /// The same long value in another place.
    #[inline(always)]
    pub(crate) fn moved_to(self, buffer_index: u32, offset: u32) -> Self {
        Self(Self::long(0, 0, buffer_index, offset).0 | u128::from(self.len_and_prefix()))
    }

    /// The same value once `count` other buffers come before its own.
    #[inline(always)]
    pub(crate) fn after_buffers(self, count: u32) -> Self {
        Self(self.0 + (u128::from(if self.is_inline() { 0 } else { count }) << 64))
    }

    /// Velox's view of a long value, which has one 64-bit position in place of the buffer index and offset.
    #[inline(always)]
    pub(crate) fn at_position(len: usize, position: usize) -> Self {
        Self((position as u128) << 64 | len as u128)
    }

    /// See [`Self::at_position`].
    #[inline(always)]
    pub(crate) fn position(self) -> u64 {
        (self.0 >> 64) as u64
    }
}

/// The view of a value of at most [`INLINE_BYTES`].
#[inline(always)]
pub(crate) fn inline_view(value: &[u8]) -> u128 {
    let len = value.len();
    // Two loads that overlap cover any length without a loop or a call.
    let bytes = if let (Some(head), Some(tail)) = (value.first_chunk(), value.last_chunk()) {
        u128::from(u64::from_le_bytes(*head)) | u128::from(u64::from_le_bytes(*tail)) << ((len - 8) * 8)
    } else if let (Some(head), Some(tail)) = (value.first_chunk(), value.last_chunk()) {
        u128::from(
            u64::from(u32::from_le_bytes(*head)) | u64::from(u32::from_le_bytes(*tail)) << ((len - 4) * 8),
        )
    } else {
        u128::from(value.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte)))
    };
    bytes << 32 | len as u128
}

/// The bytes that a valid view stands for.
#[inline(always)]
pub(crate) fn view_bytes<'a>(view: &'a u128, buffers: &'a [Buffer]) -> &'a [u8] {
    let len = View(*view).len();
    if View(*view).is_inline() {
        return &cast(std::slice::from_ref(view))[4..4 + len];
    }
    &buffers[View(*view).buffer_index()][View(*view).offset()..][..len]
}

#[cfg(test)]
mod tests {
    use arrow_data::ByteView;

    use super::*;

    #[test]
    fn fields_lie_where_arrow_has_them() {
        let view = View::long(13, 0x6463_6261, 5, 70);
        let arrows = ByteView { length: 13, prefix: 0x6463_6261, buffer_index: 7, offset: 70 };
        assert_eq!(view.after_buffers(2).0, arrows.as_u128());
        assert_eq!(View::long(13, 0x6463_6261, 1, 1).moved_to(7, 70).0, arrows.as_u128());
        assert_eq!((view.len(), view.is_inline(), view.buffer_index(), view.offset()), (13, false, 5, 70));

        let short = View(inline_view(b"twelve bytes"));
        assert!(short.is_inline() && short.after_buffers(2).0 == short.0);
        assert_eq!(&short.inline_bytes()[..short.len()], b"twelve bytes");
    }
}
