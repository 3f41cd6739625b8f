//! What is kept of a decoder that has reached its end, its row limit or a failure.

use arrow_schema::SchemaRef;

use super::report::PartReport;

/// Takes the decoder's place, so that its buffers and pools are freed while the reader lives on.
pub(super) struct Ended {
    pub(super) schema: Option<SchemaRef>,
    pub(super) source_types: Vec<String>,
    pub(super) report: Option<PartReport>,
}
