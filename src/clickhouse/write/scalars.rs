//! Scalars that are encoded a whole array at a time.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::Buffer;
use arrow_schema::DataType;

use super::choose::is_string;
use super::dictionaries::Members;
use super::integers::Integers;
use super::sink::{Present, Sink};
use super::{floats, strings, vectors};
use crate::Result;
use crate::arrays::{as_views, blank_slots, expand, list_item, value_type};
use crate::clickhouse::types::{Aggregate, QBit, Type};
use crate::clickhouse::wire::{FILLER, reverse_halves};
use crate::kernels::bitmap;
use crate::kernels::cast::unaligned;

pub(super) enum Scalar {
    Nothing,
    Bool,
    Integers(Box<Integers>),
    Floats {
        width: usize,
    },
    String,
    /// Only a FixedString pads shorter values.
    Bytes {
        width: usize,
        pads: bool,
    },
    Uuid,
    Enum(Box<Members>),
    QBit(Arc<QBit>, Box<Scalar>),
    States(Arc<Aggregate>),
}

impl Scalar {
    pub(super) fn new(target: &Type, source: &DataType) -> Option<Self> {
        let is_string = is_string(source);
        // Text is never taken for the bytes of a UUID, an address or a number.
        let holds = |width: usize| match source {
            DataType::FixedSizeBinary(size) => *size as usize == width,
            _ => is_string && !source.is_string(),
        };
        Some(match (target, source) {
            (Type::Nothing, DataType::Null) => Self::Nothing,
            (Type::Nothing, DataType::Union(fields, _)) => fields
                .iter()
                .all(|(_, field)| value_type(field.data_type()).is_null())
                .then_some(Self::Nothing)?,
            (Type::Bool | Type::Int { width: 1, .. }, DataType::Boolean) => Self::Bool,
            (Type::String, _) if is_string => Self::String,
            (&Type::FixedString(width), _) if is_string => Self::Bytes { width, pads: true },
            (Type::Uuid, _) if holds(16) => Self::Uuid,
            (Type::Ipv6, _) if holds(16) => Self::Bytes { width: 16, pads: false },
            (&Type::Int { width: width @ 16.., .. }, _) if holds(width) => Self::Bytes { width, pads: false },
            (Type::Enum(members), _) if is_string => Self::Enum(Box::new(Members::new(members))),
            (Type::Aggregate(aggregate), _) => is_string.then(|| Self::States(aggregate.clone()))?,
            (Type::QBit(qbit), _) => {
                let item = Self::new(&qbit.item, value_type(list_item(source)?.data_type()))?;
                Self::QBit(qbit.clone(), Box::new(item))
            }
            _ if target.is_float() => {
                let is_exact_as_f64 =
                    source.is_floating() || source.is_integer() && source.primitive_width()? <= 4;
                is_exact_as_f64.then_some(Self::Floats { width: target.width()? })?
            }
            _ => Self::Integers(Box::new(Integers::new(target, source)?)),
        })
    }

    /// The bytes of all rows, present or not.
    pub(super) fn encode(
        &self,
        array: &ArrayRef,
        present: Present<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Buffer> {
        let pool = sink.pool();
        let slots = match self {
            Self::Nothing => pool.collect(std::iter::repeat_n(FILLER, array.len())).into_buffer(),
            Self::Bool => {
                let mut bytes = pool.take(array.len());
                bitmap::to_bytes(expand(array)?.as_boolean().values(), 1, 0, &mut bytes);
                bytes.into_buffer()
            }
            Self::Integers(integers) => integers.encode(&expand(array)?, present, sink)?,
            Self::Floats { width } => floats::encode(&expand(array)?, *width, present, sink)?,
            Self::String => strings::column(&as_views(array)?, present, sink)?,
            Self::Bytes { width, pads } => strings::fixed(array, *width, *pads, present, sink)?,
            Self::Uuid => {
                let bytes = strings::fixed(array, 16, false, present, sink)?;
                pool.collect(unaligned(&bytes).map(reverse_halves)).into_buffer()
            }
            Self::Enum(members) => members.encode(array, present, pool)?,
            Self::QBit(qbit, item) => return vectors::encode(qbit, item, array, present, sink),
            Self::States(aggregate) => return strings::states(aggregate, array, present, sink),
        };
        // A null has a slot too, and what Arrow holds under it is no part of the table.
        Ok(match self {
            Self::Nothing | Self::String | Self::Enum(_) => slots,
            _ => blank_slots(&slots, slots.len() / array.len().max(1), present.0, pool),
        })
    }
}
