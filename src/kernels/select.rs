//! Keeps the rows that a mask marks, in many columns.
//!
//! Arrow's filter copies a dense mask run by run into fresh memory. Where runs are a few rows long, a list of
//! positions and the pool's memory are several times as fast.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::ByteViewType;
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, GenericByteViewArray, PrimitiveArray, downcast_primitive_array,
};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, NullBuffer, ScalarBuffer};
use arrow_schema::DataType;

use super::Pool;

pub(crate) struct Selector<'a> {
    /// Ascending, and each less than `rows`.
    positions: Vec<u32>,
    rows: usize,
    pool: &'a Pool,
}

impl<'a> Selector<'a> {
    pub(crate) fn new(mask: &BooleanBuffer, pool: &'a Pool) -> Self {
        assert!(u32::try_from(mask.len()).is_ok());
        let mut positions = Vec::with_capacity(mask.count_set_bits());
        positions.extend(mask.set_indices_u32());
        Self { positions, rows: mask.len(), pool }
    }

    /// `None` unless `array` has numbers, times or views. It is as long as the mask.
    pub(crate) fn select(&self, array: &dyn Array) -> Option<ArrayRef> {
        downcast_primitive_array!(
            array => Some(self.primitive(array)),
            DataType::Utf8View => Some(self.views(array.as_string_view())),
            DataType::BinaryView => Some(self.views(array.as_binary_view())),
            _ => None,
        )
    }

    fn primitive<T: ArrowPrimitiveType>(&self, array: &PrimitiveArray<T>) -> ArrayRef {
        let kept = PrimitiveArray::<T>::new(self.values(array.values()), self.nulls(array));
        Arc::new(kept.with_data_type(array.data_type().clone()))
    }

    fn views<T: ByteViewType>(&self, array: &GenericByteViewArray<T>) -> ArrayRef {
        let views = self.values(array.views());
        let buffers = array.data_buffers().to_vec();
        // SAFETY: these are views of a valid array, with its buffers and with their own rows' nulls.
        Arc::new(unsafe {
            GenericByteViewArray::<T>::new_unchecked(views, buffers.into(), self.nulls(array))
        })
    }

    fn values<T: ArrowNativeType>(&self, values: &[T]) -> ScalarBuffer<T> {
        assert_eq!(values.len(), self.rows);
        // SAFETY: each position is less than `rows`.
        let at = |&position: &u32| unsafe { *values.get_unchecked(position as usize) };
        self.pool.collect(self.positions.iter().map(at)).into_scalars()
    }

    fn nulls(&self, array: &dyn Array) -> Option<NullBuffer> {
        let valid = array.nulls().filter(|nulls| nulls.null_count() > 0)?;
        let is_valid = |position: u32| valid.is_valid(position as usize);
        super::bitmap::validity(super::bitmap::bits_where(&self.positions, is_valid))
    }
}
