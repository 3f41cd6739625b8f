//! What the parser tells its callers, and is told by them.

use crate::gitdb::cell::Cell;

/// A `column` is a position in the innermost row, tuple or list.
#[derive(Debug, Clone, Copy)]
pub(in crate::gitdb) enum Event {
    Value {
        column: u64,
        cell: Cell,
    },
    Open {
        column: u64,
        container: Container,
    },
    /// The end of the innermost container. A list has `length` items, trailing nulls included.
    Close {
        length: u64,
    },
    /// The row's keys are over, and [`jump`](super::Parser::jump) may go to `end`.
    RowLeft {
        end: usize,
    },
    /// `end` is the position of the eor, or of the end of the input.
    RowEnd {
        end: usize,
    },
    /// Nothing more can be told from fewer bytes than this.
    Need(usize),
    End,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::gitdb) enum Container {
    PackedList,
    OpenList,
    Tuple,
}

/// How far a row has been read.
#[derive(Clone, Copy)]
pub(in crate::gitdb) struct RowPosition {
    pub(in crate::gitdb) start: usize,
    pub(in crate::gitdb) at: usize,
    pub(in crate::gitdb) cursor: usize,
    /// Where its rowleft points.
    pub(in crate::gitdb) landing: Option<usize>,
}

impl RowPosition {
    pub(in crate::gitdb) fn start_of(start: usize) -> Self {
        Self { start, at: start, cursor: 0, landing: None }
    }
}
