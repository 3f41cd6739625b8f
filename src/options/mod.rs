//! Options that every format understands.

pub(crate) mod projection;
mod read;
pub(crate) mod settings;
mod write;

pub(crate) use read::PerColumn;
pub(crate) use read::read_option_methods;
pub use read::{ReadOptions, Strings};
pub use write::WriteOptions;
pub(crate) use write::write_option_methods;
