//! JSON text, which is what Dynamic and JSON values are in Arrow.

mod row_binary;
mod scalars;
pub(super) mod scan;
mod text;

pub(super) use text::{JsonText, Object};
