//! The one integration-test binary.

mod support;

#[cfg(feature = "default")]
mod any_format;
#[cfg(all(feature = "default", feature = "cli"))]
mod cli;
#[cfg(feature = "default")]
#[path = "../../fuzz/src/lib.rs"]
#[allow(unreachable_pub, reason = "it is also the root of the fuzz crate")]
mod fuzz_targets;

#[cfg(feature = "clickhouse")]
mod clickhouse;
#[cfg(all(feature = "default", feature = "datafusion"))]
mod engines;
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
#[cfg(feature = "velox")]
mod velox;
