//! Arrow's many layouts reduced to the few parts that an encoder needs, and arrays built from buffers.

mod blank;
pub(crate) mod conform;
pub(crate) mod decimals;
pub(crate) mod fit;
pub(crate) mod footprint;
mod layout;
mod lists;
pub(crate) mod names;
mod nested;
pub(crate) mod paths;
#[cfg(feature = "parquet")]
pub(crate) mod replace;
#[cfg(any(feature = "parquet", feature = "orc"))]
pub(crate) mod stored_items;
#[cfg(feature = "parquet")]
pub(crate) mod stored_message;
#[cfg(any(feature = "parquet", feature = "orc"))]
pub(crate) mod stored_schema;
pub(crate) mod time;
mod unions;
pub(crate) mod wider;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions, make_array};
use arrow_buffer::{Buffer, NullBuffer};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, FieldRef, SchemaRef};

pub(crate) use blank::{blank_bits, blank_slots};
pub(crate) use layout::{as_views, expand, fixed_bytes, value_type};
pub(crate) use lists::{ListParts, list_item, take_stretches};
pub(crate) use nested::{assemble, keep_rows, null_array, with_nulls};
pub(crate) use unions::UnionParts;

use crate::Result;

/// Arrow's canonical extension types, by name.
pub(crate) const UUID: &str = "arrow.uuid";
pub(crate) const JSON: &str = "arrow.json";
pub(crate) const VARIANT: &str = "arrow.parquet.variant";
/// The key of a field's id in its metadata, whatever the format.
pub(crate) const FIELD_ID_KEY: &str = "PARQUET:field_id";

pub(crate) fn field_id(field: &Field) -> Option<i32> {
    field.metadata().get(FIELD_ID_KEY)?.parse().ok()
}

/// `field` marked as the extension type `name`.
pub(crate) fn with_extension(field: Field, name: &str) -> Field {
    let field = with_metadata(field, "ARROW:extension:name", name);
    // These types require the key to be present.
    if name == JSON || name == VARIANT { with_metadata(field, "ARROW:extension:metadata", "") } else { field }
}

/// `field` with one more metadata entry.
pub(crate) fn with_metadata(mut field: Field, key: &str, value: impl Into<String>) -> Field {
    field.metadata_mut().insert(key, value);
    field
}

/// The key of a Parquet annotation for which Arrow's type has no room.
pub(crate) const PARQUET_TYPE_KEY: &str = "colbridge.parquet.type";

/// Whether `field` is a struct that is marked as a Variant, and has the parts of one.
pub(crate) fn is_variant(field: &Field) -> bool {
    let DataType::Struct(parts) = value_type(field.data_type()) else { return false };
    let is_marked = field.extension_type_name() == Some(VARIANT)
        || field.metadata().get(PARQUET_TYPE_KEY).is_some_and(|name| name == "VARIANT");
    let has = |name| parts.find(name).is_some();
    is_marked && has("metadata") && (has("value") || has("typed_value"))
}

/// Tells the Parquet writer that a dictionary without an order has categories. It is not stored.
pub(crate) const CATEGORIES_KEY: &str = "colbridge.categories";

/// Whether `field` is a dictionary whose entries, used or not, and their order are part of its type:
/// an ordered one, an enum of Polars, or one that is marked so.
pub(crate) fn has_categories(field: &Field) -> bool {
    let is_marked = || {
        field.metadata().iter().any(|(key, _)| key.starts_with("_PL_ENUM_VALUES") || key == CATEGORIES_KEY)
    };
    field.dict_is_ordered().is_some_and(|is_ordered| is_ordered || is_marked())
}

/// Marks a dictionary whose unused entries hold more of its values; see `clickhouse/exact.rs`.
pub(crate) const EXACT_KEY: &str = "colbridge.clickhouse.exact";

/// Whether `field` is a dictionary that must be neither compacted nor merged with another.
pub(crate) fn keeps_entries(field: &Field) -> bool {
    has_categories(field) || field.dict_is_ordered().is_some() && field.metadata().contains_key(EXACT_KEY)
}

/// An array of any fixed-width type, `FixedSizeBinary` included, over `values`. It copies only to align.
pub(crate) fn fixed_width(
    data_type: &DataType,
    len: usize,
    values: Buffer,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    let data =
        ArrayData::builder(data_type.clone()).len(len).add_buffer(values).align_buffers(true).build()?;
    // Nulls are attached apart, because building `ArrayData` would count them again.
    with_nulls(&make_array(data), nulls.as_ref())
}

/// A batch of `rows` rows, which may have no columns.
pub(crate) fn batch(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
}

/// The fields directly inside a type, looking through a dictionary.
pub(crate) fn child_fields(data_type: &DataType) -> Vec<&FieldRef> {
    match value_type(data_type) {
        DataType::Struct(fields) => fields.iter().collect(),
        DataType::Union(fields, _) => fields.iter().map(|(_, field)| field).collect(),
        other => list_item(other).into_iter().collect(),
    }
}

/// `data_type` with `change` applied to each field directly inside it, looking through a dictionary.
pub(crate) fn map_children(data_type: &DataType, change: &mut dyn FnMut(&FieldRef) -> FieldRef) -> DataType {
    use DataType::*;
    match data_type {
        List(item) => List(change(item)),
        LargeList(item) => LargeList(change(item)),
        ListView(item) => ListView(change(item)),
        LargeListView(item) => LargeListView(change(item)),
        FixedSizeList(item, size) => FixedSizeList(change(item), *size),
        Map(entries, sorted) => Map(change(entries), *sorted),
        Struct(fields) => Struct(fields.iter().map(change).collect()),
        Union(fields, mode) => Union(fields.iter().map(|(id, field)| (id, change(field))).collect(), *mode),
        Dictionary(keys, values) => Dictionary(keys.clone(), Box::new(map_children(values, change))),
        RunEndEncoded(ends, values) => RunEndEncoded(ends.clone(), change(values)),
        leaf => leaf.clone(),
    }
}
