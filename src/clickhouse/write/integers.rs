//! Everything that is stored as an integer: decimals, dates and times too.

use arrow_array::ArrayRef;
use arrow_buffer::Buffer;
use arrow_schema::DataType;

use super::sink::{Present, Sink};
use crate::arrays::fit::{self, Misfit, Step, Target, first_misfit};
use crate::arrays::fixed_bytes;
use crate::arrays::time::NANOS_PER_SECOND;
use crate::clickhouse::types::{Enum, Type, interval_unit};
use crate::error::out_of_range;
use crate::kernels::cast::unaligned;
use crate::{Error, Result};

/// The conversion of one Arrow type to one column type.
pub(super) struct Integers {
    column_type: Type,
    conversion: fit::Integers,
    rounding: &'static str,
}

impl Integers {
    pub(super) fn new(column_type: &Type, source: &DataType) -> Option<Self> {
        let target = target(column_type, source)?.clearing_nulls();
        let conversion = fit::Integers::new(source, target)?;
        Some(Self { column_type: column_type.clone(), conversion, rounding: target.rounding() })
    }

    pub(super) fn encode(
        &self,
        array: &ArrayRef,
        present: Present<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Buffer> {
        let fitted = self.conversion.convert(&fixed_bytes(array)?, present.0, sink.pool());
        let fitted = fitted.map_err(|Misfit { row }| self.misfit(row))?;
        if let Type::Enum(members) = &self.column_type
            && let Some(row) = first_stranger(members, &fitted.values, present)
        {
            return Err(self.misfit(row));
        }
        sink.lose(self.rounding, fitted.rounded)?;
        Ok(fitted.values)
    }

    #[cold]
    fn misfit(&self, row: usize) -> Error {
        out_of_range!(
            "the value does not fit {}; write another type with `--set column_type.<column>=...` or `with_column_type`",
            self.column_type.brief()
        )
        .at_row(row)
    }
}

/// The first row whose value is no member of the Enum.
fn first_stranger(members: &Enum, values: &[u8], present: Present<'_>) -> Option<usize> {
    let is_stranger = |value: i16| members.position_of(value).is_none();
    match members.width {
        1 => first_misfit(unaligned::<i8>(values).map(i16::from), present.0, is_stranger),
        _ => first_misfit(unaligned::<i16>(values), present.0, is_stranger),
    }
}

fn target(column_type: &Type, source: &DataType) -> Option<Target> {
    let width = column_type.width()?;
    let tick = |digits: &u8| NANOS_PER_SECOND / 10i64.pow((*digits).into());
    let step = match column_type {
        Type::Decimal { precision, scale } => return Some(Target::decimal(*precision, *scale, width)),
        Type::Bool if source.is_integer() => {
            return Some(Target::new(Step::Number(0), width, false).at_most(1));
        }
        Type::Int { .. } => Step::Number(0),
        Type::Ipv4 | Type::Enum(_) | Type::Interval(_) if source.is_integer() => Step::Number(0),
        Type::Date | Type::Date32 => Step::DAY,
        Type::DateTime(_) => Step::Instant(NANOS_PER_SECOND),
        Type::DateTime64(digits, _) => Step::Instant(tick(digits)),
        Type::Time => Step::Nanoseconds(NANOS_PER_SECOND),
        Type::Time64(digits) => Step::Nanoseconds(tick(digits)),
        Type::Interval("Minute") => Step::Nanoseconds(60 * NANOS_PER_SECOND),
        Type::Interval("Hour") => Step::Nanoseconds(3600 * NANOS_PER_SECOND),
        Type::Interval("Month") => Step::Months(1),
        Type::Interval("Quarter") => Step::Months(3),
        Type::Interval("Year") => Step::Months(12),
        Type::Interval(unit) => Step::duration(interval_unit(unit)?),
        _ => return None,
    };
    let is_unsigned =
        matches!(column_type, Type::Int { signed: false, .. } | Type::Ipv4 | Type::Date | Type::DateTime(_));
    Some(Target::new(step, width, !is_unsigned))
}
