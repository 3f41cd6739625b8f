//! A writer may choose its types by the first rows, and find later that it needed a setting from the start. If
//! the inputs can be read twice, the conversion gives it that setting.

use std::path::{Path, PathBuf};

use super::Cancellation;
use super::open::ByteCount;
use super::several::open_listed;
use crate::io::{is_direct_output, is_regular_file};
use crate::table::Listed;
use crate::{Format, ReadOptions, Result, WriteOptions};

/// One conversion's files and options.
pub(super) struct Job<'a> {
    pub(super) files: Vec<Listed<PathBuf>>,
    pub(super) output: &'a Path,
    pub(super) format: Format,
    pub(super) read: ReadOptions,
    pub(super) write: WriteOptions,
    pub(super) cancellation: Cancellation,
}

impl Job<'_> {
    pub(super) fn run<T>(mut self, attempt: impl Fn(&Self) -> Result<T>) -> Result<T> {
        if !self.files.iter().all(|listed| is_regular_file(&listed.file)) {
            return attempt(&self);
        }
        self.write.may_retry = true;
        // What has gone down a pipe cannot be taken back. Any other error of the trial will come again.
        let needed = if is_direct_output(self.output) {
            self.trial().err().and_then(|error| error.retry_setting())
        } else {
            match attempt(&self) {
                Err(error) if error.retry_setting().is_some() => error.retry_setting(),
                outcome => return outcome,
            }
        };
        self.write.settings.extend(needed.map(|key| (key.to_owned(), true.to_string())));
        attempt(&self)
    }

    /// Writes to nowhere, for as long as the writer's types may turn out wrong.
    fn trial(&self) -> Result<()> {
        let mut reader = open_listed(self.files.clone(), &self.read, ByteCount::default())?;
        let mut writer = self.format.writer(std::io::sink(), reader.schema(), self.write.clone())?;
        while writer.is_tentative()
            && let Some(batch) = reader.next_batch()?
        {
            self.cancellation.check()?;
            writer.write(&batch)?;
        }
        Ok(())
    }
}
