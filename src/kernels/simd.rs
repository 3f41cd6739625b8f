//! Chooses the instruction set at run time.

/// Whether AVX2 and its companions (BMI1, BMI2, LZCNT, POPCNT) may be used.
/// `COLBRIDGE_SIMD=portable` in the environment says no.
#[cfg(target_arch = "x86_64")]
#[inline]
pub(crate) fn has_avx2() -> bool {
    use std::arch::is_x86_feature_detected as has;
    static DETECTED: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
        let allowed = std::env::var_os("COLBRIDGE_SIMD").is_none_or(|level| level != "portable");
        allowed && has!("avx2") && has!("bmi1") && has!("bmi2") && has!("lzcnt") && has!("popcnt")
    });
    #[cfg(test)]
    if super::testing::PORTABLE.get() {
        return false;
    }
    *DETECTED
}

/// Proof that the processor has BMI2, which makes its instructions safe to call.
#[derive(Clone, Copy)]
pub(crate) struct Bmi2(Proof);

#[cfg(target_arch = "x86_64")]
type Proof = ();
#[cfg(not(target_arch = "x86_64"))]
type Proof = std::convert::Infallible;

#[cfg(target_arch = "x86_64")]
impl Bmi2 {
    #[inline(always)]
    pub(crate) fn detect() -> Option<Self> {
        has_avx2().then_some(Self(()))
    }

    #[inline(always)]
    pub(crate) fn extract(self, word: u64, mask: u64) -> u64 {
        // SAFETY: only `detect` makes a `Bmi2`, and only if the processor has it.
        unsafe { std::arch::x86_64::_pext_u64(word, mask) }
    }

    #[inline(always)]
    pub(crate) fn deposit(self, word: u64, mask: u64) -> u64 {
        // SAFETY: as in `extract`.
        unsafe { std::arch::x86_64::_pdep_u64(word, mask) }
    }
}

#[cfg(not(target_arch = "x86_64"))]
impl Bmi2 {
    pub(crate) fn detect() -> Option<Self> {
        None
    }

    pub(crate) fn extract(self, _: u64, _: u64) -> u64 {
        match self.0 {}
    }

    pub(crate) fn deposit(self, _: u64, _: u64) -> u64 {
        match self.0 {}
    }
}

/// Runs a portable loop, compiled a second time for AVX2 where the processor has it.
///
/// Only what is inlined gets the wider instructions, so mark the closure `#[inline(always)]`, and
/// likewise any function that holds the loop.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: the processor has these features.
        return unsafe { with_avx2(work) };
    }
    work()
}
