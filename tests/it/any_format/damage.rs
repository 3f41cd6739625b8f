//! Damaged input gives an error or valid arrays, never a panic.

use colbridge::{Compression, ErrorKind, Format, Limits, ReadOptions, WriteOptions};

use super::*;

/// The sample in each format, plain and, where the format has it, compressed.
fn small_files() -> Vec<(Format, Encoded)> {
    let batches = [sample(1, 6), sample(2, 3)];
    let encode =
        |format, codec| Encoded::with_options(format, &batches, WriteOptions::new().with_compression(codec));
    let plain = written_formats().map(|format| (format, encode(format, Compression::None).unwrap()));
    let compressible =
        written_formats().filter(|format| ![Format::GitDb, Format::VeloxVector].contains(format));
    let compressed = compressible.map(|format| (format, encode(format, Compression::Zstd).unwrap()));
    plain.chain(compressed).inspect(|(format, file)| assert_intact(*format, file, &batches)).collect()
}

/// Without this, a reader that refused everything would pass every test here.
fn assert_intact(format: Format, file: &Encoded, written: &[RecordBatch]) {
    let batches = read(&file.bytes, &file.options).unwrap_or_else(|error| panic!("intact {format}: {error}"));
    assert_same_values(written, &batches, &format!("intact {format}"));
}

fn read(bytes: &[u8], options: &ReadOptions) -> Result<Vec<RecordBatch>> {
    let options =
        options.clone().with_limits(Limits::default().with_max_decoded_bytes(1 << 22)).with_limit(20_000);
    read_all(colbridge::open_stream(bytes, &options)?)
}

#[test]
fn every_truncation_is_an_error_or_ends_between_whole_blocks() {
    for (format, file) in small_files() {
        let all_ids = spelled(&file.read().unwrap(), 0);
        let mut accepted = 0;
        for length in 1..file.bytes.len() {
            match read(&file.bytes[..length], &file.options) {
                Ok(batches) => {
                    assert!(all_ids.starts_with(&spelled(&batches, 0)), "{format} cut at {length}");
                    accepted += 1;
                }
                Err(error) => assert_ne!(error.kind(), ErrorKind::Io, "{format} cut at {length}: {error}"),
            }
        }
        let boundaries = match format {
            Format::Parquet | Format::Orc | Format::ArrowFile => 0,
            // A row may end after any of its seven columns.
            Format::GitDb => 9 * 8,
            _ => 3,
        };
        // A stream that is cut after its first batch is still a stream.
        let fewest = usize::from(boundaries > 0 && format != Format::VeloxVector);
        assert!((fewest..=boundaries).contains(&accepted), "{format} accepted {accepted} truncations");
    }
}

#[test]
fn changed_bytes_give_an_error_or_valid_arrays() {
    for (format, file) in small_files() {
        let mut random = Random::new(7);
        let mut refused = 0;
        for _ in 0..1500 {
            let mut bytes = file.bytes.clone();
            for _ in 0..=random.below(3) {
                let at = random.below(bytes.len());
                let any = random.next() as u8;
                bytes[at] = random.pick(&[any, any, 0, 0xff, 0x7f, 0x80, bytes[at] ^ 1]);
            }
            refused += usize::from(read(&bytes, &file.options).is_err());
        }
        // Most formats have no checksum, so some changes only give other values.
        assert!((100..1500).contains(&refused), "{format} refused {refused} of 1500 damaged files");
    }
}

#[test]
fn a_nudged_byte_is_no_panic_in_any_nested_layout() {
    for data_type in fates::every_type().into_iter().filter(DataType::is_nested) {
        let batch = [fates::column_of(&data_type).slice(0, 4)];
        for format in [Format::ArrowStream, Format::Native] {
            let file = Encoded::new(format, &batch).unwrap();
            let intact = read(&file.bytes, &file.options).unwrap();
            assert_eq!(intact.iter().map(RecordBatch::num_rows).sum::<usize>(), 4, "{data_type} in {format}");
            let mut refused = 0;
            for (at, step) in (0..file.bytes.len()).flat_map(|at| [(at, 1), (at, -1)]) {
                let mut bytes = file.bytes.clone();
                bytes[at] = bytes[at].wrapping_add_signed(step);
                refused += usize::from(read(&bytes, &file.options).is_err());
            }
            assert!((1..2 * file.bytes.len()).contains(&refused), "{data_type} in {format}");
        }
    }
}

#[test]
fn a_reader_stays_failed_and_says_where() {
    for format in [Format::Native, Format::PrestoPage, Format::UnsafeRow, Format::ArrowStream] {
        let file = Encoded::new(format, &[sample(1, 6), sample(2, 50)]).unwrap();
        let mut reader = colbridge::open_stream(&file.bytes[..file.bytes.len() - 20], &file.options).unwrap();
        assert_eq!(reader.next_batch().unwrap().unwrap().num_rows(), 6);
        let error = reader.next_batch().unwrap_err();
        assert_eq!((error.kind(), error.format()), (ErrorKind::Damaged, Some(format)));
        assert!(error.byte_offset().is_some(), "{error}");
        assert_eq!(reader.next_batch().unwrap_err().to_string(), error.to_string());
        assert!(reader.next().is_none());
    }
}

/// The fuzz targets panic on an invalid array. Their first bytes pick the reader's options.
#[test]
fn every_choice_of_options_in_the_fuzz_targets_gives_valid_arrays() {
    for format in written_formats() {
        let batch = sample(1, 9);
        let mut input = vec![0; 3];
        if !format.stores_schema() {
            input.extend(format!("{}\n", Type::from_schema(&batch.schema()).unwrap()).bytes());
        }
        input.extend(Encoded::new(format, &[batch]).unwrap().bytes);
        for choices in 0..=255 {
            input[0] = choices;
            let rows = crate::fuzz_targets::run(format.extension(), &input);
            // Two of the choices tell these readers to expect another layout than was written.
            let is_misread =
                matches!(format, Format::PrestoPage | Format::Native) && choices & 0b11_0000 != 0;
            assert!(rows == 9 || is_misread, "{format} with {choices:#b} gave {rows} rows");
        }
    }
}

#[test]
fn the_fuzz_targets_get_changed_bytes_past_checksums() {
    let batch = [crate::support::table([("n", Arc::new(arrow_array::Int64Array::from(vec![0x4242])) as _)])];
    let plain = WriteOptions::new().with_compression(Compression::None);
    for (format, options, schema_line) in [
        (Format::Parquet, plain.clone().with_setting("statistics", "false"), ""),
        (Format::Native, WriteOptions::new().with_compression(Compression::Lz4), ""),
        (Format::PrestoPage, plain.with_setting("page_checksums", "true"), "ROW(n BIGINT)\n"),
    ] {
        let mut bytes = Encoded::with_options(format, &batch, options).unwrap().bytes;
        let value = bytes.windows(2).position(|pair| pair == [0x42; 2]).unwrap();
        bytes[value] += 1;
        let rows = |checksums_as_given: u8| {
            let input = [&[0, checksums_as_given, 0], schema_line.as_bytes(), &bytes].concat();
            crate::fuzz_targets::run(format.extension(), &input)
        };
        assert_eq!((rows(0), rows(1)), (1, 0), "{format}");
    }
}

#[test]
fn generated_tables_come_back_from_every_writer() {
    for first_byte in 0..written_formats().count() as u8 {
        let rows = |seed| {
            let mut random = Random::new(seed);
            let steering: Vec<_> =
                [first_byte].into_iter().chain((0..100).map(|_| random.next() as u8)).collect();
            crate::fuzz_targets::run("round_trip", &steering)
        };
        assert!((0..30).filter(|&seed| rows(seed) > 0).count() >= 5, "format {first_byte}");
    }
}

#[test]
fn inputs_that_once_broke_a_reader_do_so_no_more() {
    let findings: Vec<_> = crate::support::fixture("findings").read_dir().unwrap().collect();
    assert!(!findings.is_empty());
    for path in findings.into_iter().map(|entry| entry.unwrap().path()) {
        let target = path.file_name().unwrap().to_str().unwrap().split('-').next().unwrap();
        crate::fuzz_targets::run(target, &std::fs::read(&path).unwrap());
    }
}
