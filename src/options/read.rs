//! How to read.

use arrow_schema::{DataType, Field, SchemaRef, TimeUnit};

use super::projection::Projection;
use crate::arrays::decimals::Precision;
use crate::workers::Workers;
use crate::{Compression, Format, Keys, Limits, Predicate};

/// The Arrow type that text is read as.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strings {
    /// `Utf8View`, pointing into the input.
    #[default]
    View,
    /// `Utf8`, which costs a copy.
    Utf8,
    /// `BinaryView`, with no check for UTF-8.
    Binary,
}

/// Options for [`open`](crate::open). Each format's `ReaderBuilder` has the common ones as methods.
#[derive(Debug, Clone)]
pub struct ReadOptions {
    pub(crate) batch_size: usize,
    pub(crate) has_chosen_batch_size: bool,
    /// The batches go to another library, through Arrow's C interface.
    pub(crate) is_exported: bool,
    pub(crate) projection: Projection,
    pub(crate) limit: Option<u64>,
    pub(crate) filter: Option<Predicate>,
    pub(crate) partition_types: Vec<(String, DataType)>,
    pub(crate) strings: PerColumn<Strings>,
    pub(crate) timestamp_units: PerColumn<TimeUnit>,
    /// Native's `decimal_precision`, which its types are mapped by.
    pub(crate) decimal_precisions: PerColumn<Precision>,
    /// The paths at which narrower integers and floats are decoded straight to 64 bits, where a format can.
    pub(crate) widened: PerColumn<()>,
    /// Digits that a chosen unit lacks are dropped, where they would be an error.
    pub(crate) cuts_timestamps: bool,
    pub(crate) dictionaries: bool,
    pub(crate) variants_as_json: bool,
    pub(crate) keys: Option<Keys>,
    pub(crate) limits: Limits,
    pub(crate) workers: Workers,
    pub(crate) format: Option<Format>,
    pub(crate) schema: Option<SchemaRef>,
    pub(crate) schema_file: Option<std::path::PathBuf>,
    pub(crate) compression: Option<Compression>,
    pub(crate) settings: Vec<(String, String)>,
    /// The settings are those of several inputs, so any that this one's format lacks are passed over.
    pub(crate) shares_settings: bool,
    /// Timestamps without a zone say if they are instants, so that they can merge with those that have one.
    pub(crate) marks_instants: bool,
    /// The format that a conversion writes. Its batches reach no caller, so they may keep more of the source.
    pub(crate) target: Option<Format>,
    /// The inputs are some of a table's, whose schema is this.
    pub(crate) table_schema: Option<SchemaRef>,
}

/// A choice for all columns, and exceptions by path that hold for everything beneath the path.
#[derive(Debug, Clone, Default)]
pub(crate) struct PerColumn<T> {
    pub(crate) all: Option<T>,
    pub(crate) named: Vec<(String, T)>,
}

impl<T: Copy> PerColumn<T> {
    pub(crate) fn new() -> Self {
        Self { all: None, named: Vec::new() }
    }

    pub(crate) fn get(&self, path: &str) -> Option<T> {
        self.named(path).or(self.all)
    }

    /// The choice of the longest matching path; the later one among equals.
    pub(crate) fn named(&self, path: &str) -> Option<T> {
        let covers =
            |name: &str| path.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        let closest = self.named.iter().filter(|(name, _)| covers(name)).max_by_key(|(name, _)| name.len());
        closest.map(|(_, choice)| *choice)
    }
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            batch_size: 8192,
            has_chosen_batch_size: false,
            is_exported: false,
            projection: Projection::All,
            limit: None,
            filter: None,
            partition_types: Vec::new(),
            strings: PerColumn::new(),
            timestamp_units: PerColumn::new(),
            decimal_precisions: PerColumn::new(),
            widened: PerColumn::new(),
            cuts_timestamps: false,
            dictionaries: false,
            variants_as_json: false,
            keys: None,
            limits: Limits::default(),
            workers: Workers::default(),
            format: None,
            schema: None,
            schema_file: None,
            compression: None,
            settings: Vec::new(),
            shares_settings: false,
            marks_instants: false,
            target: None,
            table_schema: None,
        }
    }
}

/// The builder methods common to all readers, for a type whose options are at `self.$field`.
macro_rules! read_option_methods {
    ($($field:ident)?) => {
        /// The most rows in one batch (at least 1). The default is 8,192, or fewer where rows are large.
        #[must_use]
        pub fn with_batch_size(mut self, rows: usize) -> Self {
            self$(.$field)?.batch_size = rows.clamp(1, i32::MAX as usize);
            self$(.$field)?.has_chosen_batch_size = true;
            self
        }

        /// Reads only these columns, in this order. `a.b` keeps only field `b` of column `a`.
        #[must_use]
        pub fn with_columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
            let names = names.into_iter().map(Into::into).collect();
            self$(.$field)?.projection = $crate::options::projection::Projection::Names(names);
            self
        }

        /// Reads only the top-level columns at these positions, in this order.
        #[must_use]
        pub fn with_projection(mut self, positions: impl IntoIterator<Item = usize>) -> Self {
            let positions = positions.into_iter().collect();
            self$(.$field)?.projection = $crate::options::projection::Projection::Positions(positions);
            self
        }

        /// Stops after this many rows.
        #[must_use]
        pub fn with_limit(mut self, rows: u64) -> Self {
            self$(.$field)?.limit = Some(rows);
            self
        }

        /// The Arrow type of all text (default `Utf8View`).
        #[must_use]
        pub fn with_strings(mut self, strings: $crate::Strings) -> Self {
            self$(.$field)?.strings.all = Some(strings);
            self
        }

        /// The Arrow type of the text at and beneath one column path.
        #[must_use]
        pub fn with_column_strings(mut self, path: impl Into<String>, strings: $crate::Strings) -> Self {
            self$(.$field)?.strings.named.push((path.into(), strings));
            self
        }

        /// The unit of timestamps that are stored as seconds plus nanoseconds, or with 7 or 8 decimals (default nanoseconds).
        /// A value that overflows the unit, or has finer digits, is an error.
        #[must_use]
        pub fn with_timestamp_unit(mut self, unit: ::arrow_schema::TimeUnit) -> Self {
            self$(.$field)?.timestamp_units.all = Some(unit);
            self
        }

        /// The unit of such timestamps at and beneath one column path.
        #[must_use]
        pub fn with_column_timestamp_unit(mut self, path: impl Into<String>, unit: ::arrow_schema::TimeUnit) -> Self {
            self$(.$field)?.timestamp_units.named.push((path.into(), unit));
            self
        }

        /// Reads text and bytes as `Dictionary(Int32, _)` in formats that may store them so (Parquet, ORC,
        /// Velox vectors and Presto pages), keeping the stored dictionaries.
        #[must_use]
        pub fn with_dictionaries(mut self, keep: bool) -> Self {
            self$(.$field)?.dictionaries = keep;
            self
        }

        /// Replaces the default bounds on the input.
        #[must_use]
        pub fn with_limits(mut self, limits: $crate::Limits) -> Self {
            self$(.$field)?.limits = limits;
            self
        }

        /// Starts this many threads to decode on. With 1, the default, the calling thread does the work.
        #[cfg(feature = "threads")]
        #[must_use]
        pub fn with_threads(mut self, threads: usize) -> Self {
            self$(.$field)?.workers = $crate::workers::Workers::with_threads(threads);
            self
        }

        /// Decodes on the caller's own pool.
        #[must_use]
        pub fn with_executor(mut self, executor: ::std::sync::Arc<dyn $crate::Executor>) -> Self {
            self$(.$field)?.workers = $crate::workers::Workers::on(executor);
            self
        }
    };
}
pub(crate) use read_option_methods;

impl ReadOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    read_option_methods!();

    /// Names the format, which otherwise follows from the magic number or the extension.
    #[must_use]
    pub fn with_format(mut self, format: Format) -> Self {
        self.format = Some(format);
        self
    }

    /// Returns exactly the rows that meet `predicate`, and any given before, from any format. A row limit counts
    /// those. Directories of partitions that it rules out are not read.
    #[must_use]
    pub fn with_filter(mut self, predicate: Predicate) -> Self {
        self.filter = self.filter.take().into_iter().chain([predicate]).reduce(Predicate::and);
        self
    }

    /// The type of the column that `name=value` directories give, which is otherwise text. It can be a number, a
    /// boolean, a date, a time or a timestamp. A value that it does not hold exactly is an error.
    #[must_use]
    pub fn with_partition_type(mut self, name: impl Into<String>, data_type: DataType) -> Self {
        self.partition_types.push((name.into(), data_type));
        self
    }

    /// The schema, for formats that store none. It takes the place of a schema file.
    #[must_use]
    pub fn with_schema(mut self, schema: SchemaRef) -> Self {
        self.schema = Some(schema);
        self
    }

    /// The file that holds that schema in Velox's type syntax, if it is not `INPUT.schema`.
    #[must_use]
    pub fn with_schema_file(mut self, path: impl Into<std::path::PathBuf>) -> Self {
        self.schema_file = Some(path.into());
        self
    }

    /// The input's codec, for formats whose bytes do not name it.
    #[must_use]
    pub fn with_compression(mut self, compression: Compression) -> Self {
        self.compression = Some(compression);
        self
    }

    /// Has [`open`](crate::open) and [`convert`](crate::convert) read each Variant as JSON text (default false).
    /// A conversion to a format other than Parquet and Arrow always does.
    #[cfg(feature = "parquet")]
    #[must_use]
    pub fn with_variants_as_json(mut self, as_json: bool) -> Self {
        self.variants_as_json = as_json;
        self
    }

    /// The keys of encrypted Parquet files.
    #[must_use]
    pub fn with_keys(mut self, keys: Keys) -> Self {
        self.keys = Some(keys);
        self
    }

    /// Sets, by name, an option that only one format has. Each format's page in the manual lists them.
    #[must_use]
    pub fn with_setting(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.settings.push((key.into(), value.into()));
        self
    }

    /// The Arrow type for text at `path`.
    pub(crate) fn text_type(&self, path: &str) -> DataType {
        match self.strings.get(path).unwrap_or_default() {
            Strings::View => DataType::Utf8View,
            Strings::Utf8 => DataType::Utf8,
            Strings::Binary => DataType::BinaryView,
        }
    }

    /// Whether the batches go into a file that can say more of a column than its default Arrow layout does.
    pub(crate) fn is_for_footer_format(&self) -> bool {
        self.target.is_some_and(Format::is_read_by_ranges)
    }

    pub(crate) fn leaves_out_rows(&self) -> bool {
        self.limit.is_some() || self.filter.is_some()
    }

    pub(crate) fn partition_type(&self, name: &str) -> Option<&DataType> {
        self.partition_types.iter().rfind(|(own, _)| own == name).map(|(_, data_type)| data_type)
    }

    pub(crate) fn wants_variants_as_json(&self) -> bool {
        self.variants_as_json
            || !matches!(self.target, None | Some(Format::Parquet | Format::ArrowFile | Format::ArrowStream))
    }

    /// Whether fields keep the mark of [instants](crate::arrays::time::INSTANT_KEY).
    pub(crate) fn keeps_instants(&self) -> bool {
        self.marks_instants || self.is_for_footer_format()
    }

    /// In a conversion, the storage that an extension type was written with. Its owner accepts no other.
    pub(crate) fn extension_storage(
        &self,
        path: &str,
        stored: &Field,
        decoded: &DataType,
    ) -> Option<DataType> {
        use DataType::*;
        let keeps_types = self.is_for_footer_format()
            || matches!(self.target, Some(Format::ArrowFile | Format::ArrowStream));
        let is_foreign = stored.extension_type_name().is_some_and(|name| name != crate::arrays::JSON);
        let is_layout = matches!(
            (decoded, stored.data_type()),
            (Utf8View, Utf8 | LargeUtf8) | (BinaryView, Binary | LargeBinary)
        );
        (keeps_types && is_foreign && is_layout && self.strings.get(path).is_none())
            .then(|| stored.data_type().clone())
    }

    /// The unit that the caller asked for at `path`.
    pub(crate) fn timestamp_unit(&self, path: &str) -> Option<TimeUnit> {
        self.timestamp_units.get(path)
    }
}
