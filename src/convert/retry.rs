//! A writer may choose its types by the first rows, and find later that it needed a setting from the start. If
//! the inputs can be read twice, the conversion gives it that setting.

use super::several::open_listed;
use super::{ConvertOptions, Input};
use crate::io::ByteCount;
use crate::table::Listed;
use crate::{Format, Result};

/// One conversion's files and options.
#[derive(Clone)]
pub(super) struct Job {
    pub(super) files: Vec<Listed<Input>>,
    pub(super) format: Format,
    pub(super) options: ConvertOptions,
    /// False for all but one of the jobs that write a table together.
    pub(super) needs_a_file: bool,
}

impl Job {
    pub(super) fn can_reread(&self) -> bool {
        self.files.iter().all(|listed| listed.file.can_reread())
    }

    pub(super) fn run<T>(mut self, is_pipe: bool, attempt: impl Fn(&Self) -> Result<T>) -> Result<T> {
        if !self.can_reread() {
            return attempt(&self);
        }
        self.options.write.may_retry = true;
        // What has gone down a pipe cannot be taken back. Any other error of the trial will come again.
        let needed = if is_pipe {
            self.trial().err().and_then(|error| error.retry_setting())
        } else {
            match attempt(&self) {
                Err(error) if error.retry_setting().is_some() => error.retry_setting(),
                outcome => return outcome,
            }
        };
        self.options.write.settings.extend(needed.map(|key| (key.to_owned(), true.to_string())));
        attempt(&self)
    }

    /// Writes to nowhere, for as long as the writer's types may turn out wrong.
    fn trial(&self) -> Result<()> {
        let mut reader = open_listed(&self.files, &self.options.read, ByteCount::default())?;
        let mut writer = self.format.writer(std::io::sink(), reader.schema(), self.options.write.clone())?;
        while writer.is_tentative()
            && let Some(batch) = reader.next_batch()?
        {
            self.options.cancellation.check()?;
            writer.write(&batch)?;
        }
        Ok(())
    }
}
