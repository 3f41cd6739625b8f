//! Where large values live when they are not in the page.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use arrow_buffer::Buffer;

use super::cell::LONGEST_SPAN;
use crate::error::{damaged, unsupported};
use crate::{Limits, Result};

/// Holds the values that a page refers to by name.
pub trait LobStore: Send + Sync {
    /// The value called `name`. The name comes from the page, so it is untrusted.
    fn get(&self, name: &str) -> io::Result<Box<dyn Read + '_>>;

    /// Keeps `value`, and returns the name to put in the page.
    fn put(&self, value: &[u8]) -> io::Result<String>;
}

/// A [`LobStore`] with a file for each value.
///
/// A name is a relative path with `/` between its parts. One that is absolute, has `..` in it, leads through
/// a symbolic link or is not a regular file is refused, so a page cannot reach outside the directory.
/// New values are named after their content: equal ones share a file, and none is ever replaced.
#[derive(Debug, Clone)]
pub struct DirectoryStore {
    directory: PathBuf,
}

impl DirectoryStore {
    /// A store in `directory`, which is created when the first value is put.
    pub fn new(directory: impl Into<PathBuf>) -> Self {
        Self { directory: directory.into() }
    }

    fn open(&self, name: &str) -> io::Result<File> {
        let refusal = |why| Err(io::Error::new(ErrorKind::InvalidInput, why));
        let is_plain = |part: &str| {
            !part.contains(['\\', '\0'])
                && Path::new(part).components().eq([Component::Normal(part.as_ref())])
        };
        if !name.split('/').all(is_plain) {
            return refusal("the name is not a plain path inside the store's directory");
        }
        let mut path = self.directory.clone();
        let mut is_file = false;
        for part in name.split('/') {
            path.push(part);
            let kind = fs::symlink_metadata(&path)?.file_type();
            if kind.is_symlink() {
                return refusal("the name leads through a symbolic link");
            }
            is_file = kind.is_file();
        }
        if is_file { File::open(path) } else { refusal("the name is not that of a regular file") }
    }

    /// Writes a file whole or not at all. `false` if the name was taken meanwhile.
    fn create(&self, name: &str, value: &[u8]) -> io::Result<bool> {
        fs::create_dir_all(&self.directory)?;
        let mut file = tempfile::Builder::new().make_in(&self.directory, |path| File::create_new(path))?;
        file.write_all(value)?;
        match file.persist_noclobber(self.directory.join(name)) {
            Ok(_) => Ok(true),
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => Ok(false),
            Err(failure) => Err(failure.error),
        }
    }

    fn holds(&self, name: &str, value: &[u8]) -> io::Result<bool> {
        let mut stored = Vec::new();
        self.open(name)?.take(value.len() as u64 + 1).read_to_end(&mut stored)?;
        Ok(stored == value)
    }
}

impl LobStore for DirectoryStore {
    fn get(&self, name: &str) -> io::Result<Box<dyn Read + '_>> {
        Ok(Box::new(self.open(name)?))
    }

    fn put(&self, value: &[u8]) -> io::Result<String> {
        let mut hasher = DefaultHasher::new();
        hasher.write(value);
        // The hash only suggests a name: the contents decide whether a file is shared.
        let mut candidate = hasher.finish();
        loop {
            let name = format!("{candidate:016x}");
            let is_new = !self.directory.join(&name).try_exists()? && self.create(&name, value)?;
            if is_new || self.holds(&name, value)? {
                return Ok(name);
            }
            candidate = candidate.wrapping_add(1);
        }
    }
}

pub(super) fn name(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| damaged!("a large object's name is not UTF-8"))
}

/// A store as a builder's option.
#[derive(Clone)]
pub(super) struct SharedStore(pub(super) Arc<dyn LobStore>);

impl SharedStore {
    pub(super) fn load(&self, name: &[u8], limits: &Limits) -> Result<Buffer> {
        const STEP: u64 = 1 << 20;
        let name = self::name(name)?;
        let named =
            |error: io::Error| io::Error::new(error.kind(), format!("large object {name:?}: {error}"));
        let mut source = self.0.get(name).map_err(named)?;
        let mut value = Vec::new();
        while source.by_ref().take(STEP).read_to_end(&mut value).map_err(named)? > 0 {
            if limits.check_decoded(value.len() as u64, 1)? > LONGEST_SPAN {
                return Err(unsupported!("large object {name:?} exceeds the 2 GiB of an Arrow value"));
            }
        }
        value.shrink_to_fit();
        Ok(value.into())
    }
}

impl std::fmt::Debug for SharedStore {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("LobStore")
    }
}
