//! What each fuzz target does with its input. The tests replay past findings through the same code.

use colbridge::clickhouse::PROTOCOL_REVISION;
use colbridge::velox::Type;
use colbridge::{Format, Keys, Limits, Predicate, ReadOptions, Reader, Strings};

/// Enough to reach a second batch; runs let a few bytes stand for any number of rows.
const ROW_LIMIT: u64 = 3000;

fn limits() -> Limits {
    Limits::default().with_max_decoded_bytes(1 << 20).with_max_footer_bytes(1 << 20).with_max_columns(2000)
}

/// The key of the encrypted fixtures.
fn keys() -> Keys {
    Keys::from_fn(|_, _| Ok(Some((0..16).collect())))
}

/// Runs the target of that name: a format's extension, `velox_type` or `clickhouse_type`.
pub fn run(target: &str, input: &[u8]) {
    match target {
        "velox_type" => velox_type(input),
        "clickhouse_type" => clickhouse_type(input),
        extension => _ = read(extension.parse().unwrap(), input),
    }
}

/// The first byte picks the options. A format without a schema has one in the line that follows.
/// Returns the rows that were read and found valid.
pub fn read(format: Format, input: &[u8]) -> usize {
    let Some((&choices, mut bytes)) = input.split_first() else { return 0 };
    let chosen = |bit: u8| choices >> bit & 1 == 1;
    let strings = [Strings::View, Strings::Binary, Strings::Utf8, Strings::View][usize::from(choices & 3)];
    let batch_size = if chosen(3) { 7 } else { 1024 };
    macro_rules! configured {
        ($builder:expr) => {
            $builder
                .with_limits(limits())
                .with_limit(ROW_LIMIT)
                .with_strings(strings)
                .with_dictionaries(chosen(2))
                .with_batch_size(batch_size)
        };
    }
    let mut options = configured!(ReadOptions::new()).with_format(format);
    if !format.stores_schema() {
        let Some(end) = bytes.iter().position(|&byte| byte == b'\n') else { return 0 };
        let parsed = Type::parse_with_limits(&String::from_utf8_lossy(&bytes[..end]), &limits());
        if let Ok(schema) = parsed.and_then(|row| row.to_schema()) {
            options = options.with_schema(schema);
        }
        bytes = &bytes[end + 1..];
    }
    if format == Format::PrestoPage {
        options = options.with_setting("lossless_timestamps", chosen(4).to_string());
        options = options.with_setting("nulls_first", chosen(5).to_string());
    }
    if format == Format::Native {
        let revision = [0, 0, PROTOCOL_REVISION, 54460][usize::from(chosen(4)) * 2 + usize::from(chosen(7))];
        options = options.with_setting("protocol_revision", revision.to_string());
        options = options.with_setting("binary_types", chosen(5).to_string());
    }
    if format == Format::Parquet {
        options = options.with_keys(keys()).with_variants_as_json(chosen(7));
    }
    if chosen(6) {
        options = options.with_projection([0]);
    }
    let Ok(reader) = colbridge::open_stream(bytes, &options) else { return 0 };
    let schema = reader.schema();
    let rows = validate(reader);

    // Statistics, indexes and bloom filters are parsed only for a read that asks for some of the rows.
    let tests = schema.fields().iter().take(3).map(|field| match field.data_type() {
        text if text.is_string() => Predicate::eq(field.name(), "b"),
        _ => Predicate::eq(field.name(), 2),
    });
    let Some(predicate) = tests.reduce(Predicate::or) else { return rows };
    let selection = colbridge::RowSelection::from_iter([3..5, 40..41, 1100..1200]);
    macro_rules! narrowed {
        ($builder:expr) => {
            match (chosen(4), chosen(5)) {
                (true, true) => configured!($builder).with_filter(predicate).with_row_numbers("row"),
                (true, false) => configured!($builder).with_predicate(predicate),
                (false, true) => configured!($builder).with_row_selection(selection),
                (false, false) => return rows,
            }
        };
    }
    let pruned = match format {
        Format::Parquet => narrowed!(colbridge::parquet::ReaderBuilder::new().with_keys(keys())).build(bytes),
        Format::Orc => narrowed!(colbridge::orc::ReaderBuilder::new()).build(bytes),
        _ => return rows,
    };
    if let Ok(reader) = pruned {
        validate(reader);
    }
    rows
}

fn validate(mut reader: Reader<'_>) -> usize {
    let mut rows = 0;
    assert_eq!(reader.source_types().len(), reader.schema().fields().len());
    while let Ok(Some(batch)) = reader.next_batch() {
        assert_eq!(batch.schema(), reader.schema());
        batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap());
        rows += batch.num_rows();
    }
    rows
}

fn velox_type(input: &[u8]) {
    let Ok(parsed) = String::from_utf8_lossy(input).parse::<Type>() else { return };
    assert_eq!(parsed.to_string().parse::<Type>().unwrap(), parsed);
    if let Ok(schema) = parsed.to_schema() {
        Type::from_schema(&schema).unwrap();
    }
}

/// The type goes into the header of a block without rows.
fn clickhouse_type(input: &[u8]) {
    let length = input.len().min(0x3fff);
    let block = [&[0, 1, 0, 1, b'x', length as u8 | 0x80, (length >> 7) as u8], &input[..length]].concat();
    read(Format::Native, &block);
}
