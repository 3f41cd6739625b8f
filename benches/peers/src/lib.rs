//! Benchmarks and comparisons that need other people's crates.

#[cfg(feature = "engines")]
pub mod tpch;
