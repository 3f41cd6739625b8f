//! The command line, and the library options that it stands for.

use std::num::{NonZeroU64, NonZeroUsize};
use std::path::PathBuf;

use crate::{
    Compression, ConvertOptions, Existing, Format, Limits, Predicate, ReadOptions, Strings, WriteOptions,
};
use arrow_schema::{DataType, TimeUnit};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};

use super::failure::Failure;
use super::print::Style;

const EXAMPLES: &str = "\
Examples:
  colbridge convert orders.orc orders.native
  colbridge cat orders.parquet --columns id,customer.name --limit 10
  colbridge schema orders.native

Formats go by magic number, then by extension: .parquet .orc .native .velox .presto .block
.unsaferow .compactrow .gitdb .arrow .arrows, also before .gz, .zst or .lz4.
`-` is standard input or output.
The exit status is 0, 1 for a failure, or 2 for bad usage.";

const CONVERT_EXAMPLES: &str = "\
Examples:
  colbridge convert orders.orc orders.native
  colbridge convert parts/ all.parquet --compression zstd --set bloom_filter.id=true
  colbridge convert s3://lake/orders/ out/ --to parquet --partition-by year --where 'total > 100'
  colbridge convert orders.parquet - --to native | clickhouse-client -q 'INSERT INTO orders FORMAT Native'
  colbridge convert page.presto page.arrow --schema 'ROW(id BIGINT, tags ARRAY(VARCHAR))'";

const CAT_EXAMPLES: &str = "\
Examples:
  colbridge cat orders.parquet --limit 10
  colbridge cat orders.orc --columns id,total --format csv > orders.csv";

/// Reads and writes Parquet, ORC, ClickHouse Native, Velox/Presto and Git-DB data.
#[derive(Parser)]
#[command(name = "colbridge", version, after_help = EXAMPLES)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Converts files or directories into a file or directory of any format
    #[command(after_help = CONVERT_EXAMPLES, override_usage = "colbridge convert [OPTIONS] <INPUT>... <OUTPUT>")]
    Convert(ConvertArguments),
    /// Decodes everything into Arrow arrays and prints the row count
    Check(Inputs),
    /// Prints rows
    #[command(after_help = CAT_EXAMPLES)]
    Cat(CatArguments),
    /// Prints each column's source type beside its Arrow type
    Schema(Inputs),
    /// Prints row groups, stripes or blocks, with each column's encodings, sizes and statistics
    Inspect {
        file: PathBuf,
        #[command(flatten)]
        reading: Reading,
    },
    /// Runs SQL over files
    #[cfg(feature = "datafusion")]
    Sql(crate::cli::sql::SqlArguments),
    /// Prints a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub(crate) struct Inputs {
    /// Files, URLs, directories or patterns such as 'data/**/*.orc', read as one table; `-` is standard input
    #[arg(required = true, value_name = "INPUT")]
    pub(crate) paths: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

#[derive(Args)]
pub(crate) struct CatArguments {
    /// How to print the rows
    #[arg(long, value_enum, default_value = "table")]
    pub(crate) format: Style,
    #[command(flatten)]
    pub(crate) inputs: Inputs,
}

#[derive(Args)]
pub(crate) struct ConvertArguments {
    /// The inputs: files, URLs, directories or patterns such as 'data/**/*.orc', read as one table. Then the file
    /// or directory to write, which appears only when complete. `-` is standard input or output
    // One list, because clap cannot tell which of several paths is the last when flags stand between them.
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The output's format, if its extension does not say
    #[arg(long, value_name = "FORMAT", ignore_case = true, value_parser = formats())]
    to: Option<Format>,
    /// none, snappy, gzip, zlib, lz4, zstd or brotli [default: the format's usual one]
    #[arg(long, value_name = "CODEC")]
    compression: Option<Compression>,
    /// The codec's level, where it has levels
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    compression_level: Option<i32>,
    /// Permit the target's documented losses, and count them
    #[arg(long)]
    lossy: bool,
    /// An option of the output format (`--help` lists them); may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = setting)]
    #[arg(long_help = settings_help("output", Format::write_settings))]
    settings: Vec<(String, String)>,
    /// Write a directory, with a level of NAME=VALUE directories for each of these columns
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    partition_by: Vec<String>,
    /// Write a directory, whose files end before they reach this size
    #[arg(long, value_name = "N")]
    max_file_bytes: Option<NonZeroU64>,
    /// Remove what the output directory holds, once the new files are complete
    #[arg(long)]
    replace: bool,
    /// Add to what the output directory holds
    #[arg(long, conflicts_with = "replace")]
    append: bool,
    /// Print no progress, no summary and no notes about other tools
    #[arg(long, short)]
    pub(crate) quiet: bool,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub(crate) struct Reading {
    /// The input's format, if neither its first bytes nor its extension say
    #[arg(long, value_name = "FORMAT", ignore_case = true, value_parser = formats())]
    from: Option<Format>,
    /// Read only these columns; a.b is field b of column a
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    columns: Option<Vec<String>>,
    /// Read only the rows that meet a condition, such as "month = 7 AND origin IN ('JFK', 'LGA')"
    #[arg(long = "where", value_name = "CONDITION", allow_hyphen_values = true)]
    condition: Option<String>,
    /// The type of a column that directories give, such as month=int [default: text]; may be repeated
    #[arg(long = "partition-type", value_name = "NAME=TYPE", value_parser = setting)]
    partition_types: Vec<(String, String)>,
    /// Stop after this many rows
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// Threads to decode and encode on [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// How to read text [default: view, and binary for a column that is not UTF-8]
    #[arg(long, value_enum)]
    pub(crate) strings: Option<StringsChoice>,
    /// Read Variants as JSON text, as `cat` and conversions to formats other than Parquet and Arrow always do
    #[cfg(feature = "parquet")]
    #[arg(long)]
    variants_as_json: bool,
    /// The unit of timestamps stored as seconds plus nanoseconds [default: ns, or coarser if that overflows]
    #[arg(long, value_enum, value_name = "UNIT")]
    pub(crate) timestamp_unit: Option<UnitChoice>,
    /// For formats that store no schema: 'ROW(a BIGINT, b ARRAY(VARCHAR))' or @FILE [default: @INPUT.schema]
    #[arg(long, value_name = "TYPE")]
    schema: Option<String>,
    /// Declares a Velox type of your own, stored as a scalar such as BIGINT or VARBINARY, or as OPAQUE; may be repeated
    #[cfg(any(feature = "velox", feature = "gitdb"))]
    #[arg(long = "custom-type", value_name = "NAME=TYPE", value_parser = setting)]
    custom_types: Vec<(String, String)>,
    /// The input's codec, for formats whose bytes do not name it
    #[arg(long, value_name = "CODEC")]
    input_compression: Option<Compression>,
    /// Presto pages hold timestamps as seconds plus nanoseconds
    #[arg(long)]
    lossless_timestamps: bool,
    /// Presto pages put a ROW's nulls before its fields
    #[arg(long)]
    nulls_first: bool,
    /// An option of the input format (`--help` lists them); may be repeated
    #[arg(long = "input-set", value_name = "KEY=VALUE", value_parser = setting)]
    #[arg(long_help = settings_help("input", Format::read_settings))]
    pub(crate) input_settings: Vec<(String, String)>,
    #[command(flatten)]
    limits: LimitArguments,
}

#[derive(Args)]
#[command(next_help_heading = "Limits on the input")]
struct LimitArguments {
    /// Levels of nesting [default: 128]
    #[arg(long, value_name = "N")]
    max_depth: Option<usize>,
    /// Columns, nested ones included [default: 1000000]
    #[arg(long, value_name = "N")]
    max_columns: Option<usize>,
    /// Bytes of footer [default: 1 GiB]
    #[arg(long, value_name = "N")]
    max_footer_bytes: Option<usize>,
    /// Decoded bytes of one page, block or batch [default: 2 GiB]
    #[arg(long, value_name = "N")]
    max_decoded_bytes: Option<usize>,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum StringsChoice {
    View,
    Utf8,
    Binary,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum UnitChoice {
    S,
    Ms,
    Us,
    Ns,
}

fn formats() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::ALL.iter().map(|format| format.extension()))
        .try_map(|name| name.parse::<Format>())
}

fn setting(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.to_owned(), value.to_owned())).ok_or("expected KEY=VALUE")
}

#[cfg(any(feature = "velox", feature = "gitdb"))]
fn register_type(name: &str, stored: &str) -> Result<(), Failure> {
    use crate::velox::PhysicalType::*;
    let scalars = [
        Boolean, TinyInt, SmallInt, Integer, BigInt, HugeInt, Real, Double, Timestamp, Varchar, Varbinary,
        Opaque,
    ];
    let names = scalars.map(|scalar| format!("{scalar:?}").to_uppercase());
    let usage = |problem: String| Failure::Usage(format!("--custom-type: {problem}"));
    let position = names.iter().position(|known| known.eq_ignore_ascii_case(stored.trim()));
    let position = position.ok_or_else(|| usage(format!("{stored:?} is none of {}", names.join(", "))))?;
    crate::velox::Type::register(name.trim(), scalars[position])
        .map(drop)
        .map_err(|error| usage(error.to_string()))
}

/// A type by its name in SQL or in Arrow.
pub fn partition_type(name: &str) -> crate::Result<DataType> {
    let lower = name.trim().to_ascii_lowercase();
    let in_arrow = match lower.as_str() {
        "string" | "text" | "varchar" => "Utf8View",
        "boolean" | "bool" => "Boolean",
        "tinyint" | "int8" => "Int8",
        "smallint" | "int16" => "Int16",
        "int" | "integer" | "int32" => "Int32",
        "bigint" | "int64" => "Int64",
        "float" | "real" => "Float32",
        "double" => "Float64",
        "date" | "date32" => "Date32",
        "time" => return Ok(DataType::Time64(TimeUnit::Microsecond)),
        "timestamp" => return Ok(DataType::Timestamp(TimeUnit::Microsecond, None)),
        "timestamptz" => return Ok(DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))),
        _ => &lower
            .strip_prefix("decimal(")
            .map_or_else(|| name.to_owned(), |rest| format!("Decimal128({rest}")),
    };
    // Arrow's parser recurses, and no type that is of use here has a long name.
    let parsed = Some(in_arrow).filter(|name| name.len() < 80).and_then(|name| name.parse().ok());
    parsed.ok_or_else(|| {
        crate::error::invalid!(
            "{name:?} is not a type; choose text, boolean, tinyint, smallint, int, bigint, float, double, decimal(P,S), \
             date, time, timestamp or timestamptz"
        )
    })
}

fn settings_help(side: &str, settings: fn(Format) -> Vec<(&'static str, &'static str)>) -> String {
    let mut help = format!("An option of the {side} format; may be repeated");
    for &format in Format::ALL {
        for (position, (key, meaning)) in settings(format).into_iter().enumerate() {
            if position == 0 {
                help += &format!("\n\n{format}:");
            }
            help += &format!("\n  {key:22}  {meaning}");
        }
    }
    help
}

impl ConvertArguments {
    pub(crate) fn inputs_and_output(&self) -> Result<(&[PathBuf], &PathBuf), Failure> {
        match self.paths.as_slice() {
            [inputs @ .., output] if !inputs.is_empty() => Ok((inputs, output)),
            _ => Err(Failure::Usage("convert needs an <INPUT> and then the <OUTPUT>".into())),
        }
    }

    pub(crate) fn directory_options(&self) -> ConvertOptions {
        let existing = match (self.replace, self.append) {
            (true, _) => Existing::Replace,
            (_, true) => Existing::Append,
            _ => Existing::Refuse,
        };
        let options = ConvertOptions::new().with_partition_by(&self.partition_by).with_existing(existing);
        self.max_file_bytes
            .into_iter()
            .map(NonZeroU64::get)
            .fold(options, ConvertOptions::with_max_file_bytes)
    }

    pub(crate) fn write_options(&self) -> Result<WriteOptions, Failure> {
        let (_, name) = self.inputs_and_output()?;
        let has_suffix = name
            .extension()
            .is_some_and(|end| ["gz", "zst", "lz4"].iter().any(|it| end.eq_ignore_ascii_case(it)));
        let named = Format::from_path(if has_suffix { name.with_extension("") } else { name.clone() });
        if self.to.or(named).is_none() {
            let known = Format::ALL.iter().filter(|&&format| format != Format::PrestoBlock);
            let known = known.map(|format| format.extension()).collect::<Vec<_>>().join(", ");
            return Err(Failure::Usage(format!(
                "the name {name:?} shows no format; choose one with `--to`: {known}"
            )));
        }
        let mut options = WriteOptions::new().with_lossy(self.lossy);
        options = self.to.into_iter().fold(options, WriteOptions::with_format);
        options = self.compression.into_iter().fold(options, WriteOptions::with_compression);
        options = self.compression_level.into_iter().fold(options, WriteOptions::with_compression_level);
        Ok(self.settings.iter().fold(options, |options, (key, value)| options.with_setting(key, value)))
    }
}

impl Reading {
    pub(crate) fn threads(&self) -> usize {
        self.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
    }

    /// Everything but the threads, which a conversion shares with its writer.
    pub(crate) fn options(&self) -> Result<ReadOptions, Failure> {
        let limits = self.limits.limits();
        let mut options = ReadOptions::new().with_limits(limits);
        options = self.from.into_iter().fold(options, ReadOptions::with_format);
        options = self.columns.iter().fold(options, ReadOptions::with_columns);
        #[cfg(feature = "parquet")]
        {
            options = options.with_variants_as_json(self.variants_as_json);
        }
        let usage =
            |flag: &'static str| move |error: crate::Error| Failure::Usage(format!("{flag}: {error}"));
        if let Some(condition) = &self.condition {
            options = options.with_filter(condition.parse::<Predicate>().map_err(usage("--where"))?);
        }
        for (name, type_name) in &self.partition_types {
            options = options
                .with_partition_type(name, partition_type(type_name).map_err(usage("--partition-type"))?);
        }
        options = self.limit.into_iter().fold(options, ReadOptions::with_limit);
        options = self.strings.into_iter().map(Strings::from).fold(options, ReadOptions::with_strings);
        options = self
            .timestamp_unit
            .into_iter()
            .map(TimeUnit::from)
            .fold(options, ReadOptions::with_timestamp_unit);
        options = self.input_compression.into_iter().fold(options, ReadOptions::with_compression);
        for (key, is_set) in
            [("lossless_timestamps", self.lossless_timestamps), ("nulls_first", self.nulls_first)]
        {
            options = if is_set { options.with_setting(key, "true") } else { options };
        }
        options = self
            .input_settings
            .iter()
            .fold(options, |options, (key, value)| options.with_setting(key, value));
        #[cfg(any(feature = "velox", feature = "gitdb"))]
        self.custom_types.iter().try_for_each(|(name, stored)| register_type(name, stored))?;
        let Some(schema) = &self.schema else { return Ok(options) };
        if let Some(path) = schema.strip_prefix('@') {
            return Ok(options.with_schema_file(path));
        }
        #[cfg(any(feature = "velox", feature = "gitdb"))]
        return match crate::velox::Type::parse_with_limits(schema, &limits).and_then(|row| row.to_schema()) {
            Ok(schema) => Ok(options.with_schema(schema)),
            Err(error) => Err(Failure::Usage(format!("--schema: {error}"))),
        };
        #[cfg(not(any(feature = "velox", feature = "gitdb")))]
        Err(Failure::Usage("--schema needs the cargo feature `velox` or `gitdb`".into()))
    }
}

impl LimitArguments {
    fn limits(&self) -> Limits {
        let limits = self.max_depth.into_iter().fold(Limits::default(), Limits::with_max_depth);
        let limits = self.max_columns.into_iter().fold(limits, Limits::with_max_columns);
        let limits = self.max_footer_bytes.into_iter().fold(limits, Limits::with_max_footer_bytes);
        self.max_decoded_bytes.into_iter().fold(limits, Limits::with_max_decoded_bytes)
    }
}

impl From<StringsChoice> for Strings {
    fn from(choice: StringsChoice) -> Self {
        match choice {
            StringsChoice::View => Self::View,
            StringsChoice::Utf8 => Self::Utf8,
            StringsChoice::Binary => Self::Binary,
        }
    }
}

impl From<UnitChoice> for TimeUnit {
    fn from(choice: UnitChoice) -> Self {
        match choice {
            UnitChoice::S => Self::Second,
            UnitChoice::Ms => Self::Millisecond,
            UnitChoice::Us => Self::Microsecond,
            UnitChoice::Ns => Self::Nanosecond,
        }
    }
}
