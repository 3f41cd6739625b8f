//! Object stores and DataFusion.

mod declared;
mod exact;
mod fetching;
mod objects;
mod plans;
mod pushdown;
mod rows;
mod sql;
mod support;
mod tables;
mod watched;
