//! Builds the numeric and temporal columns, from any of the numeric codes.

use std::ops::RangeInclusive;

use arrow_array::ArrayRef;
use arrow_buffer::{ArrowNativeType, Buffer, i256};
use arrow_schema::DataType;

use super::cells::Cells;
use super::exact::Exact;
use super::source::{Source, brief};
use crate::arrays::{fixed_width, time};
use crate::gitdb::cell::{Cell, tag};
use crate::gitdb::number::{self, FloatFormat, Misfit};
use crate::kernels::Word;
use crate::kernels::simd::vectorized;
use crate::{Error, Result};

/// An integer that keeps the low bits of a wider one.
trait Narrow: ArrowNativeType {
    fn from_wide(value: i256) -> Self;
    fn from_short(value: i128) -> Self;
}

macro_rules! narrow {
    ($($integer:ty),*) => {$(
        impl Narrow for $integer {
            fn from_wide(value: i256) -> Self {
                value.as_i128() as Self
            }

            #[inline(always)]
            fn from_short(value: i128) -> Self {
                value as Self
            }
        }
    )*};
}
narrow!(i8, i16, i32, i64, i128);

impl Narrow for i256 {
    fn from_wide(value: i256) -> Self {
        value
    }

    #[inline(always)]
    fn from_short(value: i128) -> Self {
        Self::from_i128(value)
    }
}

impl Source<'_> {
    pub(super) fn exact(&self, exact: &Exact, data_type: &DataType, cells: Cells<'_>) -> Result<ArrayRef> {
        let values = match data_type.primitive_width().unwrap_or(16) {
            1 => self.exact_values::<i8>(exact, data_type, cells),
            2 => self.exact_values::<i16>(exact, data_type, cells),
            4 => self.exact_values::<i32>(exact, data_type, cells),
            8 => self.exact_values::<i64>(exact, data_type, cells),
            16 => self.exact_values::<i128>(exact, data_type, cells),
            _ => self.exact_values::<i256>(exact, data_type, cells),
        };
        fixed_width(data_type, cells.len(), values?, self.nulls(cells))
    }

    fn exact_values<T: Narrow>(
        &self,
        exact: &Exact,
        data_type: &DataType,
        cells: Cells<'_>,
    ) -> Result<Buffer> {
        let mut values = self.pool.take::<T>(cells.len());
        let range = exact.short_range();
        let bytes = self.bytes.as_slice();
        if (exact.scale, exact.factor) == (0, 1) && copy_integers(cells, &range, &mut values) {
            return Ok(values.into_buffer());
        }
        vectorized(
            #[inline(always)]
            || {
                for (row, (value, cell)) in values.iter_mut().zip(cells.iter()).enumerate() {
                    *value = match number::to_short_exact(cell, bytes, exact.scale) {
                        Some(short) if range.contains(&short) => {
                            T::from_short(short * i128::from(exact.factor))
                        }
                        _ if cell.tag == tag::ABSENT => T::default(),
                        _ => T::from_wide(
                            self.wide_exact(exact, data_type, cell).map_err(|error| error.at_row(row))?,
                        ),
                    };
                }
                Ok::<_, Error>(())
            },
        )?;
        Ok(values.into_buffer())
    }

    #[inline(never)]
    fn wide_exact(&self, exact: &Exact, data_type: &DataType, cell: Cell) -> Result<i256> {
        // Written under a schema that did not call it a number, a 128-bit integer is its sixteen bytes.
        if let (DataType::FixedSizeBinary(_), tag::STRING) = (data_type, cell.tag)
            && let Ok(bytes) = self.bytes[cell.span()].try_into()
        {
            return Ok(i256::from_i128(i128::from_le_bytes(bytes)));
        }
        match number::to_exact(cell, self.bytes, exact.scale) {
            Ok(value) if exact.range.contains(&value) => Ok(value.wrapping_mul(exact.factor.into())),
            other => Err(self.number_error(other.err().unwrap_or(Misfit::Overflow), cell, data_type)),
        }
    }

    /// One part of a column of rationals: from `fractions` where a cell has one, otherwise from `fields`.
    pub(super) fn fraction_part(
        &self,
        exact: &Exact,
        data_type: &DataType,
        fields: Cells<'_>,
        fractions: impl Iterator<Item = Option<i256>>,
    ) -> Result<ArrayRef> {
        let width = data_type.primitive_width().unwrap_or(16);
        let mut values = Vec::with_capacity(fields.len() * width);
        let mut valid = Vec::with_capacity(fields.len());
        for (row, (field, fraction)) in fields.iter().zip(fractions).enumerate() {
            let value = match fraction {
                Some(part) if exact.range.contains(&part) => Some(Ok(part)),
                Some(part) => {
                    Some(Err(self.misfit(format_args!("{part} is out of the range of {data_type}"))))
                }
                None => (field.tag != tag::ABSENT).then(|| self.wide_exact(exact, data_type, field)),
            };
            let value = value.transpose().map_err(|error| error.at_row(row))?;
            values.extend_from_slice(&value.unwrap_or_default().to_le_bytes()[..width]);
            valid.push(value.is_some());
        }
        fixed_width(data_type, fields.len(), values.into(), Some(valid.into()))
    }

    pub(super) fn floats(&self, data_type: &DataType, cells: Cells<'_>) -> Result<ArrayRef> {
        let values = match data_type {
            DataType::Float16 => self.float_values::<u16>(FloatFormat::HALF, data_type, cells),
            DataType::Float32 => self.float_values::<u32>(FloatFormat::SINGLE, data_type, cells),
            _ => self.float_values::<u64>(FloatFormat::DOUBLE, data_type, cells),
        };
        fixed_width(data_type, cells.len(), values?, self.nulls(cells))
    }

    #[inline(always)]
    fn float_values<T: Word>(
        &self,
        format: FloatFormat,
        data_type: &DataType,
        cells: Cells<'_>,
    ) -> Result<Buffer> {
        let mut values = self.pool.take::<T>(cells.len());
        let bytes = self.bytes.as_slice();
        for (row, (value, cell)) in values.iter_mut().zip(cells.iter()).enumerate() {
            let rounded = (cell.tag != tag::ABSENT).then(|| number::to_float(cell, bytes, format));
            *value = match rounded {
                None => T::default(),
                Some(Ok(rounded)) if rounded.is_exact || !self.is_inferred => T::from_bits(rounded.bits),
                Some(other) => {
                    return Err(self
                        .number_error(other.err().unwrap_or(Misfit::Inexact), cell, data_type)
                        .at_row(row));
                }
            };
        }
        Ok(values.into_buffer())
    }

    #[cold]
    pub(super) fn number_error(&self, misfit: Misfit, cell: Cell, data_type: &DataType) -> Error {
        let number = number::to_text(cell, self.bytes).ok().filter(|text| text.len() <= 100);
        let number = number.as_deref().unwrap_or("a number");
        let name = brief(data_type);
        misfit.in_any_type().unwrap_or_else(|| match (misfit, data_type) {
            (Misfit::NotANumber, _) => self.wrong_kind(cell.tag, data_type),
            (Misfit::Overflow, DataType::Timestamp(unit, _)) => time::overflow(*unit),
            (Misfit::Inexact, DataType::Timestamp(unit, _)) => time::too_fine(*unit),
            (Misfit::Overflow, _) => self.misfit(format_args!("{number} is out of the range of {name}")),
            _ => self.misfit(format_args!("{number} cannot be read exactly as {name}")),
        })
    }
}

/// The usual case in one vectorised loop. `false` if any cell is not an integer within `range`.
fn copy_integers<T: Narrow>(cells: Cells<'_>, range: &RangeInclusive<i128>, values: &mut [T]) -> bool {
    let [low, high] =
        [range.start(), range.end()].map(|&end| end.clamp(i64::MIN.into(), i64::MAX.into()) as i64);
    vectorized(
        #[inline(always)]
        || {
            if !cells.are_all(tag::INTEGER) {
                return false;
            }
            let mut outside = 0i64;
            for ((value, &tag), &slot) in values.iter_mut().zip(cells.tags).zip(cells.slots) {
                // The tag is 1 or, for a null, 0.
                let integer = slot as i64 & -i64::from(tag);
                outside |= i64::from(integer < low) | i64::from(integer > high);
                *value = T::from_short(integer.into());
            }
            outside == 0
        },
    )
}
