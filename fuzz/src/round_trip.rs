//! A generated table through a writer and back: the same values, or a refusal that names a column.
//!
//! The input steers the generator: first the format and its settings, then the schema, then the values.

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, SchemaRef, UnionFields, UnionMode};
use colbridge::velox::Type;
use colbridge::{
    Compression, ErrorKind, Format, ReadOptions, Reader, Result, RowSelection, Strings, WriteOptions,
};

use crate::support::random::leaf_types;
use crate::support::{Random, column_values, read_all};

const BOOLEAN: &[&str] = &["false", "true"];

pub(super) fn run(input: &[u8]) -> usize {
    let mut random = Random::steered_by(input);
    let formats: Vec<_> =
        Format::ALL.iter().copied().filter(|&format| format != Format::PrestoBlock).collect();
    let format = random.pick(&formats);
    let (write, mut read) = options(format, &mut random);
    random.null_containers = random.below(2) == 1;
    random.negative_zero = random.below(2) == 1;
    random.time_step = random.pick(&[1_000_000, 1000, 1]);
    let sizes: Vec<_> = (0..=random.below(3)).map(|_| random.pick(&[5, 0, 1, 33, 70, 200, 600])).collect();
    let wanted =
        (0..3).map(|third| third * 200 + random.below(100) as u64).map(|start| start..start + 1 + start % 90);
    let wanted: Vec<_> = wanted.collect();
    let depth = random.below(4);
    let schema = random.schema(&leaves(format), depth);
    let batches: Vec<_> = sizes.into_iter().map(|rows| random.batch(&schema, rows)).collect();

    let bytes = match written(&schema, &batches, &write, &mut random) {
        Ok(bytes) => bytes,
        Err(error) => {
            let is_refusal = matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::OutOfRange);
            assert!(is_refusal && error.column().is_some(), "{schema} to {format}: {error}");
            return 0;
        }
    };
    if !format.stores_schema() {
        read = read.with_schema(Type::from_schema(&schema).unwrap().to_schema().unwrap());
    }
    let compare = |reader: Result<Reader>, is_wanted: &dyn Fn(u64) -> bool| {
        let back =
            reader.and_then(read_all).unwrap_or_else(|error| panic!("{schema} with {write:?}: {error}"));
        for (column, field) in schema.fields().iter().enumerate() {
            let numbered = (0..).zip(spelled(format, &batches, column));
            let expected: Vec<_> =
                numbered.filter_map(|(row, value)| is_wanted(row).then_some(value)).collect();
            assert_eq!(expected, spelled(format, &back, column), "{field} through {format} with {write:?}");
        }
    };
    compare(colbridge::open_stream(bytes.as_slice(), &read), &|_| true);
    let selection = RowSelection::from_iter(wanted.clone());
    let is_selected = |row| wanted.iter().any(|range| range.contains(&row));
    let bytes = bytes.as_slice();
    match format {
        Format::Parquet => compare(
            colbridge::parquet::ReaderBuilder::new().with_row_selection(selection).build(bytes),
            &is_selected,
        ),
        Format::Orc => compare(
            colbridge::orc::ReaderBuilder::new().with_row_selection(selection).build(bytes),
            &is_selected,
        ),
        _ => {}
    }
    batches.iter().map(RecordBatch::num_rows).sum()
}

fn written(
    schema: &SchemaRef,
    batches: &[RecordBatch],
    options: &WriteOptions,
    random: &mut Random,
) -> Result<Vec<u8>> {
    let mut writer = colbridge::create_stream(Vec::new(), schema.clone(), options)?;
    for batch in batches {
        writer.write(batch)?;
        if random.below(2) == 0 {
            writer.flush()?;
        }
    }
    writer.into_inner()
}

/// All but those that come back as another kind of value, which the table of fates covers.
fn leaves(format: Format) -> Vec<DataType> {
    use DataType::*;
    let variants = || [Field::new("a", Int32, true), Field::new("b", Utf8, true)];
    let union = |mode| Union(UnionFields::try_new([0, 1], variants()).unwrap(), mode);
    let mut leaves = leaf_types();
    leaves.extend([union(UnionMode::Dense), union(UnionMode::Sparse), Decimal128(5, -2)]);
    leaves.retain(|leaf| match format {
        Format::Parquet | Format::Orc | Format::ArrowFile | Format::ArrowStream => true,
        Format::Native => !matches!(leaf, Interval(_) | Binary | LargeBinary | BinaryView),
        _ => !matches!(leaf, Interval(_) | Timestamp(_, Some(_))),
    });
    leaves
}

fn spelled(format: Format, batches: &[RecordBatch], column: usize) -> Vec<String> {
    let values = column_values(batches, column).into_iter();
    // ClickHouse has no times without a zone.
    values
        .map(|value| if format == Format::Native { value.replace("local ", "instant ") } else { value })
        .collect()
}

fn options(format: Format, random: &mut Random) -> (WriteOptions, ReadOptions) {
    use Compression::{Brotli, Gzip, Lz4, Snappy, Zlib, Zstd};
    let codecs: &[Compression] = match format {
        Format::Parquet => &[Snappy, Gzip, Lz4, Zstd, Brotli],
        Format::Orc => &[Snappy, Zlib, Lz4, Zstd],
        Format::Native | Format::ArrowFile | Format::ArrowStream => &[Lz4, Zstd],
        Format::PrestoPage | Format::UnsafeRow | Format::CompactRow => &[Snappy, Gzip, Zlib, Lz4, Zstd],
        _ => &[],
    };
    let codec = codecs.get(random.below(16)).copied().unwrap_or(Compression::None);
    let mut write = WriteOptions::new().with_format(format).with_compression(codec);
    let mut read = ReadOptions::new()
        .with_format(format)
        .with_batch_size(random.pick(&[1024, 7, 64]))
        .with_dictionaries(random.below(2) == 1)
        .with_strings(random.pick(&[Strings::View, Strings::Utf8]));
    if !format.stores_schema() && !codecs.is_empty() {
        read = read.with_compression(codec);
    }
    for (key, values) in settings(format) {
        let Some(&value) = values.get(random.below(values.len() + 1).wrapping_sub(1)) else { continue };
        // ORC keeps its bloom filters in the row index.
        if (*key, value) == ("row_index_stride", "0") {
            write = write.with_setting("bloom_filter", "false");
        }
        write = write.with_setting(*key, value);
        if format.read_settings().iter().any(|(known, _)| known == key) {
            read = read.with_setting(*key, value);
        }
    }
    (write, read)
}

fn settings(format: Format) -> &'static [(&'static str, &'static [&'static str])] {
    const ROWS: &[&str] = &["1", "7", "64"];
    const BYTES: &[&str] = &["1", "200", "5000"];
    match format {
        Format::Parquet => &[
            ("page_version", &["1", "2"]),
            ("page_rows", ROWS),
            ("page_bytes", BYTES),
            ("row_group_rows", &["90"]),
            ("dictionary_bytes", BYTES),
            (
                "encoding",
                &[
                    "plain",
                    "delta_binary_packed",
                    "delta_length_byte_array",
                    "delta_byte_array",
                    "byte_stream_split",
                    "rle",
                ],
            ),
            ("page_index", BOOLEAN),
            ("bloom_filter", BOOLEAN),
            ("total_order", BOOLEAN),
        ],
        Format::Orc => &[
            ("version", &["0.11", "0.12"]),
            ("stripe_bytes", &["5000"]),
            ("block_bytes", &["64", "1000"]),
            ("dictionary_threshold", &["0", "1"]),
            ("bloom_filter", BOOLEAN),
            ("row_index_stride", &["0", "8", "64"]),
        ],
        Format::Native => {
            &[("block_rows", ROWS), ("binary_types", BOOLEAN), ("protocol_revision", &["54460", "54495"])]
        }
        Format::PrestoPage => &[
            ("page_rows", ROWS),
            ("lossless_timestamps", BOOLEAN),
            ("nulls_first", BOOLEAN),
            ("page_checksums", BOOLEAN),
        ],
        Format::UnsafeRow | Format::CompactRow => &[("group_rows", ROWS)],
        Format::GitDb => &[("explicit_nulls", BOOLEAN)],
        _ => &[],
    }
}
