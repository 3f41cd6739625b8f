//! Benchmarks and comparisons that need other people's crates.
