//! Values that outgrow their Arrow type, and replies that end in an error.

use arrow_schema::TimeUnit;
use colbridge::clickhouse::{ReaderBuilder, WriterBuilder};
use colbridge::{Compression, Limits, Remedy, Result};

use super::{block, read, string, varint, words, write};
use crate::support::{column_values, read_all};

#[test]
fn a_decimal_beyond_its_precision_is_refused_or_widened() {
    for (digits, width) in [(5, 4), (12, 8), (20, 16)] {
        let number = -10i128.pow(digits);
        let bytes = block(&format!("Decimal({digits}, 0)"), 1, &number.to_le_bytes()[..width]);
        let error = read(&bytes).unwrap_err();
        assert!(error.to_string().contains("decimal_precision=38"), "{error}");
        for wider in [digits as u8 + 1, 38, 76] {
            let reader = ReaderBuilder::new().with_decimal_precision(wider).build(&bytes[..]).unwrap();
            assert_eq!(column_values(&read_all(reader).unwrap(), 0), [number.to_string()]);
        }
    }
}

#[test]
fn a_far_time_of_seven_decimals_is_read_in_a_coarser_unit() {
    let far = |fraction: u64| block("DateTime64(7)", 1, &words(&[253_402_214_400 * 10_000_000 + fraction]));
    let in_micros = |bytes: &[u8]| {
        read_all(ReaderBuilder::new().with_column_timestamp_unit("c", TimeUnit::Microsecond).build(bytes)?)
    };
    let near = block("DateTime64(7)", 1, &words(&[1]));
    let unit_for_all = ReaderBuilder::new().with_timestamp_unit(TimeUnit::Second).build(&near[..]).unwrap();
    assert_eq!(column_values(&read_all(unit_for_all).unwrap(), 0), ["instant 100ns"]);
    assert_eq!(read(&far(10)).unwrap_err().remedy(), Some(Remedy::CoarserTimeUnit));
    assert_eq!(column_values(&in_micros(&far(10)).unwrap(), 0), ["instant 253402214400000001000ns"]);
    assert!(in_micros(&far(1)).unwrap_err().to_string().contains("finer than microseconds"));
}

#[test]
fn the_paths_of_wide_json_count_for_the_bytes_that_they_take() {
    let paths = 100;
    let rows = 1000;
    let names = (0..paths).flat_map(|path| string(format!("k{path}")));
    let no_types = [words(&[3]), vec![0]].concat().repeat(paths);
    let data = [words(&[3]), varint(paths as u64), names.collect(), no_types, vec![0; paths * rows]].concat();
    let bytes = block("JSON", rows as u64, &data);
    let within = |limit| {
        read_all(
            ReaderBuilder::new()
                .with_limits(Limits::default().with_max_decoded_bytes(limit))
                .build(&bytes[..])?,
        )
    };
    assert_eq!(within(2 * bytes.len()).unwrap()[0].num_rows(), rows);
    assert!(within(bytes.len() / 2).is_err());
}

fn in_chunks(bytes: &[u8], size: usize) -> Result<()> {
    let mut decoder = ReaderBuilder::new().build_decoder()?;
    for mut chunk in bytes.chunks(size) {
        while !chunk.is_empty() {
            chunk = &chunk[decoder.decode(chunk)?..];
            while decoder.flush()?.is_some() {}
        }
    }
    for batch in decoder.finish()? {
        batch?;
    }
    Ok(())
}

#[test]
fn a_server_s_error_is_reported_in_its_words() {
    let message = "Code: 241. DB::Exception: Too much memory. (MEMORY_LIMIT_EXCEEDED) (version 25.8.1)";
    let tag = "qwertyuiopasdfgh";
    let styles = [
        format!("{message}\n"),
        format!("__exception__\r\n{message}\n"),
        format!("\r\n__exception__\r\n{tag}\r\n{message}\n{} {tag}\r\n__exception__\r\n", message.len() + 1),
    ];
    let small = block("UInt64", 3, &words(&[1, 2, 3]));
    let large = block("UInt64", 100, &[0; 800]);
    let framed = |bytes: &[u8]| {
        write(WriterBuilder::new().with_compression(Compression::Lz4), &read(bytes).unwrap()).unwrap()
    };
    let starts =
        [vec![], small.clone(), small[..small.len() - 12].to_vec(), large[..100].to_vec(), framed(&small)];
    for (start, ending) in starts.iter().flat_map(|start| styles.iter().map(move |ending| (start, ending))) {
        let bytes = [start, ending.as_bytes()].concat();
        for size in [1, 7, bytes.len()] {
            let error = in_chunks(&bytes, size).unwrap_err().to_string();
            assert!(error.ends_with(&format!("with an error: {message}")), "{start:?}, {size}: {error}");
        }
    }
    for ending in styles {
        assert_eq!(read(&block("String", 1, &string(ending))).unwrap()[0].num_rows(), 1);
    }
}

#[test]
fn a_column_without_an_arrow_type_blocks_no_other() {
    let alternatives: Vec<_> = (1..=128).map(|width| format!("FixedString({width})")).collect();
    let variant =
        [string("v"), string(format!("Variant({})", alternatives.join(", "))), words(&[0]), vec![255]];
    let bytes = [vec![2, 1], variant.concat(), string("n"), string("UInt8"), vec![7]].concat().repeat(2);
    let reader = ReaderBuilder::new().with_columns(["n"]).build(&bytes[..]).unwrap();
    assert_eq!(column_values(&read_all(reader).unwrap(), 0), ["7", "7"]);
    assert_eq!(read(&bytes).unwrap_err().column(), Some("v"));
    assert_eq!(ReaderBuilder::new().with_limit(0).build(&bytes[..]).unwrap().schema().fields().len(), 2);
}
