//! Makes the manual's Rust examples into doctests.

#[doc = include_str!("../README.md")]
struct Readme;

#[doc = include_str!("../docs/conversion.md")]
struct Conversion;

#[doc = include_str!("../docs/parquet.md")]
struct Parquet;

#[doc = include_str!("../docs/orc.md")]
struct Orc;

#[cfg(feature = "cloud")]
#[doc = include_str!("../docs/engines.md")]
struct Engines;

#[cfg(feature = "datafusion")]
#[doc = include_str!("../docs/datafusion.md")]
struct DataFusion;
