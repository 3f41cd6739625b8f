//! gitdb
