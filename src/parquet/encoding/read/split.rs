//! BYTE_STREAM_SPLIT.

use crate::kernels::simd::vectorized;

/// Fills `out` with the values from position `first` on, given the `width` (at least 1) streams in `data`.
pub(super) fn join_streams(data: &[u8], width: usize, first: usize, out: &mut [u8]) {
    let total = data.len() / width;
    let count = out.len() / width;
    let stream = |byte: usize| &data[byte * total + first..][..count];
    vectorized(
        #[inline(always)]
        || match width {
            2 => join::<2>(std::array::from_fn(stream), out),
            4 => join::<4>(std::array::from_fn(stream), out),
            8 => join::<8>(std::array::from_fn(stream), out),
            _ => {
                for byte in 0..width {
                    out.chunks_exact_mut(width)
                        .zip(stream(byte))
                        .for_each(|(value, &part)| value[byte] = part);
                }
            }
        },
    );
}

#[inline(always)]
fn join<const WIDTH: usize>(mut streams: [&[u8]; WIDTH], out: &mut [u8]) {
    let values = out.as_chunks_mut::<WIDTH>().0;
    // Equal lengths in plain sight remove the bounds checks.
    streams.iter_mut().for_each(|stream| *stream = &stream[..values.len()]);
    for (index, value) in values.iter_mut().enumerate() {
        for byte in 0..WIDTH {
            value[byte] = streams[byte][index];
        }
    }
}
