//! Reads and writes Parquet, ORC, ClickHouse Native, Velox/Presto and Git-DB data straight to and from Arrow.
//!
//! [`convert`], [`open`] and [`create`] choose the format by content and extension:
//!
//! ```
//! # #[cfg(feature = "default")] {
//! # let folder = tempfile::tempdir()?;
//! # let output = folder.path().join("flights.parquet");
//! let summary = colbridge::convert("samples/flights.native", &output, &colbridge::ConvertOptions::new())?;
//! assert_eq!(summary.rows(), 1000);
//!
//! let options = colbridge::ReadOptions::new().with_columns(["carrier", "arr_delay"]);
//! for batch in colbridge::open(&output, &options)? {
//!     assert_eq!(batch?.num_columns(), 2);
//! }
//! # }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Each format's module has a `ReaderBuilder` and a `WriterBuilder` with that format's own options. They
//! all build the same types:
//!
//! | Type | For |
//! |---|---|
//! | [`Reader`] | Record batches from a file, memory or any `Read` |
//! | [`Writer`] | Record batches into any `Write` |
//! | [`StreamDecoder`] | Bytes that arrive in chunks, in the formats that are streams |
//! | [`RangeDecoder`] | Parquet and ORC with I/O of your own |
//!
//! A value arrives exactly, or an [`Error`] names the column, the row and the way out. Input is not trusted,
//! and [`Limits`] bounds what it can ask for. No thread is started unless you ask, or name a URL.
//!
//! # Features
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `parquet`, `orc`, `clickhouse`, `velox`, `gitdb`, `ipc` | yes | That format |
//! | `brotli`, `gzip`, `lz4`, `lzo`, `snappy`, `zstd` | yes | That codec |
//! | `threads` | yes | `with_threads`; an [`Executor`] of your own needs no feature |
//! | `encryption` | no | Encrypted Parquet |
//! | `sql-predicates` | no | A [`Predicate`] from the text of a `WHERE` clause |
//! | `cloud` | no | `s3://`, `gs://`, `az://` and `https://` as paths |
//! | `object-store` | no | Async readers and writers |
//! | `datafusion` | no | SQL over every format |
//! | `cli` | no | The `colbridge` command |

// Shared code serves several formats, so a build without all of them leaves some of it unused.
#![cfg_attr(
    not(all(
        feature = "parquet",
        feature = "orc",
        feature = "clickhouse",
        feature = "velox",
        feature = "gitdb",
        feature = "cli",
        feature = "cloud",
        feature = "datafusion"
    )),
    allow(dead_code, unused_imports, unused_macros, unreachable_pub)
)]

#[cfg(target_endian = "big")]
compile_error!(
    "colbridge shares memory between little-endian formats and Arrow, so it needs a little-endian target"
);

mod arrays;
#[cfg(feature = "cli")]
mod cli;
mod codec;
mod compression;
mod convert;
mod error;
mod filter;
mod foreign;
mod format;
mod io;
#[cfg(feature = "ipc")]
mod ipc;
#[cfg(any(feature = "parquet", feature = "orc"))]
mod java_time;
#[cfg(any(feature = "parquet", feature = "clickhouse"))]
mod json;
mod kernels;
mod keys;
mod limits;
mod options;
mod prune;
mod table;
#[cfg(feature = "parquet")]
mod variant;
mod workers;

#[cfg(feature = "clickhouse")]
pub mod clickhouse;
#[cfg(feature = "datafusion")]
pub mod datafusion;
#[cfg(feature = "gitdb")]
pub mod gitdb;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod internal;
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
    Cancellation, ConvertOptions, Existing, OutputFile, Summary, convert, convert_all, convert_batches,
    create, create_stream, inspect, open, open_all, open_stream,
};
pub use error::{Error, ErrorKind, Remedy, Result};
pub use filter::Filter;
pub use format::Format;
pub use io::ByteSource;
pub use keys::Keys;
pub use limits::Limits;
pub use options::{ReadOptions, Strings, WriteOptions};
pub use prune::{Literal, Predicate, RowSelection};
pub use workers::Executor;

#[cfg(all(doctest, feature = "default"))]
mod manual;
