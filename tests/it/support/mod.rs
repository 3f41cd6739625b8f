//! What the tests share: seeded random tables, comparison by value, and small conveniences.

#![allow(dead_code, unused_imports, reason = "a build with only some formats uses only some of this")]

mod compare;
pub(crate) mod random;

use std::path::PathBuf;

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

/// A path in the folder of reference material, if that folder is there.
pub(crate) fn shared(path: &str) -> Option<PathBuf> {
    let beside = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let folder = std::env::var_os("COLBRIDGE_SHARED").map_or_else(beside, PathBuf::from);
    folder.join("corpus").is_dir().then(|| folder.join(path))
}
