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

/// Whether `path` is a file that can be read again or replaced, unlike a pipe or standard input.
pub(crate) fn is_regular_file(path: &Path) -> bool {
    !is_standard(path) && path.is_file()
}

/// Whether what is written to `path` is gone at once, as to standard output, a pipe or a device.
pub(crate) fn is_direct_output(path: &Path) -> bool {
    is_standard(path) || path.metadata().is_ok_and(|existing| !existing.is_file())
}
