//! How a table's files get into its directory all together, or not at all.
//!
//! They are written into a hidden directory inside it, under names that no reader takes for data. Only those that
//! are handed to [`Staging::commit`] get real names, so a task that ran twice or died halfway adds no rows.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use super::appending;
use super::folder::{Folder, Local};
use crate::convert::retry::Job;
use crate::convert::{Cancellation, OutputFile, Undo, cloud};
use crate::error::{invalid, unsupported};
use crate::io::{SCHEMA_SUFFIX, is_url};
use crate::table::Pattern;
use crate::{Error, Format, Result};

/// Hadoop's mark of a complete table.
const SUCCESS: &str = "_SUCCESS";
const STAGING_PREFIX: &str = "_colbridge-";

/// What to do with an output directory that holds data already.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Leave it as it is, and fail.
    #[default]
    Refuse,
    /// Remove its files once the new ones are complete.
    Replace,
    /// Add files beside its own, which must have the same format and partition columns, and types that go with theirs.
    Append,
}

/// A finished file that waits for its place.
#[derive(Debug, Clone)]
pub struct Staged {
    /// Its name in the staging directory.
    pub name: String,
    /// The partition's directories, each followed by `/`.
    pub directory: String,
}

/// A table that is being written. Dropping it removes all that was not committed.
pub struct Staging {
    root: PathBuf,
    folder: Arc<dyn Folder>,
    id: String,
    format: Format,
    existing: Existing,
    partition_by: Vec<String>,
    cancellation: Cancellation,
    _undo: Option<Undo>,
}

pub(super) fn unique_name() -> String {
    format!("{:016x}", RandomState::new().hash_one((SystemTime::now(), std::process::id())))
}

pub(super) fn inner_path(directory: &Path, relative: &str) -> PathBuf {
    match directory.to_str().filter(|_| is_url(directory)) {
        Some(url) => format!("{}/{relative}", url.trim_end_matches('/')).into(),
        None => directory.join(relative),
    }
}

impl Staging {
    pub(in crate::convert) fn begin(root: &Path, job: &Job) -> Result<Self> {
        Self::start(root, job).map_err(|error| error.in_file(root))
    }

    fn start(root: &Path, job: &Job) -> Result<Self> {
        if root.is_file() {
            return Err(invalid!("the output has to be a directory, and a file has its name"));
        }
        let options = &job.options;
        let mut staging = Self {
            root: root.to_owned(),
            folder: if is_url(root) { cloud::folder(root)?.into() } else { Arc::new(Local::new(root)) },
            id: unique_name(),
            format: job.format,
            existing: options.existing,
            partition_by: options.partition_by.clone(),
            cancellation: options.cancellation.clone(),
            _undo: None,
        };
        staging.check(&staging.folder.files("")?)?;
        let resolved = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let inside = resolved(root);
        let mut inputs = job.files.iter().filter_map(|listed| listed.file.location());
        if options.existing == Existing::Replace && inputs.any(|input| resolved(input).starts_with(&inside)) {
            return Err(invalid!(
                "the directory holds an input, which replacing it would destroy; write to another"
            ));
        }
        let _uninterrupted = options.cancellation.hold()?;
        let folder = staging.folder.clone();
        let directory = staging.directory();
        folder.make_directory(&directory)?;
        // Readers pass over what a failure leaves here.
        staging._undo = Some(options.cancellation.undo(move || drop(folder.remove_directory(&directory))));
        Ok(staging)
    }

    fn directory(&self) -> String {
        format!("{STAGING_PREFIX}{}", self.id)
    }

    /// Where the files are to be written.
    pub fn path(&self) -> PathBuf {
        inner_path(&self.root, &self.directory())
    }

    /// Returns whether there is data among the files that the directory has now.
    fn check(&self, present: &[String]) -> Result<bool> {
        if present.iter().any(|path| {
            path.starts_with("_delta_log/")
                || path.starts_with(".hoodie/")
                || path.ends_with(".metadata.json")
        }) {
            return Err(unsupported!(
                "the directory is a table with a log of its own, which would not know the new files"
            ));
        }
        let Some(first) = present.iter().find(|path| is_visible(path)) else { return Ok(false) };
        match self.existing {
            Existing::Refuse => Err(invalid!(
                "the directory holds other data, such as {first:?}; choose `--replace` or `--append`, or `with_existing`"
            )),
            Existing::Append => {
                appending::check_names(present, self.format, &self.partition_by).map(|()| true)
            }
            Existing::Replace => Ok(true),
        }
    }

    /// Gives `files` their places, numbered in this order, and marks the table as complete.
    pub fn commit(self, files: &[Staged]) -> Result<()> {
        self.publish(files).map_err(|error: Error| error.in_file(&self.root))
    }

    fn publish(&self, files: &[Staged]) -> Result<()> {
        let present = self.folder.files("")?;
        let pairs = self.places(files, self.check(&present)?.then_some(&present));
        if self.existing == Existing::Append
            && let Some(new) = files.first()
        {
            appending::check_types(&self.root, &present, &inner_path(&self.path(), &new.name), self.format)?;
        }
        let is_replaced =
            |path: &&String| self.existing == Existing::Replace && (is_visible(path) || is_checksum(path));
        // Parquet's summaries would not tell of the new files.
        let is_outdated =
            |path: &&String| is_replaced(path) || ["_metadata", "_common_metadata"].contains(&path.as_str());
        let outdated: Vec<_> = present.iter().filter(is_outdated).cloned().collect();
        let was_complete = present.iter().any(|path| path == SUCCESS);

        let _uninterrupted = self.cancellation.hold()?;
        if was_complete {
            self.folder.remove(&[SUCCESS.to_owned()])?;
        }
        if let Err(error) = self.folder.publish(&pairs, !outdated.is_empty()) {
            // The first failure is the one to report.
            let undone = self.folder.remove(&pairs.into_iter().map(|(_, to)| to).collect::<Vec<_>>());
            let _ = undone.and_then(|()| if was_complete { self.mark_complete() } else { Ok(()) });
            return Err(error);
        }
        self.folder.remove(&outdated)?;
        self.mark_complete()
    }

    /// The staged and the final path of each file. Beside `others`, the names are unique and sort after theirs.
    fn places(&self, files: &[Staged], others: Option<&Vec<String>>) -> Vec<(String, String)> {
        let mut counts = HashMap::<_, u64>::new();
        for path in
            others.into_iter().flatten().filter(|path| self.existing == Existing::Append && is_visible(path))
        {
            *counts.entry(&path[..path.rfind('/').map_or(0, |slash| slash + 1)]).or_default() += 1;
        }
        let tag = others.map_or_else(String::new, |_| format!("-{}", self.id));
        let suffixes = if self.format.stores_schema() { &[""][..] } else { &[SCHEMA_SUFFIX, ""] };
        let mut pairs = Vec::new();
        for Staged { name, directory } in files {
            let number = counts.entry(directory).or_default();
            let place = format!("{directory}part-{number:05}{tag}.{}", self.format.extension());
            *number += 1;
            pairs.extend(
                suffixes
                    .iter()
                    .map(|end| (format!("{}/{name}{end}", self.directory()), format!("{place}{end}"))),
            );
        }
        pairs
    }

    fn mark_complete(&self) -> Result<()> {
        let mut mark = OutputFile::new(&inner_path(&self.root, SUCCESS), Cancellation::new());
        mark.open(None).and_then(|()| mark.commit())
    }
}

pub(super) fn is_visible(path: &str) -> bool {
    Pattern::default().matches(path)
}

/// Hadoop's, which lie hidden beside the files that they belong to.
fn is_checksum(path: &str) -> bool {
    path.ends_with(".crc")
        && path.rsplit_once('/').is_none_or(|(directories, _)| is_visible(&format!("{directories}/file")))
}
