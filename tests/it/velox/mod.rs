//! velox
