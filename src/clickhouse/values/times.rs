//! Dates and times in text, as ClickHouse and ISO 8601 write them.

use super::Fit;
use crate::arrays::time::{NANOS_PER_SECOND, nanos_per_tick, offset_seconds};
use crate::clickhouse::types::zones::Zone;
use crate::clickhouse::types::{Type, interval_unit};

pub(in crate::clickhouse) const SECONDS_PER_DAY: i64 = 86_400;
/// The calendar repeats every 400 years, which brings any day into the range of the library.
const DAYS_PER_CYCLE: i64 = 146_097;

/// Any day of the proleptic Gregorian calendar, counted from 1970.
pub(in crate::clickhouse) fn print_date(days: i64) -> String {
    let day =
        jiff::Timestamp::from_second(days.rem_euclid(DAYS_PER_CYCLE) * SECONDS_PER_DAY).unwrap_or_default();
    let day = jiff::tz::Offset::UTC.to_datetime(day);
    let year = i64::from(day.year()) + days.div_euclid(DAYS_PER_CYCLE) * 400;
    format!("{year:04}-{:02}-{:02}", day.month(), day.day())
}

/// A number whose count of digits is among `lengths`.
fn unsigned(text: &str, lengths: std::ops::RangeInclusive<usize>) -> Option<i64> {
    let is_plain = lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    is_plain.then(|| text.parse().ok())?
}

/// The days since 1970 of `2020-01-31`.
fn parse_date(text: &str) -> Option<i64> {
    let (rest, day) = text.rsplit_once('-')?;
    let (year, month) = rest.rsplit_once('-')?;
    let year = match year.strip_prefix('-') {
        Some(before_zero) => -unsigned(before_zero, 3..=12)?,
        None => unsigned(year, 4..=12)?,
    };
    let month = unsigned(month, 2..=2)? as i8;
    let day = unsigned(day, 2..=2)? as i8;
    let date = jiff::civil::Date::new(year.rem_euclid(400) as i16, month, day).ok()?;
    let seconds = date.duration_since(jiff::civil::date(1970, 1, 1)).as_secs();
    Some(seconds / SECONDS_PER_DAY + year.div_euclid(400) * DAYS_PER_CYCLE)
}

/// `12:30`, `12:30:59` or `12:30:59.25`, with any number of hours.
#[derive(Default)]
struct Clock {
    seconds: i64,
    nanos: i64,
    has_finer_digits: bool,
}

impl Clock {
    fn parse(text: &str) -> Option<Self> {
        let (hours, rest) = text.split_once(':')?;
        let (minutes, rest) = rest.split_once(':').unwrap_or((rest, "00"));
        let (seconds, fraction) = rest.split_once('.').unwrap_or((rest, "0"));
        let sixtieths = |text| unsigned(text, 2..=2).filter(|&count| count < 60);
        let (decimals, finer) = fraction.split_at_checked(fraction.len().min(9))?;
        finer.bytes().all(|byte| byte.is_ascii_digit()).then_some(())?;
        Some(Self {
            seconds: unsigned(hours, 1..=15)? * 3600 + sixtieths(minutes)? * 60 + sixtieths(seconds)?,
            nanos: unsigned(decimals, 1..=9)? * 10i64.pow(9 - decimals.len() as u32),
            has_finer_digits: finer.bytes().any(|byte| byte != b'0'),
        })
    }
}

/// A date, perhaps with a time of day and then an offset.
pub(in crate::clickhouse) struct Moment {
    days: i64,
    clock: Option<Clock>,
    offset: Option<i32>,
}

impl Moment {
    pub(in crate::clickhouse) fn start_of(days: i64) -> Self {
        Self { days, clock: None, offset: None }
    }

    pub(in crate::clickhouse) fn parse(text: &str) -> Option<Self> {
        let Some((date, time)) = text.split_once([' ', 'T']) else {
            return parse_date(text).map(Self::start_of);
        };
        let days = parse_date(date)?;
        let (clock, offset) = time.split_at(time.find(['Z', '+', '-']).unwrap_or(time.len()));
        let offset = match offset {
            "" => None,
            "Z" => Some(0),
            _ => Some(offset_seconds(offset)?),
        };
        let clock = Clock::parse(clock).filter(|clock| clock.seconds < SECONDS_PER_DAY)?;
        Some(Self { days, clock: Some(clock), offset })
    }

    pub(in crate::clickhouse) fn has_time(&self) -> bool {
        self.clock.is_some()
    }

    /// Appends the day that the moment names, in whatever zone.
    pub(in crate::clickhouse) fn write_date(&self, target: &Type, out: &mut Vec<u8>) -> Option<Fit> {
        match target {
            Type::Date => out.extend(u16::try_from(self.days).ok()?.to_le_bytes()),
            _ => out.extend(i32::try_from(self.days).ok()?.to_le_bytes()),
        }
        let is_midnight = |clock: &Clock| clock.seconds == 0 && clock.nanos == 0 && !clock.has_finer_digits;
        Some(Fit::exact_if(self.clock.as_ref().is_none_or(is_midnight)))
    }

    /// Without an offset the time is that of `zone`'s clocks: the first if they show it twice, and none if
    /// they skip it. A day whose midnight is skipped starts when the clocks resume.
    pub(in crate::clickhouse) fn write_instant(
        &self,
        target: &Type,
        zone: &Zone,
        out: &mut Vec<u8>,
    ) -> Option<Fit> {
        let midnight = Clock::default();
        let clock = self.clock.as_ref().unwrap_or(&midnight);
        let shown = i128::from(self.days) * i128::from(SECONDS_PER_DAY) + i128::from(clock.seconds);
        let ahead = match self.offset {
            Some(offset) => offset,
            None => match zone.ahead_when_showing(shown.clamp(i64::MIN.into(), i64::MAX.into()) as i64) {
                Ok(ahead) => ahead,
                Err(before_gap) if self.clock.is_none() => before_gap,
                Err(_) => return None,
            },
        };
        let nanos = (shown - i128::from(ahead)) * i128::from(NANOS_PER_SECOND) + i128::from(clock.nanos);
        Some(write_ticks(nanos, target, out)?.and(Fit::exact_if(!clock.has_finer_digits)))
    }
}

/// Appends `-100:30:59.25` as a Time or Time64.
pub(super) fn write_time(text: &str, target: &Type, out: &mut Vec<u8>) -> Option<Fit> {
    let clock = Clock::parse(text.strip_prefix('-').unwrap_or(text))?;
    let length = i128::from(clock.seconds) * i128::from(NANOS_PER_SECOND) + i128::from(clock.nanos);
    let nanos = if text.starts_with('-') { -length - i128::from(clock.has_finer_digits) } else { length };
    Some(write_ticks(nanos, target, out)?.and(Fit::exact_if(!clock.has_finer_digits)))
}

/// Appends a count of `unit`, which is an Interval's, in the unit of `target`.
pub(in crate::clickhouse) fn write_interval(
    count: i64,
    unit: &str,
    target: &Type,
    out: &mut Vec<u8>,
) -> Option<Fit> {
    let (base, length) = interval_length(unit);
    let total = i128::from(count) * length;
    match target {
        Type::Time | Type::Time64(_) if base == "Nanosecond" => write_ticks(total, target, out),
        Type::Interval(target_unit) => {
            let (target_base, step) = interval_length(target_unit);
            let steps = i64::try_from(total.div_euclid(step)).ok().filter(|_| base == target_base)?;
            out.extend(steps.to_le_bytes());
            Some(Fit::exact_if(total % step == 0))
        }
        _ => None,
    }
}

/// The finest unit that `unit` is always a whole number of, and that number.
fn interval_length(unit: &str) -> (&'static str, i128) {
    let nanos = |seconds: i128| ("Nanosecond", seconds * i128::from(NANOS_PER_SECOND));
    match unit {
        "Year" => ("Month", 12),
        "Quarter" => ("Month", 3),
        "Month" => ("Month", 1),
        "Week" => ("Day", 7),
        "Day" => ("Day", 1),
        "Hour" => nanos(3600),
        "Minute" => nanos(60),
        _ => ("Nanosecond", interval_unit(unit).map_or(1, nanos_per_tick).into()),
    }
}

fn write_ticks(nanos: i128, target: &Type, out: &mut Vec<u8>) -> Option<Fit> {
    let tick = match target {
        Type::DateTime64(digits, _) | Type::Time64(digits) => 10i128.pow(9 - u32::from(*digits)),
        _ => NANOS_PER_SECOND.into(),
    };
    let ticks = nanos.div_euclid(tick);
    match target {
        Type::DateTime(_) => out.extend(u32::try_from(ticks).ok()?.to_le_bytes()),
        Type::Time => out.extend(i32::try_from(ticks).ok()?.to_le_bytes()),
        _ => out.extend(i64::try_from(ticks).ok()?.to_le_bytes()),
    }
    Some(Fit::exact_if(ticks * tick == nanos))
}
