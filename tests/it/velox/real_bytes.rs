//! Files that Velox wrote; see `tests/fixtures/make_velox.py`.

use arrow_array::cast::AsArray;
use colbridge::velox::presto;

use super::*;
use crate::support::{assert_same_rows, fixture};

const TABLE: &str =
    "ROW(flag BOOLEAN, small SMALLINT, text VARCHAR, price DECIMAL(4, 2), wide DECIMAL(38, 0),
    at TIMESTAMP, zoned TIMESTAMP WITH TIME ZONE, bytes ARRAY(TINYINT), counts MAP(VARCHAR, INTEGER),
    points ARRAY(ROW(x SMALLINT, tags ARRAY(VARCHAR))), nothing UNKNOWN)";
const ENCODED: &str = "ROW(word VARCHAR, same BIGINT)";

const VALUES: [&str; 11] = [
    "true; null; false",
    "-2; 300; null",
    r#""twelve bytes"; null; "thirteen byté""#,
    "-1.25; null; 99.99",
    "-129; 1000000000000000000000000000000; null",
    "local -1000000ns; null; local 1500000000ns",
    "{timestamp: instant -5000000ns, zone_id: 1825}; null; {timestamp: instant 7000000ns, zone_id: 0}",
    "[1, null, 3]; null; []",
    r#"map["a" => 1, "b" => null]; map[]; null"#,
    r#"[{x: 1, tags: ["p", null]}, null, {x: null, tags: []}]; null; [{x: 2, tags: null}]"#,
    "null; null; null",
];

fn load(name: &str) -> Vec<u8> {
    std::fs::read(fixture(&format!("velox/{name}"))).unwrap()
}

fn table(format: Format) -> Vec<u8> {
    load(&format!("table.{}", format.extension()))
}

/// Velox leaves junk in the unused low bits of the byte after a null flag, and so in its checksum.
fn assert_same_page(ours: &[u8], theirs: &[u8]) {
    assert_eq!((ours.len(), &ours[..13]), (theirs.len(), &theirs[..13]));
    for at in (21..ours.len()).filter(|&at| ours[at] != theirs[at]) {
        assert!(
            ours[at - 1] == 1 && [0xc0, 0xe0].map(|used| theirs[at] & used).contains(&ours[at]),
            "byte {at}"
        );
    }
}

fn assert_values(batches: &[RecordBatch]) {
    assert_eq!(std::array::from_fn(|column| shown(batches, column)), VALUES);
}

#[test]
fn each_format_gives_the_values_at_any_batch_size() {
    for (format, rows) in FORMATS.into_iter().flat_map(|format| [(format, 1), (format, 2), (format, 8192)]) {
        assert_values(
            &read_with(format, &table(format), &schema(TABLE), ReadOptions::new().with_batch_size(rows))
                .unwrap(),
        );
    }
}

#[test]
fn pages_and_rows_are_written_byte_for_byte_as_velox_does() {
    for format in SCHEMALESS {
        let batches = read(format, &table(format), &schema(TABLE)).unwrap();
        let ours = write(format, &batches[0]).unwrap();
        match format {
            Format::PrestoPage => assert_same_page(&ours, &table(format)),
            _ => assert_eq!(ours, table(format), "{format:?}"),
        }
    }
}

#[test]
fn spill_pages_both_ways() {
    let builder =
        presto::ReaderBuilder::new(schema(TABLE)).with_lossless_timestamps(true).with_nulls_first(true);
    let mut spill = load("spill.presto");
    let batches = read_all(builder.clone().build(spill.as_slice()).unwrap()).unwrap();
    assert_values(&batches);

    let writer = presto::WriterBuilder::new()
        .with_lossless_timestamps(true)
        .with_nulls_first(true)
        .with_page_checksums(true);
    let mut writer = writer.build(Vec::new(), batches[0].schema()).unwrap();
    writer.write(&batches[0]).unwrap();
    let ours = writer.into_inner().unwrap();
    assert_same_page(&ours, &spill);
    assert_values(&read_all(builder.clone().build(ours.as_slice()).unwrap()).unwrap());

    let error = read(Format::PrestoPage, &spill, &schema(TABLE)).unwrap_err();
    assert_eq!(error.column(), Some("at"));
    assert!(error.to_string().contains("--lossless-timestamps"), "{error}");
    spill[60] ^= 1;
    assert!(read_all(builder.build(spill.as_slice()).unwrap()).unwrap_err().to_string().contains("checksum"));
}

#[test]
fn dictionaries_constants_and_codecs() {
    let words = [r#""up"; null; "a longer way down"; "up""#; 50].join("; ");
    for name in [
        "encoded.velox",
        "encoded.presto",
        "lz4.presto",
        "zstd.presto",
        "snappy.presto",
        "zlib.presto",
        "gzip.presto",
    ] {
        let format = Format::from_path(name).unwrap();
        for keep in [false, true] {
            let batches =
                read_with(format, &load(name), &schema(ENCODED), ReadOptions::new().with_dictionaries(keep))
                    .unwrap();
            assert_eq!(
                (shown(&batches, 0), shown(&batches, 1)),
                (words.clone(), ["7"; 200].join("; ")),
                "{name}"
            );
            if keep && name.starts_with("encoded") {
                assert_eq!(batches[0].column(0).as_any_dictionary().values().len(), 2);
            }
        }
    }
}

#[test]
fn a_wrong_or_unrecognised_codec_is_an_error() {
    let mut page = load("zstd.presto");
    let schema = schema(ENCODED);
    let named =
        |codec| read_with(Format::PrestoPage, &page, &schema, ReadOptions::new().with_compression(codec));
    assert!(named(colbridge::Compression::Zstd).is_ok());
    assert!(named(colbridge::Compression::Lz4).is_err());
    assert!(named(colbridge::Compression::None).unwrap_err().to_string().contains("--input-compression"));
    page[21] ^= 0xff;
    assert!(
        read(Format::PrestoPage, &page, &schema).unwrap_err().to_string().contains("--input-compression")
    );
}

#[test]
fn pages_arrive_a_byte_at_a_time() {
    let pages = [load("lz4.presto"), load("encoded.presto"), load("gzip.presto")].concat();
    let mut decoder = presto::ReaderBuilder::new(schema(ENCODED)).build_decoder().unwrap();
    let mut batches = Vec::new();
    for byte in pages.chunks(1) {
        assert_eq!(decoder.decode(byte).unwrap(), 1);
        batches.extend(std::iter::from_fn(|| decoder.flush().unwrap()));
    }
    assert_eq!(decoder.finish().unwrap().count(), 0);
    assert_same_rows(&read(Format::PrestoPage, &pages, &schema(ENCODED)).unwrap(), &batches);
}

#[test]
fn a_wrong_schema_names_the_column() {
    for (format, from, to, column) in [
        (Format::PrestoPage, "small SMALLINT", "small INTEGER", "small"),
        (Format::PrestoPage, "x SMALLINT", "x VARCHAR", "points.x"),
        (Format::PrestoPage, "VARCHAR, INTEGER", "VARCHAR, BIGINT", "counts.value"),
        (Format::PrestoPage, "flag BOOLEAN", "flag UNKNOWN", "flag"),
        (Format::PrestoPage, "nothing UNKNOWN", "nothing UNKNOWN, more DATE", "more"),
        (Format::PrestoPage, "price DECIMAL(4, 2)", "price DECIMAL(3, 2)", "price"),
        (Format::UnsafeRow, "small SMALLINT", "small TINYINT", "small"),
        (Format::UnsafeRow, "small SMALLINT", "small VARCHAR", "small"),
        (Format::UnsafeRow, "ARRAY(TINYINT)", "ARRAY(BIGINT)", "bytes"),
        (Format::UnsafeRow, "flag BOOLEAN", "flag UNKNOWN", "flag"),
        (Format::CompactRow, "nothing UNKNOWN", "nothing BIGINT", "nothing"),
        (Format::CompactRow, "at TIMESTAMP", "at VARCHAR", "at"),
        (Format::CompactRow, "x SMALLINT", "x HUGEINT", "points.x"),
    ] {
        let error = read(format, &table(format), &schema(&TABLE.replace(from, to))).unwrap_err();
        assert_eq!(error.column(), Some(column), "{error}");
    }
}

#[test]
fn no_truncation_passes_and_no_changed_byte_panics() {
    let schema = schema(TABLE);
    let limits = colbridge::Limits::default().with_max_decoded_bytes(1 << 20);
    for format in FORMATS {
        let whole = table(format);
        let options = ReadOptions::new().with_limits(limits).with_limit(100);
        for at in 1..whole.len() {
            assert!(read(format, &whole[..at], &schema).is_err(), "{format:?} cut at {at}");
            // The letters of type names all fail alike.
            for change in [0x01, 0x80, 0xff].into_iter().filter(|_| !whole[at].is_ascii_alphabetic()) {
                let mut changed = whole.clone();
                changed[at] ^= change;
                drop(read_with(format, &changed, &schema, options.clone()));
            }
        }
    }
}
