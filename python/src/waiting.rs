//! Long work without the GIL, and with an ear for Ctrl-C.

use std::sync::Mutex;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use colbridge::Cancellation;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::exception;

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// How long interrupted work gets to let go of the caller's objects. It may be waiting for input that never comes.
const GRACE: Duration = Duration::from_secs(1);
/// Enough for nesting at the default limit.
const STACK_BYTES: usize = 8 << 20;

/// Runs `work` on a thread of its own, since only this one can run Python's signal handlers.
pub(crate) fn interruptible<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(Cancellation) -> colbridge::Result<T> + Send + 'static,
) -> PyResult<T> {
    let cancellation = Cancellation::new();
    let handle = cancellation.clone();
    let (sender, receiver) = channel();
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || drop(sender.send(work(handle))))?;
    let receiver = Mutex::new(receiver);
    let wait = |time| {
        py.detach(|| receiver.lock().map_or(Err(RecvTimeoutError::Disconnected), |it| it.recv_timeout(time)))
    };
    loop {
        match wait(SIGNAL_INTERVAL) {
            Ok(outcome) => return outcome.map_err(exception),
            Err(RecvTimeoutError::Disconnected) => return Err(PyRuntimeError::new_err("colbridge panicked")),
            Err(RecvTimeoutError::Timeout) => py.check_signals().inspect_err(|_| {
                py.detach(|| cancellation.cancel());
                drop(wait(GRACE));
            })?,
        }
    }
}
