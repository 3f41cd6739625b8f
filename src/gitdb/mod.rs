//! GitDb.

mod read;
mod write;

pub use read::ReaderBuilder;
pub use write::WriterBuilder;

/// Infers a schema.
pub fn infer_schema(_source: impl std::io::Read, _limits: &crate::Limits) -> crate::Result<arrow_schema::SchemaRef> {
    Err(crate::error::unsupported!("not written yet"))
}
