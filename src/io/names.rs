//! File names with a meaning of their own.

use std::path::{Path, PathBuf};

/// What follows a data file's whole name in that of its schema file.
pub(crate) const SCHEMA_SUFFIX: &str = ".schema";

pub(crate) fn schema_file_of(data: &Path) -> PathBuf {
    let mut name = data.as_os_str().to_owned();
    name.push(SCHEMA_SUFFIX);
    name.into()
}

/// Whether `path` stands for standard input or output.
pub(crate) fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The scheme of a path that is a URL, and what follows it.
pub(crate) fn split_url(path: &Path) -> Option<(&str, &str)> {
    let schemes = ["s3", "s3a", "gs", "az", "azure", "abfs", "abfss", "http", "https"];
    path.to_str()?.split_once("://").filter(|(scheme, _)| schemes.contains(scheme))
}

pub(crate) fn is_url(path: &Path) -> bool {
    split_url(path).is_some()
}

/// What shows a file's format, and stands for it in messages. A web address may have a signature after it.
pub(crate) fn without_query(path: &Path) -> &Path {
    let address =
        path.to_str().filter(|_| split_url(path).is_some_and(|(scheme, _)| scheme.starts_with("http")));
    address.and_then(|address| address.split(['?', '#']).next()).map_or(path, Path::new)
}

/// Whether `path` is a file that can be read again or replaced, unlike a pipe or standard input.
pub(crate) fn is_regular_file(path: &Path) -> bool {
    !is_standard(path) && (is_url(path) || path.is_file())
}

/// Whether what is written to `path` is gone at once, as to standard output, a pipe or a device.
pub(crate) fn is_direct_output(path: &Path) -> bool {
    is_standard(path) || path.metadata().is_ok_and(|existing| !existing.is_file())
}
