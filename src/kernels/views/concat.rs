//! Lays the values of string views end to end, as every writer needs them.

use std::hint::select_unpredictable;

use arrow_buffer::Buffer;

use super::view::{INLINE_BYTES, View};
use crate::kernels::cast::cast;
use crate::kernels::simd::vectorized;
use crate::kernels::varint;

/// Short values are copied as one block, which needs no loop or call and may run this far past their end.
pub(crate) const CONCAT_SLACK: usize = 64;

/// What comes before each value.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Lengths {
    Absent,
    U32,
    Varint,
}

impl Lengths {
    /// The bytes that [`concat`] writes for `views`.
    pub(crate) fn concatenated_len(self, views: &[u128]) -> usize {
        let lengths = views.iter().map(|&view| View(view).len() as u32);
        let (total, bits) = lengths.clone().fold((0, 0), |(sum, bits), len| (sum + len as usize, bits | len));
        total
            + match self {
                Self::Absent => 0,
                Self::U32 => 4 * views.len(),
                Self::Varint if bits < 0x80 => views.len(),
                Self::Varint => lengths.map(|len| varint::encoded_len(len.into())).sum(),
            }
    }

    /// Returns the position after the length.
    #[inline(always)]
    fn put(self, mut len: u32, out: &mut [u8], mut at: usize) -> usize {
        match self {
            Self::Absent => at,
            Self::U32 => {
                out[at..at + 4].copy_from_slice(&len.to_le_bytes());
                at + 4
            }
            Self::Varint => {
                while len >= 0x80 {
                    out[at] = len as u8 | 0x80;
                    at += 1;
                    len >>= 7;
                }
                out[at] = len as u8;
                at + 1
            }
        }
    }
}

/// Fills the front of `out`, which has [`CONCAT_SLACK`] bytes to spare, with the values of valid `views`.
#[inline(always)]
pub(crate) fn concat(views: &[u128], buffers: &[Buffer], lengths: Lengths, out: &mut [u8]) {
    vectorized(
        #[inline(always)]
        || {
            let view_bytes = cast::<_, u8>(views);
            let mut at = 0;
            if views.iter().all(|&view| View(view).is_inline()) {
                for view in view_bytes.as_chunks::<16>().0 {
                    at = lengths.put(view[0].into(), out, at);
                    out[at..at + INLINE_BYTES].copy_from_slice(&view[4..]);
                    at += usize::from(view[0]);
                }
                return;
            }
            // Where short and long values mix, a branch on the length would be mispredicted.
            for (row, &view) in views.iter().enumerate() {
                let view = View(view);
                let len = view.len();
                let is_inline = view.is_inline();
                let buffer = &buffers[select_unpredictable(is_inline, 0, view.buffer_index())];
                let source = select_unpredictable(is_inline, view_bytes, buffer.as_slice());
                let onwards = &source[select_unpredictable(is_inline, 16 * row + 4, view.offset())..];
                at = lengths.put(len as u32, out, at);
                match onwards.first_chunk::<CONCAT_SLACK>() {
                    Some(block) if len <= CONCAT_SLACK => out[at..at + CONCAT_SLACK].copy_from_slice(block),
                    _ => copy_long(&onwards[..len], &mut out[at..at + len]),
                }
                at += len;
            }
        },
    );
}

/// Kept apart, or the compiler would merge the copy of a block into this call.
#[inline(never)]
fn copy_long(value: &[u8], out: &mut [u8]) {
    out.copy_from_slice(value);
}

/// Appends what [`concat`] writes, which is `bytes` long.
#[inline(always)]
pub(crate) fn append_concat(
    views: &[u128],
    buffers: &[Buffer],
    lengths: Lengths,
    bytes: usize,
    out: &mut Vec<u8>,
) {
    let start = out.len();
    out.resize(start + bytes + CONCAT_SLACK, 0);
    concat(views, buffers, lengths, &mut out[start..]);
    out.truncate(start + bytes);
}

#[cfg(test)]
mod tests {
    use arrow_array::BinaryViewArray;

    use super::*;
    use crate::kernels::testing::at_each_level;

    #[test]
    fn matches_appending_one_by_one() {
        at_each_level(|random| {
            for (count, longest) in (0..40).flat_map(|count| [12, 13, 70, 300].map(|most| (count, most))) {
                let value = |_| (0..random.below(longest + 1)).map(|_| random.next() as u8).collect();
                let values: Vec<Vec<u8>> = (0..count).map(value).collect();
                let array = BinaryViewArray::from_iter_values(&values);
                for lengths in [Lengths::Absent, Lengths::U32, Lengths::Varint] {
                    let mut expected = vec![7];
                    let mut actual = vec![7];
                    for value in &values {
                        match lengths {
                            Lengths::Absent => {}
                            Lengths::U32 => expected.extend((value.len() as u32).to_le_bytes()),
                            Lengths::Varint => varint::write(value.len() as u64, &mut expected),
                        }
                        expected.extend(value);
                    }
                    let bytes = lengths.concatenated_len(array.views());
                    append_concat(array.views(), array.data_buffers(), lengths, bytes, &mut actual);
                    assert_eq!(actual, expected, "{lengths:?}");
                }
            }
        });
    }
}
