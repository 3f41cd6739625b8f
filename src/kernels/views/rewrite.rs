//! Turns Velox's string views into Arrow's, in place.

use arrow_buffer::Buffer;

use super::{BUFFER_BYTES, KEPT_BITS, View, Views, overrun, utf8};
use crate::Result;
use crate::kernels::Lease;
use crate::kernels::cast::load;

impl Views {
    /// Replaces the column by `views`, in which a short value lies as in Arrow's, followed by anything,
    /// and a long one has its length in the low 32 bits and in the high 64 its position, where `data`
    /// starts at `first`.
    pub(crate) fn take_over(&mut self, mut views: Lease<u128>, data: &Buffer, first: u64) -> Result<()> {
        let bytes = &data[..data.len().min(BUFFER_BYTES)];
        let mut inline_bits = 0;
        let mut total = 0;
        for view in views.iter_mut() {
            let len = View(*view).len();
            if View(*view).is_inline() {
                let (prefix_bits, next_bits) = KEPT_BITS[len];
                *view &= u128::from(next_bits) << 64 | u128::from(prefix_bits | u64::from(u32::MAX));
                inline_bits |= *view;
            } else {
                let start = usize::try_from(View(*view).position().wrapping_sub(first)).unwrap_or(usize::MAX);
                let value = bytes.get(start..).and_then(|rest| rest.get(..len));
                let prefix = value.and_then(|value| load::<u32>(value, 0)).ok_or_else(overrun)?;
                *view = View::long(len as u32, prefix, 0, start as u32).0;
                total += len as u64;
            }
        }
        self.buffers = if total > 0 { vec![data.slice_with_length(0, bytes.len())] } else { Vec::new() };
        self.dictionary = None;
        // One pass over the data beats a check of each value, unless most of the data is not theirs.
        self.unchecked = !self.data_type.is_string()
            || inline_bits & utf8::INLINE_HIGH_BITS != 0
            || bytes.len() as u64 / 4 > total
            || !utf8::all_valid_within(bytes, &views, &self.buffers);
        self.len = views.len();
        self.views = views;
        Ok(())
    }
}
