//! One leaf of a plan: where it lies, and the type that it is read as.

use arrow_schema::{DataType, Field};

use super::ReadSettings;
use super::file::File;
use super::nesting::Element;
use super::plan::Place;
use crate::parquet::encoding::read::ValueType;
use crate::parquet::metadata::{ColumnChunk, LogicalType, PhysicalType, lacking_key};
use crate::parquet::types;
use crate::{Error, Format, ReadOptions, Result, arrays};

pub(super) struct LeafColumn {
    /// Its position among a row group's column chunks.
    pub(super) index: usize,
    pub(super) path: String,
    pub(super) place: Place,
    pub(super) is_optional: bool,
    pub(super) value_type: ValueType,
    /// The type that the stored numbers count in, which is that of the values unless one was restored.
    pub(super) stored_type: DataType,
    /// Its annotation defines an order, so that statistics mean something.
    pub(super) is_ordered: bool,
    pub(super) has_legacy_calendar: bool,
    /// Why it has no Arrow type. Only reading its values fails, so that the file still has a schema.
    refusal: Option<Error>,
}

/// Where a leaf lies in the schema.
pub(super) struct Site<'a> {
    pub(super) element: Element<'a>,
    pub(super) physical: PhysicalType,
    pub(super) place: Place,
    pub(super) path: String,
}

/// A leaf's field in the stored Arrow schema.
#[derive(Clone, Copy)]
pub(super) struct Hint<'a> {
    pub(super) field: &'a Field,
    pub(super) is_exact: bool,
}

impl LeafColumn {
    pub(super) fn new(
        file: &File,
        Site { element, physical, place, path }: Site,
        hint: Option<Hint>,
        options: &ReadOptions,
        settings: &ReadSettings,
    ) -> Self {
        use LogicalType::{Geography, Geometry, Json, Other, Variant};
        let node = element.node();
        let logical = node.logical.as_deref();
        let (stored, refusal) = match types::value_type(node, physical, &path, options) {
            Ok(stored) => (stored, None),
            Err(error) => (types::stand_in(), Some(error)),
        };
        let restored = hint.and_then(|Hint { field, is_exact }| {
            types::restore(
                &stored,
                arrays::value_type(field.data_type()),
                is_exact,
                options.timestamp_unit(&path),
            )
        });
        let precision = settings.decimal_precisions.get(&path);
        let as_duration = settings.times_as_durations.get(&path) == Some(true);
        let mut value_type = types::widen(restored.unwrap_or_else(|| stored.clone()), precision, as_duration);
        let has_legacy_calendar = file.calendar.holds_for(physical, &stored.data_type);
        let stored_type = match stored.data_type {
            DataType::Int32 | DataType::Int64 => value_type.data_type.clone(),
            _ => types::widen(stored, precision, as_duration).data_type,
        };
        if options.widened.get(&path).is_some() {
            value_type.widen_to_64_bits();
        }
        let is_bytes = value_type.data_type.is_string() || value_type.data_type == DataType::BinaryView;
        let is_keyed = options.dictionaries || hint.is_some_and(|hint| keeps_categories(hint.field, options));
        // Arrow's JSON type cannot be a dictionary.
        if is_keyed && is_bytes && logical != Some(&Json) {
            value_type.data_type =
                DataType::Dictionary(Box::new(DataType::Int32), Box::new(value_type.data_type));
        }
        let lacks_order = matches!(logical, Some(Geometry { .. } | Geography { .. } | Variant | Other(_)));
        Self {
            index: node.leaf as usize,
            path,
            place,
            is_optional: element.is_optional(),
            value_type,
            stored_type,
            is_ordered: !lacks_order && refusal.is_none(),
            has_legacy_calendar,
            refusal,
        }
    }

    pub(super) fn has_type(&self) -> bool {
        self.refusal.is_none()
    }

    pub(super) fn check_readable(&self, chunk: &ColumnChunk) -> Result<()> {
        match &self.refusal {
            Some(refusal) => Err(refusal.repeat()),
            None if chunk.is_encrypted && chunk.cipher.is_none() => {
                Err(lacking_key("column", ", or leave it out with `--columns`"))
            }
            None => Ok(()),
        }
    }
}

/// Whether a conversion reads a categorical as one, for a target that would otherwise lose its categories.
fn keeps_categories(hint: &Field, options: &ReadOptions) -> bool {
    match options.target {
        Some(Format::Parquet) => matches!(hint.data_type(), DataType::Dictionary(..)),
        Some(Format::ArrowFile | Format::ArrowStream) => arrays::has_categories(hint),
        _ => false,
    }
}
