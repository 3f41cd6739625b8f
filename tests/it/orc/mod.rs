//! orc
