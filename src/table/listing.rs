//! The files that paths, directories and patterns stand for, on disk or in an object store.

use std::io;
use std::path::{Path, PathBuf};

use super::pattern::Progress;
use super::{Partitions, Pattern, has_wildcard};
use crate::error::invalid;
use crate::io::{SCHEMA_SUFFIX, is_standard, schema_file_of};
use crate::{Error, Result};

/// Deeper than this, a link must lead back to its own directory.
const DEEPEST_DIRECTORY: usize = 32;

/// One of a table's files.
#[derive(Clone)]
pub(crate) struct Listed<F> {
    pub(crate) file: F,
    pub(crate) partitions: Partitions,
}

impl<F> Listed<F> {
    pub(crate) fn alone(file: F) -> Self {
        Self { file, partitions: Partitions::default() }
    }

    pub(crate) fn map<G>(self, change: impl FnOnce(F) -> G) -> Listed<G> {
        Listed { file: change(self.file), partitions: self.partitions }
    }
}

/// Whether a file that lies among data is surely none. Any other is read or refused, so that no rows go missing.
pub(crate) fn describes_data(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, ""));
    name.ends_with(SCHEMA_SUFFIX)
        || matches!(extension, "crc" | "md")
        || matches!((stem, extension), ("readme" | "license", "" | "txt"))
}

/// The table's files among all `files` beneath a directory, in reading order. `relative` gives a file's path from
/// that directory, with `/` between its names.
pub(crate) fn select<F>(files: Vec<F>, relative: impl Fn(&F) -> &str, pattern: &Pattern) -> Vec<Listed<F>> {
    let mut listed = Vec::new();
    for file in files {
        let path = relative(&file);
        let (directories, name) = path.rsplit_once('/').unwrap_or(("", path));
        if pattern.matches(path) && !describes_data(name) {
            listed.push(Listed { partitions: Partitions::of(directories.split('/')), file });
        }
    }
    listed.sort_by_cached_key(|listed| {
        relative(&listed.file).split('/').map(natural_order).collect::<Vec<_>>()
    });
    listed
}

/// The files that a local path stands for, in reading order. It is a pattern only if nothing has that very name.
pub(crate) fn list_local(path: &Path) -> Result<Vec<Listed<PathBuf>>> {
    if !is_standard(path) && path.is_dir() {
        let files = list_directory(path, &Pattern::default())?;
        return if files.is_empty() { Err(invalid!("the directory holds no data files")) } else { Ok(files) };
    }
    let Some((directory, pattern)) = split_pattern(path) else {
        return Ok(vec![Listed::alone(path.to_owned())]);
    };
    let files = list_directory(directory, &Pattern::new(&pattern)?)?;
    if files.is_empty() {
        return Err(io::Error::new(io::ErrorKind::NotFound, "no file has this name or matches it").into());
    }
    Ok(files)
}

/// The directory at which a pattern starts, and the rest of it. A directory may have a wildcard in its own name.
pub(crate) fn split_pattern(path: &Path) -> Option<(&Path, String)> {
    let is_pattern = |part: &&Path| {
        part.file_name().is_some_and(|name| has_wildcard(&name.to_string_lossy())) && !part.exists()
    };
    let directory = path.ancestors().filter(is_pattern).last()?.parent()?;
    Some((directory, path.strip_prefix(directory).ok()?.to_string_lossy().into_owned()))
}

fn list_directory(directory: &Path, pattern: &Pattern) -> Result<Vec<Listed<PathBuf>>> {
    let mut walk = Walk { pattern, files: Vec::new() };
    walk.directory(directory, &pattern.start(), &Partitions::default(), 0)?;
    // Hive leaves a file without bytes for an empty bucket. One with a schema file still has columns to give.
    let is_blank = |Listed { file, .. }: &Listed<PathBuf>| {
        file.metadata().is_ok_and(|found| found.is_file() && found.len() == 0)
            && !schema_file_of(file).exists()
    };
    let (blank, others): (Vec<_>, Vec<_>) = walk.files.into_iter().partition(is_blank);
    Ok(if others.is_empty() { blank } else { others })
}

/// Finds what [`select`] would, without entering directories that cannot match.
struct Walk<'a> {
    pattern: &'a Pattern,
    files: Vec<Listed<PathBuf>>,
}

impl Walk<'_> {
    fn directory(
        &mut self,
        path: &Path,
        progress: &Progress,
        partitions: &Partitions,
        depth: usize,
    ) -> Result<()> {
        if depth > DEEPEST_DIRECTORY {
            return Err(invalid!("directories nest over {DEEPEST_DIRECTORY} deep").in_file(path));
        }
        let entries = if path.as_os_str().is_empty() { Path::new(".") } else { path }.read_dir();
        let names = entries.and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
        let mut names: Vec<_> = names.map_err(|error| Error::from(error).in_file(path))?;
        names.sort_by_cached_key(|name| natural_order(&name.to_string_lossy()));
        for name in names {
            let inner = path.join(&name);
            let name = name.to_string_lossy();
            let is_directory = inner.is_dir();
            let Some(progress) = self.pattern.enter(progress, &name, is_directory) else { continue };
            if is_directory {
                self.directory(&inner, &progress, &partitions.clone().enter(&name), depth + 1)?;
            } else if self.pattern.is_met(&progress) && !describes_data(&name) {
                self.files.push(Listed { file: inner, partitions: partitions.clone() });
            }
        }
        Ok(())
    }
}

/// A key that puts `part-2` before `part-10`.
fn natural_order(name: &str) -> (Vec<u8>, String) {
    let mut key = Vec::new();
    for run in name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            key.resize(key.len() + 20usize.saturating_sub(run.len()), b'0');
        }
        key.extend_from_slice(run);
    }
    (key, name.to_owned())
}
