//! Short strings that each share a prefix with the one before, joined right in their views.

use super::utf8::INLINE_HIGH_BITS;
use super::{INLINE_BYTES, Views, inline_view, view_bytes};
use crate::kernels::bitpack::load_padded;

/// Per length, the bits of a view that hold the value, and the view of that many zeros.
static SHAPES: [[u128; 2]; INLINE_BYTES + 1] = {
    let mut shapes = [[0; 2]; INLINE_BYTES + 1];
    let mut len = 0;
    while len <= INLINE_BYTES {
        shapes[len] = [((1 << (len * 8)) - 1) << 32, len as u128];
        len += 1;
    }
    shapes
};

#[inline(always)]
fn shape(len: u32) -> &'static [u128; 2] {
    &SHAPES[INLINE_BYTES.min(len as usize)]
}

impl Views {
    /// Adds values of the `lengths` given, none over [`INLINE_BYTES`]. Each starts with `shared` bytes of the
    /// one before, which for the first is `previous`, and goes on with the next bytes of `suffixes` from
    /// `from` on. Those of all earlier values precede them. `previous` becomes the last value.
    pub(crate) fn extend_short_prefixed(
        &mut self,
        (suffixes, from): (&[u8], usize),
        shared: &[u32],
        lengths: &[u32],
        previous: &mut Vec<u8>,
    ) {
        assert_eq!(shared.len(), lengths.len());
        let first = inline_view(&previous[..previous.len().min(INLINE_BYTES)]);
        let room = self.room(lengths.len());
        let all = join((suffixes, from), shared, lengths, first, room);
        if let Some(last) = room.last() {
            view_bytes(last, &[]).clone_into(previous);
        }
        self.len += lengths.len();
        self.unchecked |= all & INLINE_HIGH_BITS != 0;
    }
}

/// Fills `out` with views that are valid whatever the input, and returns all their bits together.
fn join(
    (suffixes, mut from): (&[u8], usize),
    shared: &[u32],
    lengths: &[u32],
    mut view: u128,
    out: &mut [u128],
) -> u128 {
    #[cfg(target_arch = "x86_64")]
    if crate::kernels::simd::has_avx2() {
        // SAFETY: the processor has AVX2.
        return unsafe { join_vectors((suffixes, from), shared, lengths, view, out) };
    }
    let mut all = 0;
    for ((slot, &shared), &len) in out.iter_mut().zip(shared).zip(lengths) {
        let start = from.wrapping_sub(shared as usize);
        let kept = shape(shared)[0];
        let [bits, empty] = shape(len);
        view = (view & kept | load_padded(suffixes, start) << 32 & !kept) & bits | empty;
        *slot = view;
        all |= view;
        from = start.wrapping_add(len as usize);
    }
    all
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn join_vectors(
    (suffixes, mut from): (&[u8], usize),
    shared: &[u32],
    lengths: &[u32],
    first: u128,
    out: &mut [u128],
) -> u128 {
    use std::arch::x86_64::*;
    // SAFETY: the reference is to 16 bytes.
    let load = |word: &u128| unsafe { _mm_loadu_si128(std::ptr::from_ref(word).cast()) };
    // SAFETY: the reference is to 16 bytes.
    let store = |word: &mut u128, value| unsafe { _mm_storeu_si128(std::ptr::from_mut(word).cast(), value) };
    let mut view = load(&first);
    let mut all = _mm_setzero_si128();
    let loadable = suffixes.len().saturating_sub(15);
    for ((slot, &shared), &len) in out.iter_mut().zip(shared).zip(lengths) {
        let start = from.wrapping_sub(shared as usize);
        let kept = load(&shape(shared)[0]);
        let [bits, empty] = shape(len);
        let own = match start < loadable {
            // SAFETY: 16 bytes of `suffixes` follow `start`.
            true => unsafe { _mm_loadu_si128(suffixes.as_ptr().add(start).cast()) },
            false => load(&load_padded(suffixes, start)),
        };
        let rest = _mm_and_si128(_mm_andnot_si128(kept, _mm_slli_si128::<4>(own)), load(bits));
        view = _mm_or_si128(
            _mm_and_si128(view, _mm_and_si128(kept, load(bits))),
            _mm_or_si128(rest, load(empty)),
        );
        store(slot, view);
        all = _mm_or_si128(all, view);
        from = start.wrapping_add(len as usize);
    }
    let mut bits = 0;
    store(&mut bits, all);
    bits
}

#[cfg(test)]
mod tests {
    use arrow_array::cast::AsArray;
    use arrow_schema::DataType;

    use super::*;
    use crate::kernels::Pool;
    use crate::kernels::testing::at_each_level;

    #[test]
    fn matches_joining_one_by_one_across_two_calls() {
        at_each_level(|random| {
            for count in 1..80 {
                let mut words = Vec::<Vec<u8>>::new();
                let mut suffixes = Vec::new();
                let mut shared = Vec::new();
                let mut starts = Vec::new();
                for _ in 0..count {
                    let mut word = words.last().cloned().unwrap_or_default();
                    word.truncate(random.below(INLINE_BYTES + 1));
                    let own: Vec<u8> = (0..random.below(INLINE_BYTES + 1 - word.len()))
                        .map(|_| random.next() as u8)
                        .collect();
                    starts.push(suffixes.len());
                    shared.push(word.len() as u32);
                    suffixes.extend(&own);
                    words.push([word, own].concat());
                }
                let lengths: Vec<u32> = words.iter().map(|word| word.len() as u32).collect();
                let mut views = Views::new(&DataType::BinaryView, 0, &Pool::default());
                let mut previous = Vec::new();
                let cut = random.below(count);
                for part in [0..cut, cut..count] {
                    let suffixes = (suffixes.as_slice(), starts[part.start]);
                    views.extend_short_prefixed(
                        suffixes,
                        &shared[part.clone()],
                        &lengths[part],
                        &mut previous,
                    );
                }
                let array = views.finish(None).unwrap();
                array.to_data().validate_full().unwrap();
                assert!(array.as_binary_view().iter().flatten().eq(&words));
            }
        });
    }
}
