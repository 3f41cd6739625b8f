//! Makes the memory that a batch reports close to what it keeps alive.
//!
//! Arrow counts the whole allocation behind each buffer. Batches that share a page, a block or a dictionary would
//! each be charged all of it, and an engine would spill or fail long before its memory is full.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::ByteViewType;
use arrow_array::{
    Array, ArrayRef, BooleanArray, FixedSizeBinaryArray, FixedSizeListArray, GenericByteViewArray,
    GenericListArray, MapArray, OffsetSizeTrait, RecordBatch, downcast_dictionary_array,
    downcast_primitive_array,
};
use arrow_buffer::{Buffer, OffsetBuffer};
use arrow_schema::{DataType, FieldRef};

use super::assemble;
use crate::Result;
use crate::kernels::neighbours::Neighbours;
use crate::kernels::views::{Span, with_own_bytes};

/// The same values. Dictionary arrays go on sharing their entries, and unions and run ends are left as they are.
pub(crate) fn tighten(batch: RecordBatch, neighbours: Neighbours) -> Result<RecordBatch> {
    let (schema, mut columns, rows) = batch.into_parts();
    let row_bytes: usize = columns.iter().map(|column| least_width(column.data_type())).sum();
    let mut tightener = Tightener { neighbours, spare_bytes: rows.saturating_mul(row_bytes) / 4 * 3 };
    for column in &mut columns {
        *column = tightener.array(column)?;
    }
    super::batch(&schema, columns, rows)
}

fn least_width(data_type: &DataType) -> usize {
    match data_type {
        DataType::Utf8View | DataType::BinaryView => size_of::<u128>(),
        other => other.primitive_width().unwrap_or(0),
    }
}

struct Tightener {
    neighbours: Neighbours,
    /// How many more bytes of strings the batch may report without showing that they are its own.
    spare_bytes: usize,
}

impl Tightener {
    fn array(&mut self, array: &ArrayRef) -> Result<ArrayRef> {
        match array.data_type() {
            DataType::Struct(_) => {
                let mut fields = Vec::new();
                for field in array.as_struct().columns() {
                    fields.push(self.array(field)?);
                }
                assemble(array.data_type(), array.len(), None, fields, self.neighbours.nulls(array))
            }
            DataType::List(item) => self.list(item, array.as_list::<i32>()),
            DataType::LargeList(item) => self.list(item, array.as_list::<i64>()),
            DataType::FixedSizeList(item, _) => self.fixed_list(item, array.as_fixed_size_list()),
            DataType::Map(..) => self.map(array.as_map()),
            _ => Ok(self.leaf(array)?.unwrap_or_else(|| array.clone())),
        }
    }

    fn list<O: OffsetSizeTrait>(&mut self, item: &FieldRef, list: &GenericListArray<O>) -> Result<ArrayRef> {
        let (offsets, items) = self.items(list.offsets(), list.values())?;
        Ok(Arc::new(GenericListArray::try_new(item.clone(), offsets, items, self.neighbours.nulls(list))?))
    }

    fn fixed_list(&mut self, item: &FieldRef, list: &FixedSizeListArray) -> Result<ArrayRef> {
        let items = self.array(list.values())?;
        let size = list.value_length();
        let nulls = self.neighbours.nulls(list);
        Ok(Arc::new(FixedSizeListArray::try_new_with_length(item.clone(), size, items, nulls, list.len())?))
    }

    fn map(&mut self, map: &MapArray) -> Result<ArrayRef> {
        let (offsets, entries) = self.items(map.offsets(), map.entries())?;
        let parts = entries.as_struct().columns().to_vec();
        assemble(map.data_type(), map.len(), Some(offsets), parts, self.neighbours.nulls(map))
    }

    /// Only the items that `offsets` reach.
    fn items<O: OffsetSizeTrait>(
        &mut self,
        offsets: &OffsetBuffer<O>,
        items: &dyn Array,
    ) -> Result<(OffsetBuffer<O>, ArrayRef)> {
        let (offsets, reached) = self.neighbours.offsets(offsets);
        Ok((offsets, self.array(&items.slice(reached.start, reached.len()))?))
    }

    /// `None` if it can stay. Apart from the recursion, so that its locals are not on the stack at every level.
    #[inline(never)]
    fn leaf(&mut self, array: &dyn Array) -> Result<Option<ArrayRef>> {
        let neighbours = self.neighbours;
        Ok(downcast_primitive_array!(
            array => neighbours.primitive(array).map(|array| Arc::new(array) as ArrayRef),
            DataType::Boolean => {
                let values = neighbours.bits(array.as_boolean().values());
                Some(Arc::new(BooleanArray::new(values, neighbours.nulls(array))))
            }
            DataType::FixedSizeBinary(size @ 1..) => {
                let values = neighbours.buffer(array.as_fixed_size_binary().values());
                Some(Arc::new(FixedSizeBinaryArray::try_new(*size, values, neighbours.nulls(array))?))
            }
            DataType::Utf8View => Some(self.views(array.as_string_view())),
            DataType::BinaryView => Some(self.views(array.as_binary_view())),
            DataType::Utf8 => Some(Arc::new(neighbours.bytes(array.as_string::<i32>()))),
            DataType::LargeUtf8 => Some(Arc::new(neighbours.bytes(array.as_string::<i64>()))),
            DataType::Binary => Some(Arc::new(neighbours.bytes(array.as_binary::<i32>()))),
            DataType::LargeBinary => Some(Arc::new(neighbours.bytes(array.as_binary::<i64>()))),
            _ => downcast_dictionary_array!(
                array => neighbours.dictionary(array).map(|array| Arc::new(array) as ArrayRef),
                _ => None
            ),
        ))
    }

    fn views<T: ByteViewType>(&mut self, array: &GenericByteViewArray<T>) -> ArrayRef {
        let is_alone = self.neighbours == Neighbours::Dropped;
        let size = if is_alone { Buffer::capacity } else { Buffer::len };
        let held = array.data_buffers().iter().map(size).sum();
        if self.spend(held) {
            return Arc::new(Span::whole(array).cut(self.neighbours));
        }
        let (mut span, used) = Span::of_values(array);
        let covered = if is_alone { held } else { span.bytes() };
        // A copy that is not much smaller would only add to the memory that is really in use.
        if !self.spend(covered.saturating_sub(used)) && used < covered / 2 {
            return Arc::new(with_own_bytes(array, self.neighbours));
        }
        if is_alone || self.spend(span.lead_bytes()) {
            span.keep_lead();
        }
        Arc::new(span.cut(self.neighbours))
    }

    fn spend(&mut self, bytes: usize) -> bool {
        self.spare_bytes.checked_sub(bytes).map(|left| self.spare_bytes = left).is_some()
    }
}
