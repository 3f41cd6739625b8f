//! Follows a plan through an array: nulls and nesting here, values in the neighbouring modules.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{IntervalDayTimeType, IntervalMonthDayNanoType};
use arrow_array::{Array, ArrayRef, Int64Array, StructArray, new_null_array};
use arrow_buffer::{Buffer, NullBuffer};
use arrow_schema::DataType;

use super::choose::NULLABLE_TUPLES;
use super::dictionaries;
use super::plan::{Alternative, Kind, Node, Plan};
use super::scalars::Scalar;
use super::sink::{Context, Present, Sink};
use crate::Result;
use crate::arrays::fit::Changed;
use crate::arrays::{ListParts, UnionParts, expand, with_nulls};
use crate::clickhouse::types::Type;
use crate::clickhouse::values::rows::write_default;
use crate::clickhouse::wire::{BASIC_DISCRIMINATORS, NULL_DISCRIMINATOR};
use crate::error::out_of_range;
use crate::kernels::bitmap;
use crate::kernels::simd::vectorized;

impl Plan {
    pub(in crate::clickhouse) fn encode_column<'a>(
        &self,
        array: &ArrayRef,
        context: &'a Context,
    ) -> Result<Sink<'a>> {
        let mut sink = Sink::new(context, self.is_tentative);
        if !array.is_empty() {
            self.root.encode(array, None, &mut sink)?;
        }
        Ok(sink)
    }
}

impl Node {
    /// `outer` is the validity of the structs around `array`.
    fn encode(&self, array: &ArrayRef, outer: Option<&NullBuffer>, sink: &mut Sink<'_>) -> Result<()> {
        if array.is_empty() {
            sink.push_no_values(&self.target);
            return Ok(());
        }
        let array = &self.substituted(array)?;
        if let Kind::Variant(alternatives) = &self.kind {
            return variant(self.target.bare().children(), alternatives, array, outer, sink);
        }
        let present = self.encode_nulls(array, outer, sink)?;
        match &self.kind {
            Kind::Array(item) => list(item, array, present.as_ref(), sink),
            Kind::Tuple(elements) if !elements.is_empty() => tuple(elements, array, present.as_ref(), sink),
            Kind::Member(position, member) => {
                member.encode(expand(array)?.as_struct().column(*position), present.as_ref(), sink)
            }
            Kind::Values(values) => values.encode(array, Present(present.as_ref()), sink),
            Kind::Scalar(scalar) => self.scalar(scalar, array, Present(present.as_ref()), sink),
            _ => self.scalar(&Scalar::Nothing, array, Present(present.as_ref()), sink),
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
        // A member's type is its field's, which says nothing of the struct.
        let is_member = matches!(self.kind, Kind::Member(..));
        if !is_member && let Type::Nullable(_) = self.target.stored() {
            let mut map = sink.pool().take(array.len());
            match &present {
                Some(present) => bitmap::to_bytes(present.inner(), 0, 1, &mut map),
                None => map.fill(0),
            }
            sink.push(map.into_buffer())?;
        } else if let Some(nulls) = nulls.filter(|_| is_member || !self.target.holds_nulls()) {
            let is_null = !nulls.inner();
            if let Some(rows) = Changed::count(is_null.set_indices().filter(|&row| Present(outer).has(row))) {
                self.lose_nulls(rows, sink)?;
            }
        }
        Ok(present)
    }

    fn lose_nulls(&self, rows: Changed, sink: &mut Sink<'_>) -> Result<()> {
        let error = match self.kind {
            Kind::Array(_) => return sink.lose("written as empty instead of null", Some(rows)),
            Kind::Tuple(_) if sink.is_tentative => out_of_range!(
                "the struct is null, but earlier rows are already written as Tuple; ask for Nullable(Tuple) from \
                 the start with `--set {NULLABLE_TUPLES}=true` or `with_nullable_tuples`"
            )
            .with_retry_setting(NULLABLE_TUPLES),
            Kind::Tuple(_) if !sink.is_lossy() => out_of_range!(
                "{} cannot hold a null; make it Nullable, or let `--lossy` or `with_lossy` write default values",
                self.target.brief()
            ),
            Kind::Tuple(_) | Kind::Member(..) => {
                sink.has_lost_struct = true;
                return sink.lose("written as default values instead of null", Some(rows));
            }
            _ => out_of_range!("{} cannot hold a null; make it Nullable", self.target.brief()),
        };
        Err(error.at_row(rows.first))
    }

    fn scalar(
        &self,
        scalar: &Scalar,
        array: &ArrayRef,
        present: Present<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        let bare = self.target.bare();
        if let Type::LowCardinality(_) = self.target.stored() {
            let fixed = bare.width().map(|_| scalar.encode(array, present, sink)).transpose()?;
            return dictionaries::low_cardinality(fixed, array, present, sink);
        }
        let mut bytes = scalar.encode(array, present, sink)?;
        if sink.has_lost_struct && bare.width().is_some() {
            bytes = with_defaults(&bytes, bare, present);
        }
        sink.push(bytes)
    }
}

/// Fixed-width values, with the default in each row that is not present.
fn with_defaults(bytes: &[u8], scalar: &Type, present: Present<'_>) -> Buffer {
    let mut default = Vec::new();
    write_default(scalar, &mut default);
    let mut bytes = bytes.to_vec();
    present.for_each_missing(|row| bytes[row * default.len()..][..default.len()].copy_from_slice(&default));
    Buffer::from_vec(bytes)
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
    targets: &[Type],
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
    sink.prefixes.extend(BASIC_DISCRIMINATORS.to_le_bytes());
    for (discriminator, target) in (0u8..).zip(targets) {
        let Some(Alternative { child, name, node, .. }) =
            alternatives.iter().find(|it| it.discriminator == discriminator)
        else {
            sink.push_no_values(target);
            continue;
        };
        sink.within(name, |sink| node.encode(&parts.children[*child], None, sink))
            .map_err(|error| error.map_row(|value| parts.row_of(*child, value)))?;
    }
    Ok(())
}
