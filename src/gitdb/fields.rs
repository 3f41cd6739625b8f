//! What the reader and the writer both learn from a field: its column number and any special encoding.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, TimeUnit};

use crate::Result;
use crate::error::{invalid, unsupported};

/// The field metadata that holds a column number, in decimal. Without it, a field has the number after
/// that of the field before it, and the first has 0.
pub const COLUMN_NUMBER_KEY: &str = "colbridge.gitdb.column";

/// The field metadata of an inferred column that no plain Arrow type holds.
pub(super) const TYPE_KEY: &str = "colbridge.gitdb.type";
/// A struct with a field for each kind of value, of which one is set.
pub(super) const MIXED: &str = "mixed";
/// Numbers as exact text.
pub(super) const NUMBER: &str = "number";

/// The names of a rational's fields.
pub(super) const FRACTION: [&str; 2] = ["numerator", "denominator"];

/// Column numbers that the caller gave by path, which win over the metadata.
#[derive(Debug, Clone, Default)]
pub(super) struct ColumnNumbers(HashMap<String, u32>);

impl ColumnNumbers {
    pub(super) fn set(&mut self, path: String, number: u32) {
        self.0.insert(path, number);
    }

    /// The numbers of `fields`, which lie directly beneath `parent`. Paths that are met leave `self`.
    pub(super) fn assign(&mut self, fields: &[FieldRef], parent: Option<&str>) -> Result<Vec<u32>> {
        let mut taken = HashSet::with_capacity(fields.len());
        let mut next = Some(0);
        let mut number_of = |field: &Field| {
            let given = if self.0.is_empty() { None } else { self.0.remove(&join(parent, field.name())) };
            let number = match (given, field.metadata().get(COLUMN_NUMBER_KEY)) {
                (Some(number), _) => number,
                (None, Some(text)) => {
                    text.parse().map_err(|_| invalid!("{text:?} is not a column number"))?
                }
                (None, None) => next.ok_or_else(|| invalid!("no column number follows {}", u32::MAX))?,
            };
            next = number.checked_add(1);
            if taken.insert(number) {
                Ok(number)
            } else {
                Err(invalid!("two fields have column number {number}"))
            }
        };
        fields.iter().map(|field| number_of(field).map_err(|error| error.in_column(field.name()))).collect()
    }

    /// Refuses a path that was never met.
    pub(super) fn check_all_met(&self) -> Result<()> {
        match self.0.keys().min() {
            Some(path) => Err(invalid!("a column number is given for {path:?}, but no field has that path")),
            None => Ok(()),
        }
    }
}

pub(super) fn join(parent: Option<&str>, name: &str) -> String {
    parent.map_or_else(|| name.to_owned(), |parent| format!("{parent}.{name}"))
}

pub(super) fn is_marked(field: &Field, marker: &str) -> bool {
    field.metadata().get(TYPE_KEY).is_some_and(|found| found == marker)
}

/// What a map's parts are called in paths, whatever the schema calls them.
pub(super) const MAP_PARTS: [&str; 2] = ["key", "value"];

/// A map's `entries` with other names for their two parts.
pub(super) fn renamed_entries(entries: &Field, names: [&str; 2]) -> Result<FieldRef> {
    match entries.data_type() {
        DataType::Struct(parts) if parts.len() == 2 && !is_marked(entries, MIXED) => {
            let parts = parts.iter().zip(names).map(|(part, name)| part.as_ref().clone().with_name(name));
            Ok(Arc::new(entries.clone().with_data_type(DataType::Struct(parts.collect()))))
        }
        other => Err(unsupported!("{other} is not valid as the entries of a map")),
    }
}

/// Whether a struct is a rational: a whole `numerator` and then a whole `denominator`.
pub(super) fn is_rational(fields: &Fields) -> bool {
    use DataType::*;
    let is_whole = |data_type: &DataType| {
        data_type.is_integer()
            || matches!(data_type, Decimal32(_, 0) | Decimal64(_, 0) | Decimal128(_, 0) | Decimal256(_, 0))
    };
    fields.iter().map(|field| field.name()).eq(FRACTION)
        && fields.iter().all(|field| is_whole(field.data_type()))
}

/// Whether sixteen bytes are a little-endian integer, as `HUGEINT` in a schema file makes them.
pub(super) fn is_huge_integer(field: &Field) -> bool {
    *crate::arrays::value_type(field.data_type()) == DataType::FixedSizeBinary(16)
        && field.metadata().get("colbridge.velox.type").is_some_and(|name| name == "HUGEINT")
}

/// The tuple that an interval of any kind is written as.
pub(super) fn interval_fields() -> Fields {
    let seconds = DataType::Duration(TimeUnit::Nanosecond);
    let parts = [("months", DataType::Int32), ("days", DataType::Int32), ("seconds", seconds)];
    parts.into_iter().map(|(name, data_type)| Field::new(name, data_type, true)).collect()
}

/// The decimal places of a second that `unit` holds.
pub(super) fn decimal_places(unit: TimeUnit) -> i64 {
    crate::arrays::time::ticks_per_second(unit).ilog10().into()
}
