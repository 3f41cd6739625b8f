//! Reduces an array of any type and layout to buffers that rows can be encoded from. All checks happen here.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, IntervalMonthDayNanoType};
use arrow_array::{Array, ArrayRef, BinaryViewArray, DurationNanosecondArray, Int32Array};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, Buffer, NullBuffer, OffsetBuffer, ScalarBuffer, i256};
use arrow_schema::{DataType, IntervalUnit};

use super::plan::Node;
use crate::arrays::fit::{Changed, Fitter, Step, Target};
use crate::arrays::{ListParts, UnionParts, as_views, expand, fixed_bytes, with_nulls};
use crate::codec::Losses;
use crate::error::unsupported;
use crate::gitdb::code;
use crate::gitdb::fields::decimal_places;
use crate::gitdb::lob::LobStore;
use crate::kernels::Pool;
use crate::kernels::cast::{aligned, unaligned};
use crate::{Error, Result};

pub(super) struct Column {
    pub(super) number: i64,
    /// Those of its parents included.
    pub(super) nulls: Option<NullBuffer>,
    /// The code that a packed list of these values would name, if there is one.
    pub(super) code: Option<u8>,
    /// Unset for the values that lack that code: nulls, large objects, and fractions that are no rational.
    pub(super) regular: Option<NullBuffer>,
    pub(super) values: Values,
}

pub(super) enum Values {
    Integers(ScalarBuffer<i64>),
    WideIntegers(ScalarBuffer<i128>),
    Floats(ScalarBuffer<f64>),
    /// Mantissas and their exponent.
    Decimals(ScalarBuffer<i64>, i64),
    Decimals128(ScalarBuffer<i128>, i64),
    Decimals256(ScalarBuffer<i256>, i64),
    Booleans(BooleanBuffer),
    Strings(OffsetBuffer<i32>, Buffer),
    /// With the names of those that went to the store, by row.
    Views(BinaryViewArray, HashMap<usize, String>),
    Lists(OffsetBuffer<i32>, Box<Column>),
    Structs(Vec<Column>),
    /// Numerators and denominators, and the same as fields.
    Rationals(Vec<[i256; 2]>, Vec<Column>),
    /// For each row its variant and its position there.
    Unions(Vec<(u8, usize)>, Vec<Column>),
}

#[derive(Clone, Copy)]
pub(super) struct Preparer<'a> {
    pub(super) losses: &'a Losses,
    pub(super) pool: &'a Pool,
    /// Where values above this length go.
    pub(super) store: Option<(&'a dyn LobStore, usize)>,
}

impl Preparer<'_> {
    pub(super) fn column(self, node: &Node, array: &ArrayRef, parent: Option<&NullBuffer>) -> Result<Column> {
        let nulls =
            NullBuffer::union(array.logical_nulls().as_ref(), parent).filter(|nulls| nulls.null_count() > 0);
        let values = match crate::arrays::value_type(array.data_type()) {
            DataType::Struct(_) | DataType::Interval(_) => {
                self.structs(node, &expand(array)?, nulls.as_ref())
            }
            DataType::Union(..) => self.unions(node, array, nulls.as_ref()),
            list if list.is_nested() => self.lists(node, array, nulls.as_ref()),
            _ => self.scalars(node, array, nulls.as_ref()),
        };
        values.map(|values| Column::new(node.number, nulls, values))
    }

    fn lists(self, node: &Node, array: &ArrayRef, nulls: Option<&NullBuffer>) -> Result<Values> {
        let has_more_nulls = nulls.is_some_and(|nulls| nulls.null_count() > array.null_count());
        let parts = ListParts::new(&with_nulls(array, nulls.filter(|_| has_more_nulls))?)?;
        let items = self.column(&node.children[0], &parts.items, None);
        let items = items.map_err(|error| error.map_row(|item| parts.row_of(item)))?;
        Ok(Values::Lists(parts.offsets, Box::new(items)))
    }

    fn structs(self, node: &Node, array: &ArrayRef, nulls: Option<&NullBuffer>) -> Result<Values> {
        let parts = array
            .as_struct_opt()
            .map_or_else(|| interval_parts(array), |array| Ok(array.columns().to_vec()))?;
        let mut columns = Vec::with_capacity(parts.len());
        for (child, part) in node.children.iter().zip(&parts) {
            columns.push(self.column(child, part, nulls).map_err(|error| error.in_column(&child.name))?);
        }
        Ok(if node.is_rational { rationals(columns, array.len()) } else { Values::Structs(columns) })
    }

    fn unions(self, node: &Node, array: &ArrayRef, nulls: Option<&NullBuffer>) -> Result<Values> {
        let parts = UnionParts::new(array, nulls)?;
        let mut variants = Vec::new();
        for (position, (child, values)) in node.children.iter().zip(&parts.children).enumerate() {
            let locate =
                |error: Error| error.map_row(|value| parts.row_of(position, value)).in_column(&child.name);
            variants.push(self.column(child, values, None).map_err(locate)?);
        }
        let mut counts = vec![0; 256];
        let place = |&tag: &u8| {
            counts[usize::from(tag)] += 1;
            (tag, counts[usize::from(tag)] - 1)
        };
        Ok(Values::Unions(parts.tags.iter().map(place).collect(), variants))
    }

    fn scalars(self, node: &Node, array: &ArrayRef, nulls: Option<&NullBuffer>) -> Result<Values> {
        use DataType::*;
        let data_type = crate::arrays::value_type(array.data_type());
        match data_type {
            Null => return Ok(Values::Booleans(BooleanBuffer::new_unset(array.len()))),
            Boolean => return Ok(Values::Booleans(expand(array)?.as_boolean().values().clone())),
            Float16 | Float32 | Float64 => return self.floats(node, &expand(array)?, nulls),
            _ if !data_type.is_primitive() && !node.is_huge_integer => return self.strings(array, nulls),
            _ => {}
        }
        let bytes = fixed_bytes(&expand(array)?)?;
        let signed = || match data_type.primitive_width() {
            Some(1) => self.widen::<i8, _>(&bytes),
            Some(2) => self.widen::<i16, _>(&bytes),
            Some(4) => self.widen::<i32, _>(&bytes),
            _ => aligned(bytes.clone(), self.pool),
        };
        Ok(match *data_type {
            Int8 | Int16 | Int32 | Int64 | Date32 => Values::Integers(signed()),
            UInt8 => Values::Integers(self.widen::<u8, _>(&bytes)),
            UInt16 => Values::Integers(self.widen::<u16, _>(&bytes)),
            UInt32 => Values::Integers(self.widen::<u32, _>(&bytes)),
            UInt64 => Values::WideIntegers(self.widen::<u64, _>(&bytes)),
            FixedSizeBinary(_) => Values::WideIntegers(aligned(bytes, self.pool)),
            Date64 => {
                let days = self.fitter(node).bytes(data_type, &bytes, nulls, Target::of::<i64>(Step::DAY))?;
                Values::Integers(days.into())
            }
            Timestamp(unit, _) | Time32(unit) | Time64(unit) | Duration(unit) => {
                Values::Decimals(signed(), -decimal_places(unit))
            }
            Decimal32(_, scale) | Decimal64(_, scale) => Values::Decimals(signed(), -i64::from(scale)),
            Decimal128(_, scale) => Values::Decimals128(aligned(bytes, self.pool), -i64::from(scale)),
            Decimal256(_, scale) => Values::Decimals256(aligned(bytes, self.pool), -i64::from(scale)),
            _ => return Err(unsupported!("{data_type} has no encoding")),
        })
    }

    fn widen<T: ArrowNativeType + Into<U>, U: ArrowNativeType>(self, bytes: &[u8]) -> ScalarBuffer<U> {
        self.pool.collect(unaligned::<T>(bytes).map(Into::into)).into_scalars()
    }

    fn floats(self, node: &Node, array: &ArrayRef, nulls: Option<&NullBuffer>) -> Result<Values> {
        let values =
            arrow_cast::cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().values().clone();
        let negative_zeros =
            Changed::find(values.iter(), nulls, |value| value.to_bits() == (-0f64).to_bits());
        self.fitter(node).lose("changed from -0.0 to 0.0", negative_zeros)?;
        Ok(Values::Floats(values))
    }

    fn fitter<'a>(&'a self, node: &'a Node) -> Fitter<'a> {
        Fitter { format: "Git-DB", path: &node.path, losses: self.losses, pool: self.pool }
    }

    fn strings(self, array: &ArrayRef, nulls: Option<&NullBuffer>) -> Result<Values> {
        let Some((store, longest)) = self.store else {
            return Ok(match (array.as_string_opt::<i32>(), array.as_binary_opt::<i32>()) {
                (Some(text), _) => Values::Strings(text.offsets().clone(), text.values().clone()),
                (_, Some(bytes)) => Values::Strings(bytes.offsets().clone(), bytes.values().clone()),
                _ => Values::Views(as_views(array)?, HashMap::new()),
            });
        };
        let views = as_views(array)?;
        let is_large = |&row: &usize| {
            views.views()[row] as u32 as usize > longest && nulls.is_none_or(|nulls| nulls.is_valid(row))
        };
        let put =
            |row| Ok((row, store.put(views.value(row)).map_err(|error| Error::from(error).at_row(row))?));
        let names = (0..views.len()).filter(is_large).map(put).collect::<Result<_>>()?;
        Ok(Values::Views(views, names))
    }
}

impl Column {
    fn new(number: u32, nulls: Option<NullBuffer>, values: Values) -> Self {
        let code = match &values {
            Values::Integers(_) | Values::WideIntegers(_) => Some(code::VARINT),
            Values::Floats(_) => Some(code::FLOAT),
            Values::Decimals(..) | Values::Decimals128(..) | Values::Decimals256(..) => Some(code::DECIMAL),
            Values::Strings(..) | Values::Views(..) => Some(code::STRING),
            Values::Rationals(..) => Some(code::RATIONAL),
            Values::Booleans(_) | Values::Lists(..) | Values::Structs(_) | Values::Unions(..) => None,
        };
        let has_code = match &values {
            Values::Views(views, names) if !names.is_empty() => {
                Some((0..views.len()).map(|row| !names.contains_key(&row)).collect())
            }
            Values::Rationals(fractions, _) => {
                Some(fractions.iter().map(|[_, denominator]| denominator.is_positive()).collect())
            }
            _ => None,
        };
        Self {
            number: number.into(),
            code,
            regular: NullBuffer::union(nulls.as_ref(), has_code.as_ref()),
            nulls,
            values,
        }
    }

    #[inline(always)]
    pub(super) fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    fn whole_number(&self, row: usize) -> Option<i256> {
        match &self.values {
            _ if self.is_null(row) => None,
            Values::Integers(values) | Values::Decimals(values, 0) => Some(values[row].into()),
            Values::WideIntegers(values) | Values::Decimals128(values, 0) => {
                Some(i256::from_i128(values[row]))
            }
            Values::Decimals256(values, 0) => Some(values[row]),
            _ => None,
        }
    }
}

/// A row with a null part gets the denominator 0, so that it too is written as a tuple.
fn rationals(parts: Vec<Column>, rows: usize) -> Values {
    let fraction = |row| Some([parts[0].whole_number(row)?, parts[1].whole_number(row)?]);
    Values::Rationals((0..rows).map(|row| fraction(row).unwrap_or_default()).collect(), parts)
}

/// The months, days and time of any kind of interval.
fn interval_parts(array: &ArrayRef) -> Result<Vec<ArrayRef>> {
    let array = arrow_cast::cast(array, &DataType::Interval(IntervalUnit::MonthDayNano))?;
    let values = || array.as_primitive::<IntervalMonthDayNanoType>().values().iter();
    Ok(vec![
        Arc::new(Int32Array::from_iter_values(values().map(|value| value.months))),
        Arc::new(Int32Array::from_iter_values(values().map(|value| value.days))),
        Arc::new(DurationNanosecondArray::from_iter_values(values().map(|value| value.nanoseconds))),
    ])
}
