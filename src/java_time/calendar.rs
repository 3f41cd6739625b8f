//! The hybrid calendar, which is Julian before 1582-10-15. Dates are converted so that they read as written.

pub(crate) const SECONDS_PER_DAY: i64 = 86_400;
/// 1582-10-15, in days since 1970.
pub(crate) const FIRST_GREGORIAN_DAY: i64 = -141_427;
/// 1 March of the Julian year 0.
const JULIAN_ORIGIN: i64 = -719_470;

/// The day with the same year, month and day of the month in the Gregorian calendar. A 29 February
/// that it lacks becomes 1 March.
pub(crate) fn to_proleptic_day(hybrid: i64) -> i64 {
    if hybrid >= FIRST_GREGORIAN_DAY {
        return hybrid;
    }
    // With years that start in March, the calendars drift apart only between years.
    let year = (4 * (hybrid - JULIAN_ORIGIN) + 3).div_euclid(4 * 365 + 1);
    hybrid - (year.div_euclid(100) - year.div_euclid(400) - 2)
}

pub(crate) fn to_proleptic_second(hybrid: i64) -> Option<i64> {
    let day = hybrid.div_euclid(SECONDS_PER_DAY);
    hybrid.checked_add((to_proleptic_day(day) - day) * SECONDS_PER_DAY)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn written_dates_are_kept() {
        // 1582-10-15, 1582-10-04, 1000-01-01 and 0001-01-01.
        let days = [-141_427, -141_428, -354_280, -719_164];
        assert_eq!(days.map(to_proleptic_day), [-141_427, -141_438, -354_285, -719_162]);
        // 28 February, 29 February and 1 March of the year 1000.
        assert_eq!([58, 59, 60].map(|day| to_proleptic_day(-354_280 + day) + 354_285), [58, 59, 59]);
    }
}
