//! Reads and writes Parquet, ORC, ClickHouse Native, Velox/Presto and Git-DB data straight to and from Arrow.

// Shared code serves several formats, so a build without all of them leaves some of it unused.
#![cfg_attr(
    not(all(
        feature = "parquet",
        feature = "orc",
        feature = "clickhouse",
        feature = "velox",
        feature = "gitdb",
        feature = "datafusion"
    )),
    allow(dead_code, unused_imports, unused_macros)
)]

#[cfg(target_endian = "big")]
compile_error!(
    "colbridge shares memory between little-endian formats and Arrow, so it needs a little-endian target"
);

mod arrays;
mod codec;
mod compression;
mod convert;
mod error;
mod format;
mod io;
#[cfg(feature = "ipc")]
mod ipc;
mod kernels;
mod limits;
mod options;
mod prune;
mod workers;


#[cfg(feature = "clickhouse")]
pub mod clickhouse;
#[cfg(feature = "datafusion")]
pub mod datafusion;
#[cfg(feature = "gitdb")]
pub mod gitdb;
#[cfg(feature = "object-store")]
pub mod object_store;
#[cfg(feature = "orc")]
pub mod orc;
#[cfg(feature = "parquet")]
pub mod parquet;
// Git-DB's schema files are written in Velox's type syntax.
#[cfg(any(feature = "velox", feature = "gitdb"))]
pub mod velox;

pub use codec::{Loss, Metadata, Part, RangeDecoder, Reader, Step, StreamDecoder, Writer};
pub use compression::Compression;
pub use convert::{
    Cancellation, ConvertOptions, OutputFile, Summary, convert, convert_all, create, create_stream, inspect, open,
    open_all, open_stream,
};
pub use error::{Error, ErrorKind, Remedy, Result};
pub use format::Format;
pub use io::ByteSource;
pub use limits::Limits;
pub use options::{ReadOptions, Strings, WriteOptions};
pub use prune::{Literal, Predicate, RowSelection};
pub use workers::Executor;
