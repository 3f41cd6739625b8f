//! What the tests share: seeded random tables, comparison by value, and small conveniences.

#![allow(dead_code, unused_imports, reason = "a build with only some formats uses only some of this")]

mod compare;
pub(crate) mod random;

use std::path::{Path, PathBuf};

use arrow_array::{ArrayRef, RecordBatch};
pub(crate) use compare::{assert_same_rows, column_values, value};
pub(crate) use random::Random;

/// A batch of nullable columns.
pub(crate) fn table<'a>(columns: impl IntoIterator<Item = (&'a str, ArrayRef)>) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|(name, array)| (name, array, true)))
        .unwrap()
}

/// Every batch of `reader`, each having passed Arrow's full validation.
pub(crate) fn read_all(mut reader: colbridge::Reader<'_>) -> colbridge::Result<Vec<RecordBatch>> {
    let mut batches = Vec::new();
    while let Some(batch) = reader.next_batch()? {
        assert_eq!(batch.schema(), reader.schema());
        batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap());
        batches.push(batch);
    }
    Ok(batches)
}

/// A path under `tests/fixtures`.
pub(crate) fn fixture(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(path)
}

/// The files with `extension` in a folder, in order. There must be some.
pub(crate) fn files_in(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|own| own == extension));
    paths.sort();
    assert!(!paths.is_empty(), "{} has no .{extension} files", folder.display());
    paths
}

/// A path in the corpus of other projects' files, for ignored tests whose names start with `corpus_`.
pub(crate) fn corpus(path: &str) -> PathBuf {
    let beside = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let path =
        std::env::var_os("COLBRIDGE_SHARED").map_or_else(beside, PathBuf::from).join("corpus").join(path);
    assert!(path.exists(), "{} is missing; set COLBRIDGE_SHARED to the reference material", path.display());
    path
}
