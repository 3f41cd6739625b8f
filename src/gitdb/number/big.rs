//! Just enough unsigned arithmetic for numbers beyond 128 bits.

use std::cmp::Ordering;
use std::fmt;

use crate::gitdb::varint::Varint;

/// The most significant bytes that are interpreted, since arithmetic on them is quadratic.
pub(super) const WIDEST: usize = 512;

/// Limbs from the lowest, without zeros at the top.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Big(Vec<u32>);

impl Big {
    pub(super) fn new(value: u64) -> Self {
        Self(vec![value as u32, (value >> 32) as u32]).trimmed()
    }

    /// The absolute value, unless it is wider than [`WIDEST`].
    pub(super) fn magnitude(number: Varint<'_>) -> Option<Self> {
        let groups = Some(number.significant()).filter(|groups| groups.len() <= WIDEST)?;
        let mut value = Self::default();
        let flip = if number.is_negative() { 0x7f } else { 0 };
        groups.iter().for_each(|group| value.multiply_add(128, u32::from(group & 0x7f ^ flip)));
        value.multiply_add(1, number.is_negative().into());
        Some(value)
    }

    pub(super) fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn bits(&self) -> i64 {
        self.0.last().map_or(0, |top| 32 * self.0.len() as i64 - i64::from(top.leading_zeros()))
    }

    /// The low 256 bits, as two halves from the lower.
    pub(super) fn halves(&self) -> [u128; 2] {
        let half =
            |skip| self.0.iter().skip(skip).take(4).rev().fold(0, |all, &limb| all << 32 | u128::from(limb));
        [half(0), half(4)]
    }

    /// Multiplies by 2^`twos` x 10^`tens`, ignoring an exponent that is negative.
    pub(super) fn scaled(mut self, twos: i64, mut tens: i64) -> Self {
        while tens > 0 {
            self.multiply_add(10u32.pow(tens.min(9) as u32), 0);
            tens -= 9;
        }
        if twos > 0 && !self.is_zero() {
            self.multiply_add(1 << (twos % 32), 0);
            self.0.splice(..0, std::iter::repeat_n(0, twos as usize / 32));
        }
        self
    }

    /// The quotient, and whether a remainder is left. It takes a step per bit of the quotient.
    pub(super) fn divide(mut self, divisor: Self) -> (Self, bool) {
        if divisor.0 == [1] {
            return (self, false);
        }
        let steps = self.bits() - divisor.bits();
        let mut quotient = Self::default();
        let mut divisor = divisor.scaled(steps, 0);
        for _ in 0..=steps {
            let fits = self.compare(&divisor).is_ge();
            if fits {
                self = self.minus(&divisor);
            }
            quotient.multiply_add(2, fits.into());
            divisor = divisor.divide_small::<2>().0;
        }
        (quotient, !self.is_zero())
    }

    fn multiply_add(&mut self, factor: u32, mut carry: u32) {
        for limb in &mut self.0 {
            let product = u64::from(*limb) * u64::from(factor) + u64::from(carry);
            *limb = product as u32;
            carry = (product >> 32) as u32;
        }
        self.0.extend((carry > 0).then_some(carry));
    }

    fn divide_small<const DIVISOR: u64>(mut self) -> (Self, u64) {
        let mut remainder = 0;
        for limb in self.0.iter_mut().rev() {
            let both = remainder << 32 | u64::from(*limb);
            *limb = (both / DIVISOR) as u32;
            remainder = both % DIVISOR;
        }
        (self.trimmed(), remainder)
    }

    fn minus(mut self, smaller: &Self) -> Self {
        let mut borrow = false;
        for (index, limb) in self.0.iter_mut().enumerate() {
            (*limb, borrow) = limb.borrowing_sub(smaller.0.get(index).copied().unwrap_or(0), borrow);
        }
        self.trimmed()
    }

    fn compare(&self, other: &Self) -> Ordering {
        self.0.len().cmp(&other.0.len()).then_with(|| self.0.iter().rev().cmp(other.0.iter().rev()))
    }

    fn trimmed(mut self) -> Self {
        while self.0.pop_if(|top| *top == 0).is_some() {}
        self
    }
}

impl fmt::Display for Big {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rest = self.clone();
        let mut nines = Vec::new();
        while !rest.is_zero() {
            let (quotient, digits) = rest.divide_small::<1_000_000_000>();
            nines.push(digits);
            rest = quotient;
        }
        write!(f, "{}", nines.pop().unwrap_or(0))?;
        nines.iter().rev().try_for_each(|digits| write!(f, "{digits:09}"))
    }
}
