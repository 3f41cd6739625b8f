//! Turns an Arrow array without children into the values of its physical type.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, BinaryViewArray, downcast_integer_array};
use arrow_buffer::{ArrowNativeType, Buffer, IntervalMonthDayNano, NullBuffer, ScalarBuffer, i256};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};

use super::leaf_type::{INTERVAL_BYTES, stored_digits};
use crate::Result;
use crate::arrays::expand;
use crate::arrays::fit::{Changed, Fitter, Step, Target, refuse};
use crate::codec::Losses;
use crate::error::invalid;
use crate::kernels::Pool;
use crate::kernels::spread::compact;
use crate::kernels::views::View;
use crate::parquet::encoding::write::{Layout, Values};

const NANOS_PER_MILLI: i64 = 1_000_000;

/// The values of one array, without its nulls.
pub(super) struct LeafValues {
    /// The entries of a dictionary, if there are keys.
    pub(super) values: Values,
    pub(super) keys: Option<Keys>,
}

impl LeafValues {
    /// The values in `range`, looked up if there are keys.
    pub(super) fn resolve(&self, range: Range<usize>) -> Values {
        match &self.keys {
            Some(keys) => self.values.gather(&keys.keys[range]),
            None => self.values.slice(range),
        }
    }

    /// The sum of the lengths of the byte arrays in `range`.
    pub(super) fn byte_array_bytes(&self, range: Range<usize>) -> usize {
        let views = self.values.cells::<u128>();
        match &self.keys {
            Some(keys) => keys.keys[range].iter().map(|&key| View(views[key as usize]).len()).sum(),
            None => views[range].iter().map(|&view| View(view).len()).sum(),
        }
    }
}

pub(super) struct Keys {
    pub(super) keys: Vec<u32>,
    /// The entries as they came, which tells whether the next array has the same ones.
    pub(super) entries: ArrayRef,
}

pub(super) struct Converter {
    layout: Layout,
    in_microseconds: bool,
    path: String,
    losses: Losses,
    last_entries: Option<(ArrayRef, Values)>,
}

impl Converter {
    pub(super) fn new(layout: Layout, in_microseconds: bool, path: String, losses: Losses) -> Self {
        Self { layout, in_microseconds, path, losses, last_entries: None }
    }

    /// `nulls` has the array's own nulls and those of its parents.
    pub(super) fn convert(&mut self, array: &ArrayRef, nulls: Option<&NullBuffer>) -> Result<LeafValues> {
        if let Some(dictionary) = array.as_any_dictionary_opt()
            && always_fits(dictionary.values().data_type())
            && !(self.in_microseconds && dictionary.values().data_type().is_temporal())
            && u32::try_from(dictionary.values().len()).is_ok()
        {
            let entries = dictionary.values().clone();
            let values = match self.last_entries.take() {
                Some((last, values)) if Arc::ptr_eq(&last, &entries) => values,
                _ => self.cells(&entries, None)?,
            };
            self.last_entries = Some((entries.clone(), values.clone()));
            return Ok(LeafValues {
                values,
                keys: Some(Keys { keys: keys(dictionary.keys(), nulls)?, entries }),
            });
        }
        Ok(LeafValues { values: self.cells(&expand(array)?, nulls)?.without_nulls(nulls), keys: None })
    }

    /// One cell per slot, null or not.
    fn cells(&self, array: &ArrayRef, nulls: Option<&NullBuffer>) -> Result<Values> {
        use DataType::*;
        // A pool that lived as long as the column would keep a batch's memory for each column.
        let pool = Pool::default();
        let fitter = Fitter { format: "Parquet", path: &self.path, losses: &self.losses, pool: &pool };
        Ok(match *array.data_type() {
            Null => Values::words(vec![0; array.len()]),
            Int8 => widen::<Int8Type>(array),
            Int16 => widen::<Int16Type>(array),
            UInt8 => widen::<UInt8Type>(array),
            UInt16 => widen::<UInt16Type>(array),
            FixedSizeBinary(0) => {
                Values::of(&(Arc::new(BinaryViewArray::new_null(array.len())) as ArrayRef))?
            }
            Timestamp(TimeUnit::Second, _) => {
                let millis = Target::of::<i64>(Step::instant(TimeUnit::Millisecond));
                Values::words(fitter.array::<i64>(array, nulls, millis)?)
            }
            Timestamp(TimeUnit::Nanosecond, _) if self.in_microseconds => {
                let micros = Target::of::<i64>(Step::instant(TimeUnit::Microsecond));
                Values::words(fitter.array::<i64>(array, nulls, micros)?)
            }
            Time32(TimeUnit::Second) => {
                let millis = Target::of::<i32>(Step::duration(TimeUnit::Millisecond));
                Values::words(fitter.array::<i32>(array, nulls, millis)?)
            }
            Date64 => Values::words(fitter.array::<i32>(array, nulls, Target::of::<i32>(Step::DAY))?),
            Interval(unit) => stored_intervals(&intervals(array, unit), nulls, fitter)?,
            Decimal32(precision, scale)
            | Decimal64(precision, scale)
            | Decimal128(precision, scale)
            | Decimal256(precision, scale) => {
                let (precision, scale) = stored_digits(precision, scale);
                let target = |width| Target::decimal(precision as u8, scale as u8, width);
                match self.layout.cell_bytes() {
                    4 => Values::words(fitter.array::<i32>(array, nulls, target(4))?),
                    8 => Values::words(fitter.array::<i64>(array, nulls, target(8))?),
                    width @ ..=16 => {
                        let values = fitter.array::<i128>(array, nulls, target(16))?;
                        big_endian(values.iter().map(|value| value.to_be_bytes()), width)
                    }
                    width => {
                        let values = fitter.array::<i256>(array, nulls, target(32))?;
                        big_endian(values.iter().map(|value| value.to_be_bytes()), width)
                    }
                }
            }
            _ => Values::of(array)?,
        })
    }
}

fn stored_intervals(
    intervals: &[IntervalMonthDayNano],
    nulls: Option<&NullBuffer>,
    fitter: Fitter<'_>,
) -> Result<Values> {
    let millis = |interval: IntervalMonthDayNano| interval.nanoseconds.div_euclid(NANOS_PER_MILLI);
    let why =
        "the time in a Parquet interval lies between 0 and 49 days; write a duration or a struct instead";
    refuse(intervals, nulls, why, |interval| u32::try_from(millis(interval)).is_err())?;
    let inexact =
        Changed::find(intervals.iter(), nulls, |interval| interval.nanoseconds % NANOS_PER_MILLI != 0);
    fitter.lose("rounded down to milliseconds", inexact)?;
    let parts =
        intervals.iter().flat_map(|&interval| [interval.months, interval.days, millis(interval) as i32]);
    Ok(Values::fixed(Buffer::from_vec(parts.collect()), INTERVAL_BYTES))
}

/// Whether a dictionary's entries can be converted without knowing which of them are in use.
fn always_fits(data_type: &DataType) -> bool {
    use DataType::*;
    data_type.is_integer()
        || data_type.is_floating()
        || data_type.is_string()
        || matches!(data_type, Binary | LargeBinary | BinaryView | FixedSizeBinary(_) | Date32 | Duration(_))
        || matches!(data_type, Timestamp(unit, _) if *unit != TimeUnit::Second)
}

fn keys(keys: &dyn Array, nulls: Option<&NullBuffer>) -> Result<Vec<u32>> {
    let all: Vec<u32> = downcast_integer_array!(
        keys => keys.values().iter().map(|key| key.as_usize() as u32).collect(),
        other => return Err(invalid!("{other} cannot be the key of a dictionary")),
    );
    let Some(nulls) = nulls else { return Ok(all) };
    let mut valid = Vec::new();
    compact(&all, nulls.inner(), &mut valid);
    Ok(valid)
}

fn widen<T: ArrowPrimitiveType<Native: Into<i32>>>(array: &ArrayRef) -> Values {
    Values::words(array.as_primitive::<T>().values().iter().map(|&value| value.into()).collect::<Vec<i32>>())
}

fn intervals(array: &ArrayRef, unit: IntervalUnit) -> ScalarBuffer<IntervalMonthDayNano> {
    match unit {
        IntervalUnit::YearMonth => (array.as_primitive::<IntervalYearMonthType>().values().iter())
            .map(|&months| IntervalMonthDayNano::new(months, 0, 0))
            .collect(),
        IntervalUnit::DayTime => (array.as_primitive::<IntervalDayTimeType>().values().iter())
            .map(|span| {
                IntervalMonthDayNano::new(0, span.days, i64::from(span.milliseconds) * NANOS_PER_MILLI)
            })
            .collect(),
        IntervalUnit::MonthDayNano => array.as_primitive::<IntervalMonthDayNanoType>().values().clone(),
    }
}

/// The last `width` bytes of each value.
fn big_endian<const N: usize>(values: impl ExactSizeIterator<Item = [u8; N]>, width: usize) -> Values {
    let mut cells = Vec::with_capacity(values.len() * width);
    values.for_each(|bytes| cells.extend_from_slice(&bytes[N - width..]));
    Values::fixed(Buffer::from_vec(cells), width)
}
