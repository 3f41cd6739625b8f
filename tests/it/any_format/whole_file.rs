//! Files that are compressed as a whole.

use colbridge::{Compression, ConvertOptions, ErrorKind};

use super::*;

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/samples/flights.native");

fn count(path: &std::path::Path) -> Result<usize> {
    Ok(read_all(colbridge::open(path, &ReadOptions::new())?)?.iter().map(RecordBatch::num_rows).sum())
}

#[test]
fn a_suffix_compresses_the_file_and_any_cut_is_noticed() {
    let folder = tempfile::tempdir().unwrap();
    let expected = read_all(colbridge::open(SAMPLE, &ReadOptions::new()).unwrap()).unwrap();
    for (suffix, magic) in [("gz", [0x1f, 0x8b]), ("zst", [0x28, 0xb5]), ("lz4", [0x04, 0x22])] {
        let path = folder.path().join(format!("a.native.{suffix}"));
        colbridge::convert(SAMPLE, &path, &ConvertOptions::new()).unwrap();
        let bytes = std::fs::read(&path).unwrap();
        assert!(bytes.starts_with(&magic), "{suffix}");
        assert_eq!(read_all(colbridge::open(&path, &ReadOptions::new()).unwrap()).unwrap(), expected);

        std::fs::write(&path, bytes.repeat(2)).unwrap();
        assert_eq!(count(&path).unwrap(), 2000, "{suffix}");
        for length in (4..20).chain([bytes.len() / 2]).chain(bytes.len() - 14..bytes.len()) {
            std::fs::write(&path, &bytes[..length]).unwrap();
            assert_eq!(
                count(&path).map_err(|error| error.kind()),
                Err(ErrorKind::Damaged),
                "{suffix} {length}"
            );
        }
    }
}

#[test]
fn a_file_that_only_has_such_a_name_is_read_as_it_is() {
    let folder = tempfile::tempdir().unwrap();
    for (name, format) in [("a.native.lz4", Format::Native), ("a.parquet.lz4", Format::Parquet)] {
        let path = folder.path().join(name);
        let write = WriteOptions::new().with_format(format).with_compression(Compression::Lz4);
        colbridge::convert(SAMPLE, &path, &ConvertOptions::new().with_write_options(write)).unwrap();
        assert!(!std::fs::read(&path).unwrap().starts_with(&[0x04, 0x22]));
        assert_eq!(count(&path).unwrap(), 1000);
    }
}

#[test]
fn limit_a_file_that_expands_without_end_is_refused_early() {
    let folder = tempfile::tempdir().unwrap();
    let packed = |bytes: &[u8]| zstd::encode_all(bytes, 1).unwrap();
    let a_terabyte_of_zeros = packed(&vec![0; 16 << 20]).repeat(1 << 16);
    let endless_string = b"\x01\x01\x01s\x06String\xff\xff\xff\xff\xff\x01";
    let limits = colbridge::Limits::default().with_max_decoded_bytes(40 << 20);
    for (name, start) in
        [("a.parquet.zst", &b"PAR1"[..]), ("a.orc.zst", b"ORC"), ("a.native.zst", endless_string)]
    {
        let path = folder.path().join(name);
        std::fs::write(&path, [packed(start), a_terabyte_of_zeros.clone()].concat()).unwrap();
        let outcome = colbridge::open(&path, &ReadOptions::new().with_limits(limits)).and_then(read_all);
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Limit, "{name}");
    }
}

#[test]
fn a_file_that_is_large_when_compressed_too_may_pass_the_limit() {
    let folder = tempfile::tempdir().unwrap();
    let mut random = Random::new(1);
    let noise = arrow_array::UInt64Array::from_iter_values((0..100_000).map(|_| random.next()));
    let batches = vec![crate::support::table([("n", Arc::new(noise) as _)]); 25];
    let path = folder.path().join("a.arrow.zst");
    let plain = Encoded::new(Format::ArrowFile, &batches).unwrap().bytes;
    std::fs::write(&path, zstd::encode_all(plain.as_slice(), 1).unwrap()).unwrap();
    let limits = colbridge::Limits::default().with_max_decoded_bytes(1 << 20);
    let reader = colbridge::open(&path, &ReadOptions::new().with_limits(limits)).unwrap();
    assert_eq!(read_all(reader).unwrap().iter().map(RecordBatch::num_rows).sum::<usize>(), 2_500_000);
}
