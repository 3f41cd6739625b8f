//! JSON text, which is what Dynamic and JSON values are in Arrow: printing values, and parsing them again.

mod infer;
mod parse;
mod recast;
mod row_binary;
mod scalars;
mod text;

pub(super) use parse::{insert_count, parse, parse_dynamic};
pub(super) use recast::Recaster;
pub(super) use text::{JsonText, Object};
