//! The parts of the column in progress, and the steps that remain to fill them.

use super::parts::Part;
use crate::clickhouse::dialect::Dialect;
use crate::clickhouse::types::{Name, TypeParser};
use crate::{Limits, Result};

/// A step, with the index of its part.
#[derive(Clone, Copy)]
pub(super) enum Task {
    Prefix(usize),
    List {
        index: usize,
        count: usize,
        is_flattened: bool,
    },
    Start {
        index: usize,
        rows: u64,
    },
    Data(usize),
    Keys {
        index: usize,
        width: usize,
    },
    /// The bytes of strings or states, whose offsets have been read.
    Characters {
        index: usize,
        size: usize,
    },
    /// Checks a replicated part, whose values have been read.
    Weigh(usize),
    /// The frames that hold the whole column.
    Detached {
        rows: u64,
    },
}

pub(super) struct Tree {
    pub(super) limits: Limits,
    pub(super) dialect: Dialect,
    pub(super) parser: TypeParser,
    pub(super) parts: Vec<Part>,
    pub(super) tasks: Vec<Task>,
    /// The types or paths of the prefix in progress.
    pub(super) listed: Vec<Name>,
    /// The decoded size of the block so far.
    pub(super) spent: u64,
}

impl Tree {
    pub(super) fn new(limits: Limits, dialect: Dialect) -> Self {
        Self {
            limits,
            dialect,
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
