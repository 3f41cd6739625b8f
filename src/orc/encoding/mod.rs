//! Each of ORC's encodings as a pair of functions between a stream's bytes and an Arrow array.
//!
//! ```
//! use arrow_array::Int32Array;
//! use arrow_array::types::Int32Type;
//! use colbridge::orc::encoding::{self, RleVersion};
//!
//! let column = Int32Array::from(vec![Some(2), None, Some(3), Some(5)]);
//! let present = encoding::encode_present(&column);
//! let data = encoding::encode_integers(&column, RleVersion::V2);
//!
//! let present = encoding::decode_booleans(present, 4)?;
//! let values = encoding::decode_integers::<Int32Type>(data, present.true_count(), RleVersion::V2)?;
//! assert_eq!(encoding::apply_present(&values, &present)?.as_ref(), &column);
//! # Ok::<(), colbridge::Error>(())
//! ```
//!
//! The streams here are not compressed. As in a file, they hold no nulls: encoders pass over them, and
//! the PRESENT stream puts them back. Decoders take a `Buffer` or a `Vec<u8>` without a copy, and keep
//! to the default [`Limits`](crate::Limits).

mod byte_rle;
mod decimals;
mod integers;
mod rle_v1;
mod rle_v2;
mod rle_v2_write;
mod runs;
mod standalone;
mod stored;
mod strings;
mod timestamps;

pub(super) use byte_rle::{read_bits, read_bytes, write_bits, write_bytes};
pub(super) use decimals::{fit_decimals, read_decimals, skip_decimals, write_decimals};
pub use integers::RleVersion;
pub(super) use integers::{IntegerFormat, read_integers, write_integers};
pub(super) use rle_v2_write::Widths;
pub(super) use standalone::present;
pub use standalone::*;
pub(super) use strings::{read_dictionary, read_strings, total_length};
pub(super) use timestamps::{join_timestamps, split_timestamps};
