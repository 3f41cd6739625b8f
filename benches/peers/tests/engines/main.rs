//! Object stores and DataFusion. `tpchgen-cli` and `moto_server`, both from PyPI, must be on the `PATH`.

mod objects;
mod plans;
mod point_query;
mod pushdown;
mod s3;
mod sql;
mod support;
mod tpch;
mod watched;
