//! Many files as one table, alike for every command and for DataFusion.
//!
//! `listing` says which files belong to it, `partitions` what their directories add, and `merge` gives the one
//! schema.

mod acid;
mod listing;
mod merge;
mod partitions;
mod pattern;

#[cfg(feature = "orc")]
pub(crate) use acid::ACID_EVENTS;
pub(crate) use acid::check_not_transactional;
pub(crate) use listing::{Listed, describes_data, list_local, select, split_pattern};
pub(crate) use merge::{Merged, holds, merge_fields};
pub(crate) use partitions::{Partitions, directory_name};
pub(crate) use pattern::{Pattern, has_wildcard};
