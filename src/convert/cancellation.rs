//! Stopping a conversion, and undoing what it has begun.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};
use std::{fmt, io};

/// Stops a conversion from another thread, such as one that handles Ctrl-C. Clones share their state.
#[derive(Clone, Default)]
pub struct Cancellation(Arc<State>);

type Steps = BTreeMap<u64, Box<dyn FnOnce() + Send>>;

#[derive(Default)]
struct State {
    is_cancelled: RwLock<bool>,
    /// How many there have been, and those that are still to run.
    undoing: Mutex<(u64, Steps)>,
}

/// A step that runs once: when the conversion is cancelled, or else when this is dropped.
pub(crate) struct Undo(Cancellation, u64);

impl Cancellation {
    /// One that has not been cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Removes the partial output at once, so that the process may exit, and makes the conversion fail
    /// at its next batch. The previous output stays.
    pub fn cancel(&self) {
        let mut is_cancelled = self.0.is_cancelled.write().unwrap_or_else(PoisonError::into_inner);
        *is_cancelled = true;
        let steps = std::mem::take(&mut self.undoing().1);
        steps.into_values().rev().for_each(|step| step());
    }

    pub(super) fn check(&self) -> io::Result<()> {
        self.hold().map(drop)
    }

    /// Keeps `cancel` waiting for as long as the guard lives. A thread must not have two.
    pub(crate) fn hold(&self) -> io::Result<RwLockReadGuard<'_, bool>> {
        let is_cancelled = self.0.is_cancelled.read().unwrap_or_else(PoisonError::into_inner);
        if *is_cancelled {
            Err(io::Error::new(io::ErrorKind::Interrupted, "cancelled"))
        } else {
            Ok(is_cancelled)
        }
    }

    /// `step` must do no harm once its work has succeeded.
    pub(crate) fn undo(&self, step: impl FnOnce() + Send + 'static) -> Undo {
        let (count, steps) = &mut *self.undoing();
        *count += 1;
        steps.insert(*count, Box::new(step));
        Undo(self.clone(), *count)
    }

    fn undoing(&self) -> MutexGuard<'_, (u64, Steps)> {
        self.0.undoing.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Undo {
    fn drop(&mut self) {
        // The process may exit as soon as `cancel` returns, so that has to wait for the step.
        let _uninterrupted = self.0.hold();
        let step = self.0.undoing().1.remove(&self.1);
        step.into_iter().for_each(|step| step());
    }
}

impl fmt::Debug for Cancellation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cancellation").finish_non_exhaustive()
    }
}
