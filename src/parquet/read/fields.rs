//! The Arrow field of a schema node, and the types that a group can stand for.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Metadata, UnionFields, UnionMode};

use super::nesting::{Element, Nesting};
use crate::arrays::{self, FIELD_ID_KEY, time};
use crate::foreign::shapes::{EDGE_ALGORITHMS, Shapes};
use crate::parquet::metadata::{FileMetadata, IEEE_754_TOTAL_ORDER, LogicalType, PhysicalType};
use crate::parquet::types::{self, ORDER_KEY, SOURCE_TYPE_KEY, TOTAL_ORDER};
use crate::{Format, ReadOptions};

const EXTENSION_KEYS: [&str; 2] = ["ARROW:extension:name", "ARROW:extension:metadata"];

/// Whether a group starts with the tag of a union.
pub(super) fn is_tagged(elements: &[Element]) -> bool {
    let tag = LogicalType::Integer { bits: 8, signed: true };
    elements.len() > 1
        && matches!(elements[0].nesting(), Nesting::Leaf(PhysicalType::Int32))
        && elements[0].node().logical.as_deref() == Some(&tag)
}

/// A struct, unless the stored schema shows that the group stands for a type that Parquet lacks.
pub(super) fn group_type(
    fields: Vec<FieldRef>,
    union: Option<(&UnionFields, UnionMode)>,
    hinted: Option<&DataType>,
) -> DataType {
    if let Some((variants, mode)) = union
        && let Ok(variants) =
            UnionFields::try_new(variants.iter().map(|(id, _)| id), fields[1..].iter().cloned())
    {
        return DataType::Union(variants, mode);
    }
    match (hinted, fields.as_slice()) {
        (Some(DataType::Struct(none)), [only]) if none.is_empty() && only.data_type().is_null() => {
            DataType::Struct(none.clone())
        }
        _ => DataType::Struct(fields.into()),
    }
}

/// The field of `element`, with the metadata of its annotation and of the stored schema.
pub(super) fn field(
    name: &str,
    data_type: DataType,
    element: Element,
    hint: Option<&FieldRef>,
    options: &ReadOptions,
    file: &FileMetadata,
) -> FieldRef {
    let node = element.node();
    let is_nullable = element.is_optional() || data_type.is_null();
    let mut metadata: Metadata = hint.map(|hint| hint.metadata().clone()).unwrap_or_default();
    let is_json = metadata.get(EXTENSION_KEYS[0]).is_some_and(|name| name == arrays::JSON);
    if is_json && !data_type.is_string() {
        metadata.retain(|key, _| !EXTENSION_KEYS.contains(&key.as_str()));
    }
    if !options.keeps_instants() {
        metadata.remove(time::INSTANT_KEY);
    }
    if let Some(id) = node.field_id.filter(|&id| id >= 0) {
        metadata.insert(FIELD_ID_KEY, id.to_string());
    }
    if let Some(annotation) =
        types::kept_annotation(node, options.target.is_some()).filter(|_| !element.is_bare_list())
    {
        metadata.insert(SOURCE_TYPE_KEY, annotation);
    }
    let has_total_order =
        data_type.is_floating() && file.column_orders.get(node.leaf as usize) == Some(&IEEE_754_TOTAL_ORDER);
    metadata.remove(ORDER_KEY);
    if has_total_order && options.target == Some(Format::Parquet) {
        metadata.insert(ORDER_KEY, TOTAL_ORDER);
    }
    let extension = match node.logical.as_deref() {
        Some(LogicalType::Json) if data_type.is_string() => Some(arrays::JSON),
        Some(LogicalType::Uuid) if data_type == DataType::FixedSizeBinary(16) => Some(arrays::UUID),
        _ => None,
    };
    let is_ordered = options.target.is_some() && hint.and_then(|hint| hint.dict_is_ordered()) == Some(true);
    let field =
        Field::new(name, data_type, is_nullable).with_metadata(metadata).with_dict_is_ordered(is_ordered);
    Arc::new(with_meaning(extension.into_iter().fold(field, arrays::with_extension), element, file))
}

/// Marks a Variant or shapes. A Variant of which only some parts are read is none.
fn with_meaning(mut field: Field, element: Element, file: &FileMetadata) -> Field {
    let shapes = match element.node().logical.as_deref() {
        _ if element.is_bare_list() => return field,
        Some(LogicalType::Variant | LogicalType::File) if !is_whole(field.data_type(), element) => {
            field
                .metadata_mut()
                .retain(|key, _| key != SOURCE_TYPE_KEY && !EXTENSION_KEYS.contains(&key.as_str()));
            return field;
        }
        Some(LogicalType::Variant) if arrays::is_variant(&field) => {
            return arrays::with_extension(field, arrays::VARIANT);
        }
        Some(LogicalType::Geometry { crs }) => Shapes { crs: crs.clone(), edges: None },
        Some(LogicalType::Geography { crs, algorithm }) => match usize::try_from(algorithm.unwrap_or(0)) {
            Ok(edges) if edges < EDGE_ALGORITHMS.len() => Shapes { crs: crs.clone(), edges: Some(edges) },
            _ => return field,
        },
        _ => return field,
    };
    // The stored schema may spell out more of the same system.
    if Shapes::of(&field).is_some_and(|stored| stored == shapes)
        || !arrays::value_type(field.data_type()).is_binary()
    {
        return field;
    }
    shapes.mark(field, |wanted| file.key_values().find(|(key, _)| *key == wanted).map(|(_, value)| value))
}

/// Whether `data_type` has all the leaves beneath `element`.
fn is_whole(data_type: &DataType, element: Element) -> bool {
    fn read(data_type: &DataType) -> usize {
        arrays::child_fields(data_type).iter().map(|field| read(field.data_type())).sum::<usize>().max(1)
    }
    fn stored(element: Element) -> usize {
        element.children().map(stored).sum::<usize>().max(1)
    }
    read(data_type) == stored(element)
}
