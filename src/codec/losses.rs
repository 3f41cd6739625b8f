//! Values that a target cannot hold exactly.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use crate::Result;
use crate::error::out_of_range;

/// How many values of one column a lossy writer changed in one way.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Loss {
    column: String,
    change: &'static str,
    count: u64,
}

impl Loss {
    /// The column's path.
    pub fn column(&self) -> &str {
        &self.column
    }

    /// What happened to them, in words for people, such as "rounded down to milliseconds".
    pub fn change(&self) -> &str {
        self.change
    }

    /// The number of values changed.
    pub fn count(&self) -> u64 {
        self.count
    }
}

/// Adds the losses of one more file to those of others.
pub(crate) fn add_losses(all: &mut Vec<Loss>, more: Vec<Loss>) {
    for loss in more {
        match all.iter_mut().find(|known| (&known.column, known.change) == (&loss.column, loss.change)) {
            Some(known) => known.count += loss.count,
            None => all.push(loss),
        }
    }
}

impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let values = if self.count == 1 { "value" } else { "values" };
        write!(f, "column {:?}: {} {values} {}", self.column, self.count, self.change)
    }
}

type Counts = BTreeMap<(String, &'static str), u64>;

/// Counts the losses of a lossy writer, and refuses those of any other.
#[derive(Clone, Default)]
pub(crate) struct Losses(Option<Arc<Mutex<Counts>>>);

impl Losses {
    pub(crate) fn new(lossy: bool) -> Self {
        Self(lossy.then(Arc::default))
    }

    /// Reports `count` values at `path`, the first in `first_row`, that have to be `change`d, as in
    /// "rounded down to milliseconds". The error has the row but, as any other, gets its column on the way out.
    pub(crate) fn record(
        &self,
        path: &str,
        change: &'static str,
        count: usize,
        first_row: usize,
    ) -> Result<()> {
        match &self.0 {
            _ if count == 0 => Ok(()),
            None => Err(out_of_range!(
                "the value cannot be written exactly; `--lossy` or `with_lossy` lets it be {change}"
            )
            .at_row(first_row)),
            Some(counts) => {
                let mut counts = counts.lock().unwrap_or_else(PoisonError::into_inner);
                *counts.entry((path.to_owned(), change)).or_default() += count as u64;
                Ok(())
            }
        }
    }

    pub(crate) fn list(&self) -> Vec<Loss> {
        let Some(counts) = &self.0 else { return Vec::new() };
        let counts = counts.lock().unwrap_or_else(PoisonError::into_inner);
        counts
            .iter()
            .map(|((column, change), &count)| Loss { column: column.clone(), change, count })
            .collect()
    }
}
