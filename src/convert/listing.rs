//! The files that a list of paths and directories stands for.

use std::path::{Path, PathBuf};

use super::{is_standard, schema_file};
use crate::error::invalid;
use crate::{Error, Result};

/// What Hive names the directory of a null partition value.
const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";
/// Deeper than this, a link must lead back to its own directory.
const DEEPEST_DIRECTORY: usize = 32;

pub(super) struct Listed {
    pub(super) path: PathBuf,
    /// The `name=value` directories between the one that was named and the file.
    pub(super) partitions: Vec<(String, Option<String>)>,
}

pub(super) fn list(inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Vec<Listed>> {
    let mut files = Vec::new();
    for input in inputs {
        let path = input.as_ref();
        let before = files.len();
        if is_standard(path) || !path.is_dir() {
            files.push(Listed { path: path.to_owned(), partitions: Vec::new() });
            continue;
        }
        walk(path, &mut Vec::new(), 0, &mut files)?;
        if files.len() == before {
            return Err(invalid!("the directory holds no data files").in_file(path));
        }
    }
    match files.iter().filter(|file| is_standard(&file.path)).count() {
        _ if files.is_empty() => Err(invalid!("there is no input")),
        0 | 1 => Ok(files),
        _ => Err(invalid!("standard input can be read only once")),
    }
}

fn walk(
    directory: &Path,
    partitions: &mut Vec<(String, Option<String>)>,
    depth: usize,
    files: &mut Vec<Listed>,
) -> Result<()> {
    if depth > DEEPEST_DIRECTORY {
        return Err(invalid!("directories nest over {DEEPEST_DIRECTORY} deep").in_file(directory));
    }
    let names =
        directory.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
    let mut names: Vec<_> = names.map_err(|error| Error::from(error).in_file(directory))?;
    names.sort_by_cached_key(|name| natural_order(&name.to_string_lossy()));
    for name in names {
        let path = directory.join(&name);
        let name = name.to_string_lossy();
        let partition = name.split_once('=').filter(|_| path.is_dir());
        if name.starts_with('.') || name.starts_with('_') && partition.is_none() {
            continue;
        }
        if path.is_dir() {
            let outer = partitions.len();
            partitions.extend(
                partition
                    .map(|(key, value)| (unescape(key), (value != NULL_PARTITION).then(|| unescape(value)))),
            );
            walk(&path, partitions, depth + 1, files)?;
            partitions.truncate(outer);
        } else if !name.ends_with(schema_file::SUFFIX) {
            files.push(Listed { path, partitions: partitions.clone() });
        }
    }
    Ok(())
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

/// Undoes the `%2F` escapes of a partition's directory name.
fn unescape(text: &str) -> String {
    let mut bytes = Vec::new();
    let mut rest = text.as_bytes();
    while let Some((&first, after)) = rest.split_first() {
        let digit = |at: usize| char::from(*after.get(at)?).to_digit(16);
        match (first, digit(0), digit(1)) {
            (b'%', Some(high), Some(low)) => {
                bytes.push((high * 16 + low) as u8);
                rest = &after[2..];
            }
            _ => {
                bytes.push(first);
                rest = after;
            }
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}
