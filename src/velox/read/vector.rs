//! A stored column of a file or page, and how any rows of it become an array.
//!
//! Dictionaries, constants and list ranges only change which rows are read, so a value that no row refers
//! to, which may be uninitialised memory, is never looked at.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, DictionaryArray, Int32Array, RecordBatch};
use arrow_buffer::NullBuffer;
use arrow_schema::DataType;

use super::region::Rows;
use super::{Budget, EndToEnd, Node, Pace, Plan, Region, StringViews, row_of};
use crate::arrays::fit::Numbering;
use crate::error::damaged;
use crate::kernels::bitmap::validity;
use crate::velox::dialect::largest_table;
use crate::workers::Workers;
use crate::{Error, ErrorKind, Result};

pub(in crate::velox) struct Vector {
    pub(in crate::velox) len: usize,
    /// A bit per row, lowest first, that is 0 for a null.
    pub(in crate::velox) validity: Option<Region>,
    pub(in crate::velox) body: Body,
}

pub(in crate::velox) enum Body {
    /// Every row is null.
    Null,
    /// A slot for each row.
    Fixed(Region),
    Bits(Region),
    EndToEnd(EndToEnd),
    Views(StringViews),
    /// An ARRAY's elements, or a MAP's keys and values.
    List {
        starts: Region,
        extents: Extents,
        parts: Vec<Vector>,
    },
    /// With `positions`, the fields hold only the rows that are not null.
    Row {
        fields: Vec<Vector>,
        positions: Option<Region>,
    },
    Dictionary {
        indices: Region,
        base: Box<Vector>,
    },
    Constant {
        index: u32,
        base: Box<Vector>,
    },
}

pub(in crate::velox) enum Extents {
    Sizes(Region),
    Ends(Region),
}

/// Rows to read, some of which an outer vector has made null.
#[derive(Clone)]
struct Selection {
    rows: Rows,
    nulls: Option<NullBuffer>,
}

impl Selection {
    fn is_all_null(&self) -> bool {
        self.nulls.as_ref().map_or(0, NullBuffer::null_count) == self.rows.len()
    }

    fn through(&mut self, indices: &Region, len: usize, budget: &Budget<'_>) -> Result<()> {
        self.rows = Rows::picked(indices.values(&self.rows, budget)?, self.nulls.as_ref(), len, budget.pool)?;
        Ok(())
    }
}

impl Vector {
    pub(in crate::velox) fn new(len: usize, body: Body) -> Self {
        Self { len, validity: None, body }
    }

    /// Follows dictionaries and constants to the values. `None` if all selected rows are null.
    fn resolve(&self, selection: &mut Selection, budget: &Budget<'_>) -> Result<Option<&Body>> {
        let mut vector = self;
        while !selection.is_all_null() {
            if selection.rows.span().end > vector.len {
                // Velox lets a field end early if the ROW's other rows are null.
                let indices = selection.rows.indices(budget.pool);
                selection.rows = Rows::picked(indices, selection.nulls.as_ref(), vector.len, budget.pool)?;
            }
            if let Some(bits) = &vector.validity {
                let own = validity(bits.bits(&selection.rows, budget)?);
                selection.nulls = NullBuffer::union(selection.nulls.as_ref(), own.as_ref());
            }
            vector = match &vector.body {
                Body::Null => break,
                _ if selection.is_all_null() => break,
                Body::Dictionary { indices, base } => {
                    selection.through(indices, base.len, budget)?;
                    base
                }
                Body::Constant { index, base } => {
                    let same = budget.pool.collect(std::iter::repeat_n(*index, selection.rows.len()));
                    selection.rows = Rows::picked(same.into_scalars(), None, base.len, budget.pool)?;
                    base
                }
                flat => return Ok(Some(flat)),
            };
        }
        Ok(None)
    }

    fn read(&self, node: &Node, mut selection: Selection, budget: &Budget<'_>) -> Result<ArrayRef> {
        let rows = selection.rows.len();
        budget.charge(rows, node.data_type.primitive_width().unwrap_or(16))?;
        match self.resolve(&mut selection, budget)? {
            None => node.all_null(rows, budget),
            Some(Body::Row { fields, positions }) => {
                if let Some(positions) = positions {
                    selection.through(
                        positions,
                        fields.first().map_or(usize::MAX, |field| field.len),
                        budget,
                    )?;
                }
                let mut children = Vec::with_capacity(fields.len());
                for (field, node) in fields.iter().zip(&node.children) {
                    children.push(
                        field.read(node, selection.clone(), budget).map_err(|error| node.leave(error))?,
                    );
                }
                node.assemble(rows, None, children, selection.nulls)
            }
            Some(Body::List { starts, extents, parts }) => {
                let available = parts.iter().map(|part| part.len).min().unwrap_or(0);
                let (offsets, items) = list_items(starts, extents, available, &selection, budget)?;
                let mut children = Vec::with_capacity(parts.len());
                for (part, node) in parts.iter().zip(&node.children) {
                    let child = part.read(node, Selection { rows: items.clone(), nulls: None }, budget);
                    children.push(
                        child.map_err(|error| node.leave(error).map_row(|item| row_of(&offsets, item)))?,
                    );
                }
                node.assemble(rows, Some(offsets), children, selection.nulls)
            }
            Some(scalars) => match &node.data_type {
                DataType::Dictionary(_, values) => read_dictionary(scalars, node, values, selection, budget),
                data_type => read_scalars(scalars, node, data_type, selection, budget),
            },
        }
    }
}

fn read_scalars(
    body: &Body,
    node: &Node,
    data_type: &DataType,
    Selection { rows, nulls }: Selection,
    budget: &Budget<'_>,
) -> Result<ArrayRef> {
    match (body, node.width) {
        (Body::Fixed(values), Some(width)) => {
            node.load(values.fixed(&rows, width, budget)?, rows.len(), nulls, budget.pool)
        }
        (Body::Bits(values), _) => Ok(Arc::new(BooleanArray::new(values.bits(&rows, budget)?, nulls))),
        (Body::EndToEnd(strings), _) => strings.read(&rows, nulls, data_type, budget),
        (Body::Views(strings), _) => strings.read(&rows, nulls, data_type, budget),
        _ => Err(damaged!("the values are not those of a {}", node.type_name())),
    }
}

fn read_dictionary(
    body: &Body,
    node: &Node,
    value_type: &DataType,
    selection: Selection,
    budget: &Budget<'_>,
) -> Result<ArrayRef> {
    let nulls = selection.nulls.clone();
    let (keys, entries): (Vec<i32>, _) = match &selection.rows {
        Rows::Range(range) => ((0..range.len() as i32).collect(), selection),
        Rows::Picked(indices, span) => {
            let largest_table = largest_table(indices.len());
            let numbering = Numbering::by_key(indices, nulls.as_ref(), span.end, largest_table, budget.pool);
            let used: Vec<u32> = numbering.positions.iter().map(|&position| position as u32).collect();
            let keys = numbering.keys_from_zero(used.len() as u32 - 1).map(|key| key as i32).collect();
            (keys, Selection { rows: Rows::Picked(used.into(), span.clone()), nulls: None })
        }
    };
    let values = read_scalars(body, node, value_type, entries, budget).map_err(|error| {
        let is_valid = |row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        error.map_row(|entry| {
            (0..keys.len()).find(|&row| keys[row] as u64 == entry && is_valid(row)).unwrap_or(0) as u64
        })
    })?;
    Ok(Arc::new(DictionaryArray::try_new(Int32Array::new(keys.into(), nulls), values)?))
}

/// Arrow's offsets for the selected lists, and the rows of their items, of which there are `available`.
fn list_items(
    starts: &Region,
    extents: &Extents,
    available: usize,
    selection: &Selection,
    budget: &Budget<'_>,
) -> Result<(Vec<i32>, Rows)> {
    let starts = starts.values::<u32>(&selection.rows, budget)?;
    let mut sizes: Vec<u32> = match extents {
        Extents::Sizes(sizes) => sizes.values(&selection.rows, budget)?.to_vec(),
        Extents::Ends(ends) => {
            let ends = ends.values::<u32>(&selection.rows, budget)?;
            ends.iter().zip(&starts).map(|(end, &start)| end.wrapping_sub(start)).collect()
        }
    };
    if let Some(nulls) = &selection.nulls {
        (!nulls.inner()).set_indices().for_each(|row| sizes[row] = 0);
    }
    let first = sizes.iter().position(|&size| size > 0).map_or(0, |row| u64::from(starts[row]));
    let mut offsets = vec![0; sizes.len() + 1];
    let mut total = 0;
    let mut is_in_order = true;
    for (row, ((&start, &size), offset)) in starts.iter().zip(&sizes).zip(&mut offsets[1..]).enumerate() {
        if (size > 0) & (u64::from(start) + u64::from(size) > available as u64) {
            return Err(damaged!("the row's range lies outside the {available} elements").at_row(row));
        }
        is_in_order &= (size == 0) | (u64::from(start) == first + total);
        total += u64::from(size);
        *offset = total as i32;
    }
    let total = i32::try_from(total)
        .map_err(|_| Error::new(ErrorKind::Limit, "a row holds over 2^31 elements"))?
        as usize;
    if is_in_order {
        return Ok((offsets, Rows::Range(first as usize..first as usize + total)));
    }
    budget.charge(total, 4)?;
    let mut items = Vec::with_capacity(total);
    starts.iter().zip(&sizes).for_each(|(&start, &size)| items.extend(start..start + size));
    Ok((offsets, Rows::picked(items.into(), None, available, budget.pool)?))
}

/// A vector of ROW whose fields are a stream's columns, and how far it has been read.
pub(in crate::velox) struct Table {
    vector: Vector,
    done: usize,
}

impl Table {
    pub(in crate::velox) fn new(vector: Vector) -> Self {
        Self { vector, done: 0 }
    }

    pub(in crate::velox) fn of_columns(rows: usize, fields: Vec<Vector>) -> Self {
        Self::new(Vector::new(rows, Body::Row { fields, positions: None }))
    }

    pub(in crate::velox) fn next_batch(
        &mut self,
        plan: &Plan,
        pace: &mut Pace,
        workers: &Workers,
    ) -> Result<Option<RecordBatch>> {
        if self.done == self.vector.len {
            return Ok(None);
        }
        let batch = pace.batch(self.vector.len - self.done, |rows, budget| {
            budget.charge(rows, 4)?;
            let mut selection = Selection { rows: Rows::Range(self.done..self.done + rows), nulls: None };
            let body = self.vector.resolve(&mut selection, budget)?;
            let columns = workers.map(&plan.wanted, |&position| {
                let node = &plan.columns[position];
                let column = match body {
                    Some(Body::Row { fields, .. }) => fields[position].read(node, selection.clone(), budget),
                    _ => node.all_null(rows, budget),
                };
                column.map_err(|error| node.leave(error))
            })?;
            crate::arrays::batch(&plan.schema, columns, rows)
        })?;
        self.done += batch.num_rows();
        Ok(Some(batch))
    }
}
