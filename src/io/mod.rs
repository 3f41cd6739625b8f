//! Byte sources and sinks. Decoders and encoders see only what is here, never a file.

mod counted;
mod input;
mod names;
mod output;
mod source;
mod spool;
mod text;

pub(crate) use counted::{ByteCount, Counted};
pub(crate) use input::{Input, Need};
pub(crate) use names::{
    SCHEMA_SUFFIX, is_direct_output, is_regular_file, is_standard, is_url, schema_file_of, split_url,
    without_query,
};
pub(crate) use output::Output;
pub use source::ByteSource;
pub(crate) use source::{Sequential, fetch, read_range};
pub(crate) use spool::spool;
pub(crate) use text::saved_text;
