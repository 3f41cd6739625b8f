//! parquet_read
