//! What stays the same throughout a read.

use std::ops::Range;
use std::sync::Arc;

use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use super::File;
use super::fetched::Fetched;
use super::plan::Node;
use crate::kernels::Pool;
use crate::orc::stream::Chunking;
use crate::{ReadOptions, Result};

pub(super) struct Plan {
    pub(super) file: Arc<File>,
    pub(super) options: ReadOptions,
    pub(super) schema: SchemaRef,
    /// The root struct, if `has_root`, and then the wanted columns.
    pub(super) nodes: Vec<Node>,
    pub(super) has_root: bool,
    /// About what a row takes in memory, apart from strings and list items beyond the first.
    pub(super) row_bytes: u64,
    pub(super) is_local: bool,
    pub(super) pool: Pool,
}

impl Plan {
    pub(super) fn chunking(&self) -> Option<Chunking> {
        self.file.tail.postscript.chunking
    }

    /// A stream of metadata, decompressed. It is empty if the stripe lacks it.
    pub(super) fn unpack(&self, bytes: Option<Range<u64>>, fetched: &Fetched) -> Result<Buffer> {
        self.file.tail.unpack(fetched.get(bytes.unwrap_or_default()), &self.options.limits, &self.pool)
    }
}
