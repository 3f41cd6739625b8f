//! Runs a batch's columns side by side, on threads that the caller asked for or owns.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use crate::Result;
use crate::error::invalid;

/// A thread pool of the caller's, on which readers and writers run their columns.
pub trait Executor: Send + Sync {
    /// Calls `task` once with each of `0..count`, in any order and on any threads, and returns when all
    /// calls have. A task may itself call `run`, so waiting must not starve the pool.
    fn run(&self, count: usize, task: &(dyn Fn(usize) + Sync));
}

/// Where work runs: on the calling thread unless an executor was given.
#[derive(Clone, Default)]
pub(crate) struct Workers(Option<Arc<dyn Executor>>);

impl Workers {
    pub(crate) fn on(executor: Arc<dyn Executor>) -> Self {
        Self(Some(executor))
    }

    #[cfg(feature = "threads")]
    pub(crate) fn with_threads(threads: usize) -> Self {
        if threads <= 1 {
            return Self(None);
        }
        // A process that cannot start threads still gets its work done, on the calling one.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(8 << 20).build();
        pool.map_or(Self(None), |pool| Self::on(Arc::new(OwnPool(pool))))
    }

    pub(crate) fn is_parallel(&self) -> bool {
        self.0.is_some()
    }

    /// Applies `work` to each item. Results keep the items' order, and the first item's error wins.
    pub(crate) fn map<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let Some(executor) = &self.0 else {
            return items.into_iter().map(work).collect();
        };
        let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
        executor.run(slots.len(), &|index| {
            let mut slot = slots[index].lock().unwrap_or_else(PoisonError::into_inner);
            if let Some(item) = slot.0.take() {
                slot.1 = Some(work(item));
            }
        });
        let results =
            slots.into_iter().map(|slot| slot.into_inner().unwrap_or_else(PoisonError::into_inner).1);
        results.map(|result| result.unwrap_or_else(|| Err(invalid!("the executor skipped a task")))).collect()
    }
}

impl fmt::Debug for Workers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_parallel() { "executor" } else { "calling thread" })
    }
}

#[cfg(feature = "threads")]
struct OwnPool(rayon::ThreadPool);

#[cfg(feature = "threads")]
impl Executor for OwnPool {
    fn run(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        use rayon::prelude::*;
        // Columns differ widely in cost, so each is a job that an idle thread can steal.
        self.0.install(|| (0..count).into_par_iter().with_max_len(1).for_each(task));
    }
}
