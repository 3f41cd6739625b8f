//! Which columns and nested fields to read.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StructArray, make_array};
use arrow_schema::{DataType, FieldRef};

use crate::Result;
use crate::arrays::{child_fields, field_id};
use crate::error::invalid;

#[derive(Debug, Clone)]
pub(crate) enum Projection {
    All,
    Names(Vec<String>),
    /// Those of the names that are there, for one input of several.
    Present(Vec<String>),
    Positions(Vec<usize>),
    /// Resolved already, against the same columns.
    Picks(Vec<Pick>),
}

/// A wanted column or struct field.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Pick {
    /// Its position among its siblings.
    pub(crate) index: usize,
    /// The wanted fields of the struct that it is, or that it holds through lists. `None` means all of it.
    pub(crate) fields: Option<Vec<Pick>>,
}

/// A column of a file's schema, so that a wide file can be projected before it is mapped to Arrow.
pub(crate) trait Node: Sized {
    fn name(&self) -> &str;
    /// The fields of the struct that it is, or that it holds through lists; otherwise none.
    fn struct_fields(&self) -> Vec<Self>;
}

impl Node for FieldRef {
    fn name(&self) -> &str {
        self.as_ref().name()
    }

    fn struct_fields(&self) -> Vec<Self> {
        match self.data_type() {
            DataType::Struct(fields) => fields.to_vec(),
            DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
                item.struct_fields()
            }
            _ => Vec::new(),
        }
    }
}

impl Projection {
    /// One that also has `paths`, if it goes by names, and otherwise all columns.
    pub(crate) fn and<'a>(&self, paths: impl IntoIterator<Item = &'a str>) -> Self {
        let joined =
            |names: &[String]| names.iter().cloned().chain(paths.into_iter().map(str::to_owned)).collect();
        match self {
            Self::Names(names) => Self::Names(joined(names)),
            Self::Present(names) => Self::Present(joined(names)),
            _ => Self::All,
        }
    }

    /// The wanted columns in output order. None appears twice.
    pub(crate) fn resolve<N: Node>(&self, columns: &[N]) -> Result<Vec<Pick>> {
        let whole = |index| Pick { index, fields: None };
        match self {
            Self::All => Ok((0..columns.len()).map(whole).collect()),
            Self::Names(names) | Self::Present(names) => {
                let paths: Vec<_> = names.iter().map(String::as_str).collect();
                resolve_paths(columns, &paths, matches!(self, Self::Present(_)))
            }
            Self::Picks(picks) => Ok(picks.clone()),
            Self::Positions(positions) => {
                let mut taken = vec![false; columns.len()];
                let pick =
                    |&index: &usize| match taken.get_mut(index).map(|taken| std::mem::replace(taken, true)) {
                        Some(false) => Ok(whole(index)),
                        Some(true) => Err(invalid!("column position {index} is projected twice")),
                        None => Err(invalid!("no column at position {index}; there are {}", columns.len())),
                    };
                positions.iter().map(pick).collect()
            }
        }
    }
}

fn resolve_paths<N: Node>(columns: &[N], paths: &[&str], may_lack: bool) -> Result<Vec<Pick>> {
    // Hashing every name of a wide file costs more than a few scans.
    let by_name: Option<HashMap<&str, usize>> = (paths.len() > 16)
        .then(|| columns.iter().enumerate().rev().map(|(i, column)| (column.name(), i)).collect());
    let find = |name: &str| match &by_name {
        Some(by_name) => by_name.get(name).copied(),
        None => columns.iter().position(|column| column.name() == name),
    };
    let mut wanted: Vec<(usize, Option<Vec<&str>>)> = Vec::new();
    let mut places = HashMap::new();
    for path in paths {
        let nested = || {
            path.rmatch_indices('.').find_map(|(dot, _)| Some((find(&path[..dot])?, Some(&path[dot + 1..]))))
        };
        let (index, rest) = match find(path).map(|index| (index, None)).or_else(nested) {
            Some(found) => found,
            None if may_lack => continue,
            None => return Err(missing(columns, path)),
        };
        let place = *places.entry(index).or_insert_with(|| {
            wanted.push((index, Some(Vec::new())));
            wanted.len() - 1
        });
        match (rest, &mut wanted[place].1) {
            (Some(rest), Some(inner)) => inner.push(rest),
            (_, inner) => *inner = None,
        }
    }
    let pick = |(index, inner): (usize, Option<Vec<&str>>)| {
        let column = &columns[index];
        let fields = inner.map(|inner| resolve_paths(&column.struct_fields(), &inner, may_lack)).transpose();
        let fields = fields.map_err(|error| error.in_column(column.name()))?;
        // A struct without any of the wanted fields still says which rows are null.
        Ok(Pick { index, fields: fields.filter(|fields| !fields.is_empty()) })
    };
    wanted.into_iter().map(pick).collect()
}

/// The columns and nested fields that have these ids. One that lies in a map or union brings all of that.
pub(crate) fn resolve_ids(columns: &[FieldRef], ids: &[i32]) -> Result<Vec<Pick>> {
    let mut places = HashMap::new();
    let mut pending: Vec<_> =
        columns.iter().enumerate().rev().map(|(at, field)| (field, vec![at], true)).collect();
    while let Some((field, place, can_cut)) = pending.pop() {
        let is_struct = matches!(field.data_type(), DataType::Struct(_));
        let can_cut = can_cut && !field.struct_fields().is_empty();
        for (position, child) in child_fields(field.data_type()).into_iter().enumerate().rev() {
            let step = (can_cut && is_struct).then_some(position);
            pending.push((child, place.iter().copied().chain(step).collect(), can_cut));
        }
        field_id(field).map(|id| places.entry(id).or_insert(place));
    }
    let mut picks = Vec::new();
    for id in ids {
        add_place(&mut picks, places.get(id).ok_or_else(|| invalid!("no column or field has the id {id}"))?);
    }
    Ok(picks)
}

fn add_place(picks: &mut Vec<Pick>, place: &[usize]) {
    let Some((&index, inner)) = place.split_first() else { return };
    let position = picks.iter().position(|pick| pick.index == index).unwrap_or_else(|| {
        picks.push(Pick { index, fields: Some(Vec::new()) });
        picks.len() - 1
    });
    match &mut picks[position].fields {
        Some(fields) if !inner.is_empty() => add_place(fields, inner),
        fields => *fields = None,
    }
}

fn missing<N: Node>(columns: &[N], path: &str) -> crate::Error {
    let known: Vec<_> = columns.iter().take(20).map(Node::name).collect();
    let more = if columns.len() > known.len() { " and more" } else { "" };
    invalid!("no column or field named {path:?}; there are {known:?}{more}")
}

impl Pick {
    /// The one field that has these positions, from the top level down. They must not be empty.
    pub(crate) fn at(positions: &[usize]) -> Self {
        let fields = (positions.len() > 1).then(|| vec![Self::at(&positions[1..])]);
        Self { index: positions[0], fields }
    }

    /// The inverse of [`Self::at`].
    pub(crate) fn positions(&self) -> Vec<usize> {
        let levels = std::iter::successors(Some(self), |pick| pick.fields.as_ref()?.first());
        levels.map(|pick| pick.index).collect()
    }

    /// `field` with only the wanted nested fields.
    pub(crate) fn trim_field(&self, field: &FieldRef) -> FieldRef {
        match self.fields {
            Some(_) => Arc::new(field.as_ref().clone().with_data_type(self.trim_type(field.data_type()))),
            None => field.clone(),
        }
    }

    fn trim_type(&self, data_type: &DataType) -> DataType {
        match (data_type, &self.fields) {
            (DataType::Struct(all), Some(picks)) => {
                DataType::Struct(picks.iter().map(|pick| pick.trim_field(&all[pick.index])).collect())
            }
            (DataType::List(item), _) => DataType::List(self.trim_field(item)),
            (DataType::LargeList(item), _) => DataType::LargeList(self.trim_field(item)),
            (DataType::FixedSizeList(item, size), _) => DataType::FixedSizeList(self.trim_field(item), *size),
            _ => data_type.clone(),
        }
    }

    /// `array` with only the wanted nested fields, for formats that must decode them all.
    pub(crate) fn trim_array(&self, array: &ArrayRef) -> Result<ArrayRef> {
        let Some(picks) = &self.fields else { return Ok(array.clone()) };
        match self.trim_type(array.data_type()) {
            DataType::Struct(fields) => {
                let all = array.as_struct();
                let columns = picks
                    .iter()
                    .map(|pick| pick.trim_array(all.column(pick.index)))
                    .collect::<Result<_>>()?;
                Ok(Arc::new(StructArray::try_new_with_length(
                    fields,
                    columns,
                    all.nulls().cloned(),
                    all.len(),
                )?))
            }
            list_type => {
                let list = array.to_data();
                let items = self.trim_array(&make_array(list.child_data()[0].clone()))?;
                Ok(make_array(
                    list.into_builder().data_type(list_type).child_data(vec![items.to_data()]).build()?,
                ))
            }
        }
    }
}
