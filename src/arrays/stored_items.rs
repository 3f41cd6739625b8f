//! A file's key-value items as Arrow metadata, which can hold only text.

use std::borrow::Cow;

use arrow_schema::Metadata;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

/// Goes before the key of a value that is not text, which is then in base64.
const BYTES_PREFIX: &str = "colbridge.base64.";

pub(crate) fn to_arrow(key: &str, value: &[u8]) -> (String, String) {
    match str::from_utf8(value) {
        Ok(text) => (key.to_owned(), text.to_owned()),
        Err(_) => (format!("{BYTES_PREFIX}{key}"), BASE64_STANDARD.encode(value)),
    }
}

/// The inverse of [`to_arrow`].
pub(crate) fn to_stored<'a>(key: &'a str, value: &'a str) -> (&'a str, Cow<'a, [u8]>) {
    let bytes =
        key.strip_prefix(BYTES_PREFIX).and_then(|key| Some((key, BASE64_STANDARD.decode(value).ok()?)));
    bytes.map_or((key, value.as_bytes().into()), |(key, bytes)| (key, bytes.into()))
}

/// The items as a file stores them, in the order of their keys.
pub(crate) fn from_arrow(metadata: &Metadata) -> Vec<(&str, Cow<'_, [u8]>)> {
    let mut items: Vec<_> = metadata.iter().map(|(key, value)| to_stored(key, value)).collect();
    items.sort_unstable();
    items
}

/// Adds an item, in place of any that has its key.
pub(crate) fn set(metadata: &mut Metadata, key: &str, value: &[u8]) {
    metadata.retain(|own, _| own.strip_prefix(BYTES_PREFIX).unwrap_or(own) != key);
    let (key, value) = to_arrow(key, value);
    metadata.insert(key, value);
}
