//! Parquet's encodings on their own: the bytes of a page's values to an Arrow array, and back.

pub use super::metadata::Encoding;
