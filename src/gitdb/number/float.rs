//! Rounding to IEEE 754's binary formats, and taking doubles apart.

/// The widths of a binary format's fields.
#[derive(Debug, Clone, Copy)]
pub(in crate::gitdb) struct FloatFormat {
    exponent_bits: u32,
    fraction_bits: u32,
}

/// A float's bits, and whether they are the very number that was asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::gitdb) struct Rounded {
    pub(in crate::gitdb) bits: u64,
    pub(in crate::gitdb) is_exact: bool,
}

impl FloatFormat {
    pub(in crate::gitdb) const HALF: Self = Self { exponent_bits: 5, fraction_bits: 10 };
    pub(in crate::gitdb) const SINGLE: Self = Self { exponent_bits: 8, fraction_bits: 23 };
    pub(in crate::gitdb) const DOUBLE: Self = Self { exponent_bits: 11, fraction_bits: 52 };

    #[inline(always)]
    fn infinity(self) -> u64 {
        ((1 << self.exponent_bits) - 1) << self.fraction_bits
    }

    #[inline(always)]
    pub(super) fn sign(self, negative: bool) -> u64 {
        u64::from(negative) << (self.exponent_bits + self.fraction_bits)
    }

    /// What a float whose mantissa is zero stands for.
    #[inline(always)]
    pub(super) fn special(self, exponent: i64) -> Rounded {
        let bits = match exponent {
            0 => 0,
            1 | -1 => self.sign(exponent < 0) | self.infinity(),
            _ => self.infinity() | 1 << (self.fraction_bits - 1),
        };
        Rounded { bits, is_exact: true }
    }

    /// The float nearest to `mantissa` x 2^`exponent`, ties to even; `None` on overflow.
    ///
    /// `is_more` says that the number lies a little further from zero; `mantissa` then has 56 bits or more.
    #[inline(always)]
    pub(super) fn round(
        self,
        negative: bool,
        mantissa: u128,
        is_more: bool,
        exponent: i64,
    ) -> Option<Rounded> {
        if mantissa == 0 {
            return Some(Rounded { bits: 0, is_exact: true });
        }
        let exponent = exponent.clamp(-2000, 2000);
        let lowest_subnormal = 2 - (1 << (self.exponent_bits - 1)) - i64::from(self.fraction_bits);
        let lowest =
            (exponent + i64::from(mantissa.ilog2()) - i64::from(self.fraction_bits)).max(lowest_subnormal);
        let (kept, is_exact) = match lowest - exponent {
            dropped @ ..=0 => ((mantissa as u64) << -dropped, true),
            dropped @ ..=128 => {
                let kept = (mantissa >> (dropped - 1) >> 1) as u64;
                let rest = mantissa << (128 - dropped);
                let rounds_up = rest > 1 << 127 || rest == 1 << 127 && (is_more || kept & 1 == 1);
                (kept + u64::from(rounds_up), rest == 0 && !is_more)
            }
            _ => (0, false),
        };
        // The mantissa's leading bit, and any carry out of it, add to the exponent field.
        let bits = (((lowest - lowest_subnormal) as u64) << self.fraction_bits) + kept;
        (bits < self.infinity()).then(|| Rounded { bits: bits | self.sign(negative), is_exact })
    }
}

/// The exponent and the odd mantissa that a double is written as.
#[inline(always)]
pub(in crate::gitdb) fn float_parts(value: f64) -> (i64, i64) {
    let field = (value.to_bits() >> 52 & 0x7ff) as i64;
    let fraction = (value.to_bits() & ((1 << 52) - 1)) as i64;
    let sign = if value.is_sign_negative() { -1 } else { 1 };
    let (exponent, mantissa) = match (field, fraction) {
        (0, 0) => return (0, 0),
        (0x7ff, 0) => return (sign, 0),
        (0x7ff, _) => return (2, 0),
        (0, _) => (-1074, fraction),
        _ => (field - 1075, fraction | 1 << 52),
    };
    let zeros = mantissa.trailing_zeros();
    (exponent + i64::from(zeros), sign * (mantissa >> zeros))
}
