//! Exact conversion between time units.

use arrow_buffer::{NullBuffer, ScalarBuffer};
use arrow_schema::TimeUnit;

use crate::codec::Losses;
use crate::error::out_of_range;
use crate::{Error, Remedy, Result};

pub(crate) const NANOS_PER_SECOND: i64 = 1_000_000_000;

#[inline]
pub(crate) const fn ticks_per_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => NANOS_PER_SECOND,
    }
}

fn unit_name(unit: TimeUnit) -> &'static str {
    match unit {
        TimeUnit::Second => "seconds",
        TimeUnit::Millisecond => "milliseconds",
        TimeUnit::Microsecond => "microseconds",
        TimeUnit::Nanosecond => "nanoseconds",
    }
}

/// For readers: `seconds` plus `nanos` (of either sign) in `unit`. Overflow and dropped digits are errors.
#[inline(always)]
pub(crate) fn from_parts(seconds: i64, nanos: i64, unit: TimeUnit) -> Result<i64> {
    // Each arm divides by a constant, which is a multiplication.
    let (fraction, dropped) = match unit {
        TimeUnit::Second => (nanos / NANOS_PER_SECOND, nanos % NANOS_PER_SECOND),
        TimeUnit::Millisecond => (nanos / 1_000_000, nanos % 1_000_000),
        TimeUnit::Microsecond => (nanos / 1_000, nanos % 1_000),
        TimeUnit::Nanosecond => (nanos, 0),
    };
    match i64::try_from(i128::from(seconds) * i128::from(ticks_per_second(unit)) + i128::from(fraction)) {
        Ok(ticks) if dropped == 0 => Ok(ticks),
        Ok(_) => Err(too_fine(unit)),
        Err(_) => Err(overflow(unit)),
    }
}

/// A timestamp that was read lies outside the range of `unit`.
#[cold]
pub(crate) fn overflow(unit: TimeUnit) -> Error {
    let name = unit_name(unit);
    out_of_range!(
        "a timestamp overflows 64-bit {name}; choose a coarser `--timestamp-unit` or `with_timestamp_unit`"
    )
    .with_remedy(Remedy::CoarserTimeUnit)
}

/// A timestamp that was read has digits that `unit` cannot hold.
#[cold]
pub(crate) fn too_fine(unit: TimeUnit) -> Error {
    let name = unit_name(unit);
    out_of_range!(
        "a timestamp has digits finer than {name}; choose a finer `--timestamp-unit` or `with_timestamp_unit`"
    )
}

/// For writers: `ticks` in another unit. Overflow is an error; rounding down is a loss at `path`.
/// What lies under a null is not judged.
pub(crate) fn rescale(
    ticks: &ScalarBuffer<i64>,
    nulls: Option<&NullBuffer>,
    (from, to): (TimeUnit, TimeUnit),
    path: &str,
    losses: &Losses,
) -> Result<ScalarBuffer<i64>> {
    let source = ticks_per_second(from);
    let target = ticks_per_second(to);
    let is_valid = |row: &usize| nulls.is_none_or(|nulls| nulls.is_valid(*row));
    if source == target {
        return Ok(ticks.clone());
    }
    if source < target {
        let factor = target / source;
        return match (0..ticks.len()).filter(|&row| ticks[row].checked_mul(factor).is_none()).find(is_valid) {
            Some(row) => {
                Err(out_of_range!("the value overflows the format's 64-bit {}", unit_name(to)).at_row(row))
            }
            None => Ok(ticks.iter().map(|tick| tick.wrapping_mul(factor)).collect()),
        };
    }
    let factor = source / target;
    let rounded: ScalarBuffer<i64> = match factor {
        1_000 => ticks.iter().map(|tick| tick.div_euclid(1_000)).collect(),
        1_000_000 => ticks.iter().map(|tick| tick.div_euclid(1_000_000)).collect(),
        _ => ticks.iter().map(|tick| tick.div_euclid(NANOS_PER_SECOND)).collect(),
    };
    let mut inexact =
        (0..ticks.len()).filter(|&row| rounded[row].wrapping_mul(factor) != ticks[row]).filter(is_valid);
    if let Some(first) = inexact.next() {
        let change = match to {
            TimeUnit::Second => "rounded down to seconds",
            TimeUnit::Millisecond => "rounded down to milliseconds",
            _ => "rounded down to microseconds",
        };
        losses.record(path, change, 1 + inexact.count(), first)?;
    }
    Ok(rounded)
}

#[cfg(test)]
mod tests {
    use super::*;
    use TimeUnit::*;

    #[test]
    fn parts_convert_exactly_or_not_at_all() {
        assert_eq!(from_parts(-9_223_372_037, 145_224_192, Nanosecond).unwrap(), i64::MIN);
        assert_eq!(from_parts(-1, 500_000_000, Millisecond).unwrap(), -500);
        assert_eq!(
            from_parts(253_402_214_400, 0, Nanosecond).unwrap_err().remedy(),
            Some(Remedy::CoarserTimeUnit)
        );
        assert_eq!(from_parts(0, 1, Microsecond).unwrap_err().remedy(), None);
    }

    #[test]
    fn rounding_is_refused_or_counted_and_nulls_are_not_judged() {
        let ticks = vec![2000, 1, -1].into();
        let nulls = NullBuffer::from(vec![true, false, true]);
        let round = |losses| rescale(&ticks, Some(&nulls), (Millisecond, Second), "t", losses);
        let exact = Losses::new(false);
        let lossy = Losses::new(true);
        assert_eq!(round(&exact).unwrap_err().row(), Some(2));
        assert_eq!(round(&lossy).unwrap()[..], [2, 0, -1]);
        assert_eq!(lossy.list()[0].to_string(), "column \"t\": 1 value rounded down to seconds");
    }
}
