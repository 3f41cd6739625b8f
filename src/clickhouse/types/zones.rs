//! Time zones, which ClickHouse and Arrow name alike unless they are fixed offsets.

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use crate::Result;
use crate::arrays::time::{offset_name, offset_seconds};
use crate::error::unsupported;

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

/// The clocks of a type's zone. Those of a type without one show UTC, whatever a server's own zone is.
pub(in crate::clickhouse) struct Zone(TimeZone);

impl Zone {
    pub(in crate::clickhouse) fn new(name: Option<&str>) -> Result<Self> {
        let Some(name) = name else { return Ok(Self(TimeZone::UTC)) };
        let zone = match name.strip_prefix(FIXED) {
            Some(offset) => {
                offset_seconds(offset).and_then(|it| Offset::from_seconds(it).ok()).map(TimeZone::fixed)
            }
            None => TimeZone::get(name).ok(),
        };
        zone.map(Self).ok_or_else(|| unsupported!("the time zone {name:?} is unknown"))
    }

    /// How many seconds the clocks are ahead of UTC at an instant.
    pub(in crate::clickhouse) fn ahead_at(&self, instant: i64) -> i32 {
        self.0.to_offset(clamped(instant)).seconds()
    }

    /// The same for when they first show a time, which counts seconds from 1970. If they skip that time, the
    /// error is how far they were ahead before.
    pub(in crate::clickhouse) fn ahead_when_showing(&self, shown: i64) -> Result<i32, i32> {
        match self.0.to_ambiguous_timestamp(Offset::UTC.to_datetime(clamped(shown))).offset() {
            AmbiguousOffset::Unambiguous { offset } => Ok(offset.seconds()),
            AmbiguousOffset::Fold { before, .. } => Ok(before.seconds()),
            AmbiguousOffset::Gap { before, .. } => Err(before.seconds()),
        }
    }
}

/// Beyond the library's ten thousand years either way, clocks stay as they are at its ends.
fn clamped(seconds: i64) -> Timestamp {
    Timestamp::from_second(seconds).unwrap_or(if seconds < 0 { Timestamp::MIN } else { Timestamp::MAX })
}
