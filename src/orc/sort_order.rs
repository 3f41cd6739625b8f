//! The order of each stripe's rows. ORC has no field for it, so it is an attribute of the root type:
//! `[{"column": "a", "descending": false, "nulls_first": true}]`.

use arrow_schema::SortOptions;
use serde_json::{Value, json};

use super::metadata::{Tail, Type};
use crate::codec::{CheckedKey, SortKey};

const ATTRIBUTE: &str = "colbridge.sort_order";

pub(super) fn record(keys: &[CheckedKey], root: &mut Type) {
    let describe = |CheckedKey { path, options, .. }: &CheckedKey| json!({"column": path, "descending": options.descending, "nulls_first": options.nulls_first});
    if !keys.is_empty() {
        root.attributes
            .push((ATTRIBUTE.to_owned(), keys.iter().map(describe).collect::<Value>().to_string()));
    }
}

/// Other writers copy attributes along with a schema, whatever they do to the rows, so only ours is believed.
pub(super) fn recorded(tail: &Tail) -> Vec<SortKey> {
    let text = tail.types[0].attribute(ATTRIBUTE).filter(|_| tail.is_ours());
    let keys: Vec<Value> = text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
    let parse = |key: &Value| {
        let options = SortOptions::new(key["descending"].as_bool()?, key["nulls_first"].as_bool()?);
        Some((key["column"].as_str()?.to_owned(), options))
    };
    keys.iter().map_while(parse).collect()
}
