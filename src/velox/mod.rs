//! Velox.

#[cfg(feature = "velox")]
pub mod compact_row;
#[cfg(feature = "velox")]
pub mod presto;
mod types;
#[cfg(feature = "velox")]
pub mod unsafe_row;
#[cfg(feature = "velox")]
pub mod vector;

pub(crate) use types::Fit;
pub use types::{CustomType, PhysicalType, Type, zone_id, zone_name};
