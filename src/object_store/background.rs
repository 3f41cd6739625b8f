//! Work that runs beside the task that wants its result.

use std::io;

use tokio::runtime::Handle;
use tokio::task::JoinHandle;

use crate::Result;

/// It is cancelled when dropped. Waiting for it can be given up and taken up again.
pub(super) enum Background<T> {
    Running(JoinHandle<Result<T>>),
    Done(Option<Result<T>>),
}

impl<T: Send + 'static> Background<T> {
    /// Starts work that waits for a local file, where it holds up none of Tokio's workers.
    pub(super) fn blocking(work: impl FnOnce() -> Result<T> + Send + 'static) -> Self {
        match Handle::try_current() {
            Ok(runtime) => Self::Running(runtime.spawn_blocking(work)),
            Err(_) => Self::Done(Some(work())),
        }
    }

    /// Waits for the end, and says whether the work succeeded.
    pub(super) async fn settle(&mut self) -> bool {
        if let Self::Running(task) = self {
            *self =
                Self::Done(Some(task.await.unwrap_or_else(|failure| Err(io::Error::other(failure).into()))));
        }
        matches!(self, Self::Done(Some(Ok(_))))
    }

    pub(super) async fn result(&mut self) -> Result<T> {
        self.settle().await;
        let result = if let Self::Done(result) = self { result.take() } else { None };
        result.unwrap_or_else(|| Err(io::Error::other("a result was taken twice").into()))
    }
}

impl<T> Drop for Background<T> {
    fn drop(&mut self) {
        if let Self::Running(task) = self {
            task.abort();
        }
    }
}
