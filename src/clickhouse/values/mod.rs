//! One value at a time, as JSON, Dynamic and conversions between unlike types need it. A value is held as its
//! RowBinary bytes, which for a scalar are also its bytes in a column.

pub(super) mod numbers;
pub(super) mod rows;
pub(super) mod spelled;
pub(super) mod times;

/// How well a value fits a type that has room for it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Fit {
    Exact,
    /// Down, or for a float to the nearest.
    Rounded,
}

impl Fit {
    /// The change, for the count of losses.
    pub(super) const ROUNDED: &str = "rounded to the precision of its type";

    pub(super) fn exact_if(is_exact: bool) -> Self {
        if is_exact { Self::Exact } else { Self::Rounded }
    }

    pub(super) fn and(self, other: Self) -> Self {
        Self::exact_if(self == Self::Exact && other == Self::Exact)
    }
}
