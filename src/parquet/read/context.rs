//! What stays the same throughout a read.

use std::collections::HashMap;
use std::sync::Arc;

use super::file::File;
use super::plan::{LeafColumn, Plan};
use super::unpack::Settings;
use crate::ReadOptions;
use crate::prune::Pruner;

pub(super) struct Read {
    pub(super) file: Arc<File>,
    pub(super) plan: Plan,
    pub(super) options: ReadOptions,
    pub(super) is_local: bool,
    pub(super) settings: Settings,
    pub(super) window: usize,
    pub(super) pruner: Option<Pruner>,
    /// The predicate's leaves, by their position among the column chunks.
    pub(super) tested: HashMap<usize, Arc<LeafColumn>>,
}
