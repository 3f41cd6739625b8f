//! Velox's type system, and the four byte formats that carry it.
//!
//! | Module | Format | Stores its schema |
//! |---|---|---|
//! | `vector` | VectorSaver files | yes |
//! | `presto` | Presto's SerializedPage, and single blocks | no |
//! | `unsafe_row` | UnsafeRow, as Velox and Spark write it | no |
//! | `compact_row` | CompactRow | no |
//!
//! ```
//! use arrow_schema::DataType;
//! use colbridge::velox::Type;
//!
//! let row: Type = r#"row(id bigint, "first name" varchar(20))"#.parse()?;
//! let schema = row.to_schema()?;
//! assert_eq!(schema.field(1).data_type(), &DataType::Utf8View);
//! assert_eq!(Type::from_schema(&schema)?, row);
//! # Ok::<(), colbridge::Error>(())
//! ```

#[cfg(feature = "velox")]
pub mod compact_row;
#[cfg(feature = "velox")]
mod dialect;
#[cfg(feature = "velox")]
pub mod presto;
#[cfg(feature = "velox")]
mod read;
#[cfg(feature = "velox")]
mod rows;
mod types;
#[cfg(feature = "velox")]
pub mod unsafe_row;
#[cfg(feature = "velox")]
pub mod vector;
#[cfg(feature = "velox")]
mod write;

#[cfg(feature = "velox")]
pub use rows::RowEncoder;
#[cfg(feature = "gitdb")]
pub(crate) use types::Fit;
pub use types::{CustomType, PhysicalType, Type, zone_id, zone_name};
