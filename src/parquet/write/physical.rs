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
use crate::arrays::{expand, fixed_bytes, time};
use crate::codec::Losses;
use crate::error::{invalid, out_of_range};
use crate::kernels::Word;
use crate::kernels::simd::vectorized;
use crate::kernels::spread::compact;
use crate::parquet::encoding::write::{Layout, Values};

const MILLIS_PER_DAY: i64 = 86_400_000;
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
}

pub(super) struct Keys {
    pub(super) keys: Vec<u32>,
    /// The entries as they came, which tells whether the next array has the same ones.
    pub(super) entries: ArrayRef,
}

pub(super) struct Converter {
    layout: Layout,
    path: String,
    losses: Losses,
    last_entries: Option<(ArrayRef, Values)>,
}

impl Converter {
    pub(super) fn new(layout: Layout, path: String, losses: Losses) -> Self {
        Self { layout, path, losses, last_entries: None }
    }

    /// `nulls` has the array's own nulls and those of its parents.
    pub(super) fn convert(&mut self, array: &ArrayRef, nulls: Option<&NullBuffer>) -> Result<LeafValues> {
        if let Some(dictionary) = array.as_any_dictionary_opt()
            && always_fits(dictionary.values().data_type())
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
                let units = (TimeUnit::Second, TimeUnit::Millisecond);
                Values::words(time::rescale(&scalars(array)?, nulls, units, &self.path, &self.losses)?)
            }
            Time32(TimeUnit::Second) => {
                let fits = |seconds: i32| seconds.checked_mul(1000).is_some();
                let why = "the time overflows Parquet's 32-bit milliseconds";
                narrow(&scalars(array)?, nulls, fits, why, |seconds| seconds.wrapping_mul(1000))?
            }
            Date64 => self.days(&scalars(array)?, nulls)?,
            Interval(unit) => self.intervals(&intervals(array, unit), nulls)?,
            Decimal32(precision, scale) => {
                let wide: Vec<i128> = scalars::<i32>(array)?.iter().map(|&value| value.into()).collect();
                self.decimals(&wide, nulls, precision, scale)?
            }
            Decimal64(precision, scale) => {
                let wide: Vec<i128> = scalars::<i64>(array)?.iter().map(|&value| value.into()).collect();
                self.decimals(&wide, nulls, precision, scale)?
            }
            Decimal128(precision, scale) => self.decimals(&scalars(array)?, nulls, precision, scale)?,
            Decimal256(precision, scale) => self.wide_decimals(&scalars(array)?, nulls, precision, scale)?,
            _ => Values::of(array)?,
        })
    }

    fn days(&self, millis: &[i64], nulls: Option<&NullBuffer>) -> Result<Values> {
        let days = |millis: i64| millis.div_euclid(MILLIS_PER_DAY);
        let fits = |millis| i32::try_from(days(millis)).is_ok();
        let why = "the date overflows Parquet's 32-bit days";
        let values = narrow(millis, nulls, fits, why, |millis| days(millis) as i32)?;
        self.record_loss(
            misfits(millis, nulls, |millis| millis % MILLIS_PER_DAY == 0),
            "rounded down to a day",
        )?;
        Ok(values)
    }

    fn intervals(&self, intervals: &[IntervalMonthDayNano], nulls: Option<&NullBuffer>) -> Result<Values> {
        let millis = |interval: IntervalMonthDayNano| interval.nanoseconds.div_euclid(NANOS_PER_MILLI);
        let why =
            "the time in a Parquet interval lies between 0 and 49 days; write a duration or a struct instead";
        check(intervals, nulls, |interval| u32::try_from(millis(interval)).is_ok(), why)?;
        let inexact = misfits(intervals, nulls, |interval| interval.nanoseconds % NANOS_PER_MILLI == 0);
        self.record_loss(inexact, "rounded down to milliseconds")?;
        let parts =
            intervals.iter().flat_map(|&interval| [interval.months, interval.days, millis(interval) as i32]);
        Ok(Values::fixed(Buffer::from_vec(parts.collect()), INTERVAL_BYTES))
    }

    fn decimals(
        &self,
        values: &[i128],
        nulls: Option<&NullBuffer>,
        precision: u8,
        scale: i8,
    ) -> Result<Values> {
        if !(0..=38).contains(&scale) {
            let wide: Vec<i256> = values.iter().map(|&value| i256::from_i128(value)).collect();
            return self.wide_decimals(&wide, nulls, precision, scale);
        }
        let largest = 10u128.pow(stored_digits(precision, scale).0 as u32) - 1;
        let fits = |value: i128| (value as u128).wrapping_add(largest) <= 2 * largest;
        match self.layout {
            Layout::Word32 => narrow(values, nulls, fits, TOO_MANY_DIGITS, |value| value as i32),
            Layout::Word64 => narrow(values, nulls, fits, TOO_MANY_DIGITS, |value| value as i64),
            layout => {
                check(values, nulls, fits, TOO_MANY_DIGITS)?;
                Ok(big_endian(values.iter().map(|value| value.to_be_bytes()), layout.cell_bytes()))
            }
        }
    }

    /// Also takes a negative scale, whose zeros are written out.
    fn wide_decimals(
        &self,
        values: &[i256],
        nulls: Option<&NullBuffer>,
        precision: u8,
        scale: i8,
    ) -> Result<Values> {
        let digits = stored_digits(precision, scale).0 as u32;
        let zeros = u32::from(scale.min(0).unsigned_abs());
        let ten = i256::from_i128(10);
        let bound = ten.wrapping_pow(digits.saturating_sub(zeros));
        let factor = ten.wrapping_pow(zeros);
        check(values, nulls, |value| value < bound && value > bound.wrapping_neg(), TOO_MANY_DIGITS)?;
        let values = values.iter().map(|&value| if zeros == 0 { value } else { value.wrapping_mul(factor) });
        Ok(match self.layout {
            Layout::Word32 => Values::words(values.map(|value| value.as_i128() as i32).collect::<Vec<_>>()),
            Layout::Word64 => Values::words(values.map(|value| value.as_i128() as i64).collect::<Vec<_>>()),
            layout => big_endian(values.map(i256::to_be_bytes), layout.cell_bytes()),
        })
    }

    fn record_loss(&self, mut rows: impl Iterator<Item = usize>, change: &'static str) -> Result<()> {
        rows.next().map_or(Ok(()), |first| self.losses.record(&self.path, change, 1 + rows.count(), first))
    }
}

const TOO_MANY_DIGITS: &str =
    "the decimal has more digits than its precision, or than 76; cast the column to a type that holds it";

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

fn scalars<T: ArrowNativeType>(array: &ArrayRef) -> Result<ScalarBuffer<T>> {
    Ok(fixed_bytes(array)?.into())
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

/// Converts all values in one pass, and looks for the row only if one did not fit.
fn narrow<S: Copy, T: Word>(
    values: &[S],
    nulls: Option<&NullBuffer>,
    fits: impl Fn(S) -> bool,
    why: &str,
    convert: impl Fn(S) -> T,
) -> Result<Values> {
    let mut words = vec![T::default(); values.len()];
    let all_fit = vectorized(
        #[inline(always)]
        || {
            let mut all_fit = true;
            for (word, &value) in words.iter_mut().zip(values) {
                *word = convert(value);
                all_fit &= fits(value);
            }
            all_fit
        },
    );
    if !all_fit {
        check(values, nulls, fits, why)?;
    }
    Ok(Values::words(words))
}

fn check<S: Copy>(
    values: &[S],
    nulls: Option<&NullBuffer>,
    fits: impl Fn(S) -> bool,
    why: &str,
) -> Result<()> {
    misfits(values, nulls, fits).next().map_or(Ok(()), |row| Err(out_of_range!("{why}").at_row(row)))
}

/// The rows that are not null and do not fit.
fn misfits<S: Copy>(
    values: &[S],
    nulls: Option<&NullBuffer>,
    fits: impl Fn(S) -> bool,
) -> impl Iterator<Item = usize> {
    (0..values.len()).filter(move |&row| !fits(values[row]) && nulls.is_none_or(|nulls| nulls.is_valid(row)))
}
