//! Dates and times as Java's old classes count them, which ORC's writers and Spark's Parquet writer store.

pub(crate) mod calendar;
pub(crate) mod zone;
