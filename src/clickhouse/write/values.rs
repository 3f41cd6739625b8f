//! Columns that are converted a value at a time: JSON and Dynamic, and types that differ in kind from Arrow's.

use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, Field};

use super::choose::{is_string, own_type, parse_given, remembered};
use super::dynamic;
use super::scalars::Scalar;
use super::sink::{Present, Sink};
use super::transpose::Column;
use crate::arrays::fit::Changed;
use crate::arrays::{JSON, as_views, value_type};
use crate::clickhouse::exact::{self, Exact};
use crate::clickhouse::json::{Recaster, parse};
use crate::clickhouse::types::{Type, readable};
use crate::clickhouse::values::Fit;
use crate::clickhouse::values::rows::write_default;
use crate::clickhouse::wire::{Cursor, Step, write_string};
use crate::error::unsupported;
use crate::json::Scanner;
use crate::{Limits, Result};

pub(super) struct Values {
    /// Never Nullable, whose null map is written as for any other column.
    target: Type,
    source: Source,
}

enum Source {
    /// JSON text. If nothing more is known of it, a JSON column leaves the parsing to the server.
    Json { is_left_to_server: bool },
    /// Text that spells a value.
    Text,
    /// Scalars, which are first encoded as the type that they are.
    Scalars { own_type: Type, encoder: Scalar },
}

impl Values {
    /// The conversion that `field` needs although its bytes could be copied or rescaled, if it needs one.
    pub(super) fn required(target: &Type, field: &Field) -> Result<Option<Self>> {
        use Type::*;
        let source_type = remembered(field);
        let source_type = source_type.as_ref().map(Type::bare);
        let is_from_clickhouse =
            exact::family(field).is_some() || matches!(source_type, Some(Json(_) | Dynamic(_)));
        let is_json = is_from_clickhouse || field.extension_type_name() == Some(JSON);
        let data_type = value_type(field.data_type());
        let is_utc = |zone: Option<&str>| zone.is_none_or(|zone| zone == "UTC");
        let source = match (target.bare(), data_type) {
            (Json(json), _) if is_string(data_type) => {
                let known = if let Some(Json(own)) = source_type { &own.skipped_patterns[..] } else { &[] };
                let has_new_pattern = json.skipped_patterns.iter().any(|pattern| !known.contains(pattern));
                if has_new_pattern && is_from_clickhouse {
                    return Err(unsupported!(
                        "only the server can apply a SKIP REGEXP that the source lacks; give the type without it"
                    ));
                }
                Source::Json {
                    is_left_to_server: has_new_pattern || json.typed.is_empty() && !is_from_clickhouse,
                }
            }
            (Dynamic(_), _) if matches!(own_type(field), Some(String | FixedString(_))) => {
                Source::Json { is_left_to_server: false }
            }
            (String | FixedString(_) | Nothing, _) => return Ok(None),
            _ if is_json && is_string(data_type) => Source::Json { is_left_to_server: false },
            // A day starts at another instant in each zone.
            (DateTime(zone) | DateTime64(_, zone), DataType::Date32 | DataType::Date64)
                if !is_utc(zone.as_deref()) =>
            {
                return Ok(Self::optional(target, field));
            }
            (Date | Date32, DataType::Timestamp(_, zone)) if !is_utc(zone.as_deref()) => {
                return Ok(Self::optional(target, field));
            }
            // Arrow has these as bytes or as counts without a unit.
            (bare @ (Int { .. } | Interval(_)), _) => {
                let is_opaque = matches!(
                    (source_type, bare),
                    (Some(Int { width: 16.., .. }), Int { .. }) | (Some(Interval(_)), Interval(_))
                );
                return Ok(Self::optional(target, field).filter(|_| is_opaque && source_type != Some(bare)));
            }
            _ => return Ok(None),
        };
        Ok(Some(Self::new(target, source)))
    }

    /// The conversion for when no quicker one exists, if values of `field` can fit `target` at all.
    pub(super) fn optional(target: &Type, field: &Field) -> Option<Self> {
        let data_type = value_type(field.data_type());
        let own_type = own_type(field)?;
        let takes = |bare: &Type| can_convert(&own_type, bare);
        let is_possible = match target.bare() {
            Type::Dynamic(_) => true,
            Type::Variant(alternatives) => alternatives.iter().map(Type::bare).any(takes),
            bare => takes(bare),
        };
        let source = match own_type {
            Type::String => Source::Text,
            _ => Source::Scalars { encoder: Scalar::new(&own_type, data_type)?, own_type },
        };
        is_possible.then(|| Self::new(target, source))
    }

    fn new(target: &Type, source: Source) -> Self {
        let target = if let Type::Nullable(inner) = target.stored() { inner } else { target };
        Self { target: target.clone(), source }
    }

    pub(super) fn encode(&self, array: &ArrayRef, present: Present<'_>, sink: &mut Sink<'_>) -> Result<()> {
        let mut recaster = Recaster::new();
        let target = &self.target;
        match &self.source {
            Source::Json { is_left_to_server } => self.json(array, *is_left_to_server, present, sink),
            Source::Text => {
                let strings = as_views(array)?;
                let mut text = Vec::new();
                self.gather(array.len(), present, sink, |row, out| {
                    text.clear();
                    write_string(strings.value(row), &mut text);
                    recaster.value(&Type::String, &mut Cursor::new(&text), target, out)
                })
            }
            Source::Scalars { own_type, encoder } => {
                let bytes = encoder.encode(array, present, sink)?;
                let width = own_type.width().unwrap_or(0);
                self.gather(array.len(), present, sink, |row, out| {
                    recaster.value(own_type, &mut Cursor::at(&bytes, row * width), target, out)
                })
            }
        }
    }

    fn json(
        &self,
        array: &ArrayRef,
        is_left_to_server: bool,
        present: Present<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        let target = &self.target;
        let first_row = (0..array.len()).find(|&row| present.has(row));
        if let Some(exact) = Exact::of(array) {
            let own_type = parse_given(&readable(exact.type_name))?;
            if first_row.is_none_or(|row| exact.value(row).is_some()) {
                let mut recaster = Recaster::new();
                let is_same = own_type == *target;
                return self.gather(array.len(), present, sink, |row, out| {
                    let value = exact.value(row).unwrap_or_default();
                    if !is_same {
                        return recaster.value(&own_type, &mut Cursor::new(value), target, out);
                    }
                    out.extend_from_slice(value);
                    Ok(Fit::Exact)
                });
            }
            // A server printed this text, in a zone that only it knows.
            if own_type == *target {
                return dynamic::json_as_text(array, present, sink);
            }
        }
        match target.stored() {
            _ if is_left_to_server => dynamic::json_as_text(array, present, sink),
            Type::Dynamic(_) => dynamic::all_shared(array, present, sink),
            _ => {
                let strings = as_views(array)?;
                let mut scanner = Scanner::default();
                self.gather(array.len(), present, sink, |row, out| {
                    Ok(parse(scanner.scan(strings.value(row), 0, &Limits::default())?, target, out)?)
                })
            }
        }
    }

    /// Writes the column whose values `convert` appends in RowBinary, given each row that is present.
    fn gather(
        &self,
        rows: usize,
        present: Present<'_>,
        sink: &mut Sink<'_>,
        mut convert: impl FnMut(usize, &mut Vec<u8>) -> Step<Fit>,
    ) -> Result<()> {
        let mut column = Column::new(&self.target);
        let mut value = Vec::new();
        let mut rounded = Vec::new();
        let mut size = 0;
        for row in 0..rows {
            value.clear();
            let mut add = || {
                if !present.has(row) {
                    write_default(&self.target, &mut value);
                } else if convert(row, &mut value)? == Fit::Rounded {
                    rounded.push(row);
                }
                column.push(&mut Cursor::new(&value))
            };
            add().map_err(|stop| stop.into_error("a value").at_row(row))?;
            size += value.len();
            sink.check_room(size)?;
        }
        sink.lose(Fit::ROUNDED, Changed::count(rounded.into_iter()))?;
        let data = sink.finish(column);
        sink.push(data)
    }
}

/// Whether a value of one scalar type can be a value of the other. A number is no time, for it has no unit.
fn can_convert(source: &Type, target: &Type) -> bool {
    use Type::*;
    let is_moment = |it: &Type| matches!(it, Date | Date32 | DateTime(_) | DateTime64(..));
    match (source, target) {
        (_, Nothing) | (Nothing, _) => false,
        _ if source == target => true,
        (String, _) => target.width().is_some(),
        (Interval(_), _) => matches!(target, Interval(_) | Time | Time64(_)),
        (_, String | FixedString(_)) => true,
        (Ipv4 | Ipv6, Ipv4 | Ipv6) | (Time | Time64(_), Time | Time64(_)) => true,
        _ if source.is_number() || *source == Bool => {
            target.is_number() || matches!(target, Bool | Enum(_) | Ipv4 | Interval(_))
        }
        _ => is_moment(source) && is_moment(target),
    }
}
