//! Takes nested arrays apart into the levels and values of their leaves.

use std::sync::Arc;
use std::time::Duration;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, Int8Array, NullArray, StructArray};
use arrow_buffer::{BooleanBuffer, NullBuffer};

use super::column::Column;
use super::levels::Levels;
use super::physical::Converter;
use crate::Result;
use crate::arrays::{ListParts, UnionParts, as_views, expand, with_nulls};
use crate::error::out_of_range;
use crate::workers::Workers;

/// The writer of one field.
pub(super) struct Node {
    /// The field's part of a column path; a list's item has none.
    pub(super) label: Option<Arc<str>>,
    pub(super) optional: bool,
    /// The definition level of a null here.
    pub(super) level: u16,
    pub(super) shape: Shape,
    pub(super) spent: Duration,
}

pub(super) enum Shape {
    Leaf(Box<(Converter, Column)>),
    Struct(Vec<Node>),
    /// A struct that refers to a file's bytes.
    File(Vec<Node>),
    /// Maps too.
    List {
        repeat_level: u16,
        item: Box<Node>,
    },
    /// The tag's node comes before those of the variants.
    Union {
        type_ids: Vec<i8>,
        nodes: Vec<Node>,
    },
}

/// What an array's slots take over from the arrays around them.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) levels: &'a Levels,
    /// The slots beneath a null struct.
    pub(super) nulls: Option<&'a NullBuffer>,
    pub(super) workers: &'a Workers,
}

/// Writes each array to its node, side by side if there are workers.
pub(super) fn write_all(nodes: &mut [Node], arrays: &[ArrayRef], context: Context<'_>) -> Result<()> {
    if context.workers.is_parallel() && nodes.len() > 1 {
        let jobs = nodes.iter_mut().zip(arrays);
        let workers = context.workers;
        return workers.each_longest_first(jobs, |job| &mut job.0.spent, |job| job.0.write(job.1, context));
    }
    for (node, array) in nodes.iter_mut().zip(arrays) {
        node.write(array, context)?;
    }
    Ok(())
}

impl Node {
    /// Adds up `measure` over the leaves.
    pub(super) fn sum(&self, measure: &impl Fn(&Column) -> usize) -> usize {
        match &self.shape {
            Shape::Leaf(leaf) => measure(&leaf.1),
            Shape::List { item, .. } => item.sum(measure),
            Shape::Struct(nodes) | Shape::File(nodes) | Shape::Union { nodes, .. } => {
                nodes.iter().map(|node| node.sum(measure)).sum()
            }
        }
    }

    /// Appends the leaves in the file's order.
    pub(super) fn collect_columns<'a>(&'a mut self, columns: &mut Vec<&'a mut Column>) {
        match &mut self.shape {
            Shape::Leaf(leaf) => columns.push(&mut leaf.1),
            Shape::List { item, .. } => item.collect_columns(columns),
            Shape::Struct(nodes) | Shape::File(nodes) | Shape::Union { nodes, .. } => {
                nodes.iter_mut().for_each(|node| node.collect_columns(columns));
            }
        }
    }

    fn write(&mut self, array: &ArrayRef, outer: Context<'_>) -> Result<()> {
        self.write_unlabelled(array, outer).map_err(|error| match &self.label {
            Some(label) => error.in_column(label),
            None => error,
        })
    }

    fn write_unlabelled(&mut self, array: &ArrayRef, outer: Context<'_>) -> Result<()> {
        let nulls = NullBuffer::union(outer.nulls, array.logical_nulls().as_ref())
            .filter(|nulls| nulls.null_count() > 0);
        let lowered = self.mark_nulls(nulls.as_ref(), outer)?;
        let context =
            Context { levels: lowered.as_ref().unwrap_or(outer.levels), nulls: nulls.as_ref(), ..outer };
        let present = self.level + u16::from(self.optional);
        match &mut self.shape {
            Shape::Leaf(leaf) => {
                let (converter, column) = leaf.as_mut();
                column.write(context.levels, &converter.convert(array, context.nulls)?, context.workers)
            }
            Shape::Struct(nodes) => match expand(array)?.as_struct().columns() {
                [] => write_all(nodes, &[Arc::new(NullArray::new(array.len()))], context),
                children => write_all(nodes, children, context),
            },
            Shape::File(nodes) => {
                let files = expand(array)?;
                refuse_self_references(files.as_struct(), context.nulls)?;
                write_all(nodes, files.as_struct().columns(), context)
            }
            Shape::List { repeat_level, item } => {
                let list = ListParts::new(&with_nulls(&expand(array)?, context.nulls)?)?;
                let levels = context.levels.for_items(&list.offsets, present, *repeat_level);
                item.write(&list.items, Context { levels: &levels, nulls: None, ..context })
                    .map_err(|error| error.map_row(|item| list.row_of(item)))
            }
            Shape::Union { type_ids, nodes } => write_union(array, type_ids, nodes, context),
        }
    }

    /// The levels with this field's own nulls, if it has any.
    fn mark_nulls(&self, nulls: Option<&NullBuffer>, outer: Context<'_>) -> Result<Option<Levels>> {
        let Some(nulls) =
            nulls.filter(|nulls| nulls.null_count() > outer.nulls.map_or(0, NullBuffer::null_count))
        else {
            return Ok(None);
        };
        if self.optional {
            return Ok(Some(outer.levels.with_nulls(nulls.inner(), self.level)));
        }
        let is_own = |&row: &usize| nulls.is_null(row) && outer.nulls.is_none_or(|outer| outer.is_valid(row));
        let error = out_of_range!("a null lies in a field that is not nullable, or is the key of a map");
        Err(error.at_row((0..nulls.len()).find(is_own).unwrap_or(0)))
    }
}

/// A FILE with an offset, but no URI and no bytes of its own, points into the Parquet file that it was read from.
fn refuse_self_references(files: &StructArray, nulls: Option<&NullBuffer>) -> Result<()> {
    let Some(offsets) = files.column_by_name("offset") else { return Ok(()) };
    let uris = files.column_by_name("uri").map(as_views).transpose()?;
    let inline = files.column_by_name("inline").map(as_views).transpose()?;
    let is_self_reference = |&row: &usize| {
        nulls.is_none_or(|nulls| nulls.is_valid(row))
            && offsets.is_valid(row)
            && uris.as_ref().is_none_or(|uris| uris.is_null(row) || uris.value(row).is_empty())
            && inline.as_ref().is_none_or(|inline| inline.is_null(row))
    };
    (0..files.len()).find(is_self_reference).map_or(Ok(()), |row| {
        Err(out_of_range!(
            "the FILE refers to bytes of the file that it was read from, which the new one lacks; give it a `uri` or \
             `inline`, or leave the column out with `--columns`"
        )
        .at_row(row))
    })
}

fn write_union(array: &ArrayRef, type_ids: &[i8], nodes: &mut [Node], context: Context<'_>) -> Result<()> {
    let union = UnionParts::new(array, context.nulls)?;
    let tags = union.tags.iter().map(|&tag| type_ids.get(usize::from(tag)).copied().unwrap_or(0));
    nodes[0].write(&(Arc::new(Int8Array::from_iter_values(tags)) as ArrayRef), context)?;
    for (position, (node, child)) in nodes[1..].iter_mut().zip(&union.children).enumerate() {
        let chosen = BooleanBuffer::collect_bool(array.len(), |row| usize::from(union.tags[row]) == position);
        let levels = context.levels.for_variant(&chosen, node.level);
        node.write(child, Context { levels: &levels, nulls: None, ..context })
            .map_err(|error| error.map_row(|value| union.row_of(position, value)))?;
    }
    Ok(())
}
