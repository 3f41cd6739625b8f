//! The four Velox formats: whole files.

mod support;

use colbridge::velox::vector::ReaderBuilder;
use colbridge::{Compression, Format};
use support::{files, tables};

fn main() {
    let criterion = &mut support::criterion();
    for table in tables::generated() {
        for format in [Format::PrestoPage, Format::UnsafeRow, Format::CompactRow] {
            files::time(criterion, &table, format, Compression::None, files::open_stream);
        }
        // A seekable source has to own its bytes. It is not a `Buffer`, which would be read without any copy.
        let owned = std::cell::OnceCell::new();
        files::time(criterion, &table, Format::VeloxVector, Compression::None, |bytes, _| {
            let file = owned.get_or_init(|| std::sync::Arc::new(bytes.to_vec()));
            ReaderBuilder::new().build_seekable(file.clone()).unwrap()
        });
    }
}
