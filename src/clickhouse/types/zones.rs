//! Time zones, which ClickHouse and Arrow name alike unless they are fixed offsets.

use jiff::tz::{Offset, TimeZone};

use crate::arrays::time::{offset_name, offset_seconds};

const FIXED: &str = "Fixed/UTC";

pub(in crate::clickhouse) fn to_arrow(zone: Option<&str>) -> String {
    let zone = zone.unwrap_or("UTC");
    zone.strip_prefix(FIXED).and_then(offset_seconds).map_or_else(|| zone.to_owned(), offset_name)
}

/// A zone that ClickHouse would refuse becomes UTC, which shows the same instants differently.
pub(in crate::clickhouse) fn from_arrow(zone: &str) -> String {
    match offset_seconds(zone) {
        Some(seconds) if seconds != 0 && seconds % 900 == 0 && seconds.abs() <= 14 * 3600 => {
            format!("{FIXED}{}:00", offset_name(seconds))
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
