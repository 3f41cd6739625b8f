//! Follows a plan through an array: nulls and nesting here, values in the neighbouring modules.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{IntervalDayTimeType, IntervalMonthDayNanoType};
use arrow_array::{Array, ArrayRef, Int64Array, StructArray, new_null_array};
use arrow_buffer::{Buffer, NullBuffer};
use arrow_schema::DataType;

use super::plan::{Alternative, Kind, Node, Plan, Scalar};
use super::sink::{Context, Present, Sink};
use super::{dictionaries, dynamic, floats, strings};
use crate::Result;
use crate::arrays::fit::Changed;
use crate::arrays::{ListParts, UnionParts, as_views, expand, with_nulls};
use crate::clickhouse::types::Type;
use crate::clickhouse::wire::{NULL_DISCRIMINATOR, reverse_halves};
use crate::error::out_of_range;
use crate::kernels::bitmap;
use crate::kernels::cast::unaligned;
use crate::kernels::simd::vectorized;

/// What ClickHouse stores for each row of a type that has no values.
const FILLER: u8 = b'0';

impl Plan {
    pub(in crate::clickhouse) fn encode_column<'a>(
        &self,
        array: &ArrayRef,
        context: &'a Context,
    ) -> Result<Sink<'a>> {
        let mut sink = Sink::new(context);
        if !array.is_empty() {
            sink.push(self.prefixes.clone())?;
            self.root.encode(array, None, &mut sink)?;
        }
        Ok(sink)
    }
}

impl Node {
    /// `outer` is the validity of the structs around `array`.
    fn encode(&self, array: &ArrayRef, outer: Option<&NullBuffer>, sink: &mut Sink<'_>) -> Result<()> {
        if array.is_empty() {
            return Ok(());
        }
        let array = &self.substituted(array)?;
        if let Kind::Variant(alternatives) = &self.kind {
            return variant(alternatives, array, outer, sink);
        }
        let present = self.encode_nulls(array, outer, sink)?;
        match &self.kind {
            Kind::Array(item) => list(item, array, present.as_ref(), sink),
            Kind::Tuple(elements) if !elements.is_empty() => tuple(elements, array, present.as_ref(), sink),
            _ => self.leaf(array, Present(present.as_ref()), sink),
        }
    }

    fn substituted(&self, array: &ArrayRef) -> Result<ArrayRef> {
        let Some(substitute) = &self.substitute else { return Ok(array.clone()) };
        let array = expand(array)?;
        let counts: Vec<Int64Array> = if let Some(times) = array.as_primitive_opt::<IntervalDayTimeType>() {
            vec![times.unary(|time| time.days.into()), times.unary(|time| time.milliseconds.into())]
        } else if let Some(times) = array.as_primitive_opt::<IntervalMonthDayNanoType>() {
            let months = times.unary(|time| time.months.into());
            vec![months, times.unary(|time| time.days.into()), times.unary(|time| time.nanoseconds)]
        } else {
            Vec::new()
        };
        Ok(match substitute {
            DataType::Struct(fields) if !counts.is_empty() => {
                let columns = counts.into_iter().map(|counts| Arc::new(counts) as ArrayRef).collect();
                Arc::new(StructArray::try_new(fields.clone(), columns, array.nulls().cloned())?)
            }
            _ => new_null_array(substitute, array.len()),
        })
    }

    /// Writes the null map if the type has one, judges the nulls if it has no room for them, and returns
    /// the rows that have a value.
    fn encode_nulls(
        &self,
        array: &ArrayRef,
        outer: Option<&NullBuffer>,
        sink: &mut Sink<'_>,
    ) -> Result<Option<NullBuffer>> {
        let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
        let present = NullBuffer::union(nulls.as_ref(), outer);
        if let Type::Nullable(_) = self.target.stored() {
            let mut map = sink.pool().take(array.len());
            match &present {
                Some(present) => bitmap::to_bytes(present.inner(), 0, 1, &mut map),
                None => map.fill(0),
            }
            sink.push(map.into_buffer())?;
        } else if let Some(nulls) = nulls.filter(|_| !self.target.holds_nulls()) {
            let is_null = !nulls.inner();
            let mut rows = is_null.set_indices().filter(|&row| Present(outer).has(row));
            if let Kind::Array(_) = self.kind {
                sink.lose("written as empty instead of null", Changed::count(rows))?;
            } else if let Some(row) = rows.next() {
                let error = out_of_range!("{} cannot hold a null; make it Nullable", self.target.brief());
                return Err(error.at_row(row));
            }
        }
        Ok(present)
    }

    fn leaf(&self, array: &ArrayRef, present: Present<'_>, sink: &mut Sink<'_>) -> Result<()> {
        let bytes = match (&self.kind, self.target.stored()) {
            (Kind::Scalar(scalar), Type::LowCardinality(inner)) => {
                return dictionaries::low_cardinality(scalar, inner, array, present, sink);
            }
            (Kind::Scalar(scalar), _) => scalar.encode(array, present, sink)?,
            (Kind::Json, _) => dynamic::json(array, present, sink)?,
            (Kind::Dynamic, _) => dynamic::dynamic(array, present, sink)?,
            _ => Scalar::Nothing.encode(array, present, sink)?,
        };
        sink.push(bytes)
    }
}

impl Scalar {
    /// The bytes of all rows, present or not.
    pub(super) fn encode(
        &self,
        array: &ArrayRef,
        present: Present<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Buffer> {
        let pool = sink.pool();
        Ok(match self {
            Self::Nothing => pool.collect(std::iter::repeat_n(FILLER, array.len())).into_buffer(),
            Self::Bool => {
                let mut bytes = pool.take(array.len());
                bitmap::to_bytes(expand(array)?.as_boolean().values(), 1, 0, &mut bytes);
                bytes.into_buffer()
            }
            Self::Integers(integers) => integers.encode(&expand(array)?, present, sink)?,
            Self::Floats { width } => floats::encode(&expand(array)?, *width, present, sink)?,
            Self::String => strings::prefixed(&as_views(array)?, present, sink)?,
            Self::Bytes { width, pads } => strings::fixed(array, *width, *pads, present, sink)?,
            Self::Uuid => {
                let bytes = strings::fixed(array, 16, false, present, sink)?;
                pool.collect(unaligned(&bytes).map(reverse_halves)).into_buffer()
            }
            Self::Enum(members) => members.encode(array, present, pool)?,
        })
    }
}

fn list(item: &Node, array: &ArrayRef, present: Option<&NullBuffer>, sink: &mut Sink<'_>) -> Result<()> {
    let parts = ListParts::new(&with_nulls(array, present)?)?;
    let ends = vectorized(
        #[inline(always)]
        || sink.pool().collect(parts.offsets[1..].iter().map(|&end| end as u64)),
    );
    sink.push(ends.into_buffer())?;
    item.encode(&parts.items, None, sink).map_err(|error| error.map_row(|item| parts.row_of(item)))
}

fn tuple(
    elements: &[(String, Node)],
    array: &ArrayRef,
    present: Option<&NullBuffer>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let array = expand(array)?;
    for ((name, element), column) in elements.iter().zip(array.as_struct().columns()) {
        sink.within(name, |sink| element.encode(column, present, sink))?;
    }
    Ok(())
}

fn variant(
    alternatives: &[Alternative],
    array: &ArrayRef,
    outer: Option<&NullBuffer>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let parts = UnionParts::new(array, outer)?;
    let mut discriminators = [NULL_DISCRIMINATOR; 256];
    alternatives.iter().for_each(|alternative| discriminators[alternative.child] = alternative.discriminator);
    sink.push(
        sink.pool().collect(parts.tags.iter().map(|&tag| discriminators[usize::from(tag)])).into_buffer(),
    )?;
    for Alternative { child, name, node, .. } in alternatives {
        sink.within(name, |sink| node.encode(&parts.children[*child], None, sink))
            .map_err(|error| error.map_row(|value| parts.row_of(*child, value)))?;
    }
    Ok(())
}
