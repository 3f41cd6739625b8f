//! The tests of object stores and DataFusion that need other people's readers or servers. The package in
//! `benches/peers` builds them, so that the crate's own tests need no such dependency.
//! `tpchgen-cli` and `moto_server`, both from PyPI, must be on the `PATH`.

#![allow(dead_code, reason = "the crate's own tests use the rest of what is shared")]

mod own_parquet;
mod point_query;
#[path = "../it/engines/rows.rs"]
mod rows;
mod s3;
#[path = "../it/engines/support.rs"]
mod support;
mod tpch;
#[path = "../it/engines/watched.rs"]
mod watched;
