//! Runs a batch's columns side by side, on threads that the caller asked for or owns.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::Result;
use crate::error::invalid;

/// A thread pool of the caller's, on which readers and writers run their columns.
pub trait Executor: Send + Sync {
    /// Calls `task` once with each of `0..count`, in any order and on any threads, and returns when all
    /// calls have. A task may itself call `run`, so waiting must not starve the pool. Starting them in
    /// order is quickest, because the long ones tend to come first.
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

    /// Like [`Self::map`], for items that come back again and again. Those that have taken longest so far
    /// start first, since a long one that started last would leave the other threads idle.
    pub(crate) fn each_longest_first<T: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        spent: fn(&mut T) -> &mut Duration,
        work: impl Fn(&mut T) -> Result<()> + Sync,
    ) -> Result<()> {
        if !self.is_parallel() {
            return items.into_iter().try_for_each(|mut item| work(&mut item));
        }
        let mut ranked: Vec<_> =
            items.into_iter().enumerate().map(|(place, mut item)| (*spent(&mut item), place, item)).collect();
        ranked.sort_by_key(|&(time, ..)| std::cmp::Reverse(time));
        let errors = self.map(ranked, |(_, place, mut item)| {
            let start = Instant::now();
            let outcome = work(&mut item);
            *spent(&mut item) += start.elapsed();
            Ok(outcome.err().map(|error| (place, error)))
        })?;
        errors.into_iter().flatten().min_by_key(|&(place, _)| place).map_or(Ok(()), |(_, error)| Err(error))
    }

    /// Runs `work` on one of the threads, from where handing out tasks wakes nobody in vain.
    pub(crate) fn enter<R: Send>(&self, work: impl FnOnce() -> Result<R> + Send) -> Result<R> {
        self.map([work], |work| work()).map(|mut results| results.remove(0))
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
        use std::sync::atomic::{AtomicUsize, Ordering};

        use rayon::prelude::*;
        let next = AtomicUsize::new(0);
        let helpers = count.min(self.0.current_num_threads());
        let claim = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&index| index < count);
        let help = |_| std::iter::from_fn(claim).for_each(task);
        self.0.install(|| (0..helpers).into_par_iter().with_max_len(1).for_each(help));
    }
}
