//! What the command and the Python package need beyond the API. They are built from the same commit, so nothing
//! here is promised to stay.

use crate::ReadOptions;
pub use crate::cli::{partition_type, run_command};
pub use crate::convert::{
    Adapting, Input, Output, Plan, Split, Staged, Staging, convert_inputs, open_inputs, plan_conversion,
    plan_splits,
};

/// `options` for batches that cross Arrow's C interface, where fewer and longer ones are quicker.
pub fn for_export(options: ReadOptions) -> ReadOptions {
    let batch_size = if options.has_chosen_batch_size { options.batch_size } else { 65_536 };
    ReadOptions { batch_size, is_exported: true, ..options }
}
