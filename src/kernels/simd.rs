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
