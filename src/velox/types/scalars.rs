//! Converts Arrow's scalar types to the few that stand for Velox's, judging by value.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, Int16Array, StructArray};
use arrow_buffer::{ArrowNativeType, NullBuffer, ScalarBuffer, i256};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};

use super::{Path, PhysicalType, Type, zone_id, zoned_fields};
use crate::Result;
use crate::arrays::time::rescale;
use crate::arrays::{as_views, expand, fixed_bytes, fixed_width, value_type, with_nulls};
use crate::codec::Losses;
use crate::error::out_of_range;
use crate::kernels::simd::vectorized;

pub(in crate::velox) const MILLIS_PER_DAY: i64 = 86_400_000;
const ZONED_MILLIS: std::ops::Range<i64> = -(1 << 51)..1 << 51;
const ZONE_IDS: std::ops::Range<i16> = 0..1 << 12;

/// The first row that is not null and whose value `is_wrong`. When no value is, that takes one quick pass.
#[inline(always)]
pub(in crate::velox) fn first_valid<T>(
    values: impl Iterator<Item = T> + Clone,
    nulls: Option<&NullBuffer>,
    is_wrong: impl Fn(T) -> bool,
) -> Option<usize> {
    let is_any_wrong = vectorized(
        #[inline(always)]
        || {
            let mut any = false;
            for value in values.clone() {
                any |= is_wrong(value);
            }
            any
        },
    );
    let is_valid = |row| nulls.is_none_or(|nulls| nulls.is_valid(row));
    is_any_wrong.then(|| values.enumerate().position(|(row, value)| is_wrong(value) && is_valid(row)))?
}

fn check_precision(values: &[i128], nulls: Option<&NullBuffer>, precision: u8) -> Result<()> {
    let largest = 10u128.pow(precision.into()) - 1;
    let is_too_wide = |&value: &i128| (value as u128).wrapping_add(largest) > 2 * largest;
    match first_valid(values.iter(), nulls, is_too_wide) {
        Some(row) => {
            Err(out_of_range!("the value has more than the DECIMAL's {precision} digits").at_row(row))
        }
        None => Ok(()),
    }
}

pub(super) fn is_flat_string(data_type: &DataType) -> bool {
    use DataType::*;
    matches!(data_type, Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView)
}

/// `array`, which is written as `kind`, in that type's Arrow type. Timestamps without a zone keep their
/// unit, and flat text and bytes their layout.
pub(in crate::velox) fn fit_scalar(
    kind: &Type,
    array: &ArrayRef,
    path: &Path<'_>,
    losses: &Losses,
) -> Result<ArrayRef> {
    match kind.physical_type() {
        _ if is_flat_string(array.data_type()) => return Ok(array.clone()),
        PhysicalType::Varchar if let Some(dictionary) = array.as_any_dictionary_opt() => {
            let views = arrow_cast::cast(&expand(dictionary.values())?, &DataType::Utf8View)?;
            return expand(&dictionary.with_values(views));
        }
        PhysicalType::Varchar => return Ok(arrow_cast::cast(&expand(array)?, &DataType::Utf8View)?),
        PhysicalType::Varbinary | PhysicalType::Opaque => return Ok(Arc::new(as_views(array)?)),
        _ => {}
    }
    let array = expand(array)?;
    let target = kind.arrow_type(Vec::new());
    let scalars = Scalars { array: &array, nulls: array.nulls(), path, losses };
    let values = match *kind.storage() {
        Type::Decimal(precision, _) => scalars.unscaled(precision)?.into_inner(),
        Type::TimestampWithTimeZone => return scalars.zoned(),
        Type::Time => scalars.times()?.into_inner(),
        Type::IntervalYearToMonth => scalars.months()?.into_inner(),
        Type::Timestamp => return Ok(array),
        _ if value_type(array.data_type()) == &target => return Ok(array),
        Type::Date => scalars.days()?.into_inner(),
        Type::IntervalDayToSecond => scalars.millis()?.into_inner(),
        _ => return Ok(arrow_cast::cast(&array, &target)?),
    };
    fixed_width(&target, array.len(), values, array.nulls().cloned())
}

struct Scalars<'a> {
    array: &'a ArrayRef,
    nulls: Option<&'a NullBuffer>,
    path: &'a Path<'a>,
    losses: &'a Losses,
}

impl Scalars<'_> {
    fn values<T: ArrowNativeType>(&self) -> Result<ScalarBuffer<T>> {
        Ok(fixed_bytes(self.array)?.into())
    }

    fn widened<T: ArrowNativeType, U: ArrowNativeType + From<T>>(&self) -> Result<ScalarBuffer<U>> {
        Ok(self.values::<T>()?.iter().map(|&value| U::from(value)).collect())
    }

    fn refuse<T: Copy>(&self, values: &[T], why: &str, is_wrong: impl Fn(T) -> bool) -> Result<()> {
        first_valid(values.iter().copied(), self.nulls, is_wrong)
            .map_or(Ok(()), |row| Err(out_of_range!("{why}").at_row(row)))
    }

    fn lose(&self, change: &'static str, is_changed: impl Fn(&usize) -> bool) -> Result<()> {
        let is_valid = |row: &usize| self.nulls.is_none_or(|nulls| nulls.is_valid(*row));
        let mut changed = (0..self.array.len()).filter(is_changed).filter(is_valid);
        let Some(first) = changed.next() else { return Ok(()) };
        self.losses.record(&self.path.to_string(), change, 1 + changed.count(), first)
    }

    fn unscaled(&self, precision: u8) -> Result<ScalarBuffer<i128>> {
        let (mut values, scale) = match *self.array.data_type() {
            DataType::Decimal32(_, scale) => (self.widened::<i32, i128>()?, scale),
            DataType::Decimal64(_, scale) => (self.widened::<i64, i128>()?, scale),
            DataType::Decimal128(_, scale) => (self.values()?, scale),
            DataType::Decimal256(_, scale) => (
                self.values::<i256>()?.iter().map(|wide| wide.to_i128().unwrap_or(i128::MAX)).collect(),
                scale,
            ),
            _ => (self.widened::<u64, i128>()?, 0),
        };
        // Whatever saturates has too many digits for any DECIMAL.
        if scale < 0 {
            let factor = 10i128.saturating_pow(scale.unsigned_abs().into());
            values = values.iter().map(|value| value.saturating_mul(factor)).collect();
        }
        check_precision(&values, self.nulls, precision).map(|()| values)
    }

    fn millis(&self) -> Result<ScalarBuffer<i64>> {
        let (ticks, unit) = match *self.array.data_type() {
            DataType::Time32(unit) => (self.widened::<i32, i64>()?, unit),
            DataType::Time64(unit) | DataType::Duration(unit) | DataType::Timestamp(unit, _) => {
                (self.values()?, unit)
            }
            _ => {
                let total =
                    |it: &IntervalDayTime| i64::from(it.days) * MILLIS_PER_DAY + i64::from(it.milliseconds);
                return Ok(self.values::<IntervalDayTime>()?.iter().map(total).collect());
            }
        };
        rescale(&ticks, self.nulls, (unit, TimeUnit::Millisecond), &self.path.to_string(), self.losses)
    }

    fn times(&self) -> Result<ScalarBuffer<i32>> {
        let millis = self.millis()?;
        self.refuse(&millis, "a TIME lies within one day", |time| !(0..MILLIS_PER_DAY).contains(&time))?;
        Ok(millis.iter().map(|&time| time as i32).collect())
    }

    fn days(&self) -> Result<ScalarBuffer<i32>> {
        let millis = self.values::<i64>()?;
        let day = |millis: i64| millis.div_euclid(MILLIS_PER_DAY);
        self.refuse(&millis, "the date overflows DATE's 32 bits", |millis| {
            i32::try_from(day(millis)).is_err()
        })?;
        self.lose("rounded down to days", |&row| millis[row] % MILLIS_PER_DAY != 0)?;
        Ok(millis.iter().map(|&millis| day(millis) as i32).collect())
    }

    fn months(&self) -> Result<ScalarBuffer<IntervalMonthDayNano>> {
        if self.array.data_type() == &DataType::Interval(IntervalUnit::YearMonth) {
            return Ok(self
                .values::<i32>()?
                .iter()
                .map(|&months| IntervalMonthDayNano::new(months, 0, 0))
                .collect());
        }
        let intervals = self.values::<IntervalMonthDayNano>()?;
        let why = "INTERVAL YEAR TO MONTH holds no days or time; write those as a Duration column";
        self.refuse(&intervals, why, |interval| interval.days != 0 || interval.nanoseconds != 0)?;
        Ok(intervals)
    }

    fn zoned(&self) -> Result<ArrayRef> {
        let rows = self.array.len();
        let fields = zoned_fields();
        let (millis, zones): (_, ScalarBuffer<i16>) = if let DataType::Timestamp(_, zone) =
            self.array.data_type()
        {
            let id = zone.as_deref().and_then(zone_id);
            if id.is_none() {
                self.lose("given the zone UTC, as its own has no id in Presto", |_| true)?;
            }
            (self.millis()?, vec![id.unwrap_or(0); rows].into())
        } else {
            let parts = self.array.as_struct().columns();
            for part in parts {
                let nulls = with_nulls(part, self.nulls)?;
                if nulls.null_count() > self.array.null_count() {
                    let row = (0..rows).find(|&row| part.is_null(row) && self.array.is_valid(row));
                    return Err(out_of_range!("the timestamp or its zone is null").at_row(row.unwrap_or(0)));
                }
            }
            (fixed_bytes(&parts[0])?.into(), fixed_bytes(&parts[1])?.into())
        };
        let why = "the value overflows the 52-bit milliseconds of TIMESTAMP WITH TIME ZONE";
        self.refuse(&millis, why, |millis| !ZONED_MILLIS.contains(&millis))?;
        self.refuse(&zones, "a zone id lies between 0 and 4095", |zone| !ZONE_IDS.contains(&zone))?;
        let nulls = self.nulls.cloned();
        let instants = fixed_width(fields[0].data_type(), rows, millis.into_inner(), nulls.clone())?;
        let parts = vec![instants, Arc::new(Int16Array::new(zones, nulls.clone()))];
        Ok(Arc::new(StructArray::try_new(fields, parts, nulls)?))
    }
}
