//! Spark 2 counted dates as Java's old classes do, and later versions can be told to. This gives back the dates
//! and times that Spark was given.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Date32Type;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::ScalarBuffer;
use arrow_schema::{DataType, Metadata, TimeUnit};

use crate::arrays::time::{self, NANOS_PER_SECOND, ticks_per_second};
use crate::foreign::spark::{LEGACY_DATE_TIME_KEY, LEGACY_INT96_KEY, TIME_ZONE_KEY, VERSION_KEY};
use crate::java_time::calendar::{SECONDS_PER_DAY, to_proleptic_day, to_proleptic_second};
use crate::java_time::zone::Zone;
use crate::parquet::metadata::{FileMetadata, PhysicalType};
use crate::prune::Value;
use crate::{Result, arrays};

/// 1900-01-01T00:00Z. From then on, Java's old and new classes agree on calendar and offsets.
const AGREEMENT: i64 = -2_208_988_800;

/// Which of a file's columns are in the hybrid calendar, by Spark's own rules for reading.
#[derive(Default)]
pub(super) struct LegacyCalendar {
    dates_and_int64: bool,
    int96: bool,
    /// Spark names its session's zone since 3.2. Without one, only the day is corrected.
    zone: String,
}

impl LegacyCalendar {
    pub(super) fn new(file: &FileMetadata) -> Self {
        let find = |wanted| file.key_values().find(|(key, _)| *key == wanted).map(|(_, value)| value);
        let Some(version) = find(VERSION_KEY) else { return Self::default() };
        let version = String::from_utf8_lossy(version);
        let is_before =
            |fixed: [u32; 2]| version.split('.').map_while(|part| part.parse::<u32>().ok()).lt(fixed);
        Self {
            dates_and_int64: is_before([3, 0]) || find(LEGACY_DATE_TIME_KEY).is_some(),
            int96: is_before([3, 1]) || find(LEGACY_INT96_KEY).is_some(),
            zone: String::from_utf8_lossy(find(TIME_ZONE_KEY).unwrap_or_default()).into_owned(),
        }
    }

    /// Whether it holds for a leaf. Timestamps without a zone came after the old calendar.
    pub(super) fn holds_for(&self, physical: PhysicalType, stored: &DataType) -> bool {
        match stored {
            DataType::Timestamp(..) if physical == PhysicalType::Int96 => self.int96,
            DataType::Date32 | DataType::Timestamp(_, Some(_)) => self.dates_and_int64,
            _ => false,
        }
    }

    pub(super) fn zone(&self) -> Result<Arc<Zone>> {
        Zone::named(&self.zone).map(Arc::new)
    }

    /// Removes what would make Spark correct the values a second time.
    pub(super) fn forget(&self, metadata: &mut Metadata) {
        if self.dates_and_int64 || self.int96 {
            let keys = [VERSION_KEY, LEGACY_DATE_TIME_KEY, LEGACY_INT96_KEY, TIME_ZONE_KEY];
            metadata.retain(|key, _| !keys.contains(&key.as_str()));
        }
    }
}

/// Whether a stored bound, or a value to look up, may differ from what is read.
pub(super) fn may_move(value: &Value) -> bool {
    let settled = i128::from((AGREEMENT + 2 * SECONDS_PER_DAY) * NANOS_PER_SECOND);
    value.nanos().is_none_or(|nanos| nanos < settled)
}

/// An error's row is a position in `array`.
pub(super) fn rebase(array: &ArrayRef, zone: &Zone) -> Result<ArrayRef> {
    match *array.data_type() {
        DataType::Date32 => {
            let day = |hybrid: i32| to_proleptic_day(hybrid.into()) as i32;
            Ok(Arc::new(array.as_primitive::<Date32Type>().unary::<_, Date32Type>(day)))
        }
        DataType::Timestamp(unit, _) => rebase_timestamps(array, unit, zone),
        _ => Ok(array.clone()),
    }
}

fn rebase_timestamps(array: &ArrayRef, unit: TimeUnit, zone: &Zone) -> Result<ArrayRef> {
    let ticks = ScalarBuffer::<i64>::from(arrays::fixed_bytes(array)?);
    let per_second = ticks_per_second(unit);
    let agreement = AGREEMENT * per_second;
    if ticks.iter().all(|&tick| tick >= agreement) {
        return Ok(array.clone());
    }
    let standard_offset = zone.standard_offset();
    let moved = |tick: i64| {
        // The old classes know no local mean time, and take today's standard offset in its place.
        let wall_clock = to_proleptic_second(tick.div_euclid(per_second).checked_add(standard_offset)?)?;
        zone.instant_of(wall_clock).checked_mul(per_second)?.checked_add(tick.rem_euclid(per_second))
    };
    let mut rebased = ticks.to_vec();
    for (row, tick) in rebased.iter_mut().enumerate() {
        if *tick < agreement && array.is_valid(row) {
            *tick = moved(*tick).ok_or_else(|| time::overflow(unit).at_row(row))?;
        }
    }
    arrays::fixed_width(array.data_type(), array.len(), rebased.into(), array.nulls().cloned())
}
