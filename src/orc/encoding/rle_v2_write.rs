//! Encodes integer RLE, version 2, choosing each run's kind by its size.

use super::rle_v2::{DELTA, DIRECT, PATCHED_BASE, closest_width, width, width_code};
use super::runs::MOST_VALUES;
use super::stored::to_stored;
use crate::kernels::bitpack::{self, BitOrder, packed_len, width_of};
use crate::kernels::simd::vectorized;
use crate::kernels::varint;

/// A list holds 31 entries, and up to two go to bridging long gaps.
const MOST_PATCHES: usize = 29;
const LONGEST_GAP: usize = 255;
/// Shorter runs gain too little from a base to be worth the search.
const SHORTEST_PATCHED: usize = 8;
/// Other readers work out bases and patches in signed 64-bit numbers; this keeps them clear of overflow.
const LARGEST_BASE_BITS: u32 = 55;

/// Which bit widths runs get.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::orc) enum Widths {
    /// The narrowest.
    Tight,
    /// Narrow values do not straddle bytes, which would hide their patterns from a codec.
    Aligned,
}

impl Widths {
    #[inline(always)]
    fn code(self, bits: u32) -> u8 {
        width_code(if self == Self::Aligned && bits <= 16 { bits.next_power_of_two() } else { bits })
    }
}

/// What one pass over some values shows.
#[derive(Clone, Copy)]
struct Shape {
    min: i64,
    max: i64,
    /// Among the steps from one value to the next.
    least_step: i64,
    greatest_step: i64,
}

impl Shape {
    #[inline(always)]
    fn of(values: &[i64]) -> Self {
        let mut shape =
            Self { min: values[0], max: values[0], least_step: i64::MAX, greatest_step: i64::MIN };
        for (&before, &value) in values.iter().zip(&values[1..]) {
            shape.min = shape.min.min(value);
            shape.max = shape.max.max(value);
            let step = value.wrapping_sub(before);
            shape.least_step = shape.least_step.min(step);
            shape.greatest_step = shape.greatest_step.max(step);
        }
        shape
    }

    #[inline(always)]
    fn stored_bits(self, signed: bool) -> u32 {
        width_of(to_stored(self.min, signed) | to_stored(self.max, signed))
    }

    /// The width of the steps, if they all go one way and none overflows.
    #[inline(always)]
    fn step_bits(self) -> Option<u32> {
        let is_monotonic = self.least_step >= 0 || self.greatest_step <= 0;
        let largest = self.least_step.unsigned_abs().max(self.greatest_step.unsigned_abs());
        // A width of one bit has no code in a delta run.
        (is_monotonic && self.max.checked_sub(self.min).is_some()).then(|| width_of(largest).max(2))
    }
}

pub(super) fn write(values: &[i64], signed: bool, widths: Widths, out: &mut Vec<u8>) {
    let mut encoder = Encoder { signed, widths, scratch: [0; MOST_VALUES], out };
    vectorized(
        #[inline(always)]
        || {
            for block in values.chunks(MOST_VALUES) {
                encoder.block(block);
            }
        },
    );
}

struct Encoder<'a> {
    signed: bool,
    widths: Widths,
    scratch: [u64; MOST_VALUES],
    out: &'a mut Vec<u8>,
}

impl Encoder<'_> {
    /// Cuts a block at the repeats that are long enough to pay for the headers that they add.
    #[inline(always)]
    fn block(&mut self, values: &[i64]) {
        let shape = Shape::of(values);
        if shape.min == shape.max {
            return self.repeat(values);
        }
        let repeats = Repeats::of(values);
        let stored_bits = shape.stored_bits(self.signed);
        let repeat_bits = 8 + stored_bits.next_multiple_of(8) as usize;
        if let Some(bits) = shape.step_bits()
            && values.len() * width(self.widths.code(bits)) as usize
                <= (values.len() - repeats.count()) * repeat_bits
        {
            // The first step gives the others their sign, so it must not be zero.
            let (leading, sloping) = values.split_at(repeats.length_at(0) - 1);
            self.repeat(leading);
            return self.literals(sloping, (leading.is_empty()).then_some(shape));
        }
        let bits = width(self.widths.code(stored_bits)) as usize;
        let after_repeat = repeat_bits.div_ceil(bits);
        let amid_literals = (repeat_bits + 16).div_ceil(bits);
        let mut written = 0;
        let mut at = 0;
        while let Some(start) = repeats.next_from(at) {
            let length = repeats.length_at(start);
            at = start + length;
            if length >= if start == written { after_repeat } else { amid_literals } {
                self.literals(&values[written..start], None);
                self.repeat(&values[start..at]);
                written = at;
            }
        }
        self.literals(&values[written..], (written == 0).then_some(shape));
    }

    #[inline(always)]
    fn header(&mut self, encoding_type: u8, encoded_width: u8, count: usize) {
        let [length_high, length_low] = (count as u16 - 1).to_be_bytes();
        self.out.extend_from_slice(&[encoding_type << 6 | encoded_width << 1 | length_high, length_low]);
    }

    /// Writes any number of equal values.
    fn repeat(&mut self, values: &[i64]) {
        let Some(&value) = values.first() else { return };
        let stored = to_stored(value, self.signed);
        match values.len() {
            ..3 => self.direct(values, self.widths.code(width_of(stored))),
            count @ 3..=10 => {
                let bytes = width_of(stored | 1).div_ceil(8) as usize;
                self.out.push(((bytes - 1) << 3 | (count - 3)) as u8);
                self.out.extend_from_slice(&stored.to_be_bytes()[8 - bytes..]);
            }
            count => self.delta_header(0, count, value, 0),
        }
    }

    #[inline(always)]
    fn literals(&mut self, values: &[i64], shape: Option<Shape>) {
        if !values.is_empty() {
            self.smallest_run(values, shape);
        }
    }

    #[inline(never)]
    fn smallest_run(&mut self, values: &[i64], shape: Option<Shape>) {
        vectorized(
            #[inline(always)]
            || {
                let shape = match shape {
                    Some(shape) => shape,
                    None => Shape::of(values),
                };
                let count = values.len();
                let code = self.widths.code(shape.stored_bits(self.signed));
                let direct_bytes = packed_len(count, width(code));
                let delta = self.plan_delta(values, shape).filter(|&(_, bytes)| bytes < direct_bytes);
                let to_beat = delta.map_or(direct_bytes, |(_, bytes)| bytes);
                match (self.plan_patched(values, shape, to_beat), delta) {
                    (Some(code), _) => self.patched(values, shape, code),
                    (None, Some((code, _))) => self.delta(values, code),
                    (None, None) => self.direct(values, code),
                }
            },
        );
    }

    #[inline(always)]
    fn direct(&mut self, values: &[i64], code: u8) {
        self.header(DIRECT, code, values.len());
        let stored = &mut self.scratch[..values.len()];
        let signed = self.signed;
        stored.iter_mut().zip(values).for_each(|(slot, &value)| *slot = to_stored(value, signed));
        pack(stored, width(code), self.out);
    }

    /// The width code and size of a delta run, if the values can be one.
    #[inline(always)]
    fn plan_delta(&self, values: &[i64], shape: Shape) -> Option<(u8, usize)> {
        let bits = shape.step_bits().filter(|_| values.len() > 2 && values[0] != values[1])?;
        let start = varint::encoded_len(to_stored(values[0], self.signed))
            + varint::encoded_len(varint::zigzag(values[1] - values[0]));
        if shape.least_step == shape.greatest_step {
            return Some((0, start));
        }
        let code = self.widths.code(bits);
        Some((code, start + packed_len(values.len() - 2, width(code))))
    }

    fn delta_header(&mut self, code: u8, count: usize, base_value: i64, delta_base: i64) {
        self.header(DELTA, code, count);
        varint::write(to_stored(base_value, self.signed), self.out);
        varint::write(varint::zigzag(delta_base), self.out);
    }

    #[inline(always)]
    fn delta(&mut self, values: &[i64], code: u8) {
        self.delta_header(code, values.len(), values[0], values[1] - values[0]);
        if code != 0 {
            let steps = &mut self.scratch[..values.len() - 2];
            for (slot, (&before, &value)) in steps.iter_mut().zip(values[1..].iter().zip(&values[2..])) {
                *slot = value.abs_diff(before);
            }
            pack(steps, width(code), self.out);
        }
    }

    /// The width code of the smallest patched run, if that is under `to_beat` bytes.
    #[inline(always)]
    fn plan_patched(&self, values: &[i64], shape: Shape, to_beat: usize) -> Option<u8> {
        let range_bits = width_of(shape.max.abs_diff(shape.min));
        let base_bits = width_of(shape.min.unsigned_abs());
        if values.len() < SHORTEST_PATCHED
            || range_bits.max(base_bits) > LARGEST_BASE_BITS
            || shape.min < 0 && !self.signed
        {
            return None;
        }
        // A base that shifts from run to run hides repeated values from a codec, so it has to gain more.
        let mut smallest = if self.widths == Widths::Aligned { to_beat * 3 / 4 } else { to_beat };
        let mut best = None;
        let mut code = self.widths.code(range_bits);
        loop {
            let bits = width(code);
            let mut patches = 0;
            if bits < range_bits {
                let limit = shape.min + (1 << bits);
                for &value in values {
                    patches += usize::from(value >= limit);
                }
            }
            if patches > MOST_PATCHES.min(values.len() / 4) {
                return best;
            }
            let patch_width = closest_width(range_bits.saturating_sub(bits));
            // The gaps are not known yet, so they count as the widest.
            let entry_width = closest_width(patch_width + 8);
            let bytes = 3
                + base_bits as usize / 8
                + packed_len(values.len(), bits)
                + packed_len(patches.max(1), entry_width);
            if bytes < smallest {
                best = Some(code);
                smallest = bytes;
            }
            match (0..code).rev().find(|&narrower| self.widths.code(width(narrower)) == narrower) {
                Some(narrower) => code = narrower,
                None => return best,
            }
        }
    }

    #[inline(always)]
    fn patched(&mut self, values: &[i64], shape: Shape, code: u8) {
        self.header(PATCHED_BASE, code, values.len());
        let bits = width(code);
        let range_bits = width_of(shape.max.abs_diff(shape.min));
        let patch_code = width_code(range_bits.saturating_sub(bits));
        let patch_width = width(patch_code);
        let offsets = &mut self.scratch[..values.len()];
        offsets
            .iter_mut()
            .zip(values)
            .for_each(|(slot, &value)| *slot = value.wrapping_sub(shape.min) as u64);

        let mut patch_list = [0u64; 31];
        let mut count = 0;
        let mut previous = 0;
        let mut gaps = 1;
        let patchable = if bits < range_bits { &*offsets } else { &[] };
        for (position, offset) in patchable.iter().enumerate().filter(|&(_, offset)| offset >> bits != 0) {
            while position - previous > LONGEST_GAP {
                patch_list[count] = (LONGEST_GAP as u64) << patch_width;
                count += 1;
                previous += LONGEST_GAP;
                gaps = LONGEST_GAP as u64;
            }
            let gap = (position - previous) as u64;
            patch_list[count] = gap << patch_width | offset >> bits;
            count += 1;
            previous = position;
            gaps |= gap;
        }
        // Readers insist on one entry; a patch of zero at the first value changes nothing.
        let patch_list_length = count.max(1);
        let patch_gap_width = width_of(gaps);
        let base_value_width = width_of(shape.min.unsigned_abs()) as usize / 8 + 1;
        let base_value = shape.min.unsigned_abs() | u64::from(shape.min < 0) << (base_value_width * 8 - 1);
        self.out.push((base_value_width as u8 - 1) << 5 | patch_code);
        self.out.push((patch_gap_width as u8 - 1) << 5 | patch_list_length as u8);
        self.out.extend_from_slice(&base_value.to_be_bytes()[8 - base_value_width..]);
        pack(offsets, bits, self.out);
        pack(&patch_list[..patch_list_length], closest_width(patch_width + patch_gap_width), self.out);
    }
}

#[inline(always)]
fn pack(values: &[u64], width: u32, out: &mut Vec<u8>) {
    match width {
        8 => out.extend(values.iter().map(|&value| value as u8)),
        16 => out.extend(values.iter().flat_map(|&value| (value as u16).to_be_bytes())),
        _ => bitpack::pack(BitOrder::HighFirst, values, width, out),
    }
}

/// A bit for each value of a block that equals the next one, and a last word of zeros.
struct Repeats([u64; MOST_VALUES / 64 + 1]);

impl Repeats {
    #[inline(always)]
    fn of(values: &[i64]) -> Self {
        let mut words = [0; MOST_VALUES / 64 + 1];
        for (word, (these, next)) in words.iter_mut().zip(values.chunks(64).zip(values[1..].chunks(64))) {
            for (bit, (value, next)) in these.iter().zip(next).enumerate() {
                *word |= u64::from(value == next) << bit;
            }
        }
        Self(words)
    }

    #[inline(always)]
    fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// Where three equal values next start.
    #[inline(always)]
    fn next_from(&self, mut at: usize) -> Option<usize> {
        while at < MOST_VALUES {
            let word = self.0[at / 64];
            let next = self.0[at / 64 + 1];
            match (word & (word >> 1 | next << 63)) >> (at % 64) {
                0 => at = (at / 64 + 1) * 64,
                starts => return Some(at + starts.trailing_zeros() as usize),
            }
        }
        None
    }

    /// How many equal values start at `start`.
    #[inline(always)]
    fn length_at(&self, start: usize) -> usize {
        let mut at = start;
        loop {
            match !self.0[at / 64] >> (at % 64) {
                0 => at = (at / 64 + 1) * 64,
                ends => return at + ends.trailing_zeros() as usize + 1 - start,
            }
        }
    }
}
