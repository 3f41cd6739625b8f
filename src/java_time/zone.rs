//! The writer's time zone, from the database that is built into the crate.

use std::ops::Range;

use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone, TimeZoneDatabase};

use super::calendar::SECONDS_PER_DAY;
use crate::Result;
use crate::arrays::time::offset_seconds;
use crate::error::unsupported;

/// The calendar repeats after 400 years, and with it each zone's last rule.
const CYCLE: i64 = 146_097 * SECONDS_PER_DAY;
/// 2200-01-01, by when every zone follows its last rule.
const CYCLE_START: i64 = 7_258_118_400;

/// Java's three-letter names, which the database lacks.
const JAVA_NAMES: [(&str, &str); 25] = [
    ("ACT", "Australia/Darwin"),
    ("AET", "Australia/Sydney"),
    ("AGT", "America/Argentina/Buenos_Aires"),
    ("ART", "Africa/Cairo"),
    ("AST", "America/Anchorage"),
    ("BET", "America/Sao_Paulo"),
    ("BST", "Asia/Dhaka"),
    ("CAT", "Africa/Harare"),
    ("CNT", "America/St_Johns"),
    ("CST", "America/Chicago"),
    ("CTT", "Asia/Shanghai"),
    ("EAT", "Africa/Addis_Ababa"),
    ("ECT", "Europe/Paris"),
    ("IET", "America/Indiana/Indianapolis"),
    ("IST", "Asia/Kolkata"),
    ("JST", "Asia/Tokyo"),
    ("MIT", "Pacific/Apia"),
    ("NET", "Asia/Yerevan"),
    ("NST", "Pacific/Auckland"),
    ("PLT", "Asia/Karachi"),
    ("PNT", "America/Phoenix"),
    ("PRT", "America/Puerto_Rico"),
    ("PST", "America/Los_Angeles"),
    ("SST", "Pacific/Guadalcanal"),
    ("VST", "Asia/Ho_Chi_Minh"),
];

/// A stretch of history whose offset the database has corrected since its release 2025b.
///
/// A file does not say which rules its writer had, and only those give back the times that it was handed.
/// Nearly all files that exist are older than these corrections, so the earlier offsets are kept.
struct Correction {
    /// The zones' names, without `America/`.
    zones: &'static str,
    instants: &'static [Range<i64>],
    earlier_offset: i32,
}

#[allow(clippy::single_range_in_vec_init, reason = "a list of stretches may have only one")]
const CORRECTIONS: [Correction; 8] = {
    const fn was(minutes: i32, zones: &'static str, instants: &'static [Range<i64>]) -> Correction {
        Correction { zones, instants, earlier_offset: minutes * 60 }
    }
    [
        // The ends of Brazil's summers of 1965 and 1966.
        was(-120, "Noronha Brazil/DeNoronha", &[-150_073_200..-149_986_800, -121_129_200..-121_125_600]),
        was(
            -180,
            "Araguaina Bahia Belem Fortaleza Maceio Recife Sao_Paulo Brazil/East",
            &[-150_069_600..-149_983_200, -121_125_600..-121_122_000],
        ),
        was(
            -240,
            "Boa_Vista Campo_Grande Cuiaba Manaus Porto_Velho Santarem Brazil/West",
            &[-150_066_000..-149_979_600, -121_122_000..-121_118_400],
        ),
        was(
            -300,
            "Eirunepe Porto_Acre Rio_Branco Brazil/Acre",
            &[-150_062_400..-149_976_000, -121_118_400..-121_114_800],
        ),
        // 1953, and 1961 to 1975.
        was(
            -480,
            "Tijuana Ensenada Santa_Isabel Mexico/BajaNorte",
            &[-526_489_200..-513_183_600, -273_682_800..183_546_000],
        ),
        // 1992, 1979 and 1925.
        was(-300, "Bogota", &[704_782_800..704_869_200]),
        was(210, "Asia/Tehran Iran", &[296_512_200..296_598_600]),
        was(60, "Europe/Dublin Eire", &[-1_397_426_400..-1_396_216_800]),
    ]
};

/// A zone as a table of offsets.
pub(crate) struct Zone {
    /// The instants at which the offset changes.
    changes: Vec<i64>,
    /// The offset before each change, and after the last.
    offsets: Vec<i32>,
}

impl Zone {
    pub(crate) fn utc() -> Self {
        Self { changes: Vec::new(), offsets: vec![0] }
    }

    /// Whether a stripe that names this zone stores wall-clock times as they are.
    pub(crate) fn is_utc_name(name: &str) -> bool {
        matches!(name.strip_prefix("Etc/").unwrap_or(name), "" | "UTC" | "GMT" | "Z")
    }

    pub(crate) fn named(name: &str) -> Result<Self> {
        if Self::is_utc_name(name) {
            return Ok(Self::utc());
        }
        let full_name = JAVA_NAMES.iter().find(|(short, _)| *short == name).map_or(name, |(_, full)| full);
        let rules = fixed_offset(name)
            .map(TimeZone::fixed)
            .or_else(|| TimeZoneDatabase::bundled().get(full_name).ok());
        let rules = rules.ok_or_else(|| unsupported!("the writer's time zone {name:?} is unknown"))?;
        let mut zone = Self { offsets: vec![rules.to_offset(Timestamp::MIN).seconds()], ..Self::utc() };
        for change in rules.following(Timestamp::MIN) {
            if change.timestamp().as_second() >= CYCLE_START + CYCLE {
                break;
            }
            zone.changes.push(change.timestamp().as_second());
            zone.offsets.push(change.offset().seconds());
        }
        let short_name = rules.iana_name().map(|name| name.strip_prefix("America/").unwrap_or(name));
        for correction in
            CORRECTIONS.iter().filter(|known| known.zones.split(' ').any(|known| Some(known) == short_name))
        {
            correction
                .instants
                .iter()
                .for_each(|instants| zone.set_offset(instants, correction.earlier_offset));
        }
        Ok(zone)
    }

    fn set_offset(&mut self, instants: &Range<i64>, offset: i32) {
        let first = self.changes.partition_point(|&change| change < instants.start);
        let last = self.changes.partition_point(|&change| change <= instants.end);
        let after = self.offsets[last];
        self.changes.splice(first..last, [instants.start, instants.end]);
        self.offsets.splice(first + 1..last + 1, [offset, after]);
    }

    /// The instant at which the zone's clocks show `wall_clock`. Both are in seconds since 1970.
    pub(crate) fn instant_of(&self, wall_clock: i64) -> i64 {
        let guess = wall_clock.saturating_sub(self.period(wall_clock).1);
        wall_clock.saturating_sub(self.period(guess).1)
    }

    /// The offset of winter under the zone's last rule.
    pub(crate) fn standard_offset(&self) -> i64 {
        self.period(CYCLE_START).1.min(self.period(CYCLE_START + 181 * SECONDS_PER_DAY).1)
    }

    /// The offset, if it never changes.
    pub(crate) fn constant_offset(&self) -> Option<i64> {
        self.changes.is_empty().then(|| self.offsets[0].into())
    }

    /// Instants around `instant` that share its offset, and that offset.
    pub(crate) fn period(&self, instant: i64) -> (Range<i64>, i64) {
        let equivalent =
            if instant < CYCLE_START { instant } else { CYCLE_START + (instant - CYCLE_START) % CYCLE };
        let position = self.changes.partition_point(|&change| change <= equivalent);
        let start = position.checked_sub(1).map_or(i64::MIN, |before| self.changes[before]);
        let end = self.changes.get(position).map_or(CYCLE_START + CYCLE, |&change| change);
        (start..end, self.offsets[position].into())
    }
}

/// An offset such as `GMT+05:30`, `UTC-8` or `+0100`.
fn fixed_offset(name: &str) -> Option<Offset> {
    let signed = name.strip_prefix("GMT").or(name.strip_prefix("UTC")).unwrap_or(name);
    Offset::from_seconds(offset_seconds(signed)?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_aliases_and_far_summers() {
        let offset = |name, instant| Zone::named(name).unwrap().period(instant).1;
        assert_eq!(
            ["GMT+05:30", "UTC-8", "+0100", "PST"].map(|name| offset(name, 0)),
            [19_800, -28_800, 3600, -28_800]
        );
        // 1 July and 1 December 9999.
        assert_eq!([253_386_403_200, 253_399_622_400].map(|at| offset("US/Pacific", at)), [-25_200, -28_800]);
        assert_eq!(Zone::named("Asia/Tokyo").unwrap().instant_of(0), -9 * 3600);
        // Before, in and after a stretch that the database has corrected.
        assert_eq!(
            [-150_069_601, -150_069_600, -149_983_200].map(|at| offset("Brazil/East", at)),
            [-7200, -10_800, -10_800]
        );
        assert_eq!([15_000_000, 205_000_000].map(|at| offset("America/Tijuana", at)), [-28_800, -25_200]);
        assert!(Zone::named("Mars/Olympus").is_err());
    }
}
