//! What writing a table needs of a directory, on disk or in a store.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::error::invalid;
use crate::{Error, Result};

/// Paths are relative to it, with `/` between their names.
pub(crate) trait Folder: Send + Sync {
    /// Every file at any depth beneath one of its directories, which need not exist. Links are not followed.
    fn files(&self, beneath: &str) -> Result<Vec<String>>;

    fn make_directory(&self, relative: &str) -> Result<()>;

    /// Gives files their second names. If they are `durable`, their bytes are on disk by then.
    fn publish(&self, pairs: &[(String, String)], durable: bool) -> Result<()>;

    /// Removes those of the files that exist, and the directories that this leaves empty.
    fn remove(&self, files: &[String]) -> Result<()>;

    fn remove_directory(&self, relative: &str) -> Result<()>;
}

pub(super) struct Local {
    root: PathBuf,
    /// The directories that did not exist before, from the inside out. They go again if they stay empty.
    made: Vec<PathBuf>,
}

impl Local {
    pub(super) fn new(root: &Path) -> Self {
        let made = root.ancestors().take_while(|path| !path.as_os_str().is_empty() && !path.exists());
        Self { root: root.to_owned(), made: made.map(Path::to_owned).collect() }
    }
}

fn unless_missing<T: Default>(outcome: io::Result<T>) -> io::Result<T> {
    outcome.or_else(|error| {
        if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) {
            Ok(T::default())
        } else {
            Err(error)
        }
    })
}

impl Folder for Local {
    fn files(&self, beneath: &str) -> Result<Vec<String>> {
        let mut files = Vec::new();
        let mut pending = vec![beneath.to_owned()];
        while let Some(directory) = pending.pop() {
            for entry in
                unless_missing(self.root.join(&directory).read_dir().map(Some))?.into_iter().flatten()
            {
                let entry = entry?;
                let name = entry
                    .file_name()
                    .into_string()
                    .map_err(|name| invalid!("the name {name:?} is not UTF-8"))?;
                let path = if directory.is_empty() { name } else { format!("{directory}/{name}") };
                if entry.file_type()?.is_dir() { pending.push(path) } else { files.push(path) }
            }
        }
        Ok(files)
    }

    fn make_directory(&self, relative: &str) -> Result<()> {
        Ok(fs::create_dir_all(self.root.join(relative))?)
    }

    fn publish(&self, pairs: &[(String, String)], durable: bool) -> Result<()> {
        let rename = |from: &Path, to: &Path| {
            to.parent().map_or(Ok(()), fs::create_dir_all)?;
            if to.exists() {
                return Err(invalid!(
                    "two partitions differ only in letter case, which this file system ignores"
                ));
            }
            if durable {
                fs::File::options().write(true).open(from)?.sync_all()?;
            }
            Ok(fs::rename(from, to)?)
        };
        pairs.iter().try_for_each(|(from, to)| {
            let to = self.root.join(to);
            rename(&self.root.join(from), &to).map_err(|error: Error| error.in_file(&to))
        })
    }

    fn remove(&self, files: &[String]) -> Result<()> {
        // One that cannot be removed is no reason to leave the others.
        let outcomes = files.iter().map(|file| {
            let removed = unless_missing(fs::remove_file(self.root.join(file)));
            let directories = Path::new(file).ancestors().skip(1).filter(|path| !path.as_os_str().is_empty());
            directories.for_each(|directory| drop(fs::remove_dir(self.root.join(directory))));
            removed
        });
        Ok(outcomes.fold(Ok(()), io::Result::and)?)
    }

    fn remove_directory(&self, relative: &str) -> Result<()> {
        unless_missing(fs::remove_dir_all(self.root.join(relative)))?;
        self.made.iter().for_each(|directory| drop(fs::remove_dir(directory)));
        Ok(())
    }
}
