//! Arrow IPC streams: whole files.

mod support;

use colbridge::{Compression, Format};
use support::{files, tables};

fn main() {
    let criterion = &mut support::criterion();
    for table in tables::generated() {
        for compression in [Compression::None, Compression::Lz4] {
            files::time(criterion, &table, Format::ArrowStream, compression, files::open_stream);
        }
    }
}
