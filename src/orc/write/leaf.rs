//! Encodes the values of a column that is not nested, and gathers their statistics.

use std::borrow::Cow;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray};
use arrow_buffer::{ArrowNativeType, Buffer, NullBuffer, i256};
use arrow_schema::{DataType, TimeUnit};
use half::f16;

use super::column::{Context, State, locate};
use crate::arrays::time::{NANOS_PER_SECOND, ticks_per_second};
use crate::arrays::{expand, fixed_bytes, keep_rows};
use crate::error::out_of_range;
use crate::kernels::cast::cast;
use crate::kernels::simd::vectorized;
use crate::orc::bloom::{hash_bytes, hash_double, hash_integer};
use crate::orc::encoding::{present, split_timestamps, write_decimals};
use crate::orc::metadata::{Kind, Summary, decimal_text};
use crate::{Error, Result};

const MILLIS_PER_DAY: i64 = 86_400_000;

/// A fixed-width array's memory and nulls.
struct Fixed<'a>(Buffer, Option<&'a NullBuffer>);

impl Fixed<'_> {
    /// The values that are not null.
    fn values<T: ArrowNativeType>(&self) -> Cow<'_, [T]> {
        present(self.0.typed_data(), self.1)
    }

    fn widened<T: ArrowNativeType + Into<W>, W>(&self) -> Vec<W> {
        self.values::<T>().iter().map(|&value| value.into()).collect()
    }
}

impl State {
    pub(super) fn write_leaf(&mut self, array: &ArrayRef, context: &Context) -> Result<()> {
        let nulls = self.write_nulls(array.len(), array.logical_nulls(), context)?;
        let nulls = nulls.as_ref();
        if nulls.is_some_and(|nulls| nulls.null_count() == array.len()) {
            return Ok(());
        }
        let written = match &mut self.strings {
            Some(strings) => strings.write(array, nulls, self.bloom.as_mut(), context),
            None if self.orc_type.kind == Kind::Boolean => {
                let array = expand(array)?;
                let values = nulls.map_or(Ok(array.clone()), |nulls| keep_rows(&array, nulls))?;
                self.write_booleans(values.as_boolean(), context)
            }
            None => {
                let array = expand(array)?;
                self.write_fixed(array.data_type(), &Fixed(fixed_bytes(&array)?, nulls), context)
            }
        };
        written.map_err(|error| locate(error, nulls))
    }

    /// An error's row is the position among the values that are not null.
    fn write_fixed(&mut self, data_type: &DataType, fixed: &Fixed<'_>, context: &Context) -> Result<()> {
        use DataType::*;
        match *data_type {
            Int8 => {
                self.streams[0].put_bytes(&fixed.values(), &context.coding)?;
                self.summarize_integers(&fixed.widened::<i8, _>());
                Ok(())
            }
            UInt8 => self.write_integers(&fixed.widened::<u8, _>(), context),
            Int16 => self.write_integers(&fixed.widened::<i16, _>(), context),
            UInt16 => self.write_integers(&fixed.widened::<u16, _>(), context),
            UInt32 => self.write_integers(&fixed.widened::<u32, _>(), context),
            Int32 | Date32 | Time32(_) | Interval(_) => {
                self.write_integers(&fixed.widened::<i32, _>(), context)
            }
            Date64 => self.write_integers(&self.whole_days(&fixed.values(), context)?, context),
            Float16 => self.write_floats(&fixed.widened::<f16, f32>(), context),
            Float32 => self.write_floats(&fixed.values::<f32>(), context),
            Float64 => self.write_floats(&fixed.values::<f64>(), context),
            Timestamp(unit, _) => self.write_timestamps(&fixed.values(), unit, context),
            UInt64 => self.write_decimals(&fixed.widened::<u64, _>(), 0, context),
            Decimal32(_, scale) => self.write_decimals(&fixed.widened::<i32, _>(), scale, context),
            Decimal64(_, scale) => self.write_decimals(&fixed.widened::<i64, _>(), scale, context),
            Decimal128(_, scale) => self.write_decimals(&fixed.values(), scale, context),
            Decimal256(_, scale) => {
                let narrow = |value: &i256| value.to_i128().unwrap_or(i128::MAX);
                self.write_decimals(&fixed.values().iter().map(narrow).collect::<Vec<_>>(), scale, context)
            }
            _ => self.write_integers(&fixed.values(), context),
        }
    }

    fn add_hashes(&mut self, hashes: impl Iterator<Item = u64>) {
        if let Some(bloom) = &mut self.bloom {
            hashes.for_each(|hash| bloom.insert(hash));
        }
    }

    fn write_booleans(&mut self, values: &BooleanArray, context: &Context) -> Result<()> {
        self.group.summary.merge(Summary::Booleans { trues: values.values().count_set_bits() as u64 });
        self.streams[0].put_bits(Some(values.values()), values.len(), &context.coding)
    }

    fn write_integers(&mut self, values: &[i64], context: &Context) -> Result<()> {
        self.summarize_integers(values);
        self.streams[0].put_integers(values, &context.coding)
    }

    fn summarize_integers(&mut self, values: &[i64]) {
        let (min, max, wrapped_sum) = extent(values);
        let cannot_wrap = [min, max].iter().all(|bound| bound.checked_mul(values.len() as i64).is_some());
        let exact_sum = || values.iter().map(|&value| i128::from(value)).sum::<i128>().try_into().ok();
        self.group.summary.merge(Summary::Integers {
            min,
            max,
            sum: if cannot_wrap { Some(wrapped_sum) } else { exact_sum() },
        });
        self.add_hashes(values.iter().map(|&value| hash_integer(value)));
    }

    fn whole_days(&self, millis: &[i64], context: &Context) -> Result<Vec<i64>> {
        let days: Vec<i64> = millis.iter().map(|millis| millis.div_euclid(MILLIS_PER_DAY)).collect();
        if let Some(row) = days.iter().position(|&day| i32::try_from(day).is_err()) {
            return Err(out_of_range!("the date is more than 2^31 days from 1970").at_row(row));
        }
        let mut inexact = (0..millis.len()).filter(|&row| millis[row] % MILLIS_PER_DAY != 0);
        if let Some(first) = inexact.next() {
            context.losses.record(&self.path, "rounded down to days", 1 + inexact.count(), first)?;
        }
        Ok(days)
    }

    fn write_floats<T: ArrowNativeType + Into<f64>>(
        &mut self,
        values: &[T],
        context: &Context,
    ) -> Result<()> {
        // Lanes of their own let the compiler use vectors although the order of additions matters.
        let mut lanes = [[f64::INFINITY; 4], [f64::NEG_INFINITY; 4], [0.0; 4]];
        let mut add = |vector: &[T]| {
            let [min, max, sum] = &mut lanes;
            for (lane, value) in vector.iter().map(|&value| value.into()).enumerate() {
                min[lane] = if value < min[lane] { value } else { min[lane] };
                max[lane] = if value > max[lane] { value } else { max[lane] };
                sum[lane] += value;
            }
        };
        let (vectors, rest) = values.as_chunks::<4>();
        vectors.iter().for_each(|vector| add(vector));
        add(rest);
        let min = lanes[0].into_iter().fold(f64::NAN, f64::min);
        let max = lanes[1].into_iter().fold(f64::NAN, f64::max);
        let (min, max) = if min <= max { (min, max) } else { (f64::NAN, f64::NAN) };
        self.group.summary.merge(Summary::Doubles { min, max, sum: Some(lanes[2].iter().sum()) });
        self.add_hashes(values.iter().map(|&value| hash_double(value.into())));
        self.streams[0].plain.extend_from_slice(cast(values));
        self.streams[0].spill(&context.coding)
    }

    fn write_timestamps(&mut self, ticks: &[i64], unit: TimeUnit, context: &Context) -> Result<()> {
        let (seconds, nanos) = split_timestamps(ticks, unit)?;
        let in_nanos = |tick: i64| i128::from(tick) * i128::from(NANOS_PER_SECOND / ticks_per_second(unit));
        let (min, max, _) = extent(ticks);
        self.group.summary.merge(Summary::Timestamps { min: in_nanos(min), max: in_nanos(max) });
        self.add_hashes(ticks.iter().map(|&tick| hash_integer(in_nanos(tick).div_euclid(1_000_000) as i64)));
        self.streams[0].put_integers(&seconds, &context.coding)?;
        self.streams[1].put_integers(&nanos, &context.coding)
    }

    fn write_decimals(&mut self, values: &[i128], own_scale: i8, context: &Context) -> Result<()> {
        let precision = self.orc_type.precision;
        let scale = self.orc_type.scale;
        if own_scale < 0 {
            let factor = 10i128.pow(own_scale.unsigned_abs().into());
            let whole: Vec<_> = values.iter().map(|value| value.saturating_mul(factor)).collect();
            return self.write_decimals(&whole, 0, context);
        }
        let (min, max, wrapped_sum) = decimal_extent(values);
        let is_too_long = |value: &i128| value.unsigned_abs() >= 10u128.pow(precision.into());
        if is_too_long(&min) || is_too_long(&max) {
            return Err(
                too_many_digits(precision, scale).at_row(values.iter().position(is_too_long).unwrap_or(0))
            );
        }
        let cannot_wrap = [min, max].iter().all(|bound| bound.checked_mul(values.len() as i128).is_some());
        self.group.summary.merge(Summary::Decimals {
            min,
            max,
            sum: cannot_wrap.then_some(wrapped_sum),
            scale,
        });
        self.add_hashes(values.iter().map(|&value| hash_bytes(decimal_text(value, scale).as_bytes())));
        write_decimals(values, &mut self.streams[0].plain);
        self.streams[0].spill(&context.coding)?;
        self.streams[1].put_integers(&vec![scale.into(); values.len()], &context.coding)
    }
}

/// The least and greatest value, and the sum with wrapping.
fn extent(values: &[i64]) -> (i64, i64, i64) {
    vectorized(
        #[inline(always)]
        || {
            let mut min = i64::MAX;
            let mut max = i64::MIN;
            let mut sum = 0i64;
            for &value in values {
                min = min.min(value);
                max = max.max(value);
                sum = sum.wrapping_add(value);
            }
            (min, max, sum)
        },
    )
}

fn decimal_extent(values: &[i128]) -> (i128, i128, i128) {
    let start = (i128::MAX, i128::MIN, 0i128);
    values
        .iter()
        .fold(start, |(min, max, sum), &value| (min.min(value), max.max(value), sum.wrapping_add(value)))
}

fn too_many_digits(precision: u8, scale: u8) -> Error {
    out_of_range!(
        "the value has too many digits for ORC's decimal({precision},{scale}); cast the column to text"
    )
}
