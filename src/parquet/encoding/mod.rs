//! Parquet's encodings on their own: the bytes of a page's values to an Arrow array, and back.
//!
//! ```
//! use arrow_array::{Array, StringViewArray};
//! use colbridge::parquet::encoding::{Encoding, decode, encode};
//!
//! let words = StringViewArray::from(vec!["axis", "axle", "babble", "babyhood"]);
//! let bytes = encode(Encoding::DeltaByteArray, &words)?;
//! let decoded = decode(Encoding::DeltaByteArray, bytes, words.data_type(), words.len())?;
//! assert_eq!(decoded.as_ref(), &words as &dyn Array);
//! # Ok::<(), colbridge::Error>(())
//! ```

pub(crate) mod read;
mod standalone;
pub(crate) mod write;

pub use standalone::{
    DictionaryPages, decode, decode_bit_packed, decode_dictionary, decode_hybrid, encode, encode_bit_packed,
    encode_dictionary, encode_hybrid,
};

pub use super::metadata::Encoding;
