//! Velox's type system.

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};

use crate::codec::Losses;
use crate::error::unsupported;
use crate::{Error, Limits, Result};

/// A Velox type.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Type;

impl Type {
    /// Parses type text under other limits than the default ones.
    pub fn parse_with_limits(_text: &str, _limits: &Limits) -> Result<Self> {
        Err(unsupported!("not written yet"))
    }

    /// The ROW that a schema is written as.
    pub fn from_schema(_schema: &Schema) -> Result<Self> {
        Err(unsupported!("not written yet"))
    }

    /// A ROW's fields as columns; any other type as one column, `value`.
    pub fn to_schema(&self) -> Result<SchemaRef> {
        Err(unsupported!("not written yet"))
    }
}

impl std::str::FromStr for Type {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse_with_limits(text, &Limits::default())
    }
}

impl std::fmt::Display for Type {
    fn fmt(&self, _: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        Ok(())
    }
}

/// Brings batches into the Arrow layout of `Type::from_schema(schema).to_schema()`, but that timestamps
/// without a zone keep their unit, and text and bytes their layout.
pub(crate) struct Fit(SchemaRef);

impl Fit {
    pub(crate) fn new(schema: &SchemaRef, _losses: Losses) -> Result<Self> {
        Ok(Self(schema.clone()))
    }

    pub(crate) fn schema(&self) -> SchemaRef {
        self.0.clone()
    }

    pub(crate) fn batch(&self, _batch: &RecordBatch) -> Result<RecordBatch> {
        Err(unsupported!("not written yet"))
    }
}
