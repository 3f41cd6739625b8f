//! The smallest and largest value of a page or column chunk.

use std::cmp::Ordering;
use std::ops::{BitAnd, BitXor};

use half::f16;

use crate::kernels::Word;
use crate::kernels::cast::{load, unaligned};
use crate::kernels::simd::vectorized;
use crate::kernels::views::{View, view_bytes};
use crate::parquet::encoding::write::{Layout, Values};

/// Bounds of byte arrays are cut to this length.
const BOUND_BYTES: usize = 64;
/// Bounds of fixed-length values cannot be cut, so wider ones have none.
pub(super) const WIDEST_ORDERED: usize = 256;

/// How a column's values compare.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Signed,
    Unsigned,
    Float,
    /// The same in IEEE 754's total order, in which a zero keeps its sign.
    TotalFloat,
    /// Big-endian two's complement.
    Decimal,
    /// Unsigned, byte by byte.
    FixedBytes,
    /// The same, with bounds that may be cut.
    Bytes,
    /// The same, with bounds that may be cut between characters.
    Text,
    /// There are no bounds.
    Undefined,
}

impl Order {
    /// Compares two values as [`Values::get`] gives them.
    pub(super) fn compare(self, a: &[u8], b: &[u8]) -> Ordering {
        match self {
            Self::Signed => (a.last().map(|&top| top as i8).cmp(&b.last().map(|&top| top as i8)))
                .then_with(|| Self::Unsigned.compare(a, b)),
            Self::Unsigned => a.iter().rev().cmp(b.iter().rev()),
            Self::Float | Self::TotalFloat => float(a).total_cmp(&float(b)),
            Self::Decimal => {
                a.first().map(|&top| top as i8).cmp(&b.first().map(|&top| top as i8)).then_with(|| a.cmp(b))
            }
            _ => a.cmp(b),
        }
    }

    /// Whether comparing costs so much that it pays to look at each dictionary entry only once.
    pub(super) fn is_costly(self) -> bool {
        matches!(self, Self::Decimal | Self::FixedBytes | Self::Bytes | Self::Text)
    }
}

fn float(bytes: &[u8]) -> f64 {
    match bytes.len() {
        2 => load::<f16>(bytes, 0).map(f64::from),
        4 => load::<f32>(bytes, 0).map(f64::from),
        _ => load::<f64>(bytes, 0),
    }
    .unwrap_or(0.0)
}

/// A bound as it is written.
pub(super) struct Bound {
    pub(super) bytes: Vec<u8>,
    /// Whether it is one of the values.
    pub(super) exact: bool,
}

#[derive(Clone)]
pub(super) struct Bounds {
    order: Order,
    /// Byte arrays keep one byte more than is written, which shows that they were cut.
    range: Option<(Vec<u8>, Vec<u8>)>,
    nans: usize,
}

impl Bounds {
    pub(super) fn new(order: Order) -> Self {
        Self { order, range: None, nans: 0 }
    }

    pub(super) fn order(&self) -> Order {
        self.order
    }

    /// The number of NaNs, for a type that has them.
    pub(super) fn nan_count(&self) -> Option<i64> {
        matches!(self.order, Order::Float | Order::TotalFloat).then_some(self.nans as i64)
    }

    /// Takes in one value that is not NaN.
    #[inline]
    pub(super) fn include(&mut self, mut value: &[u8]) {
        if matches!(self.order, Order::Bytes | Order::Text) {
            value = &value[..value.len().min(BOUND_BYTES + 1)];
        }
        match &mut self.range {
            None => self.range = Some((value.to_vec(), value.to_vec())),
            Some((min, _)) if self.order.compare(value, min).is_lt() => value.clone_into(min),
            Some((_, max)) if self.order.compare(value, max).is_gt() => value.clone_into(max),
            Some(_) => {}
        }
    }

    pub(super) fn include_all(&mut self, values: &Values) {
        match (self.order, values.layout()) {
            _ if values.len() == 0 => {}
            (Order::Undefined, _) => {}
            (Order::Signed, Layout::Word32) => self.include_integers::<i32>(values.cells()),
            (Order::Signed, _) => self.include_integers::<i64>(values.cells()),
            (Order::Unsigned, Layout::Boolean) => self.include_integers::<u8>(values.cells()),
            (Order::Unsigned, Layout::Word32) => self.include_integers::<u32>(values.cells()),
            (Order::Unsigned, _) => self.include_integers::<u64>(values.cells()),
            (Order::Float | Order::TotalFloat, Layout::Word32) => {
                self.include_floats::<i32>(values.cells(), f32::INFINITY.to_bits().into());
            }
            (Order::Float | Order::TotalFloat, Layout::Word64) => {
                self.include_floats::<i64>(values.cells(), f64::INFINITY.to_bits())
            }
            (Order::Float | Order::TotalFloat, _) => {
                self.include_floats::<i16>(values.cells(), f16::INFINITY.to_bits().into())
            }
            (_, Layout::Variable) => self.include_views(values),
            (_, layout) => self.include_fixed(values.cells(), layout.cell_bytes()),
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.nans += other.nans;
        if let Some((min, max)) = &other.range {
            self.include(min);
            self.include(max);
        }
    }

    /// The lower and upper bound to write. There are none without values, or if no short value is larger.
    pub(super) fn finish(&self) -> Option<(Bound, Bound)> {
        let (min, max) = self.range.as_ref()?;
        let exact = |bytes: &Vec<u8>| Bound { bytes: bytes.clone(), exact: true };
        let inexact = |bytes| Bound { bytes, exact: false };
        Some(match self.order {
            Order::Float | Order::TotalFloat => (self.float_bound(min, 0x80), self.float_bound(max, 0)),
            Order::Bytes | Order::Text => (
                if min.len() > BOUND_BYTES { inexact(self.cut(min).to_vec()) } else { exact(min) },
                if max.len() > BOUND_BYTES { inexact(self.successor(self.cut(max))?) } else { exact(max) },
            ),
            _ => (exact(min), exact(max)),
        })
    }

    /// A zero is written with the sign that covers both zeros. Engines sort NaN outside the other values.
    fn float_bound(&self, value: &[u8], sign_of_zero: u8) -> Bound {
        let mut bytes = value.to_vec();
        if float(value) == 0.0 && self.order == Order::Float {
            bytes[value.len() - 1] = sign_of_zero;
        }
        Bound { exact: bytes == value && self.nans == 0, bytes }
    }

    fn cut<'a>(&self, value: &'a [u8]) -> &'a [u8] {
        let starts_character = |&end: &usize| self.order != Order::Text || value[end] & 0xc0 != 0x80;
        &value[..(0..=BOUND_BYTES).rev().find(starts_character).unwrap_or(0)]
    }

    /// A value above all that start with `prefix`.
    fn successor(&self, prefix: &[u8]) -> Option<Vec<u8>> {
        if self.order == Order::Text {
            let text = std::str::from_utf8(prefix).ok()?;
            let mut raised =
                text.char_indices().rev().map(|(at, last)| Some((at, (last..=char::MAX).nth(1)?)));
            let (at, next) = raised.find_map(|raised| raised)?;
            return Some(format!("{}{next}", &text[..at]).into_bytes());
        }
        let last = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
        Some([&prefix[..last], &[prefix[last] + 1]].concat())
    }

    fn include_word<T: Word>(&mut self, word: T) {
        self.include(&word.to_bits().to_le_bytes()[..size_of::<T>()]);
    }

    fn include_integers<T: Word>(&mut self, words: &[T]) {
        let (min, max) = vectorized(
            #[inline(always)]
            || words.iter().fold((words[0], words[0]), |(min, max), &word| (min.min(word), max.max(word))),
        );
        self.include_word(min);
        self.include_word(max);
    }

    /// `T` is the signed integer of the floats' width. The loop stays at that width, so that it vectorises well.
    fn include_floats<T>(&mut self, bytes: &[u8], infinity: u64)
    where
        T: Word + BitAnd<Output = T> + BitXor<Output = T>,
    {
        let zero = T::default();
        let highest = T::from_bits(u64::MAX >> (65 - 8 * size_of::<T>()));
        let lowest = T::from_bits(!highest.to_bits());
        let infinity = T::from_bits(infinity);
        // Flipping the magnitude of negative floats makes them sort as integers; it is its own inverse.
        let sortable = move |bits: T| bits ^ if bits < zero { highest } else { zero };
        let is_number = move |bits: &T| *bits & highest <= infinity;
        let widen = move |(min, max): (T, T), bits: T| (min.min(sortable(bits)), max.max(sortable(bits)));
        let (mut min, mut max) = vectorized(
            #[inline(always)]
            move || unaligned(bytes).fold((highest, lowest), widen),
        );
        // NaNs sort beyond the infinities.
        if !is_number(&sortable(min)) || !is_number(&sortable(max)) {
            self.nans += unaligned(bytes).filter(|bits| !is_number(bits)).count();
            (min, max) = unaligned(bytes).filter(is_number).fold((highest, lowest), widen);
        }
        if min <= max {
            self.include_word(sortable(min));
            self.include_word(sortable(max));
        }
    }

    /// Most values are ruled out by the first four bytes, which lie in the view, and most others, such as URLs,
    /// by the first sixteen.
    fn include_views(&mut self, values: &Values) {
        let mut prefixes = Extremes::new(u32::MAX, 0);
        let mut heads = Extremes::new(u128::MAX, 0);
        let buffers = values.buffers();
        for view in values.cells::<u128>() {
            if prefixes.reaches(View(*view).ordered_prefix()) {
                let value = view_bytes(view, buffers);
                if value.first_chunk().is_none_or(|head| heads.reaches(u128::from_be_bytes(*head))) {
                    self.include(value);
                }
            }
        }
    }

    /// Most values are ruled out by the first sixteen bytes as one number.
    fn include_fixed(&mut self, cells: &[u8], width: usize) {
        let sign = u128::from(self.order == Order::Decimal) << 127;
        let mut prefixes = Extremes::new(u128::MAX, 0);
        let kept = u128::MAX << (128 - 8 * width.min(16));
        for (index, value) in cells.chunks_exact(width).enumerate() {
            let Some(loaded) = load::<u128>(cells, index * width) else {
                self.include(value);
                continue;
            };
            if prefixes.reaches((loaded.swap_bytes() & kept) ^ sign) {
                self.include(value);
            }
        }
    }
}

/// The lowest and highest of some values' first bytes.
struct Extremes<T> {
    lowest: T,
    highest: T,
}

impl<T: Ord + Copy> Extremes<T> {
    fn new(lowest: T, highest: T) -> Self {
        Self { lowest, highest }
    }

    /// Takes `prefix` in, and says whether its value may be the lowest or highest so far.
    #[inline(always)]
    fn reaches(&mut self, prefix: T) -> bool {
        let reaches = prefix <= self.lowest || prefix >= self.highest;
        if reaches {
            self.lowest = self.lowest.min(prefix);
            self.highest = self.highest.max(prefix);
        }
        reaches
    }
}
