//! PrestoPage.

mod read;
mod write;

pub use read::ReaderBuilder;
pub use write::WriterBuilder;

/// The decoder of a `.block` file.
pub(crate) fn block_decoder(_options: crate::ReadOptions) -> crate::Result<crate::StreamDecoder> {
    Err(crate::error::unsupported!("not written yet"))
}
