//! What the writer settles once from the schema.

use arrow_schema::{DataType, Field, FieldRef};

use crate::Result;
use crate::arrays::{child_fields, list_item, value_type};
use crate::error::unsupported;
use crate::gitdb::fields::{self, ColumnNumbers, MIXED, NUMBER, TYPE_KEY, is_marked, join};

/// Writing recurses, and readers take no more by default.
const DEEPEST: usize = 128;

/// A field at any depth.
pub(super) struct Node {
    pub(super) name: String,
    pub(super) path: String,
    pub(super) number: u32,
    pub(super) is_huge_integer: bool,
    pub(super) is_rational: bool,
    /// The fields of a struct, union or interval, or the item of a list.
    pub(super) children: Vec<Node>,
}

pub(super) fn members(
    fields: &[FieldRef],
    parent: Option<&str>,
    depth: usize,
    numbers: &mut ColumnNumbers,
) -> Result<Vec<Node>> {
    let mut nodes = Vec::with_capacity(fields.len());
    for (field, number) in fields.iter().zip(numbers.assign(fields, parent)?) {
        let node = node(field, join(parent, field.name()), number, depth, numbers);
        nodes.push(node.map_err(|error| error.in_column(field.name()))?);
    }
    Ok(nodes)
}

fn node(field: &Field, path: String, number: u32, depth: usize, numbers: &mut ColumnNumbers) -> Result<Node> {
    if is_marked(field, MIXED) || is_marked(field, NUMBER) {
        return Err(unsupported!(
            "an inferred column of mixed values is only read; without its {TYPE_KEY:?} metadata it is written \
             as its plain Arrow type"
        ));
    }
    let data_type = value_type(field.data_type());
    if depth >= DEEPEST && (data_type.is_nested() || matches!(data_type, DataType::Interval(_))) {
        return Err(unsupported!("at most {DEEPEST} levels of nesting can be written"));
    }
    let children = match (data_type, list_item(data_type)) {
        // A map's entries are no level of their own.
        (DataType::Map(..), Some(entries)) => {
            vec![node(
                &*fields::renamed_entries(entries, fields::MAP_PARTS)?,
                path.clone(),
                0,
                depth,
                numbers,
            )?]
        }
        (_, Some(item)) => vec![node(item, path.clone(), 0, depth + 1, numbers)?],
        (DataType::Interval(_), _) => members(&fields::interval_fields(), Some(&path), depth + 1, numbers)?,
        _ => {
            let fields: Vec<_> = child_fields(data_type).into_iter().cloned().collect();
            members(&fields, Some(&path), depth + 1, numbers)?
        }
    };
    Ok(Node {
        name: field.name().clone(),
        path,
        number,
        is_huge_integer: fields::is_huge_integer(field),
        is_rational: matches!(data_type, DataType::Struct(parts) if fields::is_rational(parts)),
        children,
    })
}
