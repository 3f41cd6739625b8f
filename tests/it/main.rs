//! The one integration-test binary.

mod support;

#[cfg(feature = "clickhouse")]
mod clickhouse;
#[cfg(feature = "gitdb")]
mod gitdb;
#[cfg(feature = "orc")]
mod orc;
#[cfg(feature = "parquet")]
mod parquet_read;
#[cfg(feature = "parquet")]
mod parquet_write;
#[cfg(all(feature = "parquet", feature = "orc"))]
mod pruning;
#[cfg(all(feature = "cli", feature = "datafusion", feature = "parquet", feature = "orc"))]
mod sql;
#[cfg(feature = "velox")]
mod velox;
