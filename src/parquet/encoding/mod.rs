//! Parquet's encodings on their own: the bytes of a page's values to an Arrow array, and back.

pub use super::metadata::Encoding;

pub(crate) mod encode;
pub use encode::{DictionaryPages, encode, encode_bit_packed, encode_dictionary, encode_hybrid};
