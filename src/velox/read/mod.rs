//! What the readers share.

mod cursor;
mod pace;
mod plan;
mod region;
mod scalars;
mod strings;
mod unpack;
mod vector;

pub(super) use cursor::Cursor;
pub(super) use pace::Pace;
pub(super) use plan::{Node, Plan, required_schema, row_of};
pub(super) use region::Region;
pub(super) use strings::{EndToEnd, StringViews};
pub(super) use unpack::Unpacker;
pub(super) use vector::{Body, Extents, Table, Vector};

pub(super) use crate::codec::Budget;

/// The builder method that all four readers have, for a type with a `dialect`.
macro_rules! utc_timestamps_method {
    () => {
        /// Reads TIMESTAMP WITH TIME ZONE as a plain UTC timestamp, without the zone of each value.
        #[must_use]
        pub fn with_utc_timestamps(mut self, utc: bool) -> Self {
            self.dialect.utc_timestamps = utc;
            self
        }
    };
}
pub(super) use utc_timestamps_method;
