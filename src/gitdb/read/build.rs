//! The second of a batch's two passes: it builds each column's array from its cells, at any depth.
//!
//! Children's cells lie in the order they were met. They are used as they are unless a parent is null or was
//! overwritten; then they are picked out first.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, NullArray, StructArray, UnionArray};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, UnionMode};

use super::cells::{CellVec, Cells};
use super::layouts;
use super::plan::{Column, Kind, fields_of};
use super::source::Source;
use crate::arrays::value_type;
use crate::error::{invalid, out_of_range};
use crate::gitdb::cell::{Cell, LONGEST_SPAN, tag};
use crate::gitdb::number;
use crate::kernels::bitmap;
use crate::{Error, Result};

impl Source<'_> {
    /// Like [`Self::array`], but refuses nulls that the field forbids, except where `parent` is null.
    pub(super) fn member(
        &self,
        column: &Column,
        cells: Cells<'_>,
        parent: Option<&NullBuffer>,
    ) -> Result<ArrayRef> {
        check_required(column, cells, parent)?;
        self.array(column, cells)
    }

    fn array(&self, column: &Column, cells: Cells<'_>) -> Result<ArrayRef> {
        let data_type = column.field.data_type();
        match &column.kind {
            Kind::Null => self.nothing(cells),
            Kind::Boolean => self.booleans(cells),
            Kind::Exact(exact) => self.exact(exact, data_type, cells),
            Kind::Float => self.floats(data_type, cells),
            Kind::Bytes { names_lobs } => self.strings(data_type, cells, *names_lobs),
            Kind::NumberText => self.number_texts(data_type, cells),
            Kind::List(item) => self.lists(item, data_type, cells),
            Kind::Struct(columns) => self.structs(columns, data_type, cells),
            Kind::Rational(parts) => self.rationals(parts, data_type, cells),
            Kind::Interval(parts) => self.intervals(parts, data_type, cells),
            Kind::Union(variants) => self.unions(variants, data_type, cells),
            Kind::Mixed(alternatives) => self.mixed(alternatives, data_type, cells),
            Kind::Encoded(values) => layouts::encoded(self.array(values, cells)?, data_type),
        }
    }

    fn nothing(&self, cells: Cells<'_>) -> Result<ArrayRef> {
        self.check_tags(cells, 0, &DataType::Null)?;
        Ok(Arc::new(NullArray::new(cells.len())))
    }

    fn booleans(&self, cells: Cells<'_>) -> Result<ArrayRef> {
        self.check_tags(cells, 1 << tag::FALSE | 1 << tag::TRUE, &DataType::Boolean)?;
        Ok(Arc::new(BooleanArray::new(bitmap::equal_to(cells.tags, tag::TRUE, self.pool), self.nulls(cells))))
    }

    fn lists(&self, item: &Column, data_type: &DataType, cells: Cells<'_>) -> Result<ArrayRef> {
        let all = self.nested[item.id as usize].cells();
        let (offsets, picked) = self.list_items(all, data_type, cells)?;
        let items =
            picked.as_ref().map_or_else(|| all.slice(0..offsets[cells.len()] as usize), CellVec::cells);
        let nulls = self.nulls(cells);
        let reserved = match (data_type, &nulls) {
            (DataType::FixedSizeList(_, size), Some(nulls)) => Some(nulls.expand(*size as usize)),
            _ => None,
        };
        let row_of = |item| offsets[1..].partition_point(|&end| end as u64 <= item) as u64;
        let items = self.member(item, items, reserved.as_ref()).map_err(|error| error.map_row(row_of))?;
        layouts::list(data_type, item.field.clone(), offsets, items, nulls)
    }

    /// The lists' offsets, and their items unless those are the first of `all`.
    fn list_items(
        &self,
        all: Cells<'_>,
        data_type: &DataType,
        cells: Cells<'_>,
    ) -> Result<(OffsetBuffer<i32>, Option<CellVec>)> {
        self.check_tags(cells, 1 << tag::LIST, data_type)?;
        let size = if let DataType::FixedSizeList(_, size) = data_type { Some(*size as usize) } else { None };
        let mut offsets = self.pool.take::<i32>(cells.len() + 1);
        let mut total = 0;
        let mut in_order = true;
        offsets[0] = 0;
        for (row, (offset, cell)) in offsets[1..].iter_mut().zip(cells.iter()).enumerate() {
            let span = if cell.tag == tag::LIST { cell.span() } else { total..total };
            let len = size.unwrap_or(span.len());
            if cell.tag == tag::LIST && len != span.len() {
                return Err(
                    out_of_range!("a list has {} items, not the schema's {len}", span.len()).at_row(row)
                );
            }
            in_order &= span == (total..total + len);
            total += len;
            if total > LONGEST_SPAN {
                return Err(out_of_range!("a batch has over {LONGEST_SPAN} list items").at_row(row));
            }
            *offset = total as i32;
        }
        let picked = (!in_order).then(|| {
            let mut picked = CellVec::default();
            for cell in cells.iter() {
                match cell.tag {
                    tag::LIST => picked.append(all.slice(cell.span())),
                    _ => picked.resize(picked.len() + size.unwrap_or(0)),
                }
            }
            picked
        });
        Ok((OffsetBuffer::new(offsets.into_scalars()), picked))
    }

    fn structs(&self, columns: &[Column], data_type: &DataType, cells: Cells<'_>) -> Result<ArrayRef> {
        self.check_tags(cells, 1 << tag::TUPLE, data_type)?;
        let in_order = cells.iter().zip(0..).all(|(cell, row)| cell.tag == tag::TUPLE && cell.slot == row);
        let nulls = self.nulls(cells);
        let mut arrays = Vec::with_capacity(columns.len());
        for column in columns {
            let picked = (!in_order).then(|| self.field_cells(column, cells));
            let in_place = || self.nested[column.id as usize].cells().slice(0..cells.len());
            let array =
                self.member(column, picked.as_ref().map_or_else(in_place, CellVec::cells), nulls.as_ref());
            arrays.push(array.map_err(|error| error.in_column(column.field.name()))?);
        }
        struct_of(columns, arrays, nulls, cells.len())
    }

    /// A field's cell for each of `tuples`.
    fn field_cells(&self, field: &Column, tuples: Cells<'_>) -> CellVec {
        let all = self.nested[field.id as usize].cells();
        tuples
            .iter()
            .map(|cell| if cell.tag == tag::TUPLE { all.get(cell.slot as usize) } else { Cell::ABSENT })
            .collect()
    }

    fn rationals(&self, parts: &[Column], data_type: &DataType, cells: Cells<'_>) -> Result<ArrayRef> {
        let fraction = |(row, cell): (usize, Cell)| match cell.tag {
            tag::ABSENT | tag::TUPLE => Ok(None),
            _ => number::to_fraction(cell, self.bytes)
                .map(Some)
                .map_err(|misfit| self.number_error(misfit, cell, data_type).at_row(row)),
        };
        let fractions: Vec<_> = cells.iter().enumerate().map(fraction).collect::<Result<_>>()?;
        let part = |(index, part): (usize, &Column)| {
            let Kind::Exact(exact) = &part.kind else {
                return Err(invalid!("a rational's part is not a number"));
            };
            let fields = self.field_cells(part, cells);
            let own = fractions.iter().map(|both| both.map(|both| both[index]));
            let is_missing = |&row: &usize| cells.tags[row] == tag::TUPLE && fields.tags[row] == tag::ABSENT;
            match (0..cells.len()).find(is_missing).filter(|_| !part.field.is_nullable()) {
                Some(row) => Err(missing_value().at_row(row)),
                None => self.fraction_part(exact, part.field.data_type(), fields.cells(), own),
            }
            .map_err(|error| error.in_column(part.field.name()))
        };
        let arrays = parts.iter().enumerate().map(part).collect::<Result<_>>()?;
        struct_of(parts, arrays, self.nulls(cells), cells.len())
    }

    fn intervals(&self, parts: &[Column], data_type: &DataType, cells: Cells<'_>) -> Result<ArrayRef> {
        layouts::intervals(&self.structs(parts, data_type, cells)?, data_type)
    }

    fn unions(&self, variants: &[Column], data_type: &DataType, cells: Cells<'_>) -> Result<ArrayRef> {
        let DataType::Union(fields, mode) = data_type else {
            return Err(invalid!("{data_type} is not a union"));
        };
        self.check_tags(cells, 1 << tag::TUPLE, data_type)?;
        let values: Vec<_> = variants.iter().map(|variant| self.field_cells(variant, cells)).collect();
        let chosen = chosen_variants(variants, &values, cells.len())?;
        let mut offsets = vec![0; cells.len()];
        let mut children = Vec::new();
        for (position, (variant, values)) in variants.iter().zip(values).enumerate() {
            let is_held = |&row: &usize| *mode == UnionMode::Sparse || chosen[row] == position;
            let rows: Vec<_> = (0..cells.len()).filter(is_held).collect();
            rows.iter().zip(0..).for_each(|(&row, offset)| offsets[row] = offset);
            let values: CellVec = rows.iter().map(|&row| values.cells().get(row)).collect();
            let locate =
                |error: Error| error.map_row(|at| rows[at as usize] as u64).in_column(variant.field.name());
            children.push(self.array(variant, values.cells()).map_err(locate)?);
        }
        let ids: Vec<_> = fields.iter().map(|(id, _)| id).collect();
        let ids = chosen.into_iter().map(|position| ids[position]).collect();
        let offsets = (*mode == UnionMode::Dense).then(|| offsets.into());
        Ok(Arc::new(UnionArray::try_new(fields.clone(), ids, offsets, children)?))
    }

    fn mixed(
        &self,
        alternatives: &[(u16, Column)],
        data_type: &DataType,
        cells: Cells<'_>,
    ) -> Result<ArrayRef> {
        self.check_tags(cells, alternatives.iter().fold(0, |all, (tags, _)| all | tags), data_type)?;
        let mut arrays = Vec::new();
        for (taken, column) in alternatives {
            let tags: Vec<_> =
                cells.tags.iter().map(|&tag| if taken >> tag & 1 == 1 { tag } else { tag::ABSENT }).collect();
            let array = self.array(column, Cells { tags: &tags, ..cells });
            arrays.push(array.map_err(|error| error.in_column(column.field.name()))?);
        }
        struct_of(alternatives.iter().map(|(_, column)| column), arrays, self.nulls(cells), cells.len())
    }
}

fn check_required(column: &Column, cells: Cells<'_>, parent: Option<&NullBuffer>) -> Result<()> {
    // These two types have no validity of their own, so their fields' flags say nothing.
    let has_validity = !matches!(value_type(column.field.data_type()), DataType::Null | DataType::Union(..));
    if column.field.is_nullable() || !has_validity || !cells.tags.contains(&tag::ABSENT) {
        return Ok(());
    }
    let is_missing =
        |&row: &usize| cells.tags[row] == tag::ABSENT && parent.is_none_or(|parent| parent.is_valid(row));
    match (0..cells.len()).find(is_missing) {
        Some(row) => Err(missing_value().at_row(row)),
        None => Ok(()),
    }
}

fn missing_value() -> Error {
    out_of_range!("a value is missing, and the schema allows no null")
}

fn struct_of<'a>(
    columns: impl IntoIterator<Item = &'a Column>,
    arrays: Vec<ArrayRef>,
    nulls: Option<NullBuffer>,
    len: usize,
) -> Result<ArrayRef> {
    Ok(Arc::new(StructArray::try_new_with_length(fields_of(columns), arrays, nulls, len)?))
}

/// For each row, the one variant that has a value. A null goes to the variant that suits it best.
fn chosen_variants(variants: &[Column], values: &[CellVec], rows: usize) -> Result<Vec<usize>> {
    let rank = |variant: &Column| (!matches!(variant.kind, Kind::Null), !variant.field.is_nullable());
    let for_nulls = (0..variants.len()).min_by_key(|&position| rank(&variants[position]));
    let choose = |row: usize| {
        let mut present = (0..values.len()).filter(|&position| values[position].tags[row] != tag::ABSENT);
        let only = present.next().or(for_nulls).filter(|_| present.next().is_none());
        only.ok_or_else(|| out_of_range!("a union needs a tuple with one value").at_row(row))
    };
    (0..rows).map(choose).collect()
}
