//! What the command and the Python package need beyond the API. They are built from the same commit, so nothing
//! here is promised to stay.

pub use crate::cli::{partition_type, run_command};
pub use crate::convert::{
    Adapting, Input, Output, Plan, Split, Staged, Staging, convert_inputs, open_inputs, plan_conversion,
    plan_splits,
};
