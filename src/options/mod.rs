//! Options that every format understands.

pub(crate) mod projection;
mod read;
mod write;

pub(crate) use read::read_option_methods;
pub use read::{ReadOptions, Strings};
pub use write::WriteOptions;
pub(crate) use write::write_option_methods;

use crate::Result;
use crate::error::invalid;

/// The value of a setting given as text.
pub(crate) fn parse_setting<T: std::str::FromStr>(key: &str, value: &str) -> Result<T> {
    value
        .trim()
        .to_ascii_lowercase()
        .parse()
        .map_err(|_| invalid!("{value:?} is not a value for the setting {key:?}"))
}

/// The refusal of a setting that a format does not have.
pub(crate) fn unknown_setting(key: &str, known: &[&str]) -> crate::Error {
    match known {
        [] => invalid!("unknown setting {key:?}; this format has none"),
        _ => invalid!("unknown setting {key:?}; this format has {}", known.join(", ")),
    }
}
