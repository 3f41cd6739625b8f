//! Opening, creating and converting files of any format.

mod create;
mod inspect;
mod open;
mod output_file;
mod retry;
mod run;
pub(crate) mod schema_file;
mod several;
mod spark;
mod write_behind;

pub use create::{create, create_stream};
pub use inspect::inspect;
#[cfg(feature = "object-store")]
pub(crate) use open::open_piped;
pub use open::{open, open_stream};
pub use output_file::{Cancellation, OutputFile};
pub use run::{ConvertOptions, Summary, convert, convert_all};
pub use several::open_all;
