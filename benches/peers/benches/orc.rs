//! Each ORC encoding beside orc-rust. Its decoders are private, so both read a file of one uncompressed column.

#[path = "../../support/mod.rs"]
mod support;

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use bytes::Bytes;
use colbridge::Compression;
use colbridge::orc::encoding::RleVersion;
use colbridge::orc::{FileVersion, ReaderBuilder, WriterBuilder};
use support::files::count_rows;
use support::{BATCH_ROWS, columns, group};

const VALUES: usize = 32 * BATCH_ROWS;

fn main() {
    let criterion = &mut support::criterion();
    for (name, version, column) in columns::orc(VALUES) {
        let batch = RecordBatch::try_from_iter([("value", column)]).unwrap();
        let version = if version == RleVersion::V1 { FileVersion::V0_11 } else { FileVersion::V0_12 };
        let builder = WriterBuilder::new().with_compression(Compression::None).with_version(version);
        let mut writer = builder.build(Vec::new(), batch.schema()).unwrap();
        writer.write(&batch).unwrap();
        let file = Bytes::from(writer.into_inner().unwrap());

        let ours = || count_rows(ReaderBuilder::new().build(Buffer::from(file.clone())).unwrap());
        let theirs = || {
            let builder = orc_rust::ArrowReaderBuilder::try_new(file.clone()).unwrap();
            builder.with_batch_size(BATCH_ROWS).build().map(|batch| batch.unwrap().num_rows()).sum::<usize>()
        };
        assert_eq!((ours(), theirs()), (VALUES, VALUES));
        let mut group = group(criterion, name, VALUES);
        group.bench_function("colbridge", |bencher| bencher.iter(ours));
        group.bench_function("orc-rust", |bencher| bencher.iter(theirs));
    }
}
