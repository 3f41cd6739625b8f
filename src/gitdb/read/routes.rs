//! Where the values of each column go, which is all that the scan knows of the schema.

/// A column that is stepped over.
pub(super) const UNWANTED: u32 = u32::MAX;
/// A column that an inferred schema did not foresee.
pub(super) const UNFORESEEN: u32 = u32::MAX - 1;

/// The bytes that a cell takes.
pub(super) const CELL_BYTES: u64 = 9;

/// One column at any depth. Routes refer to each other by their position in the plan.
#[derive(Clone, Default)]
pub(super) struct Route {
    /// The column that takes the items of its lists.
    pub(super) item: Option<u32>,
    /// The columns that take the fields of its tuples.
    pub(super) members: Option<Members>,
    /// The bytes that one value takes, null or not, apart from strings and the items of lists.
    pub(super) weight: u64,
}

/// The columns of a row or tuple.
#[derive(Clone)]
pub(super) struct Members {
    /// Column numbers in order, each with its route or [`UNWANTED`].
    by_number: Vec<(u32, u32)>,
    /// What any other number leads to.
    others: u32,
    pub(super) wanted: Vec<u32>,
}

impl Members {
    pub(super) fn new(mut by_number: Vec<(u32, u32)>, others: u32) -> Self {
        let wanted = by_number.iter().map(|&(_, route)| route).filter(|&route| route != UNWANTED).collect();
        by_number.sort_unstable();
        Self { by_number, others, wanted }
    }

    #[inline(always)]
    pub(super) fn route(&self, column: u64) -> u32 {
        match self.by_number.get(column as usize) {
            Some(&(number, route)) if u64::from(number) == column => route,
            _ => self.search(column),
        }
    }

    fn search(&self, column: u64) -> u32 {
        let found = self.by_number.binary_search_by_key(&column, |&(number, _)| number.into());
        found.map_or(self.others, |index| self.by_number[index].1)
    }

    /// The routes of the lowest column numbers, and the route of all higher ones if they share one.
    pub(super) fn table(&self) -> (Vec<u32>, Option<u32>) {
        let needed = self.by_number.last().map_or(0, |&(number, _)| u64::from(number) + 1);
        let size = needed.min(4 * self.by_number.len() as u64 + 1024);
        ((0..size).map(|column| self.route(column)).collect(), (size == needed).then_some(self.others))
    }
}
