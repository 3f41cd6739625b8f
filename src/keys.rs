//! Where the keys of encrypted files come from.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use crate::error::invalid;
use crate::io::saved_text;
use crate::{Error, Result};

/// The name under which a key file has the footer's key, whatever the file calls it.
const FOOTER: &str = "footer";

type Find = dyn Fn(&[u8], Option<&str>) -> io::Result<Option<Vec<u8>>> + Send + Sync;

/// Finds the AES keys of Parquet's modular encryption, which needs the feature `encryption`.
///
/// ```
/// # #[cfg(feature = "encryption")] {
/// use colbridge::{Keys, parquet};
///
/// let keys = Keys::from_fn(|name, _column| Ok((name == b"sales").then(|| vec![7; 32])));
/// let batch = arrow_array::record_batch!(("id", Int64, [1, 2, 3]))?;
/// let builder = parquet::WriterBuilder::new().with_keys(keys.clone()).with_footer_key("sales");
/// let mut writer = builder.build(Vec::new(), batch.schema())?;
/// writer.write(&batch)?;
/// let file = writer.into_inner()?;
///
/// assert!(parquet::ReaderBuilder::new().build(file.clone()).is_err());
/// assert_eq!(parquet::ReaderBuilder::new().with_keys(keys).build(file)?.next_batch()?, Some(batch));
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Keys(Arc<Find>);

impl Keys {
    /// `find` gets the key metadata that the file stores for a key, which may be empty, and the column's path in the
    /// Parquet schema, or `None` for the footer. It returns 16, 24 or 32 bytes, or `None` if it lacks the key.
    pub fn from_fn(
        find: impl Fn(&[u8], Option<&str>) -> io::Result<Option<Vec<u8>>> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(find))
    }

    /// Reads lines of `NAME = HEX`. A name is a key's metadata, a column's path or `footer`, and they are tried in
    /// that order. No error quotes the file.
    pub(crate) fn from_file(path: &Path) -> Result<Self> {
        let read = || {
            let text =
                saved_text(&std::fs::read(path)?).ok_or_else(|| invalid!("the key file is not text"))?;
            let mut keys = HashMap::new();
            for (number, line) in (1..).zip(text.lines().map(str::trim)) {
                if line.is_empty() || line.starts_with('#') {
                    continue;
                }
                let entry =
                    line.rsplit_once('=').and_then(|(name, hex)| Some((name.trim(), from_hex(hex.trim())?)));
                let (name, key) = entry.ok_or_else(|| {
                    invalid!("line {number} is not `NAME = KEY` with 32, 48 or 64 hex digits")
                })?;
                if keys.insert(name.as_bytes().to_vec(), key).is_some() {
                    return Err(invalid!("line {number} repeats the name of a key"));
                }
            }
            Ok(keys)
        };
        let keys = read().map_err(|error: Error| error.in_file(path))?;
        Ok(Self::from_fn(move |key_metadata, column| {
            Ok(keys.get(key_metadata).or_else(|| keys.get(column.unwrap_or(FOOTER).as_bytes())).cloned())
        }))
    }

    pub(crate) fn find(&self, key_metadata: &[u8], column: Option<&str>) -> Result<Option<Vec<u8>>> {
        Ok((self.0)(key_metadata, column)?)
    }
}

fn from_hex(hex: &str) -> Option<Vec<u8>> {
    let digits: Vec<_> = hex.chars().map(|digit| digit.to_digit(16)).collect::<Option<_>>()?;
    matches!(digits.len(), 32 | 48 | 64)
        .then(|| digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect())
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keys").finish_non_exhaustive()
    }
}
