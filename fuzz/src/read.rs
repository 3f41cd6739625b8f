//! Any bytes as a file of one format: an error or valid arrays, and never a panic.

use std::io::{self, Read};

use arrow_array::RecordBatch;
use arrow_schema::{Field, Schema};
use colbridge::clickhouse::PROTOCOL_REVISION;
use colbridge::velox::Type;
use colbridge::{
    ConvertOptions, Format, Keys, Limits, Metadata, Predicate, ReadOptions, Reader, RowSelection,
    WriteOptions,
};

use super::choices::Choices;
use super::sealing;

/// Enough to reach a second batch; runs let a few bytes stand for any number of rows.
const ROW_LIMIT: u64 = 3000;

fn limits() -> Limits {
    Limits::default().with_max_decoded_bytes(1 << 20).with_max_footer_bytes(1 << 20).with_max_columns(2000)
}

/// The key of the encrypted fixtures.
fn keys() -> Keys {
    Keys::from_fn(|_, _| Ok(Some((0..16).collect())))
}

/// `ReadOptions` and the builders share these methods, but no trait.
macro_rules! configured {
    ($builder:expr, $choices:expr) => {
        $builder
            .with_limits(limits())
            .with_limit(ROW_LIMIT)
            .with_strings($choices.strings)
            .with_dictionaries($choices.dictionaries)
            .with_batch_size($choices.batch_size)
    };
}

/// After the [`Choices`], a format without a schema has one in a line of its own.
pub(super) fn run(format: Format, input: &[u8]) -> usize {
    let Some((choices, mut bytes)) = Choices::split(input) else { return 0 };
    let mut options = options(format, &choices);
    if !format.stores_schema() {
        let Some(end) = bytes.iter().position(|&byte| byte == b'\n') else { return 0 };
        let parsed = Type::parse_with_limits(&String::from_utf8_lossy(&bytes[..end]), &limits());
        if let Ok(schema) = parsed.and_then(|row| row.to_schema()) {
            options = options.with_schema(schema);
        }
        bytes = &bytes[end + 1..];
    }
    let mut bytes = bytes.to_vec();
    if !choices.checksums_as_given {
        sealing::mend(format, &mut bytes);
    }
    if let Some(target) = choices.converted_to {
        return convert(&bytes, options, target, &choices);
    }
    let Ok(reader) = colbridge::open_stream(Chunked(&bytes, choices.chunk_bytes), &options) else { return 0 };
    let schema = reader.schema();
    if let Some(metadata) = reader.metadata() {
        validate_metadata(metadata, &schema);
    }
    let rows = validate(reader);
    if let Some(reader) = narrowed(format, &bytes, &schema, &choices) {
        validate(reader);
    }
    rows
}

fn options(format: Format, choices: &Choices) -> ReadOptions {
    let [first, second, third] = choices.switches;
    let mut options = configured!(ReadOptions::new(), choices).with_format(format).with_keys(keys());
    if choices.first_column_only {
        options = options.with_projection([0]);
    }
    if let Some(compression) = choices.compression {
        options = options.with_compression(compression);
    }
    if let Some(unit) = choices.timestamp_unit {
        options = options.with_timestamp_unit(unit);
    }
    match format {
        Format::Parquet => options
            .with_variants_as_json(third)
            .with_setting("verify_checksums", choices.checksums_as_given.to_string()),
        Format::Native => {
            let revision = if !first {
                0
            } else if third {
                54460
            } else {
                PROTOCOL_REVISION
            };
            options
                .with_setting("protocol_revision", revision.to_string())
                .with_setting("binary_types", second.to_string())
        }
        Format::PrestoPage | Format::PrestoBlock => options
            .with_setting("lossless_timestamps", first.to_string())
            .with_setting("nulls_first", second.to_string())
            .with_setting("utc_timestamps", third.to_string()),
        Format::UnsafeRow => options.with_setting("spark", first.to_string()),
        _ => options,
    }
}

/// Indexes and bloom filters are parsed, and values stepped over, only for a read of some of the rows.
fn narrowed<'a>(format: Format, bytes: &'a [u8], schema: &Schema, choices: &Choices) -> Option<Reader<'a>> {
    let test = |field: &Field| match field.data_type() {
        text if text.is_string() => Predicate::eq(field.name(), "b"),
        _ => Predicate::eq(field.name(), 2),
    };
    let comparable = schema
        .fields()
        .iter()
        .filter(|field| field.data_type().is_string() || field.data_type().is_numeric());
    let predicate = comparable.take(3).map(|field| test(field)).reduce(Predicate::or);
    let selection = RowSelection::from_iter([3..5, 40..41, 1100..1200]);
    macro_rules! open {
        ($builder:expr) => {
            match choices.switches {
                [true, true, _] => {
                    configured!($builder, choices).with_filter(predicate?).with_row_numbers("row")
                }
                [true, false, _] => configured!($builder, choices).with_predicate(predicate?),
                [false, true, _] => configured!($builder, choices).with_row_selection(selection),
                [false, false, _] => return None,
            }
            .build(bytes)
            .ok()
        };
    }
    match format {
        Format::Parquet => {
            let builder = colbridge::parquet::ReaderBuilder::new().with_keys(keys());
            open!(builder.with_verify_checksums(choices.checksums_as_given))
        }
        Format::Orc => open!(colbridge::orc::ReaderBuilder::new()),
        _ => None,
    }
}

fn convert(bytes: &[u8], read: ReadOptions, target: Format, choices: &Choices) -> usize {
    let suffix = match bytes {
        [0x1f, 0x8b, ..] => "gz",
        [0x28, 0xb5, ..] => "zst",
        _ => "lz4",
    };
    let folder = tempfile::tempdir().unwrap();
    // The suffix counts only if the first bytes agree with it.
    let input = folder.path().join("input").with_extension(suffix);
    std::fs::write(&input, bytes).unwrap();
    let mut write = WriteOptions::new().with_format(target).with_lossy(true);
    if target == Format::Parquet {
        write = write.with_setting("variant", choices.switches[2].to_string());
    }
    let options = ConvertOptions::new().with_read_options(read).with_write_options(write);
    colbridge::convert(input, folder.path().join("output"), &options).map_or(0, |done| done.rows() as usize)
}

fn validate(mut reader: Reader<'_>) -> usize {
    let mut rows = 0;
    assert_eq!(reader.source_types().len(), reader.schema().fields().len());
    while let Ok(Some(batch)) = reader.next_batch() {
        assert_eq!(batch.schema(), reader.schema());
        validate_batch(&batch);
        rows += batch.num_rows();
    }
    rows
}

fn validate_metadata(metadata: &Metadata, schema: &Schema) {
    drop((metadata.key_values(), metadata.sort_order()));
    for field in schema.fields().iter().take(30) {
        metadata.statistics(field.name()).iter().for_each(validate_batch);
    }
}

fn validate_batch(batch: &RecordBatch) {
    batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap());
}

/// Gives at most so many bytes at a time.
struct Chunked<'a>(&'a [u8], usize);

impl Read for Chunked<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = out.len().min(self.1);
        self.0.read(&mut out[..length])
    }
}
