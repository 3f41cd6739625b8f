//! Dates, times and durations as people write them, over the whole range of their types.

use arrow_schema::TimeUnit;
use jiff::Timestamp;
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::TimeZone;

const NANOS_PER_SECOND: i128 = 1_000_000_000;
const NANOS_PER_DAY: i128 = 86_400 * NANOS_PER_SECOND;
/// The calendar repeats every 400 years, which have this many days.
const DAYS_PER_CYCLE: i128 = 146_097;

pub(super) fn nanos(ticks: i64, unit: TimeUnit) -> i128 {
    i128::from(ticks)
        * match unit {
            TimeUnit::Second => NANOS_PER_SECOND,
            TimeUnit::Millisecond => 1_000_000,
            TimeUnit::Microsecond => 1_000,
            TimeUnit::Nanosecond => 1,
        }
}

/// A zone's name or an offset such as `+05:30`. Any other shows the same instant in UTC.
pub(super) fn zone(name: &str) -> TimeZone {
    let name = name.strip_prefix("Fixed/UTC").unwrap_or(name);
    DateTimeParser::new().parse_time_zone(name).unwrap_or(TimeZone::UTC)
}

pub(super) fn date(days: i128) -> String {
    let date = jiff::civil::date(1970, 1, 1)
        .saturating_add(jiff::Span::new().days(days.rem_euclid(DAYS_PER_CYCLE) as i64));
    let year = i128::from(date.year()) + days.div_euclid(DAYS_PER_CYCLE) * 400;
    format!("{}{:04}-{:02}-{:02}", if year < 0 { "-" } else { "" }, year.abs(), date.month(), date.day())
}

/// A time of day or a duration: `[-]hh:mm:ss[.fraction]`.
pub(super) fn clock(nanos: i128) -> String {
    let seconds = nanos.abs() / NANOS_PER_SECOND;
    let fraction = nanos.abs() % NANOS_PER_SECOND;
    let fraction = format!(".{fraction:09}");
    let fraction = fraction.trim_end_matches("000").trim_end_matches('.');
    let sign = if nanos < 0 { "-" } else { "" };
    format!("{sign}{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

pub(super) fn timestamp(nanos: i128, zone: Option<&TimeZone>) -> String {
    let Some(zone) = zone else {
        return format!(
            "{} {}",
            date(nanos.div_euclid(NANOS_PER_DAY)),
            clock(nanos.rem_euclid(NANOS_PER_DAY))
        );
    };
    let second = nanos
        .div_euclid(NANOS_PER_SECOND)
        .clamp(Timestamp::MIN.as_second().into(), Timestamp::MAX.as_second().into());
    let offset =
        i128::from(zone.to_offset(Timestamp::from_second(second as i64).unwrap_or_default()).seconds());
    let shown = clock(offset.abs() * NANOS_PER_SECOND);
    let sign = if offset < 0 { '-' } else { '+' };
    let shown = shown.strip_suffix(":00").unwrap_or(&shown);
    format!("{}{sign}{shown}", timestamp(nanos + offset * NANOS_PER_SECOND, None))
}

pub(super) fn interval(months: i32, days: i32, nanos: i128) -> String {
    let counts = [(months / 12, "year"), (months % 12, "month"), (days, "day")];
    let count =
        |(count, name): (i32, &str)| format!("{count} {name}{}", if count.abs() == 1 { "" } else { "s" });
    let mut parts: Vec<_> = counts.into_iter().filter(|(count, _)| *count != 0).map(count).collect();
    if nanos != 0 || parts.is_empty() {
        parts.push(clock(nanos));
    }
    parts.join(" ")
}
