//! Chunking, frames and truncation.

use arrow_array::RecordBatch;
use arrow_schema::DataType;
use colbridge::clickhouse::{ReaderBuilder, WriterBuilder};
use colbridge::{ErrorKind, Result};

use super::{block, load, read, string, write};
use crate::support::{Random, assert_same_rows, read_all};

/// The batches that were ready before the end of the input was announced, and those after.
pub(super) fn push(bytes: &[u8], mut size: impl FnMut() -> usize) -> Result<[Vec<RecordBatch>; 2]> {
    let mut decoder = ReaderBuilder::new().build_decoder()?;
    let mut batches = Vec::new();
    let mut rest = bytes;
    while !rest.is_empty() {
        rest = &rest[decoder.decode(&rest[..size().min(rest.len())])?..];
        while let Some(batch) = decoder.flush()? {
            batches.push(batch);
        }
    }
    Ok([batches, read_all(decoder.finish()?)?])
}

#[test]
fn any_chunking_gives_each_block_as_soon_as_it_is_whole() {
    let files = ["scalars", "containers", "dynamic", "dynamic_flattened", "dynamic_text"];
    let files = files.map(|name| load(&format!("{name}.native")));
    for bytes in files.iter().chain([&block("UInt8", 1, &[7]), &load("containers.none.frames")]) {
        for size in [1, 2, 7, 100, 1 << 20] {
            let [early, late] = push(bytes, || size).unwrap();
            assert_same_rows(&read(bytes).unwrap(), &early);
            assert!(late.is_empty());
        }
    }
}

#[test]
fn large_columns_are_the_same_in_random_chunks() {
    let mut random = Random::new(1);
    random.null_containers = false;
    for _ in 0..6 {
        let schema = random.schema(&[DataType::Utf8, DataType::Int64], 1);
        let batch = [random.batch(&schema, 9000)];
        let bytes = write(WriterBuilder::new(), &batch).unwrap();
        let largest = random.pick(&[50, 5000, 500_000]);
        assert_same_rows(&batch, &push(&bytes, || 1 + random.below(largest)).unwrap().concat());
    }
}

#[test]
fn a_cut_is_an_error_unless_it_is_between_blocks() {
    for (name, blocks) in [("containers.native", 2), ("dynamic.native", 1), ("containers.none.frames", 1)] {
        let bytes = load(name);
        let errors: Vec<_> = (0..bytes.len()).filter_map(|len| read(&bytes[..len]).err()).collect();
        assert_eq!(errors.len(), bytes.len() - blocks, "{name}");
        assert!(
            errors[25..]
                .iter()
                .all(|error| error.kind() == ErrorKind::Damaged && error.byte_offset().is_some())
        );
    }
    let error = read(&block("UInt32", 2, &[0; 7])).unwrap_err();
    assert_eq!(error.to_string(), "ClickHouse Native, column \"c\", byte 18: the input is truncated");
}

#[test]
fn changed_bytes_give_an_error_or_valid_arrays() {
    let mut random = Random::new(2);
    for name in ["scalars.native", "containers.native", "dynamic.native", "dynamic_flattened.native"] {
        let original = load(name);
        let mut refused = 0;
        for _ in 0..1500 {
            let mut bytes = original.clone();
            let any = random.next() as u8;
            bytes[random.below(original.len())] = random.pick(&[0, 1, 2, 0xff, any]);
            refused += usize::from(read(&bytes).is_err());
        }
        assert!((100..1500).contains(&refused), "{name}: {refused}");
    }
}

#[test]
fn plain_input_that_resembles_a_frame_header_is_read_as_plain() {
    let header = [&[0x02][..], &14u32.to_le_bytes(), &5u32.to_le_bytes()].concat();
    let in_data = block("UInt8", 40, &[&[0; 6][..], &header, &[0; 25]].concat());
    let in_name =
        [&[1, 1][..], &string([&[b'n'; 13][..], &header, &[b'n'; 30]].concat()), &string("UInt8"), &[7]]
            .concat();
    for bytes in [in_data, in_name] {
        assert_eq!(bytes[16..25], header);
        assert_eq!(push(&bytes, || 1).unwrap()[0], read(&bytes).unwrap());
    }
}

#[cfg(all(feature = "lz4", feature = "zstd"))]
mod frames {
    use colbridge::Compression;

    use super::*;
    use crate::support::{corpus, files_in};

    #[test]
    fn clickhouses_frames_are_recognised() {
        let plain = read(&load("containers.native")).unwrap();
        for codec in ["lz4", "zstd", "none"] {
            let bytes = load(&format!("containers.{codec}.frames"));
            assert_same_rows(&plain, &read(&bytes).unwrap());
            assert_same_rows(&plain, &push(&bytes, || 3).unwrap()[0]);
            assert!(ReaderBuilder::new().with_compression(Compression::None).build(&bytes[..]).is_err());
        }
        let first_columns =
            |name| read(&load(name)).unwrap().into_iter().map(|batch| batch.project(&[0, 7]).unwrap());
        let [log, scalars] =
            ["stripe_log.frames", "scalars.native"].map(|name| first_columns(name).collect::<Vec<_>>());
        assert_same_rows(&scalars, &log);
    }

    #[test]
    fn no_checksum_passes_for_a_column() {
        // UInt64 in the binary encoding and as text.
        for (is_binary, uint64) in [(true, &b"\x04"[..]), (false, b"\x06UInt64")] {
            for value in 0..3000u64 {
                let plain = [&[1, 1, 1, b'x'], uint64, &value.to_le_bytes()].concat();
                for bytes in [stored_frame(&plain), plain] {
                    let reader = ReaderBuilder::new().with_binary_types(is_binary).build(&bytes[..]).unwrap();
                    let batches = crate::support::read_all(reader).unwrap();
                    assert_eq!(crate::support::column_values(&batches, 0), [value.to_string()]);
                }
            }
        }
    }

    #[test]
    fn a_name_that_looks_like_a_frame_header_is_a_name() {
        let name = [&[b'x'; 13][..], &stored_frame(b"abc")[16..]].concat();
        let plain = [&[1, 1, name.len() as u8], &name[..], b"\x05UInt8\x07"].concat();
        let batches = crate::support::read_all(ReaderBuilder::new().build(&plain[..]).unwrap()).unwrap();
        assert_eq!(crate::support::column_values(&batches, 0), ["7"]);
    }

    #[test]
    #[ignore = "needs the corpus"]
    fn corpus_frames_hold_their_plain_twins() {
        for path in files_in(&corpus("clickhouse/frames"), "frames") {
            let frames = std::fs::read(&path).unwrap();
            let plain = std::fs::read(path.with_extension("plain")).unwrap();
            // A stored frame that opens a byte column makes the bytes inside, Native or not, its values.
            let opening = block("UInt8", plain.len() as u64, &[]);
            let bytes = read(&[stored_frame(&opening), frames].concat()).unwrap();
            assert_same_rows(&read(&[opening, plain].concat()).unwrap(), &bytes);
        }
    }

    fn stored_frame(plain: &[u8]) -> Vec<u8> {
        let sizes = [plain.len() as u32 + 9, plain.len() as u32].map(u32::to_le_bytes);
        let covered = [&[0x02], sizes.as_flattened(), plain].concat();
        [&cityhash_rs::cityhash_102_128(&covered).rotate_left(64).to_le_bytes()[..], &covered].concat()
    }

    #[test]
    fn every_changed_byte_is_noticed() {
        let original = load("containers.lz4.frames");
        for at in 0..original.len() {
            let mut bytes = original.clone();
            bytes[at] ^= 0x10;
            let error = read(&bytes).unwrap_err();
            assert!(at >= 16 || error.to_string().contains("checksum"), "{error}");
        }
    }

    #[test]
    fn written_frames_read_back_on_any_number_of_threads() {
        let mut random = Random::new(3);
        let schema = random.schema(&[DataType::Int64], 0);
        let batches = vec![random.batch(&schema, 10_000); 40];
        let plain = write(WriterBuilder::new(), &batches).unwrap();
        for (compression, method) in [(Compression::Lz4, 0x82), (Compression::Zstd, 0x90)] {
            let builder = WriterBuilder::new().with_compression(compression);
            let bytes = write(builder.clone(), &batches).unwrap();
            assert!(bytes[16] == method && bytes.len() < plain.len() && plain.len() > 1 << 20);
            assert!(read(&bytes).unwrap() == read(&plain).unwrap());
            #[cfg(feature = "threads")]
            {
                assert!(write(builder.with_threads(2), &batches).unwrap() == bytes);
                let reader = ReaderBuilder::new().with_threads(2).build(&bytes[..]).unwrap();
                assert!(read_all(reader).unwrap() == read(&plain).unwrap());
            }
        }
        let refusal = write(WriterBuilder::new().with_compression(Compression::Snappy), &batches);
        assert_eq!(refusal.unwrap_err().kind(), ErrorKind::Unsupported);
    }

    #[test]
    fn limit_on_decoded_bytes_refuses_a_frame_before_unpacking_it() {
        let header = [&[0; 16][..], &[0x90], &40_009u32.to_le_bytes(), &(1u32 << 30).to_le_bytes()].concat();
        let limits = colbridge::Limits::default().with_max_decoded_bytes(1 << 20);
        let builder = ReaderBuilder::new().with_limits(limits).with_compression(Compression::Zstd);
        assert_eq!(builder.build(&header[..]).unwrap_err().kind(), ErrorKind::Limit);
    }
}
