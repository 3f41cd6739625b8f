//! The four Velox formats: whole files, and bare rows of small batches.

mod support;

use colbridge::velox::unsafe_row;
use colbridge::velox::vector::ReaderBuilder;
use colbridge::{Compression, Format};
use support::{files, tables};

fn main() {
    let criterion = &mut support::criterion();
    for table in tables::generated() {
        for format in [Format::PrestoPage, Format::UnsafeRow, Format::CompactRow] {
            files::time(criterion, &table, format, Compression::None, files::open_stream);
        }
        let few = table.batches[0].slice(0, 8);
        let builder = unsafe_row::WriterBuilder::new();
        let encoder = builder.build_encoder(few.schema()).unwrap();
        let mut group = criterion.benchmark_group(format!("eight UnsafeRows/{}", table.name));
        group.bench_function("encode_rows", |bencher| bencher.iter(|| builder.encode_rows(&few).unwrap()));
        group.bench_function("RowEncoder", |bencher| bencher.iter(|| encoder.encode(&few).unwrap()));
        group.finish();
        // A seekable source has to own its bytes. It is not a `Buffer`, which would be read without any copy.
        let owned = std::cell::OnceCell::new();
        files::time(criterion, &table, Format::VeloxVector, Compression::None, |bytes, _| {
            let file = owned.get_or_init(|| std::sync::Arc::new(bytes.to_vec()));
            ReaderBuilder::new().build_seekable(file.clone()).unwrap()
        });
    }
}
