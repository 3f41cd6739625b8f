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
