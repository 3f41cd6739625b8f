//! The parts of the column in progress, and the steps that remain to fill them.

use super::parts::Part;
use crate::clickhouse::types::{Name, TypeParser};
use crate::{Limits, Result};

/// A step, with the index of its part.
#[derive(Clone, Copy)]
pub(super) enum Task {
    Prefix(usize),
    List { index: usize, count: usize, is_flattened: bool },
    Start { index: usize, rows: u64 },
    Data(usize),
    Keys { index: usize, width: usize },
}

pub(super) struct Tree {
    pub(super) limits: Limits,
    pub(super) parser: TypeParser,
    pub(super) parts: Vec<Part>,
    pub(super) tasks: Vec<Task>,
    /// The types or paths of the prefix in progress.
    pub(super) listed: Vec<Name>,
    /// The decoded size of the block so far.
    pub(super) spent: u64,
}

impl Tree {
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            limits,
            parser: TypeParser::new(limits),
            parts: Vec::new(),
            tasks: Vec::new(),
            listed: Vec::new(),
            spent: 0,
        }
    }

    pub(super) fn spend(&mut self, count: u64, width: usize) -> Result<()> {
        self.spent = self.spent.saturating_add(count.saturating_mul(width as u64));
        self.limits.check_decoded(self.spent, 1).map(drop)
    }
}
