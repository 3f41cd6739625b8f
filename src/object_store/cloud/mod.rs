//! URLs as paths, for the blocking functions of `convert/`. `convert/no_cloud.rs` has the same without the feature.

mod folder;
mod reading;
mod stores;
mod writing;

pub(crate) use folder::folder;
pub(crate) use reading::{list, open};
#[cfg(feature = "datafusion")]
pub(crate) use stores::store_at;
pub(crate) use writing::create;
