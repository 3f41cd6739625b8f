//! Options that only one format has, given by name and as text.

use std::str::FromStr;

use crate::Result;
use crate::error::invalid;

/// A setting's key and what it means.
pub(crate) type Described = (&'static str, &'static str);

/// One row of a table of settings, which changes a `T`.
pub(crate) struct Setting<T> {
    /// A key such as `encoding.<path>` stands for all that have any text in place of the brackets.
    key: &'static str,
    meaning: &'static str,
    apply: fn(T, Given<'_>) -> Result<T>,
}

impl<T> Setting<T> {
    pub(crate) const fn new(
        key: &'static str,
        meaning: &'static str,
        apply: fn(T, Given<'_>) -> Result<T>,
    ) -> Self {
        Self { key, meaning, apply }
    }
}

/// A setting as the caller gave it.
#[derive(Clone, Copy)]
pub(crate) struct Given<'a> {
    key: &'a str,
    /// What stood in place of the brackets.
    pub(crate) path: &'a str,
    pub(crate) value: &'a str,
}

impl Given<'_> {
    /// The value as a number or flag.
    pub(crate) fn parse<T: FromStr>(self) -> Result<T> {
        parse_setting(self.key, self.value)
    }
}

/// A builder, or a part of one, with a table of settings. The table both parses and lists them.
pub(crate) trait Configure: Sized + 'static {
    const SETTINGS: &'static [Setting<Self>];

    fn configure(self, given: &[(String, String)]) -> Result<Self> {
        given.iter().try_fold(self, |configured, (key, value)| {
            let found = Self::SETTINGS.iter().find_map(|row| Some((row, path_in(key, row.key)?)));
            let (row, path) = found.ok_or_else(|| unknown_setting(key, &Self::describe()))?;
            (row.apply)(configured, Given { key, path, value })
        })
    }

    fn describe() -> Vec<Described> {
        Self::SETTINGS.iter().map(|row| (row.key, row.meaning)).collect()
    }
}

/// For a format without settings.
impl Configure for () {
    const SETTINGS: &'static [Setting<Self>] = &[];
}

pub(crate) fn is_among(given: &str, known: &[Described]) -> bool {
    known.iter().any(|(key, _)| path_in(given, key).is_some())
}

/// What `given` has in place of the brackets of `key`, if it is that key.
fn path_in<'a>(given: &'a str, key: &str) -> Option<&'a str> {
    match key.split_once('<') {
        Some((prefix, _)) => given.strip_prefix(prefix),
        None => (given == key).then_some(""),
    }
}

pub(crate) fn parse_setting<T: FromStr>(key: &str, value: &str) -> Result<T> {
    let parsed = value.trim().to_ascii_lowercase().parse();
    parsed.map_err(|_| invalid!("{value:?} is not a value for the setting {key:?}"))
}

pub(crate) fn unknown_setting(key: &str, known: &[Described]) -> crate::Error {
    let keys: Vec<_> = known.iter().map(|(key, _)| *key).collect();
    let keys = if keys.is_empty() { "none".to_owned() } else { keys.join(", ") };
    invalid!("unknown setting {key:?}; this format has {keys}")
}
