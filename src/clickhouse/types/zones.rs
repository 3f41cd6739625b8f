//! Time zones, which ClickHouse and Arrow name alike unless they are fixed offsets.

use jiff::tz::{Offset, TimeZone};

const FIXED: &str = "Fixed/UTC";

/// The seconds east of Greenwich of `+05`, `+0530`, `+05:30` or `+05:30:00`.
fn offset_seconds(offset: &str) -> Option<i32> {
    let sign = match offset.bytes().next()? {
        b'+' => 1,
        b'-' => -1,
        _ => return None,
    };
    let digits = offset[1..].replace(':', "");
    if !matches!(digits.len(), 2 | 4 | 6) || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let part = |at: usize| digits.get(at..at + 2).and_then(|pair| pair.parse().ok()).unwrap_or(0);
    Some(sign * (part(0) * 3600 + part(2) * 60 + part(4)))
}

fn hours_and_minutes(seconds: i32) -> String {
    format!(
        "{}{:02}:{:02}",
        if seconds < 0 { '-' } else { '+' },
        seconds.abs() / 3600,
        seconds.abs() / 60 % 60
    )
}

pub(in crate::clickhouse) fn to_arrow(zone: Option<&str>) -> String {
    let zone = zone.unwrap_or("UTC");
    zone.strip_prefix(FIXED).and_then(offset_seconds).map_or_else(|| zone.to_owned(), hours_and_minutes)
}

/// A zone that ClickHouse would refuse becomes UTC, which shows the same instants differently.
pub(in crate::clickhouse) fn from_arrow(zone: &str) -> String {
    match offset_seconds(zone) {
        Some(seconds) if seconds != 0 && seconds % 900 == 0 && seconds.abs() <= 14 * 3600 => {
            format!("{FIXED}{}:00", hours_and_minutes(seconds))
        }
        _ => TimeZone::get(zone).ok().as_ref().and_then(TimeZone::iana_name).unwrap_or("UTC").to_owned(),
    }
}

/// How far clocks in `zone` are ahead of UTC at an instant, if the zone is known.
pub(in crate::clickhouse) fn seconds_ahead(zone: &str, instant: i64) -> Option<i32> {
    if let Some(offset) = zone.strip_prefix(FIXED) {
        return offset_seconds(offset);
    }
    let instant = instant.clamp(jiff::Timestamp::MIN.as_second(), jiff::Timestamp::MAX.as_second());
    let offset: Offset = TimeZone::get(zone).ok()?.to_offset(jiff::Timestamp::from_second(instant).ok()?);
    Some(offset.seconds())
}
