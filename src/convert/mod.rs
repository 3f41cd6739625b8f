//! Opening, creating and converting files of any format.

mod adapt;
mod cancellation;
#[cfg(not(feature = "cloud"))]
#[path = "no_cloud.rs"]
pub(crate) mod cloud;
mod create;
mod directory;
mod input;
mod inspect;
mod narrow;
mod open;
mod options;
mod output_file;
mod retry;
mod run;
pub(crate) mod schema_file;
mod several;
mod spark;
#[cfg(feature = "cli")]
mod splits;
mod survey;
mod write_behind;

pub use adapt::Adapting;
pub use cancellation::Cancellation;
pub(crate) use cancellation::Undo;
pub use create::{create, create_stream};
pub(crate) use directory::Folder;
pub use directory::{Existing, Staged, Staging};
pub use input::Input;
pub(crate) use input::{Opened, Seekable};
pub use inspect::inspect;
#[cfg(feature = "object-store")]
pub(crate) use open::open_piped;
pub use open::{open, open_stream};
pub use options::{ConvertOptions, Summary};
pub(crate) use output_file::NewObject;
pub use output_file::OutputFile;
pub use run::{Output, convert, convert_all, convert_batches, convert_inputs};
pub use several::{open_all, open_inputs};
#[cfg(feature = "cli")]
pub use splits::{Plan, Split, plan_conversion, plan_splits};

#[cfg(feature = "cloud")]
pub(crate) use crate::object_store::cloud;
