//! How pandas rebuilds a data frame: its index and each column's dtype.

use std::collections::{HashMap, HashSet};

use arrow_schema::{DataType, Schema};
use serde_json::Value;

pub(super) const KEY: &str = "pandas";

fn name_of(column: &Value) -> Option<&str> {
    column["field_name"].as_str().or(column["name"].as_str())
}

/// Columns that have no entry need none.
pub(super) fn follow(item: &mut Value, schema: &Schema) -> Option<()> {
    let types: HashMap<_, _> =
        schema.fields().iter().map(|field| (field.name().as_str(), field.data_type())).collect();
    item.get_mut("columns")?.as_array_mut()?.retain_mut(|column| {
        let data_type = name_of(column).and_then(|name| types.get(name));
        data_type.map(|data_type| retype(column, data_type)).is_some()
    });
    let index = item.get_mut("index_columns")?.as_array_mut()?;
    index.retain(|level| level.as_str().is_none_or(|name| types.contains_key(name)));
    Some(())
}

/// pandas would cast a column that was widened back to the dtype that it had.
fn retype(column: &mut Value, data_type: &DataType) {
    let is_number = |name: &str| ["int", "uint", "float"].iter().any(|start| name.starts_with(start));
    let claimed = column["pandas_type"].as_str().unwrap_or_default();
    let own = data_type.to_string().to_lowercase();
    let (pandas_type, numpy_type) = match data_type {
        DataType::Dictionary(..) => return,
        _ if claimed == own || !(is_number(claimed) || claimed == "categorical") => return,
        _ if is_number(&own) => (own.as_str(), own.as_str()),
        _ => ("object", "object"),
    };
    column["pandas_type"] = pandas_type.into();
    column["numpy_type"] = numpy_type.into();
    column["metadata"] = Value::Null;
}

/// An index that is a range is not stored, but counted out for exactly the rows that were there.
pub(super) fn forget_rows(item: &mut Value) -> Option<()> {
    item.get_mut("index_columns")?.as_array_mut()?.retain(Value::is_string);
    Some(())
}

pub(super) fn merge(item: &mut Value, added: Option<Value>) -> Option<()> {
    forget_rows(item)?;
    let Some(mut added) = added else {
        item["index_columns"] = Value::Array(Vec::new());
        return Some(());
    };
    forget_rows(&mut added)?;
    if item["index_columns"] != added["index_columns"] {
        item["index_columns"] = Value::Array(Vec::new());
    }
    let index = item["index_columns"].clone();
    let is_index = |column: &Value| {
        index.as_array().is_some_and(|all| all.iter().any(|it| it.as_str() == name_of(column)))
    };
    let theirs: HashMap<_, _> =
        added["columns"].as_array()?.iter().map(|column| (name_of(column), column)).collect();
    item.get_mut("columns")?.as_array_mut()?.retain(|column| {
        let agrees =
            |other: &&Value| ["pandas_type", "numpy_type"].iter().all(|key| other[key] == column[key]);
        is_index(column) || theirs.get(&name_of(column)).is_none_or(agrees)
    });
    Some(())
}

pub(super) fn categoricals(item: &Value) -> HashSet<&str> {
    let columns = item["columns"].as_array().into_iter().flatten();
    columns.filter(|column| column["pandas_type"] == "categorical").filter_map(name_of).collect()
}
